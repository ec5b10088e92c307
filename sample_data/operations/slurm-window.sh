#!/bin/sh
# One window on SLURM from the stages alone: each iteration's members are one job array.
# Run it on a login node, or submit it with sbatch. `a4dvar run --sbatch` needs no such script.
#
# Start it in a folder that holds guess.nc, bec.nc, obs.nc and model.sh, which is run as
# `model.sh IN OUT` from a folder of the run's own. If it stops, start it again: finished steps are kept.
# Options of the stages go in the file that A4DVAR_CONFIG names.
set -eu

ITERATIONS=${ITERATIONS:-12}
size=${SIZE:-0}  # of the first subspace, after which solve advises; only the learned strategy allows 0
mkdir -p work/logs

# sbatch runs a copy of this script from its spool folder, and scontrol knows where the original is.
job=$(dirname "$0")/slurm-run.sbatch
if [ ! -e "$job" ] && [ -n "${SLURM_JOB_ID:-}" ]; then
    job=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's,^ *Command=\(.*\)/.*,\1,p')/slurm-run.sbatch
fi
[ -e "$job" ] || { echo "$job is missing. Keep it beside this script." >&2; exit 1; }

# The job leaves an empty trajectory if the model crashed, and none if SLURM ended it.
central() {  # STATE TRAJECTORY
    [ -e "$2" ] || sbatch --wait "$job" central "$1" "$2" || [ -e "$2" ] || {
        echo "The job that ran $1 ended early: see work/logs, and start this script again." >&2
        exit 1
    }
}

run_or_crash() {  # TRAJECTORY [OPTION]
    if [ -s "$1" ]; then echo "${2:-}" "$1"; else echo --crashed; fi
}

central guess.nc work/traj0.nc
[ -s work/traj0.nc ] || { rm work/traj0.nc; echo "The model failed on guess.nc: see work/logs." >&2; exit 1; }
i=0
while [ $i -lt "$ITERATIONS" ]; do
    before=$i i=$((i + 1))
    if [ ! -e work/solution$i.nc ]; then
        previous=$([ $before = 0 ] || echo --previous work/solution$before.nc)
        [ -e work/subspace$i.nc ] || a4dvar gen-subspace $(run_or_crash work/traj$before.nc) \
            --first-guess guess.nc --bec bec.nc --obs obs.nc $previous --size "$size" -o work/subspace$i.nc

        missing=$(for k in $(seq "$size"); do [ -e "work/response$i-$k.nc" ] || echo "$k"; done | paste -sd, -)
        if [ -n "$missing" ]; then
            sbatch --wait --array="$missing" "$job" member $i || echo "Some members failed: see work/logs." >&2
        fi
        if [ "$size" = 0 ]; then
            a4dvar collect work/subspace$i.nc 'none{member}.nc' -o work/response$i-0.nc
        fi
        a4dvar solve work/response$i-*.nc --skip-failed -o work/solution$i.nc
    fi
    [ -e work/state$i.nc ] || a4dvar update work/solution$i.nc --first-guess guess.nc -o work/state$i.nc
    central work/state$i.nc work/traj$i.nc
    [ -s work/traj$i.nc ] || echo "The model crashed on work/state$i.nc, so that step is rejected." >&2
    if a4dvar status --json work/solution$i.nc | grep -Eq '"(converged|stalled)": true'; then
        break
    fi
    size=$(a4dvar status --json work/solution$i.nc | sed -n 's/^ *"next_size": \([0-9]*\).*/\1/p')
done

a4dvar update work/solution$i.nc --first-guess guess.nc $(run_or_crash work/traj$i.nc --verify) \
    --record work/final.nc -o analysis.nc
a4dvar status work
