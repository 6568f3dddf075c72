#!/bin/bash
# A whole run in one Slurm allocation, for sites that let no job submit jobs.
#
#   sbatch srun.sh STUDY -o OUT.zarr
#
# Edit the lines below first. Submitting again resumes, with --overwrite too.
#SBATCH --job-name=dttmc
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=compute
##SBATCH --account=my-project

# module load python/3.11
# source /path/to/venv/bin/activate

# Add --interface ib0 if the nodes should not talk over the network that their host names point to.
dttmc run "$@" --launcher "srun --ntasks=$SLURM_NTASKS --kill-on-bad-exit=0" &
run=$!

# Five minutes before the wall time, stop cleanly and go back into the queue.
trap 'kill -TERM "$run"; wait "$run" || scontrol requeue "$SLURM_JOB_ID"; exit' USR1
trap 'kill -TERM "$run"; wait "$run"; exit' TERM
wait "$run"
