# shellcheck shell=bash
# Source this to run Open MPI on one machine: as any user, in a container, on fewer cores than
# ranks, and with all its traffic in shared memory or on loopback.
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1
export OMPI_MCA_btl_vader_single_copy_mechanism=none # containers often forbid it
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
export OMPI_MCA_mpi_yield_when_idle=1
export OMPI_MCA_plm=isolated        # or it looks for ssh
export HWLOC_COMPONENTS=-gl,-opencl # or it looks for X displays and accelerators
if ((EUID == 0)); then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
