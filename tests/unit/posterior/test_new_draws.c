#include "sample_file.h"

#include "io/file.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* count x p, by way of an HDF5 file */
static double *draw(natvi_result *result, int64_t count, uint64_t seed)
{
    const int64_t p = result->layout.dimension;
    const char *path = test_path("draws.h5");
    CHECK_OK(natvi_result_draw(result, count, seed, path, NATVI_FORCE, test_error));
    natvi_result drawn = *result;
    drawn.draws = count;
    CHECK_OK(nv_netcdf_open(test_arena, path, &drawn.file, test_error));
    double *points = NV_NEW(test_arena, double, count *p);
    for (int v = 0; v < result->layout.variable_count; v++) {
        const nv_variable *variable = &result->layout.variables[v];
        double *values = NV_NEW(test_arena, double, count * variable->count);
        CHECK_OK(nv_result_draws(&drawn, v, 0, variable->count, values, test_error));
        for (int64_t s = 0; s < count; s++)
            nv_copy(variable->count, values + s * variable->count,
                    points + s * p + variable->offset);
    }
    return points;
}

/* Whitened by the factor that was stored, draws have the identity for their second moments. */
static void draws_follow_every_structure(void)
{
    const int64_t count = 10000;
    for (const char *const *name = nv_structure_names; *name; name++) {
        const sample_file sample = sample_make(plain_layout(6), *name, 1, 0);
        double *z = draw(sample_open(&sample), count, 1);
        nv_component_whiten(&sample.family, sample.parameters, count, z, z);
        double moments[36];
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, 6, 6, count, 1 / (double)count, z, 6, z, 6, 0, moments, 6);
        for (int i = 0; i < 36; i++)
            CHECK_CLOSE(moments[i], i % 7 == 0, 4 * sqrt(2 / (double)count));
    }
}

/* The components are far apart, and the draws fill more than one block. */
static void components_come_by_weight_in_random_order(void)
{
    const int64_t count = 70000;
    const sample_file sample = sample_make(plain_layout(6), "upper", 3, 0);
    const double weights[] = {0.3, 0, 0.7};
    for (int64_t k = 0; k < 3; k++) {
        sample.weights[k] = weights[k];
        sample.parameters[k * sample.family.size] = 100 * (double)k;
    }
    double *points = draw(sample_open(&sample), count, 2);
    double from[3] = {0};
    double changes = 0;
    for (int64_t s = 0; s < count; s++) {
        from[lround(points[6 * s] / 100)]++;
        changes += s > 0 && fabs(points[6 * s] - points[6 * s - 6]) > 50;
    }
    CU_ASSERT(from[1] == 0);
    CHECK_CLOSE(from[0] / (double)count, 0.3, 0.007);
    CHECK_CLOSE(changes / (double)count, 2 * 0.3 * 0.7, 0.01);
    gsl_sort(points + 1, 6, (size_t)count);
    int64_t repeats = 0;
    for (int64_t s = 1; s < count; s++)
        repeats += points[6 * s + 1] == points[6 * s - 5];
    CU_ASSERT(repeats == 0);
}

static void the_seed_decides_the_draws(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 3, 0);
    natvi_result *result = sample_open(&sample);
    const double *first = draw(result, 10, 5);
    const double *again = draw(result, 10, 5);
    const double *longer = draw(result, 30, 5);
    const double *other = draw(result, 10, 6);
    for (int i = 0; i < 120; i++) {
        CU_ASSERT(again[i] == first[i] && other[i] != first[i]);
        CHECK_CLOSE(longer[i], first[i], 1e-12);
    }
}

static void csv_holds_the_same_natural_draws(void)
{
    const sample_file sample = sample_make(&awkward_layout, "lower", 2, 0);
    natvi_result *result = sample_open(&sample);
    const double *points = draw(result, 40, 3);
    CHECK_OK(natvi_result_draw(result, 40, 3, test_path("same.csv"), 0, test_error));
    const char *header = "intercept,beta[<script>],beta[a/b],beta[=1+1],"
                         "\"beta[say \"\"hi\"\",\n\033[2Jgröße]\",tau,u[1],u[2],u[3],'=a/b,draw,"
                         "level\n";
    char *at = contents_of(test_path("same.csv"), NULL);
    CU_ASSERT_FATAL(strncmp(at, header, strlen(header)) == 0);
    at += strlen(header);
    for (const double *point = points; point < points + 480; point += 12) {
        CU_ASSERT(point[5] > 0 && point[9] > 0 && point[10] > 0 && point[9] + point[10] < 1);
        for (int j = 0; j < 12; j++) {
            CU_ASSERT(strtod(at, &at) == point[j]);
            CU_ASSERT_FATAL(*at++ == (j < 11 ? ',' : '\n'));
        }
    }
    CU_ASSERT(*at == '\0');
}

static void bad_requests_change_nothing(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 2);
    natvi_result *result = sample_open(&sample);
    const char *kept = test_file("kept.csv", "old");
    CU_ASSERT(symlink(test_path("out.h5"), test_path("link.h5")) == 0);
    const struct {
        int64_t count;
        uint64_t seed;
        const char *name;
        unsigned flags;
        const char *message;
    } requests[] = {{0, 1, "new.csv", 0, "number of draws"},
                    {INT64_MAX, 1, "new.csv", 0, "number of draws"},
                    {1, UINT64_MAX, "new.csv", 0, "seed"},
                    {1, 1, "new.txt", 0, "must end in .h5 or .csv"},
                    {1, 1, "absent/new.csv", 0, "folder"},
                    {1, 1, "kept.csv", 0, "--force"},
                    {1, 1, "./out.h5", NATVI_FORCE, "would replace the result"},
                    {1, 1, "link.h5", NATVI_FORCE, "would replace the result"}};
    for (size_t i = 0; i < sizeof requests / sizeof *requests; i++)
        CHECK_FAILS(natvi_result_draw(result, requests[i].count, requests[i].seed,
                                      test_path(requests[i].name), requests[i].flags, test_error),
                    NATVI_BAD_INPUT, requests[i].message);
    CU_ASSERT_STRING_EQUAL(contents_of(kept, NULL), "old");
    CU_ASSERT(!nv_file_exists(test_path("new.csv")));
    CHECK_OK(nv_result_open(test_arena, test_path("out.h5"), &result, test_error));
    CHECK_OK(natvi_result_draw(result, 1, 1, kept, NATVI_FORCE, test_error));
    CU_ASSERT(strncmp(contents_of(kept, NULL), "intercept,", 10) == 0);
}

static void a_full_disk_keeps_the_old_file(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 2);
    natvi_result *result = sample_open(&sample);
    for (int i = 0; i < 2; i++) {
        const char *path = test_file(i ? "full.csv" : "full.h5", "old");
        limit_files(50000);
        const natvi_status status =
            natvi_result_draw(result, 2000, 1, path, NATVI_FORCE, test_error);
        limit_files(-1);
        CHECK_FAILS(status, NATVI_SYSTEM_FAILURE, "File too large");
        CU_ASSERT_STRING_EQUAL(contents_of(path, NULL), "old");
        CU_ASSERT(!nv_file_exists(nv_netcdf_temporary(test_arena, path)));
    }
}

int main(void)
{
    const test_case tests[] = {TEST(draws_follow_every_structure),
                               TEST(components_come_by_weight_in_random_order),
                               TEST(the_seed_decides_the_draws),
                               TEST(csv_holds_the_same_natural_draws),
                               TEST(bad_requests_change_nothing),
                               TEST(a_full_disk_keeps_the_old_file),
                               {0}};
    return run_suite("new_draws", tests);
}
