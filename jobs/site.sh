# shellcheck shell=bash disable=SC2034
# Everything that depends on the cluster. Edit this file, and no other here.

# The modules that Aureole was built with, for example:
# module load gcc openmpi netcdf-c cuda
# With no module of CUDA 12 or 13, docs/clusters.md says how to get its compiler from pip:
# export LD_LIBRARY_PATH=~/nvrtc/nvidia/cuda_nvrtc/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}

AUREOLE=${AUREOLE:-$AUREOLE_JOBS/../target/release/aureole}

# Flags of sbatch: for every job, and for each kind of node.
ALL_JOBS=()  # (--account=myproject)
CPU_JOBS=()  # (--partition=compute --ntasks-per-node=2 --cpus-per-task=64)
GPU_JOBS=()  # (--partition=gpu --ntasks-per-node=4)

# How srun wires up MPI; `srun --mpi=list` shows the choices.
MPI_WIRING=pmix
