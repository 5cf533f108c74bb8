#include "sample_file.h"

#include "posterior/figures.h"
#include "posterior/print.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static void prepend_remark(sample_file *sample, natvi_event_kind kind, const char *text)
{
    nv_remark *remark = NV_NEW(test_arena, nv_remark, 1);
    *remark = (nv_remark){kind, text, (nv_remark *)sample->outcome.remarks};
    sample->outcome.remarks = remark;
}

/* Coordinate j's figures, by sorting its draws. */
static void expected_figures(const sample_file *sample, const double *natural, int64_t j,
                             double *figures)
{
    const size_t n = (size_t)sample->draws;
    nv_arena arena = {0};
    double *column = NV_NEW(&arena, double, sample->draws);
    for (int64_t s = 0; s < sample->draws; s++)
        column[s] = natural[s * sample->family.dimension + j];
    gsl_sort(column, 1, n);
    figures[NV_MEAN] = gsl_stats_mean(column, 1, n);
    figures[NV_SD] = gsl_stats_sd(column, 1, n);
    for (int i = 0; i < 3; i++)
        figures[NV_Q05 + i] = gsl_stats_quantile_from_sorted_data(column, 1, n, 0.05 + 0.45 * i);
    nv_arena_release(&arena);
}

/* The second case needs several blocks. */
static void csv_rows_agree_with_sorted_draws(void)
{
    const int64_t sizes[][2] = {{6, 1001}, {20000, 4}};
    for (int c = 0; c < 2; c++) {
        const sample_file sample = sample_make(plain_layout(sizes[c][0]), "upper", 2, sizes[c][1]);
        const char *text = summary_of(&sample, NATVI_FORMAT_CSV);
        CU_ASSERT(strncmp(text, "name,mean,sd,q05,q50,q95\nw[1],", 30) == 0);
        char *at = strchr(text, '\n');
        for (int64_t j = 0; j < sizes[c][0]; j++) {
            double figures[NV_FIGURES];
            expected_figures(&sample, sample.points, j, figures);
            CU_ASSERT_FATAL(strtol(at + strlen("\nw["), &at, 10) == j + 1);
            at++;
            for (int f = 0; f < NV_FIGURES; f++)
                CHECK_CLOSE(strtod(at + 1, &at), figures[f], 1e-13);
        }
        CU_ASSERT_STRING_EQUAL(at, "\n");
    }
}

/* A diagonal factor makes partners independent, as the exact figures assume. */
static void exact_figures_agree_with_many_draws(void)
{
    sample_file sample = sample_make(&awkward_layout, "diagonal", 3, 100000);
    const double *natural = sample_natural(&sample);
    sample_file stored = sample;
    stored.draws = 2;
    stored.outcome.exact_marginals = true;
    nv_figures *figures = NULL;
    CHECK_OK(nv_figures_create(test_arena, sample_open(&stored), &figures, test_error));
    for (int v = 0; v < awkward_layout.variable_count; v++) {
        const nv_variable *variable = &awkward_layout.variables[v];
        for (int64_t i = 0; i < variable->count; i++) {
            const int64_t j = variable->offset + i;
            double exact[NV_FIGURES];
            double drawn[NV_FIGURES];
            CHECK_OK(nv_figures_get(figures, v, i, variable->count, exact, test_error));
            expected_figures(&sample, natural, j, drawn);
            CHECK_CLOSE(exact[NV_MEAN] - drawn[NV_MEAN], 0, 4 * drawn[NV_SD] / sqrt(1e5));
            CHECK_CLOSE(exact[NV_SD] / drawn[NV_SD], 1, 0.02);
            for (int level = 0; level < 3; level++) {
                const double wanted = 0.05 + 0.45 * level;
                double below = 0;
                for (int64_t s = 0; s < sample.draws; s++)
                    below += natural[s * 12 + j] < exact[NV_Q05 + level];
                CHECK_CLOSE(below / 1e5, wanted, 4 * sqrt(wanted * (1 - wanted) / 1e5));
            }
        }
    }
}

/* A variance is the squared length of a column of B^-1. */
static void exact_sds_follow_the_factor(void)
{
    for (const char *const *name = nv_structure_names; *name; name++) {
        const sample_file sample = sample_make(plain_layout(7), *name, 1, 0);
        nv_figures *figures = NULL;
        CHECK_OK(nv_figures_create(test_arena, sample_open(&sample), &figures, test_error));
        for (int j = 6; j >= 0; j--) {
            double column[7] = {0};
            double values[NV_FIGURES];
            column[j] = 1;
            nv_component_act(&sample.family, sample.parameters, NV_B_INVERSE, 1, column);
            CHECK_OK(nv_figures_get(figures, 0, j, 7, values, test_error));
            CHECK_CLOSE(values[NV_MEAN], sample.parameters[j], 1e-15);
            CHECK_CLOSE(values[NV_SD], sqrt(nv_dot(7, column, column)), 1e-13);
        }
    }
}

static void json_has_the_outcome(void)
{
    sample_file sample = sample_make(&awkward_layout, "lower", 2, 1);
    prepend_remark(&sample, NATVI_EVENT_WARNING, "c");
    prepend_remark(&sample, NATVI_EVENT_WARNING, "a \\ b");
    sample.outcome.pareto_k = INFINITY;
    sample.outcome.log_evidence = NAN;
    const char *text = summary_of(&sample, NATVI_FORMAT_JSON);
    const char *const parts[] = {"{\n  \"status\": \"converged\",",
                                 "\"elbo\": -585.125,",
                                 "\"pareto_k\": null,",
                                 "\"log_evidence\": null,",
                                 "\"effective_sample_size\": 812.5,",
                                 "\"resampled\": true,",
                                 "\"exact_marginals\": false,",
                                 "\"components\": 2,",
                                 "\"iterations\": 3,",
                                 "\"gradient_evaluations\": 5000000000,",
                                 "\"rejected_evaluations\": 2,",
                                 "\"seconds\": 0.5,",
                                 "\"seed\": 9007199254740991,",
                                 "\"ranks\": 4,",
                                 "\"structure\": \"lower\",",
                                 "\"estimator\": \"stein\",",
                                 "\"notes\": [],",
                                 "\"sd\": null,",
                                 "}\n  ]\n}\n",
                                 "\"warnings\": [\n    \"a \\\\ b\",\n    \"c\"\n  ],",
                                 "\"beta[say \\\"hi\\\",\\n\\u001b[2Jgröße]\"",
                                 "\"beta[<script>]\"",
                                 "\"=a/b\""};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        CHECK_HAS(text, parts[i]);
    const char *key = "\"intercept\", \"mean\": ";
    CU_ASSERT(strtod(strstr(text, key) + strlen(key), NULL) == sample.points[0]);
}

static void csv_cells_are_safe(void)
{
    const char *const cases[][2] = {{"beta[=1+1]", "beta[=1+1]"},
                                    {"=1+1", "'=1+1"},
                                    {" @x", "' @x"},
                                    {"'x", "''x"},
                                    {"-a,b", "\"'-a,b\""},
                                    {"a;=1", "\"a;=1\""},
                                    {"\"\n", "\"\"\"\n\""},
                                    {"\xe9\xc3\xa9", "éé"},
                                    {"\xc0\xaf", "À¯"},
                                    {"", ""}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char cell[32] = "";
        FILE *stream = fmemopen(cell, sizeof cell, "w");
        nv_print_csv_text(stream, cases[i][0]);
        CU_ASSERT(fclose(stream) == 0);
        CU_ASSERT_STRING_EQUAL(cell, cases[i][1]);
    }
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 3);
    CHECK_HAS(summary_of(&sample, NATVI_FORMAT_CSV), "\n'=a/b,");
}

static void the_table_warns_first_and_shows_no_controls(void)
{
    sample_file sample = sample_make(&awkward_layout, "full", 1, 50);
    prepend_remark(&sample, NATVI_EVENT_NOTE, "a choice");
    prepend_remark(&sample, NATVI_EVENT_WARNING, "poor\r\a\xc2\x9b fit");
    sample.outcome.status = "not-converged";
    const char *text = summary_of(&sample, NATVI_FORMAT_TABLE);
    CU_ASSERT(strstr(text, "Status: not-converged after 3 iterations") == text);
    CU_ASSERT(strstr(text, "\nWarning: poor\\u000d\\u0007\\u009b fit\n") == strchr(text, '\n'));
    CHECK_HAS(text, "\nbeta[say \"hi\",\\n\\u001b[2Jgröße] ");
    CHECK_HAS(text, "50 draws, resampled");
    CHECK_HAS(text, "\nNote: a choice\n");
    CU_ASSERT_PTR_NULL(strstr(text, "csv"));
    for (const char *at = text; *at; at++)
        CU_ASSERT((unsigned char)*at >= ' ' || *at == '\n');
}

static void a_long_table_keeps_its_scalars(void)
{
    const nv_variable variables[] = {{"u", 0, 5000, .axis = "level"}, {"last", 5000, .count = 1}};
    const nv_layout layout = {5001, 2, .variables = variables};
    const sample_file sample = sample_make(&layout, "diagonal", 1, 0);
    const char *text = summary_of(&sample, NATVI_FORMAT_TABLE);
    CHECK_HAS(text, "\nu[25] ");
    CHECK_HAS(text, "\nlast ");
    CHECK_HAS(text, "26 of 5001 parameters; --format csv");
    CHECK_HAS(text, "marginals");
}

static void a_failed_stream_is_reported(void)
{
    const sample_file sample = sample_make(&awkward_layout, "full", 1, 3);
    natvi_result *result = sample_open(&sample);
    FILE *stream = fopen(test_path("summary"), "w");
    limit_files(100);
    const natvi_status status = natvi_result_summary(result, NATVI_FORMAT_JSON, stream, test_error);
    limit_files(-1);
    (void)fclose(stream);
    CHECK_FAILS(status, NATVI_SYSTEM_FAILURE, "cannot write the summary");
    CHECK_FAILS(natvi_result_summary(result, (natvi_format)3, stdout, test_error), NATVI_BAD_INPUT,
                "format");
}

int main(void)
{
    const test_case tests[] = {TEST(csv_rows_agree_with_sorted_draws),
                               TEST(exact_figures_agree_with_many_draws),
                               TEST(exact_sds_follow_the_factor),
                               TEST(json_has_the_outcome),
                               TEST(csv_cells_are_safe),
                               TEST(the_table_warns_first_and_shows_no_controls),
                               TEST(a_long_table_keeps_its_scalars),
                               TEST(a_failed_stream_is_reported),
                               {0}};
    return run_suite("summary", tests);
}
