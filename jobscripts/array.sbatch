#!/usr/bin/env bash
# Usage: sbatch --array=1-N [SLURM_OPTION]... array.sbatch INPUT.yaml... [-- NATVI_OPTION...]
# With one input, task i fits it with seed i, and writes NAME-seed-i.h5. With several, task i fits
# the i-th, and writes NAME.h5. Submitting the array again continues the tasks that were stopped.
# Your site's settings are in site.sh.
#SBATCH --job-name=natvi
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --output=natvi-%A_%a.log
set -euo pipefail
# Slurm runs a copy of this file, so ask it where the original is.
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's/^ *Command=//p' | head -n 1)
jobscripts=${NATVI_JOBSCRIPTS:-$(dirname "${script%%.sbatch*}")}
# shellcheck source=jobscripts/common.sh
source "$jobscripts/common.sh"

name_of() {
    local name=${1##*/}
    echo "${name%.*}"
}

inputs=()
while (($# > 0)) && [[ $1 != -- ]]; do
    inputs+=("$1")
    shift
done
(($# == 0)) || shift
task=${SLURM_ARRAY_TASK_ID:-}
[[ -n $task && ${#inputs[@]} -gt 0 ]] ||
    fail "usage: sbatch --array=1-N array.sbatch INPUT.yaml... [-- NATVI_OPTION...]"

if ((${#inputs[@]} == 1)); then
    run_natvi "${inputs[0]}" "$(name_of "${inputs[0]}")-seed-$task.h5" --set "seed=$task" "$@"
    exit
fi
((task >= 1 && task <= ${#inputs[@]})) || fail "there is no input $task; use --array=1-${#inputs[@]}"
twins=$(for input in "${inputs[@]}"; do name_of "$input"; done | sort | uniq -d)
[[ -z $twins ]] || fail "several inputs would write ${twins%%$'\n'*}.h5; give them different names"
run_natvi "${inputs[task - 1]}" "$(name_of "${inputs[task - 1]}").h5" "$@"
