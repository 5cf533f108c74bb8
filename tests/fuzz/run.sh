#!/usr/bin/env bash
# Usage: run.sh BUILD_FOLDER [SECONDS [TARGET]...]
# Fuzzes the parsers (config, duration, formula, prior, table) for SECONDS each, 60 by default.
# Needs clang and its run-time libraries (Debian: clang, libclang-rt-14-dev). The corpus, and any
# input that fails, are kept in BUILD_FOLDER; BUILD_FOLDER/fuzz_TARGET FILE repeats a failure.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
build=${1:?usage: run.sh BUILD_FOLDER [SECONDS [TARGET]...]}
seconds=${2:-60}
targets=("${@:3}")
[ ${#targets[@]} -gt 0 ] || targets=(config duration formula prior table)

cmake -S "$here" -B "$build" -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=RelWithDebInfo
cmake --build "$build"
cd "$build"
for target in "${targets[@]}"; do
    mkdir -p "corpus/$target"
    # Each line of a seed file is one input, with escapes as for printf.
    number=0
    while IFS= read -r seed; do
        number=$((number + 1))
        printf '%b' "$seed" >"corpus/$target/seed$number"
    done <"$here/$target.seeds"
    OPENBLAS_NUM_THREADS=1 "./fuzz_$target" -max_total_time="$seconds" -max_len=1024 -timeout=10 \
        -verbosity=0 -print_final_stats=1 -artifact_prefix="$target-" "corpus/$target"
done
