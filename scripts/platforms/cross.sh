# Builds the library for every platform on one Debian or Ubuntu machine. Sourced after common.sh.

# By the folder in the plugin's lib/: Rust's target, with the oldest glibc after a dot.
declare -A TARGETS=(
    [linux-x86_64]=x86_64-unknown-linux-gnu.2.28
    [linux-arm64]=aarch64-unknown-linux-gnu.2.28
    [macos-x86_64]=x86_64-apple-darwin
    [macos-arm64]=aarch64-apple-darwin
    [windows-x86_64]=x86_64-pc-windows-gnu
)

# Zig links for an old glibc, and MinGW for Windows. For macOS Zig would export every symbol, so LLVM's linker is used,
# with Zig's list of the system's functions in place of an SDK.
need_linkers() {
    local name
    need_packages gcc-mingw-w64-x86-64-win32 lld-19
    need_python_tools "$CACHE/zig" cargo-zigbuild==0.24.1 ziglang==0.15.2
    PATH=$CACHE/zig/bin:$PATH
    mkdir -p "$CACHE/macos"
    for name in System c m iconv; do
        cp "$CACHE"/zig/lib/*/site-packages/ziglang/lib/libc/darwin/libSystem.tbd "$CACHE/macos/lib$name.tbd"
    done
}

# Unpacks Debian's Rust, which comes with the standard library's source. Installing it would remove rustup's package.
unpack_debian_rust() {
    local root=$1 runtime package
    step "Fetching Debian's Rust into $root"
    rm -rf "$root" && mkdir -p "$root"
    runtime=$(apt-cache depends libstd-rust-web-dev | grep -o 'libstd-rust-web-[0-9.]*[0-9]' | sed -n 1p) ||
        fail "rustup cannot add the targets, and apt has no rustc-web. Check the network, or use Debian 12."
    (cd "$root" && apt-get download -qq rustc-web cargo-web rust-web-src libstd-rust-web-dev "$runtime") >&2
    for package in "$root"/*.deb; do
        need_packages $(dpkg-deb --field "$package" Depends | grep -oE 'lib(llvm|git2|curl|ssh2)[a-z0-9.-]*')
        dpkg-deb --extract "$package" "$root"
    done
    rm "$root"/*.deb
    touch "$root/complete"
}

# Takes the targets' standard libraries from rustup. Where that fails, sets STANDARD_LIBRARY to build them from source.
need_standard_libraries() {
    local root=$CACHE/rust object
    STANDARD_LIBRARY=()
    if [ ! -f "$root/complete" ]; then
        timeout 300 rustup target add "${TARGETS[@]%%.*}" >&2 && return
        unpack_debian_rust "$root"
    fi
    export PATH=$root/usr/bin:$PATH LD_LIBRARY_PATH=$root/usr/lib/$(gcc -dumpmachine):$root/usr/lib RUSTC_BOOTSTRAP=1
    STANDARD_LIBRARY=(-Zbuild-std)
}

# Builds one platform's library, and prints its path. Each has a folder of its own, so that several can build at once.
build_library_for() {
    local target=${TARGETS[$1]} folder=$CACHE/cross/$1 cargo=cargo-zigbuild file=libterrakrige.so strip=symbols linking=()
    step "Building the library for $1"
    case $1 in
        windows-*) cargo=cargo file=terrakrige.dll ;;
        # Stripping needs Apple's tools, and would spoil the signature that the linker makes. It leaves the symbols out.
        macos-*)
            file=libterrakrige.dylib strip=none
            linking=(-Clinker=lld-19 -L "$CACHE/macos" -Clink-args="-S -x -install_name @rpath/$file")
            ;;
    esac
    # Cargo optimises across crates only if it builds no rlib.
    CARGO_PROFILE_DIST_STRIP=$strip "$cargo" rustc "${STANDARD_LIBRARY[@]}" --profile dist --locked --lib --crate-type cdylib \
        --package terrakrige --target "$target" --target-dir "$folder" -- "${linking[@]}" >&2 || return
    echo "$folder/${target%%.*}/dist/$file"
}

# Builds every library, and sets LIBRARIES to PLATFORM=PATH for each. Most of a build uses one core, so each core gets one.
build_all_libraries() {
    local platform platforms library
    need_cargo
    need_linkers
    need_standard_libraries
    mapfile -t platforms < <(printf "%s\n" "${!TARGETS[@]}" | sort)
    for platform in "${platforms[@]}"; do
        [ "$(jobs -pr | wc -l)" -lt "$(nproc)" ] || wait -n || true
        build_library_for "$platform" >/dev/null &
    done
    wait
    # This finds each built already, or else repeats its error.
    LIBRARIES=()
    for platform in "${platforms[@]}"; do
        library=$(build_library_for "$platform")
        LIBRARIES+=("$platform=$library")
    done
}
