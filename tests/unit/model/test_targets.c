/* The GARCH model and the benchmark targets, against their plain formulas. */
#include "examples.h"

#include "model/model.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sf_gamma.h>
#include <lapacke.h>
#include <math.h>

static void garch_is_its_recursion(void)
{
    const double *y = test_normals(50, 1);
    write_table("series.csv", "y", 50, 1, y);
    for (int variant = 0; variant < 4; variant++) {
        const bool mean = variant % 2;
        const bool flat = variant < 2;
        nv_model *model = make_model(nv_format(
            test_arena, "kind: garch, data: series.csv, initial_sigma: 0.5, prior: %s, mean: %s",
            flat ? "flat" : "persistence", mean ? "true" : "false"));
        const double *w = test_normals(4, 2);
        const double *x = natural_point(&model->layout, w);
        const double mu = mean ? *x++ : 0;
        CU_ASSERT(x[1] + x[2] < 1);
        double sum = log_jacobian(&model->layout, w);
        if (!flat) /* a uniform persistence and share have the density 1 / (alpha + beta) */
            sum -= 2 * log(x[0]) + 1 / x[0] + log(x[1] + x[2]);
        double s = 0.5;
        for (int t = 0; t < 50; t++) {
            sum += log(gsl_ran_gaussian_pdf(y[t] - mu, s));
            s = sqrt(x[0] + x[1] * pow(y[t] - mu, 2) + x[2] * s * s);
        }
        CHECK_CLOSE(-value_at(model, w), sum, 1e-10);
    }
}

static void garch_refuses_bad_input(void)
{
    test_file("series.csv", "a,b\n1,2\n2,1\n0,3\n");
    CHECK_REFUSED("kind: garch, data: series.csv", "name the column");
    CHECK_REFUSED("kind: garch, data: series.csv, response: a", "at least 4");
    CHECK_REFUSED("kind: garch, data: series.csv, initial_sigma: 0", "initial_sigma");
    CHECK_REFUSED("kind: garch, data: series.csv, prior: normal", "flat");
    CHECK_REFUSED("kind: garch, data: series.csv, response: c", "model.response: ");
    test_file("series.csv", "a\n1\n2\nNA\n0\n3\n"); /* it has no key `missing` to offer */
    CHECK_REFUSED("kind: garch, data: series.csv", "fill it in, or remove the row");
}

static double quadratic(int64_t p, const double *matrix, const double *w, const double *mean)
{
    double sum = 0;
    for (int64_t i = 0; i < p * p; i++)
        sum += (w[i / p] - mean[i / p]) * matrix[i] * (w[i % p] - mean[i % p]);
    return sum;
}

/* Also replaces `right`, if given, by matrix^-1 right. */
static double log_determinant(int p, const double *matrix, double *right)
{
    double *lu = NV_NEW(test_arena, double, ((int64_t)p * p));
    int *pivots = NV_NEW(test_arena, int, p);
    nv_copy((int64_t)p * p, matrix, lu);
    CU_ASSERT(LAPACKE_dgetrf(LAPACK_COL_MAJOR, p, p, lu, p, pivots) == 0);
    if (right)
        LAPACKE_dgetrs(LAPACK_COL_MAJOR, 'N', p, 1, lu, p, pivots, right, p);
    double sum = 0;
    for (int i = 0; i < p; i++)
        sum += log(fabs(lu[i * p + i]));
    return sum;
}

static double gaussian_loss(int p, const double *precision, const double *w, const double *mean)
{
    return (quadratic(p, precision, w, mean) - log_determinant(p, precision, NULL) +
            p * log(2 * M_PI)) /
           2;
}

static void a_gaussian_from_a_file_is_normalised(void)
{
    const double *mean = test_normals(5, 1);
    const double *precision = random_precision(5, 2);
    write_array("g.h5", true, "mean", (int64_t[3]){5}, mean);
    write_array("g.h5", false, "precision", (int64_t[3]){5, 5}, precision);
    const double *w = test_normals(5, 3);
    CHECK_CLOSE(value_at(make_model("kind: gaussian, parameters: g.h5"), w),
                gaussian_loss(5, precision, w, mean), 1e-13);
}

static void a_generated_gaussian_is_a_normalised_arrowhead(void)
{
    enum {
        P = 30
    };
    nv_model *model = make_model("kind: gaussian, dimension: 30, seed: 4");
    double origin[P] = {0};
    double mean[P];
    double value = 0;
    const nv_batch batch = {1, origin, &value, mean, .hessian_weights = (double[]){1}};
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    double identity[P * P] = {0};
    double precision[P * P] = {0};
    for (int k = 0; k < P; k++)
        identity[k * P + k] = 1;
    model->hessian.apply(model->hessian.context, P, identity, precision);
    for (int i = 0; i < P * P; i++)
        CU_ASSERT((precision[i] != 0) == (i / P < 4 || i % P < 4 || i / P == i % P));
    nv_scale(P, -1, mean);
    log_determinant(P, precision, mean);
    CU_ASSERT(nv_dot(P, mean, mean) > P);
    const double *w = test_normals(P, 5);
    CHECK_CLOSE(value_at(model, w), gaussian_loss(P, precision, w, mean), 1e-11);
    CU_ASSERT(make_model("kind: gaussian, dimension: 30")->data_hash != model->data_hash);
}

static void a_long_gaussian_needs_few_vectors(void)
{
    const double before = test_arena->bytes;
    nv_model *model = make_model("kind: gaussian, dimension: 50000");
    CU_ASSERT(test_arena->bytes - before < 7 * 8 * 50000);
    nv_derivative_errors errors;
    CHECK_OK(nv_model_check_derivatives(model, 1, &errors, test_error));
    CU_ASSERT(errors.gradient < 1e-4 && errors.hessian_product < 1e-4);
    CU_ASSERT(errors.coordinates > 4 && errors.coordinates < 1000);
}

/* The points run from one mode to the next, so that modes are in turn dominant, rivals and ruled
 * out. Two modes share their last coordinates, which makes the bound on one of them useless. */
static void a_mixture_is_the_sum_of_all_its_modes(void)
{
    enum {
        C = 4,
        P = 24
    };
    const double nu = 3;
    const double weights[C] = {1, 2, 3, 4};
    double(*means)[P] = (double(*)[P])test_normals((int64_t)C * P, 1);
    nv_scale((int64_t)C * P, 10, *means);
    nv_copy(P - 4, means[0] + 4, means[1] + 4);
    double precisions[C][P * P];
    for (uint32_t c = 0; c < C; c++)
        nv_copy((int64_t)P * P, random_precision(P, 2 + c), precisions[c]);
    write_array("t.h5", true, "weights", (int64_t[3]){C}, weights);
    write_array("t.h5", false, "means", (int64_t[3]){C, P}, *means);
    write_array("t.h5", false, "precisions", (int64_t[3]){C, P, P}, *precisions);
    nv_model *model = make_model("kind: student-t-mixture, parameters: t.h5, dof: 3");
    for (int step = 0; step < 10 * C; step++) {
        double *w = test_normals(P, 10);
        nv_scale(P, 0.1, w);
        nv_axpy(P, 1 - step % 10 / 10.0, means[step / 10], w);
        nv_axpy(P, step % 10 / 10.0, means[(step / 10 + 1) % C], w);
        double density = 0;
        for (int c = 0; c < C; c++)
            density += weights[c] / 10 * exp(log_determinant(P, precisions[c], NULL) / 2) *
                       gsl_sf_gamma((nu + P) / 2) / gsl_sf_gamma(nu / 2) / pow(nu * M_PI, P / 2.0) *
                       pow(1 + quadratic(P, precisions[c], w, means[c]) / nu, -(nu + P) / 2);
        CHECK_CLOSE(-value_at(model, w), log(density), 1e-13);
    }
}

static void a_generated_mixture_integrates_to_one(void)
{
    nv_model *model = make_model("kind: student-t-mixture, dimension: 1, spread: 5");
    CU_ASSERT(!model->unimodal && !model->start_mean && !model->start_scale);
    double sum = 0;
    for (int k = -2000; k <= 2000; k++)
        sum += exp(-value_at(model, (double[]){sinh(k / 100.0)})) * cosh(k / 100.0);
    CHECK_CLOSE(sum / 100, 1, 1e-10);
}

static void benchmarks_refuse_bad_input(void)
{
    CHECK_REFUSED("kind: gaussian", "`parameters`");
    CHECK_REFUSED("kind: gaussian, dimension: 0", "dimension");
    CHECK_REFUSED("kind: gaussian, dimension: 2, parameters: g.h5", "remove one");
    CHECK_REFUSED("kind: student-t-mixture, dimension: 1000000", "dense matrix");
    CHECK_REFUSED("kind: student-t-mixture, dimension: 2, dof: 1e-20", "dof");
    const double matrices[][4] = {{2, 1, 0, 2}, {1, 2, 2, 1}};
    const char *const faults[] = {"not symmetric", "not positive definite"};
    for (int i = 0; i < 2; i++) {
        write_array("g.h5", true, "mean", (int64_t[3]){2}, matrices[0]);
        write_array("g.h5", false, "precision", (int64_t[3]){2, 2}, matrices[i]);
        CHECK_REFUSED("kind: gaussian, parameters: g.h5", faults[i]);
        write_array("t.h5", true, "weights", (int64_t[3]){1}, (double[]){i});
        write_array("t.h5", false, "means", (int64_t[3]){1, 2}, matrices[0]);
        write_array("t.h5", false, "precisions", (int64_t[3]){1, 2, 2}, matrices[i]);
        CHECK_REFUSED("kind: student-t-mixture, parameters: t.h5", i ? faults[i] : "weight 1");
    }
}

int main(void)
{
    const test_case tests[] = {TEST(garch_is_its_recursion),
                               TEST(garch_refuses_bad_input),
                               TEST(a_gaussian_from_a_file_is_normalised),
                               TEST(a_generated_gaussian_is_a_normalised_arrowhead),
                               TEST(a_long_gaussian_needs_few_vectors),
                               TEST(a_mixture_is_the_sum_of_all_its_modes),
                               TEST(a_generated_mixture_integrates_to_one),
                               TEST(benchmarks_refuse_bad_input),
                               {0}};
    return run_suite("targets", tests);
}
