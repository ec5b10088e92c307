#!/bin/sh
# One model run, submitted by slurm-window.sh. Size it for your model.
#SBATCH --job-name=a4dvar
#SBATCH --ntasks=32
#SBATCH --time=02:00:00
#SBATCH --output=work/logs/%A_%a.log
set -eu

home=$PWD
folder=$(mktemp -d "$home/work/run.XXXXXX")

run_model() {  # STATE OUTPUT
    (cd "$folder" && "$home/model.sh" "$1" "$2")
}

if [ "$1" = central ]; then
    run_model "$home/$2" "$folder/run.nc" || {
        status=$?
        # An empty trajectory marks a crash. A model that could not start, or was told to stop, has not crashed.
        case $status in 126|127|129|130|137|143) ;; *) : > "$3";; esac
        exit $status
    }
    mv "$folder/run.nc" "$3"
else
    # A task makes its own member and collects its own run, so only the response outlives it.
    i=$2 k=$SLURM_ARRAY_TASK_ID
    a4dvar perturb "work/subspace$i.nc" --first-guess guess.nc --member "$k" -o "$folder/member{member}.nc"
    run_model "$folder/member$k.nc" "$folder/run$k.nc"
    a4dvar collect "work/subspace$i.nc" "$folder/run{member}.nc" --member "$k" -o "work/response$i-$k.nc"
fi
rm -r "$folder"
