# Other Debian systems in folders of their own. Sourced after common.sh.

# Makes a Debian system in a folder, unless one with the same packages is there.
# Usage: need_debian FOLDER SUITE PACKAGE,PACKAGE,... [MMDEBSTRAP OPTION ...]
need_debian() {
    local root=$1 suite=$2 packages=$3 mirror
    shift 3
    [ "$(cat "$root.packages" 2>/dev/null)" != "$packages" ] || return 0
    need_packages mmdebstrap debian-archive-keyring
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
    mirror=${DEBIAN_MIRROR:-$mirror}
    [ -n "$mirror" ] || fail "apt lists no Debian mirror. Run apt-get update, or name one in DEBIAN_MIRROR."
    step "Fetching Debian $suite into $root"
    rm -rf --one-file-system "$root"
    mkdir -p "$(dirname "$root")"
    mmdebstrap --quiet --include="$packages" "$@" "$suite" "$root" "$mirror" >&2
    echo "$packages" >"$root.packages"
}

# Runs a command inside such a system, where the checkout and CACHE have the same paths as outside.
# The mounts are private to the command, and end with it.
in_debian() {
    unshare --mount bash -euc '
        root=$1 checkout=$2 cache=$3
        shift 3
        for folder in /dev /proc /sys; do mount --rbind "$folder" "$root$folder"; done
        for folder in "$checkout" "$cache"; do mkdir -p "$root$folder" && mount --bind "$folder" "$root$folder"; done
        exec chroot "$root" env -i -C "$checkout" PATH=/usr/bin:/bin HOME=/root LANG=C.UTF-8 "$@"
    ' in_debian "$1" "$PWD" "$CACHE" "${@:2}"
}
