#!/usr/bin/env bash
# Usage: package.sh [BUILD_FOLDER]
# Tests the two routes that take a whole build: the .deb, made from build/ or the folder given, and
# FetchContent, which builds the last commit. Nothing is installed on this machine.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
build=$(realpath -m "${1:-$root/build}")
cores=$(env -u OMP_NUM_THREADS nproc)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() {
    echo "package.sh: $*" >&2
    exit 1
}

launch() {
    timeout 600 "$root/tests/launch.sh" "$@"
}

# Every library that the files name must come from a package that the .deb names.
check_dependencies() {
    local depends=$1 library path owner
    shift
    for library in $(readelf -d "$@" | sed -n 's/.*(NEEDED).*\[\(.*\)\]/\1/p' | sort -u); do
        path=$(ldd "$@" | awk -v name="$library" '$1 == name && !seen++ {print $3}')
        [[ -n $path ]] || continue # the loader itself
        path=$(realpath "$path")
        owner=$(dpkg-query -S "*/${path#*/lib/}" | sed -n '1s/:.*//p')
        # Debian's alternatives let one of several packages provide these.
        [[ $library =~ ^lib(openblas|blas|lapack)\. ]] && owner=${library%%.*}
        [[ $depends == *"$owner"* ]] || fail "the .deb needs $library, and does not name $owner"
    done
}

test_deb() {
    cmake -S "$root" -B "$build" --log-level=WARNING
    cmake --build "$build" --parallel "$cores"
    cpack --config "$build/CPackConfig.cmake" -B "$work"
    local deb=(natvi_*.deb) depends
    depends=$(dpkg-deb --field "${deb[0]}" Depends)
    echo "Depends: $depends"
    apt-get install --simulate --quiet "./${deb[0]}" >/dev/null || fail "apt cannot install the .deb"
    dpkg-deb --extract "${deb[0]}" tree
    check_dependencies "$depends" tree/usr/bin/natvi "$(find tree -name 'libnatvi.so.*' -type f)"
    [[ $depends == *openmpi-bin* ]] || fail "the .deb does not bring mpirun"
    launch 2 tree/usr/bin/natvi run tree/usr/share/natvi/inputs/breast-cancer.yaml --quiet
    cmake -S "$root/tests/consumer" -B found --log-level=WARNING -DCMAKE_PREFIX_PATH="$work/tree/usr"
    cmake --build found
}

test_fetch_content() {
    cmake -S "$root/tests/consumer" -B fetched --log-level=WARNING -G "Unix Makefiles" \
        -DNATVI_URL="file://$root" -DNATVI_TAG="$(git -C "$root" rev-parse HEAD)"
    grep -qx 'CMAKE_BUILD_TYPE:STRING=' fetched/CMakeCache.txt || fail "the build type was forced"
    local flags=fetched/CMakeFiles/consumer.dir/flags.make stray
    grep -q '^C_FLAGS = *$' "$flags" || fail "flags leaked: $(grep ^C_FLAGS "$flags")"
    grep -q '^C_DEFINES = *$' "$flags" || fail "macros leaked: $(grep ^C_DEFINES "$flags")"
    stray=$(find fetched -name CTestTestfile.cmake -o -name 'CPack*' -o -name compile_commands.json)
    [[ -z $stray ]] || fail "a subproject must not make $stray"
    cmake --build fetched --parallel "$cores" >/dev/null
    cmake --install fetched --prefix "$work/prefix"
    [[ ! -e prefix ]] || fail "a subproject must install nothing unasked"
    launch 2 fetched/consumer "$root/inputs/breast-cancer.yaml" >summary.json
    grep -q '"status": "converged"' summary.json || fail "the fetched library's fit did not converge"
}

"$root/jobscripts/install-deps.sh" package
test_deb
test_fetch_content
echo "The .deb and FetchContent work."
