#!/usr/bin/env bash
# Usage: sbatch [SLURM_OPTION]... single.sbatch INPUT.yaml OUT.h5 [NATVI_OPTION]...
# One fit. If time runs out it exits 75, and submitting it again continues from the checkpoint.
# Your site's settings are in site.sh.
#SBATCH --job-name=natvi
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --output=natvi-%j.log
set -euo pipefail
# Slurm runs a copy of this file, so ask it where the original is.
script=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's/^ *Command=//p' | head -n 1)
jobscripts=${NATVI_JOBSCRIPTS:-$(dirname "${script%%.sbatch*}")}
# shellcheck source=jobscripts/common.sh
source "$jobscripts/common.sh"

(($# >= 2)) || fail "usage: sbatch single.sbatch INPUT.yaml OUT.h5 [NATVI_OPTION]..."
run_natvi "$@"
