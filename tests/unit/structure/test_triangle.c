/* The triangular kernels against plain products. The sizes lie on both sides of each change of
 * method, and leave every kind of ragged edge. */
#include "reference.h"

#include "structure/triangle.h"

#include <math.h>

static const double tight = 1e-12;
static const int64_t sides[] = {1, 7, 8, 9, 16, 23, 25, 50, 101, 384, 403};
static const int64_t counts[] = {0, 1, 2, 8, 9, 17, 24, 45, 131};

enum {
    SIDES = sizeof sides / sizeof *sides,
    COUNTS = sizeof counts / sizeof *counts,
    MARGIN = 3 /* entries after each row, which must be neither used nor changed */
};

/* The linker sends nv_tiles_suit() here, so that any processor can take the plain paths. */
static bool plain;
bool real_tiles_suit(int64_t n) __asm__("__real_nv_tiles_suit");
bool tiles_suit_unless_plain(int64_t n) __asm__("__wrap_nv_tiles_suit");

bool tiles_suit_unless_plain(int64_t n)
{
    return !plain && real_tiles_suit(n);
}

static double *triangle(int64_t n, uint32_t seed)
{
    double *l = test_normals(n * n, seed);
    nv_scale(n * n, 1 / sqrt((double)n), l);
    for (int64_t i = 0; i < n; i++) {
        l[i * n + i] = 2 + fabs(l[i * n + i]);
        nv_fill(n - i - 1, 0, l + i * n + i + 1);
    }
    return l;
}

static double *product(nv_orientation op_a, nv_orientation op_b, int64_t rows, int64_t n,
                       int64_t depth, const double *a, const double *b)
{
    double *c = new_array(rows * n);
    nv_gemm(op_a, op_b, rows, n, depth, 1, a, op_a == NV_PLAIN ? depth : rows, b,
            op_b == NV_PLAIN ? n : depth, 0, c, n);
    return c;
}

static double *entry(nv_vectors x, int64_t vector, int64_t i)
{
    return x.first + (x.columns ? i * x.stride + vector : vector * x.stride + i);
}

/* Lays out count x n numbers with margins of NaN. */
static nv_vectors laid_out(int64_t n, int64_t count, const double *numbers, bool columns)
{
    const int64_t stride = (columns ? count : n) + MARGIN;
    const int64_t size = stride * (columns ? n : count);
    const nv_vectors x = {new_array(size), count, stride, columns};
    nv_fill(size, NAN, x.first);
    for (int64_t i = 0; i < count * n; i++)
        *entry(x, i / n, i % n) = numbers[i];
    return x;
}

static void check_vectors(int64_t n, nv_vectors x, const double *expected)
{
    double *actual = new_array(x.count * n);
    for (int64_t i = 0; i < x.count * n; i++)
        actual[i] = *entry(x, i / n, i % n);
    CHECK_SAME(x.count * n, actual, expected, tight);
    int64_t untouched = 0;
    for (int64_t row = 1; row <= (x.columns ? n : x.count); row++)
        untouched += isnan(x.first[row * x.stride - MARGIN]) != 0;
    CU_ASSERT_EQUAL(untouched, x.columns ? n : x.count);
}

static void check_actions(int64_t n, int64_t count, const double *l, nv_vectors stored)
{
    const double *x = test_normals(count * n, 2);
    for (int way = 0; way < 4; way++) {
        const bool transposed = way % 2;
        const double *y =
            product(NV_PLAIN, transposed ? NV_PLAIN : NV_TRANSPOSED, count, n, n, x, l);
        nv_vectors vectors = laid_out(n, count, x, way / 2);
        nv_multiply(n, stored.first, stored.stride, transposed, vectors);
        check_vectors(n, vectors, y);
        vectors = laid_out(n, count, y, way / 2);
        nv_substitute(n, stored.first, stored.stride, transposed, vectors);
        check_vectors(n, vectors, x);
    }
}

static void products_and_solves_read_only_the_triangle(void)
{
    for (int s = 0; s < SIDES; s++) {
        const int64_t n = sides[s];
        const double *l = triangle(n, 1);
        const nv_vectors stored = laid_out(n, n, l, false);
        for (int64_t i = 0; i < n; i++)
            nv_fill(n - i - 1, NAN, entry(stored, i, i + 1));
        for (int c = 0; c < COUNTS; c++)
            check_actions(n, counts[c], l, stored);
    }
}

/* A draw that is rejected must not take its neighbours with it. */
static void a_vector_that_is_not_finite_spoils_no_other(void)
{
    const int64_t n = 21;
    const int64_t count = 11;
    for (int action = NV_B; action <= NV_B_INVERSE_TRANSPOSED; action++) {
        double *x = test_normals(count * n, 2);
        nv_fill(n, NAN, x + 4 * n);
        nv_triangle_act(n, triangle(n, 1), (nv_action)action, nv_rows(x, count, n));
        for (int64_t s = 0; s < count; s++)
            CU_ASSERT_EQUAL(nv_all_finite(n, x + s * n), s != 4);
    }
}

static void check_outer_products(int64_t n, int64_t count, const double *a, const double *b)
{
    const double *ab = product(NV_TRANSPOSED, NV_PLAIN, n, n, count, a, b);
    double *actual = test_normals(n * n, 3);
    double *expected = copy_of(n * n, actual);
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j <= i; j++)
            expected[i * n + j] -= 1.5 * (ab[i * n + j] + ab[j * n + i]);
    nv_add_products(n, count, -3, a, b, actual);
    CHECK_SAME(n * n, actual, expected, tight);
}

static void outer_products_add_to_the_lower_triangle(void)
{
    static const int64_t depths[] = {0, 3, 131};
    for (int i = 0; i < 3 * SIDES; i++) {
        const int64_t n = sides[i / 3];
        const int64_t count = depths[i % 3];
        const double *a = test_normals(count * n, 1);
        check_outer_products(n, count, a, a);
        check_outer_products(n, count, a, test_normals(count * n, 2));
    }
}

static void whole_matrices_agree_with_plain_products(void)
{
    for (int s = 0; s < SIDES; s++) {
        const int64_t n = sides[s];
        const double *l = triangle(n, 1);
        const double *square = product(NV_PLAIN, NV_TRANSPOSED, n, n, n, l, l);
        double *actual = test_normals(n * n, 2);
        nv_triangle_square(n, l, actual);
        CHECK_SAME(n * n, actual, square, tight);
        CU_ASSERT(nv_cholesky(n, actual));
        for (int64_t i = 0; i < n; i++)
            nv_fill(n - i - 1, 0, actual + i * n + i + 1);
        CHECK_SAME(n * n, actual, l, tight);

        actual = triangle(n, 3);
        const double *expected = product(NV_PLAIN, NV_PLAIN, n, n, n, l, actual);
        nv_triangle_multiply(n, l, actual);
        CHECK_SAME(n * n, actual, expected, tight);

        const double *x = random_symmetric(n, 4);
        actual = product(NV_PLAIN, NV_TRANSPOSED, n, n, n,
                         product(NV_PLAIN, NV_PLAIN, n, n, n, l, x), l);
        nv_triangle_whiten(n, l, actual);
        CHECK_SAME(n * n, actual, x, tight);
    }
}

static void the_same_holds_without_tiles(void)
{
    plain = true;
    products_and_solves_read_only_the_triangle();
    a_vector_that_is_not_finite_spoils_no_other();
    outer_products_add_to_the_lower_triangle();
    whole_matrices_agree_with_plain_products();
    plain = false;
}

int main(void)
{
    const test_case tests[] = {TEST(products_and_solves_read_only_the_triangle),
                               TEST(a_vector_that_is_not_finite_spoils_no_other),
                               TEST(outer_products_add_to_the_lower_triangle),
                               TEST(whole_matrices_agree_with_plain_products),
                               TEST(the_same_holds_without_tiles),
                               {0}};
    return run_suite("triangle", tests);
}
