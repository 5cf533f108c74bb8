/* Results whose draws come from Markov chains, through every reader. */
#include "sample_file.h"

#include "posterior/history.h"
#include "posterior/marginal.h"
#include "report/selection.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static sample_file from_chains(const nv_layout *layout, int64_t chains, int64_t draws)
{
    sample_file sample = sample_make(layout, "diagonal", 2, draws);
    sample.chains = chains;
    sample.outcome.draws_from = NV_FROM_CHAINS;
    sample.outcome.resampled = false;
    sample.outcome.pareto_k = 1.5;
    sample.outcome.r_hat = 1.00390625;
    sample.outcome.least_effective_size = 1234;
    sample.outcome.divergences = 7;
    return sample;
}

static void check_export(natvi_result *result, const double *expected)
{
    const int64_t p = result->layout.dimension;
    CHECK_OK(natvi_result_draw(result, 1, 1, test_path("new.csv"), NATVI_FORCE, test_error));
    CHECK_OK(natvi_result_export(result, test_path("all.csv"), NATVI_FORCE, test_error));
    char *drawn = contents_of(test_path("new.csv"), NULL);
    *strrchr(drawn, '\n') = '\0';
    const size_t header = (size_t)(strrchr(drawn, '\n') - drawn) + 1;
    char *at = contents_of(test_path("all.csv"), NULL);
    CU_ASSERT_FATAL(strncmp(at, drawn, header) == 0);
    at += header;
    for (int64_t i = 0; i < result->draws * p; i++, at++) {
        CU_ASSERT_FATAL(strtod(at, &at) == expected[i]);
        CU_ASSERT_FATAL(*at == ((i + 1) % p ? ',' : '\n'));
    }
    CU_ASSERT(*at == '\0');
}

static void check_stored_draws(natvi_result *result, const double *expected)
{
    const int64_t size = result->draws * result->layout.dimension;
    double *values = NV_NEW(test_arena, double, size);
    CHECK_OK(natvi_result_stored_draws(result, values, test_error));
    CU_ASSERT(memcmp(values, expected, (size_t)size * sizeof *values) == 0);
}

/* The sample is written in two pieces, which meet within the second chain. */
static void draws_come_back_chain_after_chain(void)
{
    const sample_file sample = from_chains(&awkward_layout, 3, 21);
    const double *natural = sample_natural(&sample);
    natvi_result *result = sample_open(&sample);
    CU_ASSERT(natvi_result_draw_count(result) == 21 && natvi_result_number(result, "chains") == 3);
    double tau = 0;
    CHECK_OK(
        nv_netcdf_shape(&result->file, "/sample_stats/log_p", 2, (int64_t[]){3, 7}, test_error));
    CHECK_OK(nv_netcdf_get(&result->file, "/posterior/tau", (nv_netcdf_box){2, {2, 1}, {1, 1}},
                           H5T_NATIVE_DOUBLE, &tau, test_error));
    CU_ASSERT(tau == natural[15 * 12 + 5]);
    check_stored_draws(result, natural);
    check_export(result, natural);
    nv_history history;
    CHECK_OK(nv_history_read(test_arena, result, &history, test_error));
    for (int s = 0; s < 21; s++)
        CHECK_CLOSE(history.log_ratios[s], -1, 1e-12);
}

static void a_chain_may_be_longer_than_a_block(void)
{
    const sample_file sample = from_chains(plain_layout(300000), 2, 8);
    check_stored_draws(sample_open(&sample), sample.points);
}

static void the_figures_do_not_depend_on_the_chain_axis(void)
{
    nv_variable matrix = {.name = "m", .count = 12};
    nv_variable_set_shape(test_arena, &matrix, 2, (int64_t[]){3, 4});
    const nv_layout layouts[] = {awkward_layout, {12, 1, .variables = &matrix}};
    for (int i = 0; i < 2; i++) {
        sample_file sample = from_chains(&layouts[i], 1, 40);
        const char *one = summary_of(&sample, NATVI_FORMAT_CSV);
        sample.chains = 4;
        CU_ASSERT_STRING_EQUAL(summary_of(&sample, NATVI_FORMAT_CSV), one);
        check_export(sample_open(&sample), sample_natural(&sample));
        sample.chains = 3;
        CHECK_FAILS(sample_write(&sample, test_path("odd.h5"), test_error), NATVI_BAD_INPUT,
                    "3 chains");
    }
}

static void the_readers_give_the_chains_figures(void)
{
    sample_file sample = from_chains(plain_layout(6), 4, 400);
    CHECK_HAS(summary_of(&sample, NATVI_FORMAT_JSON),
              "\"draws_from\": \"chains\",\n  \"r_hat\": 1.00390625,\n"
              "  \"least_effective_size\": 1234,\n  \"divergences\": 7,");
    const char *table = summary_of(&sample, NATVI_FORMAT_TABLE);
    const char *const rows[] = {"R-hat           1.004", "Effective size  1234",
                                "Divergences     7\n", "400 draws of Markov chains"};
    const char *page = page_of(&sample);
    const char *const parts[] = {"good'><h1>Markov chains", "R-hat</dt><dd>1.004",
                                 "size</dt><dd>1,234", "Divergences</dt><dd>7"};
    for (int i = 0; i < 4; i++) {
        CHECK_HAS(table, rows[i]);
        CHECK_HAS(page, parts[i]);
    }
    CU_ASSERT(!strstr(table, "reliable up to") && !strstr(page, "reliable up to"));
    const natvi_result *result = sample_open(&sample);
    CU_ASSERT_STRING_EQUAL(natvi_result_draws_from(result), "chains");
    CU_ASSERT(natvi_result_number(result, "divergences") == 7);
    sample.outcome.remarks = &(nv_remark){NATVI_EVENT_WARNING, "divergences", NULL};
    CHECK_HAS(page_of(&sample), "doubt'><h1>Markov chains");
}

static void without_chains_their_figures_are_missing(void)
{
    sample_file sample = sample_make(plain_layout(6), "diagonal", 1, 4);
    CHECK_HAS(summary_of(&sample, NATVI_FORMAT_JSON),
              "\"draws_from\": \"importance\",\n  \"r_hat\": null,\n"
              "  \"least_effective_size\": null,\n  \"divergences\": null,");
    CU_ASSERT_PTR_NULL(strstr(summary_of(&sample, NATVI_FORMAT_TABLE), "Divergences"));
    sample.outcome.resampled = false;
    const natvi_result *result = sample_open(&sample);
    CU_ASSERT_STRING_EQUAL(natvi_result_draws_from(result), "approximation");
    CU_ASSERT(isnan(natvi_result_number(result, "divergences")));
}

/* Each chain stays at its own number. */
static void the_first_plotted_draws_are_of_every_chain(void)
{
    const sample_file sample = from_chains(plain_layout(6), 4, 4000);
    for (int64_t s = 0; s < sample.draws; s++)
        sample.points[s * 6] = floor((double)s / 1000);
    nv_selection selection;
    CHECK_OK(nv_select(test_arena, sample_open(&sample), &selection, test_error));
    double counts[4] = {0};
    for (int s = 0; s < 200; s++)
        counts[(int)selection.shown[0].draws[s]]++;
    for (int c = 0; c < 4; c++)
        CHECK_CLOSE(counts[c], 50, 0.1);
}

/* The second case needs several blocks, and q has no marginals of the third. */
static void a_table_of_marginals_replaces_the_draws(void)
{
    const nv_variable parts[] = {{.name = "a", .count = 1, .transform = NV_PART},
                                 {"b", 1, 1, .transform = NV_OTHER_PART, .partner = 0},
                                 {"c", 2, 4, .axis = "index"}};
    const nv_layout layouts[] = {awkward_layout, *plain_layout(20000), {6, 3, .variables = parts}};
    for (int i = 0; i < 3; i++) {
        const int64_t p = layouts[i].dimension;
        sample_file sample = from_chains(&layouts[i], 2, i == 1 ? 4 : 0);
        sample.marginals = test_normals(p * NV_FIGURES, 3);
        sample.outcome.exact_marginals = true;
        natvi_result *result = sample_open(&sample);
        CU_ASSERT(natvi_result_number(result, "exact_marginals") == 0);
        double *values = NV_NEW(test_arena, double, p);
        for (int f = 0; f < NV_FIGURES; f++) {
            CHECK_OK(natvi_result_figure(result, nv_figure_names[f], values, test_error));
            for (int64_t j = 0; j < p; j++)
                CU_ASSERT_FATAL(values[j] == sample.marginals[j * NV_FIGURES + f]);
        }
        CHECK_HAS(summary_of(&sample, NATVI_FORMAT_TABLE), "all the draws of Markov chains");
        CHECK_HAS(page_of(&sample), "all the draws of Markov chains");
        CHECK_HAS(page_of(&sample), "uncorrected draws of the approximation");
    }
}

/* Only its own code could draw from a Stan program's q. */
static void a_stan_program_needs_no_draws_beside_the_table(void)
{
    const nv_variable variable = {"x", 0, 6, "index", .transform = NV_EXTERNAL};
    const nv_layout layout = {6, 1, .variables = &variable};
    sample_file sample = from_chains(&layout, 1, 0);
    sample.marginals = test_normals(INT64_C(6) * NV_FIGURES, 3);
    const char *page = page_of(&sample);
    CHECK_HAS(page, "x[6]");
    CU_ASSERT(!strstr(page, "Marginal densities") && !strstr(page, "Pairs"));
}

int main(void)
{
    return run_suite("chains", (test_case[]){TEST(draws_come_back_chain_after_chain),
                                             TEST(a_chain_may_be_longer_than_a_block),
                                             TEST(the_figures_do_not_depend_on_the_chain_axis),
                                             TEST(the_readers_give_the_chains_figures),
                                             TEST(without_chains_their_figures_are_missing),
                                             TEST(the_first_plotted_draws_are_of_every_chain),
                                             TEST(a_table_of_marginals_replaces_the_draws),
                                             TEST(a_stan_program_needs_no_draws_beside_the_table),
                                             {0}});
}
