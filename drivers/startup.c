#include "startup.h"

#include <dlfcn.h>
#include <limits.h>
#include <mpi.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The value of the first of `names`, which ends with NULL, that is set and not empty. */
static const char *first_set(const char *const *names)
{
    for (; *names; names++) {
        const char *value = getenv(*names);
        if (value && *value)
            return value;
    }
    return NULL;
}

#define FIRST_SET(...) first_set((const char *const[]){__VA_ARGS__, NULL})

int startup_launched_rank(void)
{
    const char *rank = FIRST_SET("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "ALPS_APP_PE");
    /* A batch script has a SLURM_PROCID too, but only what srun starts has a step. */
    if (!rank && FIRST_SET("SLURM_STEP_ID"))
        rank = FIRST_SET("SLURM_PROCID");
    return rank ? (int)strtol(rank, NULL, 10) : -1;
}

/* Open MPI lets the environment outrank a file of settings. */
static bool user_has_settings_file(void)
{
    const char *home = getenv("HOME");
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/.openmpi/mca-params.conf", home ? home : "");
    return access(path, F_OK) == 0 ||
           FIRST_SET("OMPI_MCA_mca_base_param_files", "OMPI_MCA_mca_param_files");
}

static void set_default(const char *name, const char *value)
{
    (void)setenv(name, value, 0);
}

/* A process by itself needs no daemon, no network, and no survey of the machine's devices. */
static void prepare_to_run_alone(void)
{
    set_default("OMPI_MCA_ess_singleton_isolated", "1");
    /* All such processes would share one session folder, and remove it under each other. */
    set_default("OMPI_MCA_orte_create_session_dirs", "0");
    set_default("OMPI_MCA_pml", "ob1");
    set_default("OMPI_MCA_btl", "self");
    set_default("HWLOC_COMPONENTS", "-gl,-opencl,-pci,-linuxio");
}

int startup_mpi(void)
{
    if (!user_has_settings_file()) {
        /* HDF5 uses no shared file pointer, and these two keep theirs in lock files and named
         * semaphores, which outlive a job that is killed. */
        set_default("OMPI_MCA_sharedfp", "^sm,lockedfile");
        if (startup_launched_rank() < 0)
            prepare_to_run_alone();
    }
    MPI_Init(NULL, NULL);
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    return rank;
}

typedef void (*function)(void);

/* NULL if no loaded library has it. */
static function find_function(const char *name)
{
    void *program = dlopen(NULL, RTLD_LAZY);
    if (!program)
        return NULL;
    void *address = dlsym(program, name);
    dlclose(program);
    function found = NULL;
    memcpy(&found, &address, sizeof found);
    return found;
}

void startup_limit_blas_threads(void)
{
    if (FIRST_SET("OMP_NUM_THREADS"))
        return;
    const function openblas = find_function("openblas_set_num_threads");
    if (openblas && !FIRST_SET("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS")) {
        ((void (*)(int))openblas)(1);
        /* OpenBLAS starts a thread for each core as it loads, and idle ones spin for a while. */
        const function end_pool = find_function("blas_thread_shutdown_");
        if (end_pool)
            ((int (*)(void))end_pool)();
    }
    const function mkl = find_function("MKL_Set_Num_Threads");
    if (mkl && !FIRST_SET("MKL_NUM_THREADS", "MKL_DOMAIN_NUM_THREADS"))
        ((void (*)(int))mkl)(1);
    const function blis = find_function("bli_thread_set_num_threads");
    if (blis &&
        !FIRST_SET("BLIS_NUM_THREADS", "BLIS_JC_NT", "BLIS_IC_NT", "BLIS_JR_NT", "BLIS_IR_NT"))
        ((void (*)(int64_t))blis)(1);
}
