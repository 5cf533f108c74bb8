/* The shared solvers, against closed forms. */
#include "harness.h"

#include "solve/block_conjugate.h"
#include "solve/conjugate.h"
#include "solve/lbfgs.h"
#include "solve/line_search.h"

#include <math.h>
#include <string.h>

enum {
    N = 5
};

typedef struct {
    double diagonal;
    int products;
} tridiagonal;

static bool multiply(void *context, const double *x, bool finished, double *product, double *flat)
{
    tridiagonal *self = context;
    *flat = 0;
    self->products += !finished;
    for (int i = 0; i < N; i++)
        product[i] = self->diagonal * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < N ? x[i + 1] : 0);
    return !finished;
}

/* The inverse of the matrix of second differences. */
static void invert(void *context, const double *r, double *x)
{
    (void)context;
    nv_fill(N, 0, x);
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            x[i] += (fmin(i, j) + 1) * (N - fmax(i, j)) / (N + 1) * r[j];
}

static bool multiply_rows(void *context, int64_t rows, const double *vectors, double *products)
{
    double flat = 0;
    for (int64_t i = 0; i < rows; i++)
        multiply(context, vectors + i * N, false, products + i * N, &flat);
    return rows > 0;
}

static nv_block_system block_system_of(tridiagonal *matrix, int64_t count, double *residuals)
{
    return (nv_block_system){N,
                             count,
                             matrix,
                             multiply_rows,
                             .relative = 1e-20,
                             .most_rounds = 20,
                             .residuals = residuals,
                             .work = NV_NEW(test_arena, double, nv_block_system_work(N, count))};
}

/* The third right-hand side is the sum of the others, and the fourth is zero. */
static void block_conjugate_gradients_find_each_direction_once(void)
{
    const double sides[4][N] = {{1, 0, 2, 0, -1}, {0, 3, 1, 1, 0}, {1, 3, 3, 1, -1}, {0}};
    double residuals[4 * N];
    double solutions[4 * N];
    double decrements[4 * 4];
    memcpy(residuals, sides, sizeof sides);
    tridiagonal matrix = {2, 0};
    const nv_block_system system = block_system_of(&matrix, 4, residuals);
    CU_ASSERT(nv_block_conjugate_gradients(&system, solutions, decrements));
    CU_ASSERT(matrix.products == N);
    for (int i = 0; i < 4; i++) {
        double expected[N];
        invert(NULL, sides[i], expected);
        for (int j = 0; j < N; j++)
            CHECK_CLOSE(solutions[i * N + j], expected[j], 1e-12);
        for (int j = 0; j < 4; j++)
            CHECK_CLOSE(decrements[i * 4 + j], nv_dot(N, expected, sides[j]), 1e-12);
    }
}

static void block_conjugate_gradients_take_no_step_without_curvature(void)
{
    double residuals[N] = {1, 1, 1, 1, 1};
    double solution[N];
    double decrement = 1;
    tridiagonal matrix = {1, 0};
    const nv_block_system system = block_system_of(&matrix, 1, residuals);
    CU_ASSERT(!nv_block_conjugate_gradients(&system, solution, &decrement));
    CU_ASSERT(matrix.products == 1 && decrement == 0 && nv_dot(N, solution, solution) == 0);
}

static nv_linear_system system_of(tridiagonal *matrix)
{
    const nv_linear_system system = {.size = N,
                                     .context = matrix,
                                     .multiply = multiply,
                                     .relative = 1e-24,
                                     .most_rounds = 50,
                                     .residual = NV_NEW(test_arena, double, N),
                                     .search = NV_NEW(test_arena, double, N),
                                     .product = NV_NEW(test_arena, double, N)};
    system.residual[0] = 1;
    return system;
}

static void conjugate_gradients_invert_second_differences(void)
{
    for (int exact = 0; exact < 2; exact++) {
        tridiagonal matrix = {.diagonal = 2};
        nv_linear_system system = system_of(&matrix);
        system.precondition = exact ? invert : NULL;
        double x[N];
        CU_ASSERT(nv_conjugate_gradients(&system, x) > 0);
        CU_ASSERT_EQUAL(matrix.products, exact ? 1 : N);
        for (int i = 0; i < N; i++)
            CHECK_CLOSE(x[i], (double)(N - i) / (N + 1), 1e-13);
    }
}

/* The second direction is (4, 2, 0, 0, 0). */
static void conjugate_gradients_stop_at_negative_curvature(void)
{
    tridiagonal matrix = {.diagonal = 0.5};
    const nv_linear_system system = system_of(&matrix);
    double x[N];
    CHECK_CLOSE(nv_conjugate_gradients(&system, x), -6, 1e-14);
    CHECK_CLOSE(system.search[0], 4, 1e-14);
    CHECK_CLOSE(system.search[1], 2, 1e-14);
    CHECK_CLOSE(x[0], 2, 1e-14);
}

static void triple(const void *context, double *vector)
{
    (void)context;
    nv_scale(2, 3, vector);
}

/* The moves (1, 0) and (1, -2) are conjugate under A = (2 1; 1 3), so their pairs make its inverse.
 * The ring has wrapped: the newer is first. */
static void two_conjugate_pairs_invert_a_matrix(void)
{
    const double whole[] = {1, -2, 0, -5, 1, 0, 2, 1};
    const double pieces[] = {1, 0, 1, 2, NAN, -2, -5, 0, 1};
    const double curvatures[] = {10, 2};
    const nv_lbfgs histories[] = {{whole, curvatures, 3, 2, 1, 2, 0},
                                  {pieces, curvatures, 3, 2, 2, 1, 5}};
    for (int i = 0; i < 2; i++) {
        double vector[] = {4, 7};
        nv_lbfgs_apply(&histories[i], triple, NULL, vector);
        CHECK_CLOSE(vector[0], 1, 1e-14);
        CHECK_CLOSE(vector[1], 2, 1e-14);
    }
}

/* x^2 / (2 bottom) - x, up to an edge. */
typedef struct {
    double bottom, edge;
    bool has_slope;
} parabola;

static nv_line_point parabola_at(void *context, double x)
{
    const parabola *self = context;
    return (nv_line_point){x < self->edge ? x * x / (2 * self->bottom) - x : NAN,
                           self->has_slope ? x / self->bottom - 1 : NAN};
}

static double search(parabola shape, double resolution)
{
    return nv_line_search(&(nv_line){parabola_at, &shape, 2, 1000}, -1, resolution);
}

static void a_line_search_finds_the_bottom_of_a_parabola(void)
{
    CHECK_CLOSE(search((parabola){1, INFINITY, false}, 0), 1, 0);
    CHECK_CLOSE(search((parabola){0.3, INFINITY, true}, 0), 0.3, 1e-14);
    CHECK_CLOSE(search((parabola){0.3, INFINITY, false}, 0), 0.5, 0); /* values alone halve */
    CHECK_CLOSE(search((parabola){0.002, INFINITY, true}, 0), 0.002, 1e-14);
    CHECK_CLOSE(search((parabola){64, INFINITY, false}, 0), 64, 0);
    CHECK_CLOSE(search((parabola){64, INFINITY, true}, 0), 8, 0); /* Wolfe's condition holds */
}

static void a_line_search_keeps_to_its_limits(void)
{
    CHECK_CLOSE(search((parabola){1, 0.2, false}, 0), 0.125, 0);
    CHECK_CLOSE(search((parabola){64, 5, false}, 0), 4, 0);
    CHECK_CLOSE(search((parabola){INFINITY, INFINITY, true}, 0), 1024, 0);
    CHECK_CLOSE(search((parabola){1e-6, INFINITY, false}, 1e-3), 0, 0);
}

int main(void)
{
    const test_case tests[] = {TEST(conjugate_gradients_invert_second_differences),
                               TEST(conjugate_gradients_stop_at_negative_curvature),
                               TEST(block_conjugate_gradients_find_each_direction_once),
                               TEST(block_conjugate_gradients_take_no_step_without_curvature),
                               TEST(two_conjugate_pairs_invert_a_matrix),
                               TEST(a_line_search_finds_the_bottom_of_a_parabola),
                               TEST(a_line_search_keeps_to_its_limits),
                               {0}};
    return run_suite("solvers", tests);
}
