/* Reports on made-up results: their draws, their verdicts, and figures that are not finite. */
#include "sample_file.h"

#include "io/file.h"
#include "report/selection.h"

#include <math.h>
#include <string.h>

enum {
    DRAWS = 20000,
    CHOSEN = 4
};

/* One component of any family, with a strong slant and heavy tails if it has them. */
static sample_file shaped_sample(const nv_family_kind *kind, const char *structure)
{
    sample_file sample = sample_make(&awkward_layout, structure, 1, 0);
    const nv_family family = nv_family_make(kind, sample.family.structure);
    double *component = NV_NEW(test_arena, double, family.size);
    nv_copy(sample.family.size, sample.parameters, component);
    if (kind->slanted) {
        nv_copy(family.dimension, test_normals(family.dimension, 5), component + family.slant);
        component[family.slant + 2] = 5;
    }
    if (kind->heavy)
        component[family.dof] = 3;
    sample.family = family;
    sample.parameters = component;
    sample.points = NV_NEW(test_arena, double, (DRAWS * family.dimension));
    nv_component_draw(&family, component, (nv_stream){.seed = 7}, 0, DRAWS, sample.points);
    return sample;
}

/* The share of draws that lie below `corner` in the columns a and b. */
static double share_below(const double *draws, int64_t width, int64_t a, int64_t b,
                          const double *corner)
{
    int64_t count = 0;
    for (int64_t s = 0; s < DRAWS; s++)
        count += draws[s * width + a] < corner[0] && draws[s * width + b] < corner[1];
    return (double)count / DRAWS;
}

/* Two shares differ with a standard error of at most 0.005. */
static void check_subset(sample_file *sample)
{
    static const int64_t chosen[CHOSEN] = {10, 2, 7, 3}; /* without their partners */
    const int64_t p = awkward_layout.dimension;
    double *subset = NV_NEW(test_arena, double, (int64_t)DRAWS *CHOSEN);
    sample->draws = 0;
    CHECK_OK(nv_subset_draw(sample_open(sample), CHOSEN, chosen, DRAWS, subset, test_error));
    sample->draws = DRAWS;
    const double *whole = sample_natural(sample);
    for (int64_t s = 0; s < 8; s++) {
        for (int i = 0; i < CHOSEN; i++) {
            for (int j = 0; j <= i; j++) {
                const double corner[] = {whole[s * p + chosen[i]], whole[s * p + chosen[j]]};
                CHECK_CLOSE(share_below(subset, CHOSEN, i, j, corner),
                            share_below(whole, p, chosen[i], chosen[j], corner), 0.02);
            }
        }
    }
}

static void subsets_are_distributed_like_whole_draws(void)
{
    sample_file mixture = sample_make(&awkward_layout, "heisenberg-lower", 3, DRAWS);
    check_subset(&mixture);
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++) {
        sample_file sample = shaped_sample(*kind, (*kind)->heavy ? "upper" : "full");
        check_subset(&sample);
    }
}

static natvi_status report(const char *name, unsigned flags)
{
    return natvi_report(test_path("out.h5"), test_path(name), flags, test_error);
}

static void the_verdict_follows_the_outcome(void)
{
    const nv_remark warning = {NATVI_EVENT_WARNING, "mind <this>", NULL};
    const struct {
        const char *status;
        double pareto_k;
        bool warned;
        const char *verdict;
    } cases[] = {{"converged", 0.3, false, "good'><h1>This fit converged, and passed"},
                 {"converged", NAN, false, "good'><h1>This fit converged.<"},
                 {"converged", 0.3, true, "doubt'><h1>This fit converged, but"},
                 {"converged", INFINITY, true, "bad'><h1>This fit failed"},
                 {"completed", 0.3, false, "doubt'><h1>This fit was not tested"},
                 {"not-converged", 0.3, true, "bad'><h1>Do not rely"}};
    sample_file sample = sample_make(plain_layout(6), "diagonal", 1, 400);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        sample.outcome.status = cases[i].status;
        sample.outcome.pareto_k = cases[i].pareto_k;
        sample.outcome.remarks = cases[i].warned ? &warning : NULL;
        const char *page = page_of(&sample);
        CU_ASSERT_PTR_NOT_NULL(strstr(page, cases[i].verdict));
        CU_ASSERT_EQUAL(strstr(page, "mind &#60;this&#62;") != NULL, cases[i].warned);
    }
}

static void numbers_that_are_not_finite_reach_no_plot(void)
{
    const double spoilers[] = {NAN, INFINITY, -INFINITY, 1e308, -1e308, 0};
    sample_file sample = sample_make(plain_layout(12), "diagonal", 2, 500);
    for (int64_t s = 0; s < sample.draws; s++) {
        for (int j = 0; j < 6; j++) {
            sample.points[s * 12 + j] = spoilers[j];
            if (s % (j + 2) == 0)
                sample.points[s * 12 + 6 + j] = spoilers[s % 6];
        }
        sample.log_q[s] = spoilers[s % 6];
    }
    sample.outcome.elbo = -INFINITY;
    sample.outcome.elbo_se = sample.outcome.log_evidence = sample.outcome.seconds = NAN;
    const char *page = page_of(&sample);
    CU_ASSERT_PTR_NULL(strstr(page, "nan"));
    for (const char *at = strstr(page, "inf"); at; at = strstr(at + 1, "inf"))
        CU_ASSERT_EQUAL(strncmp(at, "infin;", 6), 0);
    CU_ASSERT_PTR_NOT_NULL(strstr(page, "has no finite spread"));
}

static void a_page_stays_small(void)
{
    sample_file sample = sample_make(plain_layout(60), "diagonal", 300, 0);
    sample.outcome.iterations = 200000;
    sample.outcome.input = nv_format(test_arena, "%1000000d", 1);
    CU_ASSERT(strlen(page_of(&sample)) < 200000);
    sample.outcome.iterations = 0;
    CU_ASSERT_PTR_NULL(strstr(page_of(&sample), "ELBO trace"));
}

static void nothing_is_lost(void)
{
    const sample_file sample = sample_make(plain_layout(6), "diagonal", 1, 10);
    const char *page = page_of(&sample);
    CHECK_FAILS(report("page.html", 0), NATVI_BAD_INPUT, "--force");
    CHECK_FAILS(report("out.h5", NATVI_FORCE), NATVI_BAD_INPUT, "must end in .html");
    limit_files(1000);
    const natvi_status status = report("page.html", NATVI_FORCE);
    limit_files(-1);
    CHECK_FAILS(status, NATVI_SYSTEM_FAILURE, "cannot write");
    CU_ASSERT_STRING_EQUAL(contents_of(test_path("page.html"), NULL), page);
    CU_ASSERT_FALSE(nv_file_exists(test_path("page.html.partial")));
}

int main(void)
{
    return run_suite("report", (test_case[]){TEST(subsets_are_distributed_like_whole_draws),
                                             TEST(the_verdict_follows_the_outcome),
                                             TEST(numbers_that_are_not_finite_reach_no_plot),
                                             TEST(a_page_stays_small),
                                             TEST(nothing_is_lost),
                                             {0}});
}
