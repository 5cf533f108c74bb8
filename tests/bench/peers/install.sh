#!/usr/bin/env bash
# Usage: install.sh [WORK]
# Installs the peers of compare.py on Debian 12: RStan through apt, as root or with sudo, and the
# others into virtual environments in the work folder, which is build/compare by default.
set -euo pipefail
here=$(dirname "$0")
environments=${1:-$here/../../../build/compare}/venvs

packages=(r-cran-rstan r-cran-jsonlite libboost-dev g++ make python3-venv)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
    apt=(apt-get -q -y)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install --no-install-recommends "${packages[@]}"
fi

for name in jax gmmvi; do
    [[ -x $environments/$name/bin/pip ]] || /usr/bin/python3 -m venv "$environments/$name"
    "$environments/$name/bin/pip" install --quiet -r "$here/requirements-$name.txt"
done
"$environments/gmmvi/bin/pip" install --quiet --no-deps gmmvi==1.1
