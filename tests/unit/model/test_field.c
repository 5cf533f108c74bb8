/* The field model's Fourier diagonal and its input. Its density is in the end-to-end tests. */
#include "examples.h"

#include <math.h>

#define FIELD "kind: field, data: field.csv, scale: 0.8, "
#define GAUSSIAN FIELD "likelihood: gaussian, noise: 0.5, "

static void write_data(void)
{
    test_file("field.csv", "a,b,c\n1,0,3\n2,NA,5\n0,1,1\n,4,2\n");
}

/* For a wave e = c + i s of unit length, e* H e = c^T H c + s^T H s. */
static double seen_by_wave(const nv_operator *h, int64_t k)
{
    const int64_t columns = h->grid[1];
    const int64_t p = h->grid[0] * columns;
    double *parts = NV_NEW(test_arena, double, 2 * p);
    double *products = NV_NEW(test_arena, double, 2 * p);
    for (int64_t i = 0; i < p; i++) {
        const int64_t turns =
            (k / columns) * (i / columns) * columns + (k % columns) * (i % columns) * h->grid[0];
        parts[i] = cos(2 * M_PI * (double)turns / (double)p);
        parts[p + i] = sin(2 * M_PI * (double)turns / (double)p);
    }
    h->apply(h->context, 2, parts, products);
    return nv_dot(2 * p, parts, products) / (double)p;
}

static void the_spectrum_is_the_hessians_fourier_diagonal(void)
{
    const char *inputs[] = {GAUSSIAN "length: [1, 2], blur: [0.5, 1], padding: [1, 3]",
                            FIELD "likelihood: poisson, length: 1, padding: 0",
                            FIELD "likelihood: poisson, length: 1, shape: 12, padding: 1"};
    write_data();
    for (int i = 0; i < 3; i++) {
        nv_model *model = make_model(inputs[i]);
        const int64_t p = model->layout.dimension;
        const nv_batch batch = {2, points_near_start(model, 2, 2, 1), test_normals(2, 0),
                                test_normals(2 * p, 0), .hessian_weights = test_normals(2, 2)};
        CHECK_OK(nv_model_evaluate(model, &batch, test_error));
        const double *before = test_normals(p, 3);
        double *spectrum = test_normals(p, 3);
        model->hessian.spectrum(model->hessian.context, spectrum);
        for (int64_t k = 0; k < p; k++)
            CHECK_CLOSE(spectrum[k] - before[k], seen_by_wave(&model->hessian, k), 1e-10);
    }
}

static void check_shape(const char *keys, int axes, int64_t first, int64_t last)
{
    int64_t shape[NV_MOST_AXES];
    CU_ASSERT_FATAL(nv_variable_shape(make_model(keys)->layout.variables, shape) == axes);
    CU_ASSERT(shape[0] == first && shape[axes - 1] == last);
}

static void the_grid_follows_the_data_and_the_padding(void)
{
    write_data();
    check_shape(GAUSSIAN "length: 1, padding: 0", 2, 4, 3);
    check_shape(GAUSSIAN "length: 1, padding: [1, 8], shape: [2, 6]", 2, 3, 14);
    check_shape(GAUSSIAN "length: 1, padding: 3, response: b", 1, 7, 7);
    /* 4 + 4 and 3 + 8, which is rounded up to a length that transforms quickly */
    check_shape(GAUSSIAN "length: [1, 2]", 2, 8, 12);
}

static void bad_input_is_refused(void)
{
    write_data();
    CHECK_REFUSED(GAUSSIAN "mean: 1", "length");
    CHECK_REFUSED(FIELD "likelihood: gaussian, length: 1", "noise");
    CHECK_REFUSED(GAUSSIAN "length: 3.5", "at most the 3 cells");
    CHECK_REFUSED(GAUSSIAN "length: 1, blur: -1", "above 0");
    CHECK_REFUSED(GAUSSIAN "length: [1, 1], response: a", "has one axis");
    CHECK_REFUSED(GAUSSIAN "length: 1, shape: [5, 2]", "the 12 values");
    CHECK_REFUSED(GAUSSIAN "length: 1, shape: [-3, -4]", "the 12 values");
    CHECK_REFUSED(GAUSSIAN "length: 1, padding: 0.5", "count of cells");
    CHECK_REFUSED(GAUSSIAN "length: 1, padding: 1e300", "use less");
    CHECK_REFUSED(FIELD "likelihood: poisson, length: 1, blur: 1", "only with likelihood gaussian");
    test_file("field.csv", "a,b\n1,2\n3,0.5\n");
    CHECK_REFUSED(FIELD "likelihood: poisson, length: 1", "field.csv:3: column b: 0.5 is not a");
}

int main(void)
{
    const test_case tests[] = {TEST(the_spectrum_is_the_hessians_fourier_diagonal),
                               TEST(the_grid_follows_the_data_and_the_padding),
                               TEST(bad_input_is_refused),
                               {0}};
    return run_suite("model field", tests);
}
