#!/usr/bin/env bash
# Usage: sbatch [SLURM_OPTION]... requeue.sbatch INPUT.yaml OUT.h5 [NATVI_OPTION]...
# A fit that may outlast the wall time: it writes a checkpoint, and puts itself back in the queue.
# Creating OUT.stop ends the chain with a checkpoint. Your site's settings are in site.sh.
#SBATCH --job-name=natvi
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --output=natvi-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@30
warned=false cancelled=false
trap 'warned=true' USR1
set -euo pipefail
# Slurm runs a copy of this file, so ask it where the original is.
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's/^ *Command=//p' | head -n 1)
jobscripts=${NATVI_JOBSCRIPTS:-$(dirname "${script%%.sbatch*}")}
# shellcheck source=jobscripts/common.sh
source "$jobscripts/common.sh"

(($# >= 2)) || fail "usage: sbatch requeue.sbatch INPUT.yaml OUT.h5 [NATVI_OPTION]..."
stop_file=${2%.h5}.stop
restarts=${SLURM_RESTART_COUNT:-0}
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# Slurm's warning becomes a stop file. A signal would kill a launcher that is still starting.
trap 'warned=true; touch "$stop_file"' USR1
trap 'cancelled=true' TERM
! $warned || touch "$stop_file"

# In the background, because a trap waits for a command in the foreground to end.
(
    trap : TERM USR1
    status=0
    run_natvi "$@" || status=$?
    echo "$status" >"$scratch/status"
) 2>&1 | (trap '' TERM USR1 && exec tee "$scratch/messages") &
until wait; do :; done
status=$(<"$scratch/status")
trap '' USR1
! $warned || rm -f "$stop_file"

if ((status != 75)) || $cancelled; then
    exit "$status"
elif ! $warned && grep -q "stopped by the stop file" "$scratch/messages"; then
    echo "Not requeued, because of $stop_file. Submit the job again to continue."
elif ((restarts >= NATVI_MAX_RESTARTS)); then
    echo "Not requeued after $restarts restarts (NATVI_MAX_RESTARTS). Submit the job again to continue."
else
    echo "Requeueing, for restart $((restarts + 1)) of at most $NATVI_MAX_RESTARTS."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit 75
