#include "harness.h"

#include "base/linear.h"

#include <float.h>
#include <math.h>

enum {
    LONGEST = 37 /* several vector registers, and a remainder */
};

static void vectors_of_every_length_match_plain_loops(void)
{
    const double *x = test_normals(LONGEST, 1);
    double y[LONGEST + 1];
    for (int n = 0; n <= LONGEST; n++) {
        nv_fill(LONGEST + 1, 3, y);
        nv_scale(n, 0.5, y);
        nv_axpy(n, -2, x, y);
        double dot = 0;
        for (int i = 0; i < n; i++) {
            CHECK_CLOSE(y[i], 1.5 - 2 * x[i], 1e-15);
            dot += x[i] * y[i];
        }
        CU_ASSERT(y[n] == 3);
        CHECK_CLOSE(nv_dot(n, x, y), dot, 1e-14);
    }
}

static void squared_lengths_match_dot_products(void)
{
    for (int64_t p = 0; p < 35; p++) {
        const double *x = test_normals(3 * p, 5);
        double squares[3];
        nv_squared_lengths(3, p, x, squares);
        for (int s = 0; s < 3; s++)
            CHECK_CLOSE(squares[s], nv_dot(p, x + s * p, x + s * p), 1e-14);
    }
}

static void a_long_fill_stops_at_its_end(void)
{
    double x[300] = {0};
    for (int n = 250; n < 299; n++) {
        nv_fill(n, n, x);
        for (int i = 0; i < 300; i++)
            CU_ASSERT(x[i] == (i < n ? n : 0));
    }
}

static void copies_may_overlap(void)
{
    double x[] = {1, 2, 3, 4};
    nv_copy(0, NULL, NULL);
    nv_copy(3, x, x + 1);
    CU_ASSERT(x[0] == 1 && x[1] == 1 && x[2] == 2 && x[3] == 3);
}

static void a_number_that_is_not_finite_is_found_anywhere(void)
{
    const double others[] = {NAN, INFINITY, -INFINITY};
    double x[LONGEST];
    for (int i = 0; i < LONGEST; i++) {
        nv_fill(LONGEST, -DBL_MAX, x);
        x[i] = others[i % 3];
        CU_ASSERT(nv_all_finite(i, x));
        CU_ASSERT(!nv_all_finite(LONGEST, x));
    }
}

static void log_sum_exp_survives_extremes(void)
{
    for (int shift = -2000; shift <= 2000; shift += 1000) {
        const double x[] = {shift + log(2), -INFINITY, shift + log(5)};
        CHECK_CLOSE(nv_log_sum_exp(3, x), shift + log(7), 1e-15);
    }
    CU_ASSERT(nv_log_sum_exp(0, NULL) == -INFINITY);
    CU_ASSERT(nv_log_sum_exp(2, (double[]){-INFINITY, -INFINITY}) == -INFINITY);
    CU_ASSERT(nv_log_sum_exp(2, (double[]){1, INFINITY}) == INFINITY);
    CU_ASSERT(isnan(nv_log_sum_exp(2, (double[]){1, NAN})));
}

static void a_side_beyond_int_is_marked(void)
{
    CU_ASSERT(nv_int(NV_LARGEST_SIDE) == INT_MAX);
    CU_ASSERT(nv_int((INT64_C(1) << 32) + 1) == -1);
}

enum {
    STRIDE = 6,
    ELEMENTS = STRIDE * STRIDE
};

static double element(const double *matrix, nv_orientation op, int i, int j)
{
    return op == NV_PLAIN ? matrix[i * STRIDE + j] : matrix[j * STRIDE + i];
}

static void check_product(nv_orientation op_a, nv_orientation op_b, int m, int n, int k)
{
    const double *a = test_normals(ELEMENTS, 1);
    const double *b = test_normals(ELEMENTS, 2);
    double *c = test_normals(ELEMENTS, 3);
    double *expected = test_normals(ELEMENTS, 3);
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            expected[i * STRIDE + j] *= 0.5;
            for (int l = 0; l < k; l++)
                expected[i * STRIDE + j] += 2 * element(a, op_a, i, l) * element(b, op_b, l, j);
        }
    nv_gemm(op_a, op_b, m, n, k, 2, a, STRIDE, b, STRIDE, 0.5, c, STRIDE);
    for (int i = 0; i < ELEMENTS; i++)
        CHECK_CLOSE(c[i], expected[i], 1e-14);
}

static void products_match_plain_loops(void)
{
    const int sides[][3] = {{3, 4, 5}, {1, 6, 1}, {0, 2, 2}, {2, 0, 2}, {2, 3, 0}};
    for (int i = 0; i < 5; i++)
        for (int op = 0; op < 4; op++)
            check_product(op % 2 ? NV_TRANSPOSED : NV_PLAIN, op / 2 ? NV_TRANSPOSED : NV_PLAIN,
                          sides[i][0], sides[i][1], sides[i][2]);
}

int main(void)
{
    const test_case tests[] = {TEST(vectors_of_every_length_match_plain_loops),
                               TEST(squared_lengths_match_dot_products),
                               TEST(a_long_fill_stops_at_its_end),
                               TEST(copies_may_overlap),
                               TEST(a_number_that_is_not_finite_is_found_anywhere),
                               TEST(log_sum_exp_survives_extremes),
                               TEST(a_side_beyond_int_is_marked),
                               TEST(products_match_plain_loops),
                               {0}};
    return run_suite("linear", tests);
}
