#!/usr/bin/env bash
# Usage: install-deps.sh [test] [lint] [package] [slurm] [hosts] [r]
# Installs what the build needs on Debian 12, and if asked what the tests, linters and .deb need.
# Only missing packages are installed, as root or through sudo. Python's go into .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(gcc libc6-dev make cmake openmpi-bin libopenmpi-dev libhdf5-openmpi-dev libopenblas-dev
          liblapacke-dev libgsl-dev librandom123-dev libyaml-dev libcsv-dev libxxhash-dev
          zlib1g-dev libfftw3-dev libscalapack-openmpi-dev libsuitesparse-dev libcunit1-dev)
requirements=()
for set in "$@"; do
    case $set in
    build) ;;
    test)
        packages+=(python3-venv ca-certificates pkgconf)
        requirements+=(tests/requirements.txt)
        ;;
    lint)
        packages+=(python3-venv ca-certificates git clang-format clang-tidy shellcheck)
        requirements+=(.ci/requirements.txt)
        ;;
    package) packages+=(dpkg-dev file git pkgconf) ;;
    slurm) packages+=(slurmctld slurmd slurm-client munge iproute2) ;;
    hosts) packages+=(iproute2) ;;
    r) packages+=(r-base-core r-cran-lme4 r-cran-ncdf4) ;;
    *)
        echo "usage: $0 [test] [lint] [package] [slurm] [hosts] [r]" >&2
        exit 2
        ;;
    esac
done

fail() {
    echo "install-deps.sh: $*" >&2
    exit 1
}

install_packages() {
    command -v dpkg-query >/dev/null ||
        fail "this is not Debian. Install the equivalents of ${packages[*]}, then build with CMake."
    local package missing=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -y -o DPkg::Lock::Timeout=300)
    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "there is no sudo. As root: apt-get install ${missing[*]}"
        apt=(sudo "${apt[@]}")
    fi
    echo "Installing ${missing[*]}"
    # One unrelated source that is out of reach fails the update, but need not fail the install.
    "${apt[@]}" update </dev/null || echo "apt-get update failed; trying the lists at hand" >&2
    "${apt[@]}" install --no-install-recommends "${missing[@]}" </dev/null
}

# A copy of each list is kept in .venv, to show that it has been installed.
install_requirements() {
    local list=$1 copy=.venv/installed-${1//\//-}
    if ! .venv/bin/python -c 'import pip' 2>/dev/null; then
        /usr/bin/python3 -m venv --clear .venv
    fi
    cmp -s "$list" "$copy" && return 0
    echo "Installing $list into .venv"
    .venv/bin/python -m pip install --quiet --no-input --disable-pip-version-check -r "$list"
    cp "$list" "$copy"
}

install_packages
for list in "${requirements[@]}"; do
    install_requirements "$list"
done
