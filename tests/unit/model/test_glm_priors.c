/* Which prior each of a regression's parameters gets. */
#include "examples.h"

#include "model/glm/glm.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_randist.h>

#define GLM "kind: glm, data: data.csv, "
#define PLAIN GLM "likelihood: student-t, response: y, predictors: [x, c], "
#define SLOPES GLM "likelihood: poisson, formula: 'y ~ x + (1 + x + z + k | g) + (1 | c)', "

static void write_data(void)
{
    test_file("data.csv", "y,x,z,k,c,g\n1,2,1,0,a,p\n3,-2,0,1,b,p\n2,2,4,5,a,q\n1,-2,2,2,b,q\n"
                          "3,2,3,1,b,r\n4,2,1,1,a,r\n");
}

static const nv_prior *prior_of(const nv_model *model, const char *name)
{
    int64_t first = 0;
    int64_t count = 0;
    CU_ASSERT_FATAL(nv_layout_find(&model->layout, name, &first, &count));
    return ((const nv_glm *)model->state)->priors + first;
}

#define CHECK_PRIOR(model, name, written)                                                          \
    CU_ASSERT(strcmp(nv_prior_show(prior_of(model, name)).text, written) == 0)

static const char *notes_of(const char *keys)
{
    nv_log log = {.arena = test_arena};
    CHECK_OK(try_model(keys, &log, &(nv_model *){NULL}));
    const char *text = "";
    for (const nv_remark *remark = log.first; remark; remark = remark->next)
        text = nv_format(test_arena, "%s%s\n", text, remark->text);
    return text;
}

static void the_most_specific_key_holds(void)
{
    write_data();
    const nv_model *model = make_model(PLAIN "prior: {'beta[c=b]': 'cauchy(1, 2)', coefficients: "
                                             "'normal(0, 7)', nu: 'exponential(0.5)'}");
    CHECK_PRIOR(model, "beta[x]", "normal(0, 7)");
    CHECK_PRIOR(model, "beta[c=b]", "cauchy(1, 2)");
    CHECK_PRIOR(model, "nu", "exponential(0.5)");
    model = make_model(PLAIN "prior: {beta: flat, coefficients: 'normal(0, 7)'}");
    CHECK_PRIOR(model, "beta[x]", "flat");
    const char *notes = notes_of(PLAIN "prior: {'beta[x]': flat}");
    CU_ASSERT(strstr(notes, "for coefficients: normal") && strstr(notes, "for nu: gamma(2, 0.1)"));
    CU_ASSERT(!strstr(notes_of(PLAIN "prior: {'beta[x]': flat, 'beta[c=b]': flat}"), "for coeff"));
}

static void every_given_prior_counts_in_the_hash(void)
{
    write_data();
    const char *const priors[] = {"{}",
                                  "{nu: flat}",
                                  "{nu: 'gamma(2, 1)'}",
                                  "{'beta[x]': flat}",
                                  "{'beta[c=b]': flat}",
                                  "{sigma: flat}",
                                  "flat"};
    uint64_t hashes[sizeof priors / sizeof *priors];
    for (size_t i = 0; i < sizeof priors / sizeof *priors; i++) {
        hashes[i] = make_model(nv_format(test_arena, PLAIN "prior: %s", priors[i]))->settings_hash;
        for (size_t j = 0; j < i; j++)
            CU_ASSERT(hashes[i] != hashes[j]);
    }
}

static void unknown_names_get_advice(void)
{
    write_data();
    CHECK_REFUSED(PLAIN "prior: {'beta[c=a]': flat}", "did you mean 'beta[c=b]'");
    CHECK_REFUSED(PLAIN "prior: {dispersion: flat}", "intercept, coefficients, beta, sigma, nu");
    CHECK_REFUSED(PLAIN "prior: {shape: flat}", "only the gamma likelihood");
    CHECK_REFUSED(PLAIN "prior: {cor: 'lkj(2)'}", "no correlated");
    CHECK_REFUSED(PLAIN "group: g, prior: {sd: flat}", "write `tau`");
    CHECK_REFUSED(GLM "likelihood: ordinal, formula: y ~ x, prior: {intercept: flat}", "cutpoints");
    CHECK_PRIOR(make_model(PLAIN "prior: {tau: null}"), "nu", "gamma(2, 0.1)");
}

static void one_prior_for_all_leaves_a_probability_alone(void)
{
    write_data();
    const char *keys =
        GLM "likelihood: zero-inflated-poisson, formula: y ~ x, prior: 'normal(0, 1)'";
    CU_ASSERT(strstr(notes_of(keys), "default prior for zi: beta(1, 1)") != NULL);
    CU_ASSERT(make_model(keys)->proper && !make_model(keys)->unimodal);
}

/* Three cutpoints fall in order one time in six. */
static void cutpoints_have_priors_on_their_natural_values(void)
{
    write_data();
    nv_model *model = make_model(GLM "likelihood: ordinal, formula: y ~ x, prior: 'normal(1, 2)'");
    const double w[] = {0.3, -1, 0.2, -0.5};
    const double *x = natural_point(&model->layout, w);
    const double cuts[] = {-INFINITY, x[1], x[2], x[3], INFINITY};
    const int rows[][2] = {{1, 2}, {3, -2}, {2, 2}, {1, -2}, {3, 2}, {4, 2}};
    double density = 6;
    for (int k = 0; k < 4; k++)
        density *= gsl_ran_gaussian_pdf(x[k] - 1, 2);
    for (int i = 0; i < 6; i++)
        density *= gsl_cdf_logistic_P(cuts[rows[i][0]] - x[0] * rows[i][1], 1) -
                   gsl_cdf_logistic_P(cuts[rows[i][0] - 1] - x[0] * rows[i][1], 1);
    CHECK_CLOSE(-value_at(model, w), log(density) + log_jacobian(&model->layout, w), 1e-9);
    CU_ASSERT(model->proper && model->unimodal);
    const char *keys = GLM "likelihood: ordinal, formula: y ~ x, prior: {'cutpoints[2|3]': flat}";
    CU_ASSERT(strstr(notes_of(keys), "the evidence leaves out") != NULL);
}

static void random_effects_have_classes_and_defaults(void)
{
    write_data();
    const char *notes = notes_of(SLOPES "prior: {}");
    CU_ASSERT(strstr(notes, "for sd_g[intercept]: exponential(1)") &&
              strstr(notes, "for sd_g[x]: exponential(2)"));
    CU_ASSERT(strstr(notes, "default prior for cor_g: lkj(2)") != NULL);
    const nv_model *model =
        make_model(SLOPES "prior: {sd: 'cauchy(0, 1)', sd_g: 'normal(0, 2)', 'sd_g[z]': flat}");
    CHECK_PRIOR(model, "sd_c", "cauchy(0, 1)");
    CHECK_PRIOR(model, "sd_g[x]", "normal(0, 2)");
    CHECK_PRIOR(model, "sd_g[z]", "flat");
    CHECK_REFUSED(SLOPES "prior: {tau: flat}", "write `sd`");
    CHECK_REFUSED(SLOPES "prior: {'cor_g[x,z]': 'lkj(5)'}", "as a whole");
}

/* Under lkj(eta) on k effects, every correlation has the variance 1 / (2 eta + k - 1). Each
 * coordinate is drawn from a wide normal distribution, and weighted by its prior. */
static void lkj_gives_every_correlation_its_known_marginal(void)
{
    enum {
        PAIRS = 6,
        DRAWS = 20000
    };
    write_data();
    const nv_model *model = make_model(SLOPES "prior: {cor: 'lkj(1.5)'}");
    const nv_prior *priors = prior_of(model, "cor_g");
    const int64_t at = priors - prior_of(model, "intercept");
    const double *normals = test_normals((int64_t)DRAWS * PAIRS, 1);
    double *w =
        natural_point(&(nv_layout){.dimension = model->layout.dimension}, model->start_mean);
    double mass = 0;
    double variances[PAIRS] = {0};
    for (int64_t s = 0; s < DRAWS; s++) {
        double weight = 1.0 / DRAWS;
        for (int k = 0; k < PAIRS; k++) {
            w[at + k] = 0.6 * normals[s * PAIRS + k];
            weight *= exp(-nv_prior_loss(priors + k, w[at + k]).value) /
                      gsl_ran_gaussian_pdf(w[at + k], 0.6);
        }
        const double *x = natural_point(&model->layout, w);
        mass += weight;
        for (int k = 0; k < PAIRS; k++)
            variances[k] += weight * x[at + k] * x[at + k];
    }
    CHECK_CLOSE(mass, 1, 0.02);
    for (int k = 0; k < PAIRS; k++)
        CHECK_CLOSE(variances[k] / mass * 6, 1, 0.03);
}

#define COUNTS(terms) GLM "likelihood: poisson, formula: 'y ~ " terms "', "

static void a_random_slope_far_from_zero_gets_a_warning(void)
{
    write_data();
    CU_ASSERT(strstr(notes_of(COUNTS("(I(z + 2000) | g)")), "centre it") != NULL);
    CU_ASSERT(!strstr(notes_of(COUNTS("(I(z + 2000) | g)") "prior: {sd: flat}"), "centre it"));
    CU_ASSERT(!strstr(notes_of(COUNTS("I(z + 2000) + (z | g)")), "centre it"));
}

static void two_levels_need_a_proper_prior(void)
{
    write_data();
    CHECK_REFUSED(COUNTS("(1 | c)") "prior: flat", "make the posterior improper");
    make_model(COUNTS("(1 | c)") "prior: {sd: flat}");
    make_model(COUNTS("(1 | g)") "prior: flat");
}

int main(void)
{
    const test_case tests[] = {TEST(the_most_specific_key_holds),
                               TEST(every_given_prior_counts_in_the_hash),
                               TEST(unknown_names_get_advice),
                               TEST(one_prior_for_all_leaves_a_probability_alone),
                               TEST(cutpoints_have_priors_on_their_natural_values),
                               TEST(random_effects_have_classes_and_defaults),
                               TEST(lkj_gives_every_correlation_its_known_marginal),
                               TEST(a_random_slope_far_from_zero_gets_a_warning),
                               TEST(two_levels_need_a_proper_prior),
                               {0}};
    return run_suite("glm priors", tests);
}
