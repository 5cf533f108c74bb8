/* The spread structure against `full`, whose own suites compare it with dense algebra. */
#include "reference.h"

#include "structure/spread.h"

#include <math.h>

static const double tight = 1e-10;

/* One factor, whole and spread. */
typedef struct {
    int64_t p;
    const nv_structure *full, *spread;
    double *b, *part;
} pair;

static bool copy_out(void *context, nv_range rows, double *panel)
{
    const pair *into = context;
    nv_copy(rows.count * into->p, panel, into->b + rows.first * into->p);
    return true;
}

static bool copy_in(void *context, nv_range rows, double *panel)
{
    const pair *from = context;
    nv_copy(rows.count * from->p, from->b + rows.first * from->p, panel);
    return true;
}

static double *cut(const pair *e, double *whole)
{
    double *part = new_array(e->spread->factor_size);
    CU_ASSERT(nv_factor_import(e->spread, part, copy_in, &(pair){e->p, .b = whole}));
    return part;
}

static double *joined(const pair *e, const double *part)
{
    pair into = {e->p, .b = new_array(e->p * e->p)};
    CU_ASSERT(nv_factor_export(e->spread, part, copy_out, &into));
    nv_subcomm_align(e->spread->subcomm, e->p * e->p, into.b);
    return into.b;
}

static double *symmetric(int64_t p, uint32_t seed)
{
    double *x = test_normals(p * p, seed);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < i; j++)
            x[j * p + i] = x[i * p + j];
    nv_scale(p * p, 1 / sqrt((double)p), x);
    return x;
}

/* Sizes below the number of ranks, with ragged last blocks, and with more than one panel. */
static void for_each_size(void (*check)(const pair *e))
{
    static const int64_t sizes[] = {1, 2, 3, 7, 29, 263};
    nv_subcomm *subcomm = NULL;
    CHECK_OK(nv_subcomm_create(test_arena, MPI_COMM_WORLD, test_ranks(), &subcomm, test_error));
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        const int64_t p = sizes[i];
        const nv_structure_spec spec = {.name = "full", .dimension = p};
        nv_structure *spread = new_structure(&spec);
        CHECK_OK(nv_structure_spread(test_arena, spread, subcomm, test_error));
        spread->scratch = new_array(spread->scratch_size);
        nv_fill(spread->scratch_size, NAN, spread->scratch);
        pair e = {p, new_structure(&spec), spread, symmetric(p, 1), NULL};
        for (int64_t j = 0; j < p; j++) {
            e.b[j * p + j] = 2 + fabs(e.b[j * p + j]);
            nv_fill(p - j - 1, 0, e.b + j * p + j + 1);
        }
        e.part = cut(&e, e.b);
        check(&e);
    }
}

static void check_reading(const pair *e)
{
    const int64_t p = e->p;
    const nv_structure_ops *whole = e->full->ops;
    const nv_structure_ops *ops = e->spread->ops;
    static const int64_t counts[] = {0, 1, 5, 259};
    for (int action = NV_B; action <= NV_B_INVERSE_TRANSPOSED; action++) {
        const int64_t count = counts[(action + p) % 4];
        double *expected = test_normals(count * p, 2);
        double *actual = test_normals(count * p, 2);
        whole->act(e->full, e->b, (nv_action)action, count, expected);
        ops->act(e->spread, e->part, (nv_action)action, count, actual);
        CHECK_SAME(count * p, actual, expected, tight);
    }
    CHECK_CLOSE(ops->log_determinant(e->spread, e->part), whole->log_determinant(e->full, e->b),
                tight);
    double *expected = new_array(p * p);
    double *actual = new_array(p * p);
    whole->variances(e->full, e->b, expected);
    ops->variances(e->spread, e->part, actual);
    CHECK_SAME(p, actual, expected, tight);
    whole->precisions(e->full, e->b, expected);
    ops->precisions(e->spread, e->part, actual);
    CHECK_SAME(p, actual, expected, tight);
    whole->set_diagonal(e->full, actual, e->b);
    whole->scale(e->full, 3, e->b);
    ops->set_diagonal(e->spread, actual, e->part);
    ops->scale(e->spread, 3, e->part);
    CHECK_SAME(p * p, joined(e, e->part), e->b, tight);
}

static void factors_read_as_whole_ones_do(void)
{
    for_each_size(check_reading);
}

static void build_tangent(const nv_structure *s, const double *factor, double *tangent)
{
    const int64_t p = s->dimension;
    matrix_context h = {p, symmetric(p, 3)};
    const nv_operator products = matrix_operator(&h);
    const double *a = test_normals(3 * p, 4);
    s->ops->dense_precision(s, factor, tangent);
    s->ops->accumulate_hessian(s, factor, &products, tangent);
    s->ops->add_outer(s, 3, a, a, tangent);
    s->ops->whiten_accumulator(s, factor, tangent);
    s->ops->add_outer(s, 3, a, test_normals(3 * p, 5), tangent);
    s->ops->add_identity(s, -0.7, tangent);
}

static void check_tangents(const pair *e)
{
    const int64_t size = e->p * e->p;
    double *expected = new_array(size);
    double *actual = new_array(e->spread->tangent_size);
    build_tangent(e->full, e->b, expected);
    build_tangent(e->spread, e->part, actual);
    CHECK_SAME(size, joined(e, actual), expected, tight);

    const double *vector = test_normals(e->p, 9);
    double *products = new_array(2 * e->p);
    e->full->ops->apply_tangent(e->full, expected, vector, products);
    e->spread->ops->apply_tangent(e->spread, actual, vector, products + e->p);
    CHECK_SAME(e->p, products + e->p, products, tight);

    double sums[] = {nv_dot(e->spread->tangent_size, actual, actual), 0};
    for (nv_run run = nv_tangent_run(e->spread, 0); run.count > 0;
         run = nv_tangent_run(e->spread, run.local + run.count))
        sums[1] += nv_dot(run.count, actual + run.local, expected + run.whole);
    nv_subcomm_sum(e->spread->subcomm, 2, sums);
    CHECK_CLOSE(sums[0], nv_dot(size, expected, expected), tight);
    CHECK_CLOSE(sums[1], sums[0], tight);
}

static void tangents_are_those_of_the_whole(void)
{
    for_each_size(check_tangents);
}

/* A precision with a few very stiff directions, whitened by its own factor, should give I. */
static void check_stiff_whitening(const pair *e)
{
    const int64_t p = e->p;
    if (p < 100)
        return;
    double *h = new_array(p * p);
    double *stiff = test_normals(16 * p, 10);
    nv_scale(16 * p, 1e4 / sqrt((double)p), stiff);
    e->full->ops->add_outer(e->full, 16, stiff, stiff, h);
    e->full->ops->advance(e->full, identity(p), h, 1, 0.5, e->b);
    e->full->ops->add_identity(e->full, 1, h);
    double *part = cut(e, h);
    e->spread->ops->whiten_accumulator(e->spread, cut(e, e->b), part);
    e->full->ops->whiten_accumulator(e->full, e->b, h);
    CHECK_SAME(p * p, h, identity(p), 1e-6);
    CHECK_SAME(p * p, joined(e, part), identity(p), 3 * difference(p * p, h, identity(p)));
}

static void whitening_loses_no_more_digits_than_on_one_rank(void)
{
    for_each_size(check_stiff_whitening);
}

static void take_step(const nv_structure *s, const double *factor, const double *tangent,
                      double step, bool floored, double *updated)
{
    if (floored)
        s->ops->advance(s, factor, tangent, step, 0.2, updated);
    else
        s->ops->retract(s, factor, tangent, step, updated);
}

/* The steps span each way to a root: unchecked, checked, floored, and too large to square. */
static void check_steps(const pair *e)
{
    static const double steps[] = {0.01, 0.3, -2, 1e4};
    const int64_t size = e->p * e->p;
    double *x = symmetric(e->p, 6);
    double *expected = new_array(size);
    double *actual = new_array(e->spread->factor_size);
    for (int i = 0; i < 8; i++) {
        take_step(e->full, e->b, x, steps[i / 2], i % 2, expected);
        take_step(e->spread, e->part, cut(e, x), steps[i / 2], i % 2, actual);
        CHECK_SAME(size, joined(e, actual), expected, 1e-8);
    }
    x[size - 1] = NAN;
    for (int floored = 0; floored < 2; floored++) {
        take_step(e->spread, e->part, cut(e, x), 1, floored, actual);
        CU_ASSERT(!nv_all_finite(size, joined(e, actual)));
    }
}

static void steps_are_those_of_the_whole(void)
{
    for_each_size(check_steps);
}

/* Repeated eigenvalues are the hard case for a parallel eigensolver, and first-order draws give
 * little else. */
static void check_low_rank(const pair *e)
{
    const int64_t size = e->p * e->p;
    double *x = new_array(size);
    double *expected = new_array(size);
    double *actual = new_array(e->spread->factor_size);
    for (int rank = 0; rank <= 2; rank += 2) {
        e->full->ops->add_outer(e->full, rank, test_normals(2 * e->p, 7), test_normals(2 * e->p, 8),
                                x);
        e->full->ops->add_identity(e->full, rank - 1, x);
        take_step(e->full, e->b, x, 3, true, expected);
        take_step(e->spread, e->part, cut(e, x), 3, true, actual);
        CHECK_SAME(size, joined(e, actual), expected, 1e-8);
    }
}

static void the_floor_holds_with_repeated_eigenvalues(void)
{
    for_each_size(check_low_rank);
}

int main(void)
{
    const test_case tests[] = {TEST(factors_read_as_whole_ones_do),
                               TEST(tangents_are_those_of_the_whole),
                               TEST(whitening_loses_no_more_digits_than_on_one_rank),
                               TEST(steps_are_those_of_the_whole),
                               TEST(the_floor_holds_with_repeated_eigenvalues),
                               {0}};
    return run_suite("spread", tests);
}
