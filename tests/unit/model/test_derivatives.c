/* The derivative check, on a model with known faults: l = c + sum sqrt(1 + (w_k / s_k)^2). */
#include "harness.h"

#include "model/model.h"

#include <math.h>

enum {
    P = 3
};

typedef struct {
    double scales[P];
    double constant;
    double noise;                       /* in the value, as from a solver's tolerance */
    double gradient, product, diagonal; /* relative errors at the last coordinate */
    double curvature[P];
} toy;

static double spoil(double error, int64_t k)
{
    return k == P - 1 ? 1 + error : 1;
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    toy *t = model->state;
    nv_fill(batch->count, t->constant, batch->values);
    for (int64_t i = 0; i < batch->count * P; i++) {
        const double s = t->scales[i % P];
        const double z = batch->points[i] / s;
        batch->values[i / P] += hypot(1, z) + t->noise * sin(1e13 * z);
        if (batch->gradients)
            batch->gradients[i] = z / hypot(1, z) / s * spoil(t->gradient, i % P);
        if (batch->hessian_weights)
            t->curvature[i % P] = pow(hypot(1, z), -3) / (s * s);
    }
    return NATVI_OK;
}

static void apply(void *context, int64_t count, const double *vectors, double *products)
{
    const toy *t = context;
    for (int64_t i = 0; i < count * P; i++)
        products[i] += t->curvature[i % P] * vectors[i] * spoil(t->product, i % P);
}

static void add_diagonal(void *context, double *diagonal)
{
    const toy *t = context;
    for (int k = 0; k < P; k++)
        diagonal[k] += t->curvature[k] * spoil(t->diagonal, k);
}

static nv_derivative_errors errors;

static natvi_status check(toy t, bool has_gradient, uint64_t seed)
{
    static const nv_model_kind kind = {.name = "toy", .evaluate = evaluate};
    static const nv_variable w = {"w", 0, P, .axis = "coordinate"};
    nv_model model = {&kind, &t, .layout = {P, 1, &w}, .has_gradient = has_gradient,
                      .hessian = {&t, apply, add_diagonal, NULL}};
    return nv_model_check_derivatives(&model, seed, &errors, test_error);
}

static void right_derivatives_pass_at_any_scale(void)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        CHECK_OK(check((toy){.scales = {1e-3, 1, 1e3}}, true, seed));
        CU_ASSERT(errors.gradient < 1e-5 && errors.hessian_product < 1e-5);
        CU_ASSERT(errors.hessian_diagonal < 1e-5 && errors.coordinates == P);
    }
}

static void noise_is_not_a_fault(void)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        CHECK_OK(check((toy){{1, 1, 1}, .constant = 1e13}, true, seed));
        CHECK_OK(check((toy){{1, 1, 1}, .noise = 1e-4}, true, seed));
    }
}

static void faults_name_their_parameter(void)
{
    for (uint64_t seed = 0; seed < 20; seed++) {
        CHECK_FAILS(check((toy){{1, 1, 1}, .gradient = 0.01}, true, seed), NATVI_NUMERICAL_FAILURE,
                    "gradient is wrong for w[3]");
        CHECK_FAILS(check((toy){{1, 1, 1e-3}, .gradient = -2}, true, seed), NATVI_NUMERICAL_FAILURE,
                    "gradient is wrong for w[3]");
        CHECK_FAILS(check((toy){{1, 1, 1e3}, .gradient = 0.01}, true, seed),
                    NATVI_NUMERICAL_FAILURE, "gradient is wrong for w[3]");
        CHECK_FAILS(check((toy){{1, 1, 1}, .product = 0.01}, true, seed), NATVI_NUMERICAL_FAILURE,
                    "product is wrong for w[3]");
        CHECK_FAILS(check((toy){{1, 1, 1}, .diagonal = NAN}, true, seed), NATVI_NUMERICAL_FAILURE,
                    "diagonal is wrong for w[3]");
    }
}

static void what_cannot_be_checked_is_reported(void)
{
    CHECK_FAILS(check((toy){{1, 1, 1}, .gradient = NAN}, true, 1), NATVI_NUMERICAL_FAILURE,
                "gradient is not finite for w[3]");
    CHECK_FAILS(check((toy){{1, 1, 1}, .constant = NAN}, true, 1), NATVI_NUMERICAL_FAILURE,
                "not finite at");
    CHECK_OK(check((toy){.scales = {1, 1, 1}}, false, 1));
    CU_ASSERT(isnan(errors.gradient) && errors.coordinates == 0);
}

int main(void)
{
    const test_case tests[] = {TEST(right_derivatives_pass_at_any_scale),
                               TEST(noise_is_not_a_fault),
                               TEST(faults_name_their_parameter),
                               TEST(what_cannot_be_checked_is_reported),
                               {0}};
    return run_suite("derivative check", tests);
}
