/* The identities of projections, retractions and transports, and the structure of loadings. */
#include "harness.h"
#include "manifold/momentum.h"
#include "manifold/square.h"

#include <lapacke.h>
#include <math.h>

static const int64_t n = 6;
static const int64_t k = 3;

enum {
    POSITIVE,
    STIEFEL,
    ORTHOGONAL,
    QUOTIENT,
    KINDS
};

typedef struct {
    int kind;
    nv_manifold manifold;
    int64_t size;
    double *point, *work;
} place;

static double *zeros(int64_t size)
{
    return NV_NEW(test_arena, double, size);
}

static double *copy_of(int64_t size, const double *x)
{
    double *copy = zeros(size);
    nv_copy(size, x, copy);
    return copy;
}

static double distance(int64_t size, const double *a, const double *b)
{
    double most = 0;
    for (int64_t i = 0; i < size; i++)
        most = isnan(a[i] - b[i]) ? INFINITY : fmax(most, fabs(a[i] - b[i]));
    return most;
}

/* a b^T, for matrices of rows x n */
static double *gram(int64_t rows, const double *a, const double *b)
{
    double *result = zeros(rows * rows);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, rows, rows, n, 1, a, n, b, n, 0, result, rows);
    return result;
}

static double *times(const double *a, const double *b)
{
    double *result = zeros(n * n);
    nv_square_product(n, NV_PLAIN, a, NV_PLAIN, b, result);
    return result;
}

/* a^-1 b */
static double *solved(const double *a, const double *b)
{
    double *result = copy_of(n * n, b);
    int *pivots = NV_NEW(test_arena, int, n);
    const int side = nv_int(n);
    CU_ASSERT(LAPACKE_dgesv(LAPACK_ROW_MAJOR, side, side, copy_of(n * n, a), side, pivots, result,
                            side) == 0);
    return result;
}

static double *tangent_at(const place *at, uint32_t seed)
{
    double *tangent = test_normals(at->size, seed);
    at->manifold.ops->project(&at->manifold, at->point, tangent, at->work);
    return tangent;
}

static double *retracted(const place *at, const double *tangent, double step)
{
    double *next = copy_of(at->size, tangent);
    nv_scale(at->size, step, next);
    at->manifold.ops->retract(&at->manifold, at->point, next, at->work);
    return next;
}

static place place_on(int kind)
{
    const nv_manifold manifolds[] = {nv_positive_definite(n), nv_stiefel(k, n), nv_stiefel(n, n),
                                     nv_factor_quotient(k, n)};
    place at = {.kind = kind, .manifold = manifolds[kind]};
    at.size = nv_manifold_size(&at.manifold);
    at.work = zeros(at.manifold.work_size);
    at.point = test_normals(at.size, 1);
    if (kind == POSITIVE) {
        at.point = gram(n, at.point, at.point);
        nv_shift_diagonal(n, 1, at.point);
    } else if (kind != QUOTIENT) {
        at.point = retracted(&at, at.point, 0);
    }
    return at;
}

/* How far a point is from its manifold. */
static double departure(const place *at, const double *point)
{
    const int64_t rows = at->manifold.rows;
    if (at->kind == QUOTIENT)
        return nv_all_finite(at->size, point) ? 0 : INFINITY;
    double *other = at->kind == POSITIVE ? copy_of(at->size, point) : gram(rows, point, point);
    if (at->kind == POSITIVE) {
        nv_fold(n, 1, other);
        const double asymmetry = distance(at->size, other, point);
        return nv_cholesky(n, other) ? asymmetry : INFINITY;
    }
    nv_shift_diagonal(rows, -1, other);
    return sqrt(nv_dot(rows * rows, other, other));
}

/* How far a vector is from the tangent space, by that space's defining equation. */
static double obliquity(const place *at, const double *point, const double *vector)
{
    double *x = copy_of(at->size, vector);
    int64_t side = at->manifold.rows;
    if (at->kind == QUOTIENT) {
        for (int64_t i = n; i < at->size; i++)
            x[i] *= exp(-2 * point[i % n]);
        x = gram(--side, x + n, point + n);
    } else if (at->kind != POSITIVE) {
        x = gram(side, x, point);
    }
    nv_fold(side, at->kind == POSITIVE || at->kind == QUOTIENT ? -1 : 1, x);
    return sqrt(nv_dot(side * side, x, x));
}

static void projections_are_tangent_and_idempotent(void)
{
    for (int kind = 0; kind < KINDS; kind++) {
        const place at = place_on(kind);
        const double *once = tangent_at(&at, 2);
        double *twice = copy_of(at.size, once);
        at.manifold.ops->project(&at.manifold, at.point, twice, at.work);
        CU_ASSERT(nv_dot(at.size, once, once) > 1);
        CU_ASSERT(obliquity(&at, at.point, once) < 1e-10);
        CU_ASSERT(distance(at.size, once, twice) < 1e-10);
    }
}

static void retractions_are_rigid_and_stay_on_the_manifold(void)
{
    for (int kind = 0; kind < KINDS; kind++) {
        const place at = place_on(kind);
        const double *tangent = tangent_at(&at, 2);
        double *velocity = retracted(&at, tangent, 1e-5);
        nv_axpy(at.size, -1, retracted(&at, tangent, -1e-5), velocity);
        nv_scale(at.size, 1 / 2e-5, velocity);
        CU_ASSERT(distance(at.size, retracted(&at, tangent, 0), at.point) < 1e-12);
        CU_ASSERT(distance(at.size, velocity, tangent) < 1e-7);
        CU_ASSERT(departure(&at, retracted(&at, tangent, 100)) < 1e-10);
    }
}

static void transports_are_tangent_consistent_and_linear(void)
{
    for (int kind = 0; kind < KINDS; kind++) {
        const place at = place_on(kind);
        const double *to = retracted(&at, tangent_at(&at, 2), 0.5);
        double *a = tangent_at(&at, 3);
        double *b = tangent_at(&at, 4);
        double *sum = copy_of(at.size, a);
        nv_manifold_transport(&at.manifold, at.point, at.point, sum, at.work);
        CU_ASSERT(distance(at.size, sum, a) < 1e-10);
        nv_axpy(at.size, 3, b, sum);
        nv_manifold_transport(&at.manifold, at.point, to, a, at.work);
        nv_manifold_transport(&at.manifold, at.point, to, b, at.work);
        nv_manifold_transport(&at.manifold, at.point, to, sum, at.work);
        CU_ASSERT(obliquity(&at, to, a) < 1e-10);
        nv_axpy(at.size, 3, b, a);
        CU_ASSERT(distance(at.size, sum, a) < 1e-10);
    }
}

static double trace_of_square(const double *a)
{
    const double *square = times(a, a);
    double sum = 0;
    for (int64_t i = 0; i < n; i++)
        sum += square[i * n + i];
    return sum;
}

/* The transport is an isometry, with E S E^T = S' and E S' E^T = S' S^-1 S'. */
static void positive_definite_maps_are_the_papers(void)
{
    const place at = place_on(POSITIVE);
    double *x = tangent_at(&at, 2);
    const double *to = retracted(&at, x, 1);
    double *expected = times(x, solved(at.point, x));
    nv_scale(at.size, 0.5, expected);
    nv_axpy(at.size, 1, x, expected);
    nv_axpy(at.size, 1, at.point, expected);
    CU_ASSERT(distance(at.size, to, expected) < 1e-10);

    double *carried[] = {copy_of(at.size, at.point), copy_of(at.size, to), x};
    const double length = trace_of_square(solved(at.point, x));
    for (int i = 0; i < 3; i++)
        nv_manifold_transport(&at.manifold, at.point, to, carried[i], at.work);
    CU_ASSERT(distance(at.size, carried[0], to) < 1e-10);
    CU_ASSERT(distance(at.size, carried[1], times(to, solved(at.point, to))) < 1e-10);
    CHECK_CLOSE(trace_of_square(solved(to, x)), length, 1e-10);
}

/* F X^T + X F^T */
static double *covariance_change(const double *point, const double *vector)
{
    double *change = zeros(n * n);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, n, n, k, 2, point + n, n, vector + n, n, 0, change, n);
    nv_fold(n, 1, change);
    return change;
}

static void the_quotient_removes_only_rotations(void)
{
    const place at = place_on(QUOTIENT);
    CU_ASSERT(distance(n * n, covariance_change(at.point, tangent_at(&at, 2)),
                       covariance_change(at.point, test_normals(at.size, 2))) < 1e-10);
}

static void iterates_stay_on_their_manifolds(void)
{
    for (int kind = 0; kind < KINDS; kind++) {
        const place at = place_on(kind);
        const double step = 0.05;
        nv_product space = {0};
        nv_product_append(&space, at.manifold);
        double *momentum = zeros(at.size);
        double *next = zeros(at.size);
        for (uint32_t t = 0; t < 1000; t++) {
            nv_product_blend(&space, 0.9, tangent_at(&at, t + 2), momentum);
            nv_product_step(&space, &step, at.point, momentum, next, at.work);
            nv_copy(at.size, next, at.point);
        }
        CU_ASSERT(departure(&at, at.point) < 1e-10);
        CU_ASSERT(obliquity(&at, at.point, momentum) < 1e-10);
    }
}

/* Row i is the action on e_i. */
static double *matrix_of(const nv_structure *structure, const double *factor, nv_action action)
{
    double *matrix = zeros(n * n);
    nv_set_identity(n, matrix);
    structure->ops->act(structure, factor, action, n, matrix);
    return matrix;
}

static void loadings_act_as_their_covariance(void)
{
    nv_structure *structure = NULL;
    const nv_structure_spec spec = {.name = "factor", .dimension = n, .rank = {k}};
    CHECK_OK(nv_structure_create(test_arena, &spec, &structure, test_error));
    structure->scratch = zeros(structure->scratch_size);
    double *factor = test_normals(structure->factor_size, 1);
    double *covariance = covariance_change(factor, factor);
    nv_scale(n * n, 0.5, covariance);
    for (int64_t i = 0; i < n; i++) {
        factor[i] = exp(factor[i]);
        covariance[i * n + i] += factor[i] * factor[i];
    }
    const double *root = matrix_of(structure, factor, NV_B_INVERSE);
    const double *b = matrix_of(structure, factor, NV_B_TRANSPOSED);
    const double *precision = gram(n, b, b);
    double *identity = zeros(n * n);
    nv_set_identity(n, identity);
    CU_ASSERT(distance(n * n, gram(n, root, root), covariance) < 1e-10);
    CU_ASSERT(distance(n * n, times(matrix_of(structure, factor, NV_B), root), identity) < 1e-10);
    CU_ASSERT(distance(n * n, times(matrix_of(structure, factor, NV_B_INVERSE_TRANSPOSED), b),
                       identity) < 1e-10);
    CU_ASSERT(distance(n * n, times(precision, covariance), identity) < 1e-10);

    double *diagonals = zeros(2 * n);
    double *cholesky = copy_of(n * n, covariance);
    double log_determinant = 0;
    structure->ops->variances(structure, factor, diagonals);
    structure->ops->precisions(structure, factor, diagonals + n);
    CU_ASSERT(nv_cholesky(n, cholesky));
    for (int64_t i = 0; i < n; i++) {
        CHECK_CLOSE(diagonals[i], covariance[i * n + i], 1e-10);
        CHECK_CLOSE(diagonals[n + i], precision[i * n + i], 1e-10);
        log_determinant -= log(cholesky[i * n + i]);
    }
    CHECK_CLOSE(structure->ops->log_determinant(structure, factor), log_determinant, 1e-10);
}

int main(void)
{
    return run_suite("manifolds",
                     (const test_case[]){TEST(projections_are_tangent_and_idempotent),
                                         TEST(retractions_are_rigid_and_stay_on_the_manifold),
                                         TEST(transports_are_tangent_consistent_and_linear),
                                         TEST(positive_definite_maps_are_the_papers),
                                         TEST(the_quotient_removes_only_rotations),
                                         TEST(iterates_stay_on_their_manifolds),
                                         TEST(loadings_act_as_their_covariance),
                                         {0}});
}
