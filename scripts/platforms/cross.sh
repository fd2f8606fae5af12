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

# Builds every library, and sets LIBRARIES to PLATFORM=PATH for each.
build_all_libraries() {
    local platform target folder=$CACHE/cross
    need_cargo
    need_linkers
    need_standard_libraries
    LIBRARIES=()
    for platform in $(printf "%s\n" "${!TARGETS[@]}" | sort -r); do
        target=${TARGETS[$platform]}
        step "Building the library for $platform"
        local cargo=cargo-zigbuild file=libterrakrige.so strip=debuginfo linking=()
        case $platform in
            windows-*) cargo=cargo file=terrakrige.dll ;;
            # Stripping needs Apple's tools, and would spoil the signature that the linker makes.
            macos-*)
                file=libterrakrige.dylib strip=none
                linking=(-Clinker=lld-19 -L "$CACHE/macos" -Clink-args="-S -install_name @rpath/$file")
                ;;
        esac
        CARGO_PROFILE_RELEASE_STRIP=$strip "$cargo" rustc "${STANDARD_LIBRARY[@]}" --release --locked --lib \
            --package terrakrige --target "$target" --target-dir "$folder" -- "${linking[@]}" >&2
        LIBRARIES+=("$platform=$folder/${target%%.*}/release/$file")
    done
}
