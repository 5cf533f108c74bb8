/* The views of model/views.h, against finite differences and exact Hessians. */
#include "examples.h"

#include "model/model.h"
#include "model/views.h"

#define PLUGIN "kind: plugin, library: '" TEST_LIBRARIES "/regression.so', "

static void the_natural_view_removes_the_jacobian(void)
{
    static const char *const inputs[] = {
        "kind: glm, data: example.csv, likelihood: gaussian, response: real, predictors: [x1], "
        "group: site",
        "kind: garch, data: example.csv, response: real",
        "kind: garch, data: example.csv, response: real, prior: persistence", PLUGIN "options: {}"};
    example_table();
    for (size_t i = 0; i < sizeof inputs / sizeof *inputs; i++) {
        nv_model *model = make_model(inputs[i]);
        nv_model *view = model;
        const double *point = points_near_start(model, 1, 1, 5);
        CHECK_OK(nv_view_natural(test_arena, &view, test_error));
        CHECK_CLOSE(value_at(view, point) - value_at(model, point),
                    log_jacobian(&model->layout, point), 1e-7);
        nv_derivative_errors errors;
        CHECK_OK(nv_model_check_derivatives(view, 1, &errors, test_error));
        CU_ASSERT(errors.gradient < 1e-5);
        CU_ASSERT(!view->hessian.apply ||
                  (errors.hessian_product < 1e-5 && errors.hessian_diagonal < 1e-5));
    }
}

/* Returns a product with a fixed vector, and then the diagonal. */
static double *curvature(nv_model *model, const double *point)
{
    const int64_t p = model->layout.dimension;
    double *result = NV_NEW(test_arena, double, 2 * p);
    const nv_batch batch = {1, point, &(double){0}, NV_NEW(test_arena, double, p),
                            .hessian_weights = &(double){0.7}};
    CHECK_OK(nv_model_reserve(model, 1, test_error));
    CHECK_OK(nv_model_evaluate(model, &batch, test_error));
    model->hessian.apply(model->hessian.context, 1, test_normals(p, 3), result);
    model->hessian.diagonal(model->hessian.context, result + p);
    return result;
}

static void check_differences(const char *keys, int64_t probes)
{
    nv_model *model = make_model(keys);
    const double *point = points_near_start(model, 1, 1, 6);
    const double *exact = curvature(model, point);
    model->hessian = (nv_operator){0};
    CHECK_OK(nv_view_curved(test_arena, probes, &model, test_error));
    const double *found = curvature(model, point);
    for (int64_t i = 0; i < 2 * model->layout.dimension; i++)
        CHECK_CLOSE(found[i], exact[i], 1e-4);
    CU_ASSERT(model->own_gradients == 1 + nv_min(probes, model->layout.dimension));
}

static void differences_match_the_hessian(void)
{
    check_differences(PLUGIN "options: {}", 100);
    check_differences("kind: rosenbrock, dimension: 40", 2); /* tridiagonal */
}

static void the_valleys_have_their_published_values(void)
{
    const double w[] = {2, 3, -1};
    CHECK_CLOSE(value_at(make_model("kind: rosenbrock, dimension: 3"), w),
                (100 + 1 + 10000 + 4) / 3.0, 1e-14);
    CHECK_CLOSE(value_at(make_model("kind: dixon-price, dimension: 3"), w), (1 + 512 + 3) / 3.0,
                1e-14);
    CHECK_REFUSED("kind: rosenbrock, dimension: 1", "dimension");
}

int main(void)
{
    const test_case tests[] = {TEST(the_natural_view_removes_the_jacobian),
                               TEST(differences_match_the_hessian),
                               TEST(the_valleys_have_their_published_values),
                               {0}};
    return run_suite("model views", tests);
}
