#include "harness.h"

#include "base/random.h"
#include "structure/sparse/cholesky.h"

#include <ftw.h>
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static nv_arena arena;
static natvi_error error;
static char folder[512];
nv_arena *test_arena = &arena;
natvi_error *test_error = &error;

int test_rank(void)
{
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    return rank;
}

int test_ranks(void)
{
    int ranks = 0;
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    return ranks;
}

const char *test_path(const char *name)
{
    return nv_format(&arena, "%s/%s", folder, name);
}

const char *test_file(const char *name, const char *text)
{
    const char *path = test_path(name);
    FILE *file = fopen(path, "w");
    if (!file || fputs(text, file) < 0 || fclose(file) != 0)
        abort();
    return path;
}

double *test_normals(int64_t count, uint32_t seed)
{
    double *numbers = NV_NEW(&arena, double, count);
    nv_random_normals((nv_stream){.seed = seed}, 0, count, numbers);
    return numbers;
}

static void record(bool passed, const char *file, unsigned line, CU_BOOL fatal, const char *text)
{
    CU_assertImplementation(passed, line, text, file, "", fatal);
}

static nv_elimination random_elimination(int64_t p, uint32_t seed)
{
    nv_pairs pairs = {0};
    for (int64_t n = 0; n < 3 * p / 2; n++)
        nv_pairs_add(test_arena, &pairs, n % p,
                     (int64_t)((double)p * nv_random_uniform((nv_stream){.seed = seed}, n)));
    nv_sparse_matrix pattern;
    nv_elimination elimination;
    CHECK_OK(nv_sparse_from_pairs(test_arena, p, &pairs, &pattern, test_error));
    CHECK_OK(nv_eliminate(test_arena, &pattern, INFINITY, &elimination, test_error));
    return elimination;
}

nv_structure *test_structure(nv_structure_spec spec, uint32_t seed)
{
    nv_structure *structure = NULL;
    if (strcmp(spec.name, nv_sparse_name) == 0 && !spec.elimination.order)
        spec.elimination = random_elimination(spec.dimension, seed);
    if (strcmp(spec.name, nv_loadings_name) == 0)
        spec.rank[0] = nv_max(spec.rank[0], 1);
    CHECK_OK(nv_structure_create(test_arena, &spec, &structure, test_error));
    structure->scratch = NV_NEW(test_arena, double, structure->scratch_size);
    nv_fill(structure->scratch_size, NAN, structure->scratch);
    return structure;
}

void check_close(double actual, double expected, double tolerance, const char *what,
                 const char *file, unsigned line)
{
    const bool passed = fabs(actual - expected) <= tolerance * fmax(1, fabs(expected));
    record(passed, file, line, CU_FALSE,
           passed ? what : nv_format(&arena, "%s is %.15g, not %.15g", what, actual, expected));
}

void check_ok(natvi_status status, const char *what, const char *file, unsigned line)
{
    record(status == NATVI_OK, file, line, CU_TRUE,
           status == NATVI_OK ? what : nv_format(&arena, "%s: %s", what, error.message));
}

void check_fails(natvi_status status, natvi_status expected, const char *text, const char *file,
                 unsigned line)
{
    record(status == expected && strstr(error.message, text), file, line, CU_FALSE,
           nv_format(&arena, "got %d \"%s\", not %d with \"%s\"", status, error.message, expected,
                     text));
    error = (natvi_error){0};
}

static void reset(void)
{
    nv_arena_release(&arena);
    error = (natvi_error){0};
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk)
{
    (void)info, (void)kind, (void)walk;
    return remove(path);
}

static void make_folder(int rank)
{
    const char *base = getenv("TMPDIR");
    (void)snprintf(folder, sizeof folder, "%s/natvi-test-XXXXXX", base ? base : "/tmp");
    if (rank == 0 && !mkdtemp(folder))
        MPI_Abort(MPI_COMM_WORLD, 1);
    MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, MPI_COMM_WORLD);
}

int run_suite(const char *name, const test_case *tests)
{
    MPI_Init(NULL, NULL);
    const int rank = test_rank();
    make_folder(rank);

    CU_initialize_registry();
    CU_pSuite suite = CU_add_suite_with_setup_and_teardown(name, NULL, NULL, NULL, reset);
    for (const test_case *test = tests; test->name; test++)
        CU_add_test(suite, test->name, test->run);
    CU_basic_set_mode(rank == 0 ? CU_BRM_VERBOSE : CU_BRM_SILENT);
    CU_basic_run_tests();
    if (rank != 0)
        CU_basic_show_failures(CU_get_failure_list());
    const bool passed = CU_get_number_of_failures() == 0 && CU_get_number_of_asserts() > 0;
    CU_cleanup_registry();

    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 0)
        nftw(folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    MPI_Finalize();
    return passed ? 0 : 1;
}
