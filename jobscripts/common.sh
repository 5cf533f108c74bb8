# shellcheck shell=bash
# What the Slurm scripts share. They set $jobscripts to this folder, and source this file.
: "${jobscripts:?}"
set +u # `module` often reads unset variables
# shellcheck source=jobscripts/site.sh
source "$jobscripts/site.sh"
set -u

fail() {
    echo "${SLURM_JOB_NAME:-natvi}: $*" >&2
    exit 2
}

[[ -x $NATVI ]] || fail "there is no program at $NATVI; build it, or set NATVI in $jobscripts/site.sh"

# Seconds until the wall time ends, or nothing if Slurm gives no [[days-]hours:]minutes:seconds.
seconds_left() {
    local id=$SLURM_JOB_ID left
    [[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || id=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    left=$(squeue --noheader --jobs "$id" --format %L) || return 0
    [[ $left =~ ^((([0-9]+)-)?([0-9]+):)?([0-9]+):([0-9]+)$ ]] || return 0
    local part=("${BASH_REMATCH[@]:3}")
    echo $((((10#0${part[0]} * 24 + 10#0${part[1]}) * 60 + 10#${part[2]}) * 60 + 10#${part[3]}))
}

# Usage: run_natvi INPUT OUTPUT [OPTION]...
# Resumes if there is a checkpoint, and stops before the wall time ends.
run_natvi() {
    local input=$1 output=$2 launcher left limit=()
    shift 2
    read -ra launcher <<<"$NATVI_LAUNCHER"
    left=$(seconds_left)
    if [[ -n $left ]]; then
        limit=(--set "fit.time_limit=$((left > 2 * NATVI_SLACK ? left - NATVI_SLACK : left / 2 + 1))s")
    fi
    "${launcher[@]}" "$NATVI" run "$input" -o "$output" --resume ${limit[@]+"${limit[@]}"} "$@"
}
