/* Generations under the full structure, against xNES in dense algebra with GSL's exponential. */
#include "harness.h"

#include "family/standard.h"
#include "minimize/minimize.h"

#include <gsl/gsl_linalg.h>
#include <math.h>

enum {
    P = 5,
    LAMBDA = 8 /* 4 + floor(3 log P) */
};

static nv_fit *start(double step)
{
    static const double zeros[P] = {0};
    static const double scales[P] = {1, 2, 0.5, 1, 3};
    nv_config *config = NULL;
    nv_model *model = NULL;
    nv_structure *structure = NULL;
    nv_fit *fit = NULL;
    const nv_fit_options options = {.evolves = true,
                                    .samples = nv_population(P),
                                    .step = step,
                                    .max_iterations = 10,
                                    .entropy = 1,
                                    .start_mean = zeros,
                                    .start_scale = scales};
    CHECK_OK(nv_config_parse(test_arena, "{kind: rosenbrock, dimension: 5}", "model", &config,
                             test_error));
    CHECK_OK(nv_model_create(test_arena, config, NULL, &model, test_error));
    CHECK_OK(nv_structure_create(test_arena, &(nv_structure_spec){"full", .dimension = P},
                                 &structure, test_error));
    CHECK_OK(nv_fit_create(test_arena, MPI_COMM_WORLD, model, &nv_gaussian_family, structure,
                           &nv_evolution_procedure, &options, NULL, &fit, test_error));
    CHECK_OK(nv_fit_step(fit, test_error));
    return fit;
}

/* Row i of the result is column i of A = B^-T. */
static double *root_transposed(const nv_fit *fit)
{
    double *rows = NV_NEW(test_arena, double, (int64_t)P *P);
    for (int i = 0; i < P; i++)
        rows[i * P + i] = 1;
    nv_component_act(&fit->family, fit->mixture.records, NV_B_INVERSE_TRANSPOSED, P, rows);
    return rows;
}

static void find_utilities(const double *values, double *utilities)
{
    double total = 0;
    for (int s = 0; s < LAMBDA; s++) {
        int place = 1;
        for (int other = 0; other < LAMBDA; other++)
            place += values[other] < values[s];
        total += utilities[s] = fmax(0, log(LAMBDA / 2.0 + 1) - log(place));
    }
    for (int s = 0; s < LAMBDA; s++)
        utilities[s] = utilities[s] / total - 1.0 / LAMBDA;
}

static void check_generation(nv_fit *fit, double rate)
{
    const double *record = fit->mixture.records;
    double z[LAMBDA * P];
    double points[LAMBDA * P];
    double values[LAMBDA];
    double utilities[LAMBDA];
    nv_standard_sample(&fit->family, record, nv_fit_stream(fit, NV_RANDOM_FIT, 0), 0, LAMBDA, z);
    nv_component_place(&fit->family, record, LAMBDA, z, points);
    CHECK_OK(
        nv_model_evaluate(fit->model, &(nv_batch){LAMBDA, points, .values = values}, test_error));
    find_utilities(values, utilities);

    double mean[P];
    double m[P * P] = {0};
    nv_copy(P, record, mean);
    for (int s = 0; s < LAMBDA; s++) {
        for (int i = 0; i < P; i++) {
            mean[i] += utilities[s] * (points[s * P + i] - record[i]);
            for (int j = 0; j < P; j++)
                m[i * P + j] += rate / 2 * utilities[s] * (z[s * P + i] * z[s * P + j] - (i == j));
        }
    }
    double exponential[P * P];
    double expected[P * P];
    const gsl_matrix_view from = gsl_matrix_view_array(m, P, P);
    gsl_matrix_view to = gsl_matrix_view_array(exponential, P, P);
    gsl_linalg_exponential_ss(&from.matrix, &to.matrix, GSL_PREC_DOUBLE);
    nv_gemm(NV_PLAIN, NV_PLAIN, P, P, P, 1, exponential, P, root_transposed(fit), P, 0, m, P);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, P, P, P, 1, m, P, m, P, 0, expected, P);

    CHECK_OK(nv_fit_step(fit, test_error));
    const double *root = root_transposed(fit);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, P, P, P, 1, root, P, root, P, 0, m, P);
    for (int i = 0; i < P * P; i++) {
        CHECK_CLOSE(m[i], expected[i], 1e-11);
        CHECK_CLOSE(record[i % P], mean[i % P], 1e-12);
    }
}

static void generations_are_those_of_xnes(void)
{
    nv_fit *fit = start(0);
    nv_fit *fast = start(1.5);
    for (int generation = 0; generation < 3; generation++) {
        check_generation(fit, 3 * (3 + log(P)) / (5 * P * sqrt(P)));
        check_generation(fast, 1.5);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(generations_are_those_of_xnes), {0}};
    return run_suite("evolution strategies", tests);
}
