/* The structures that are no groups, against a numerical Fisher matrix of their own numbers. */
#include "reference.h"

#include "structure/sparse/cholesky.h"

#include <math.h>

/* The symmetric matrix of a tangent at the example's factor. */
static double *matrix_of_tangent(const example *e, const double *tangent)
{
    const double *units = identity(e->p);
    double *x = new_array(e->p * e->p);
    nv_locate(e->structure, e->factor);
    for (int64_t i = 0; i < e->p; i++)
        e->ops->apply_tangent(e->structure, tangent, units + i * e->p, x + i * e->p);
    return x;
}

/* B^-1 (dQ / dt) B^-T, from the factors at t = delta and -delta. */
static double *whitened_slope(const example *e, const double *ahead, const double *behind,
                              double delta)
{
    return sandwich(
        e->p, inverse(e->p, e->b),
        combined(e->p, 0.5 / delta, precision_of(e, ahead), -0.5 / delta, precision_of(e, behind)));
}

/* Projects x onto the slopes of the precision in each of the factor's numbers, by Gram-Schmidt.
 * That is the natural gradient, since their products are the Fisher matrix. */
static double *natural_projection(const example *e, const double *x)
{
    const int64_t size = e->structure->factor_size;
    const int64_t n = e->p * e->p;
    double *slopes = new_array(size * n);
    double *projection = new_array(n);
    for (double *slope = slopes; slope < slopes + size * n; slope += n) {
        double *moved[] = {copy_of(size, e->factor), copy_of(size, e->factor)};
        moved[0][(slope - slopes) / n] += 1e-5;
        moved[1][(slope - slopes) / n] -= 1e-5;
        nv_copy(n, whitened_slope(e, moved[0], moved[1], 1e-5), slope);
        for (int pass = 0; pass < 2; pass++)
            for (const double *earlier = slopes; earlier < slope; earlier += n)
                nv_axpy(n, -nv_dot(n, earlier, slope), earlier, slope);
        const double length = sqrt(nv_dot(n, slope, slope));
        nv_scale(n, length > 1e-6 ? 1 / length : 0, slope);
        nv_axpy(n, nv_dot(n, slope, x), slope, projection);
    }
    return projection;
}

static void check_natural_gradient(const example *e)
{
    const int64_t n = e->p * e->p;
    const int64_t size = e->structure->tangent_size;
    const double *x = random_symmetric(e->p, e->seed);
    const double *exact = natural_projection(e, x);
    const double *tangent = tangent_of(e, x);
    const double *found = matrix_of_tangent(e, tangent);
    if (e->structure->spec.name == nv_sparse_name)
        CHECK_SAME(n, found, exact, 1e-6);
    /* The loadings' step may be shorter, but it has the same directions and stationary points. */
    CHECK_SAME(n, natural_projection(e, found), found, 1e-4);
    CHECK_SAME(size, tangent_of(e, exact), tangent, 1e-4);
    CU_ASSERT(nv_dot(n, found, found) <= nv_dot(size, tangent, tangent) * (1 + 1e-9));
    if (4 * e->structure->spec.rank[0] <= e->p)
        CU_ASSERT(nv_dot(size, tangent, tangent) >= 0.7 * nv_dot(n, exact, exact));
}

static void tangents_are_the_natural_gradient(void)
{
    for_examples_of(OTHERS, 16, check_natural_gradient);
}

static void check_first_order(const example *e)
{
    const int64_t size = e->structure->factor_size;
    const double *tangent = tangent_of(e, random_symmetric(e->p, e->seed));
    const double *ahead = stepped(e, e->factor, tangent, 1e-6, 0.1);
    const double *behind = stepped(e, e->factor, tangent, -1e-6, 0.1);
    if (e->structure->spec.name == nv_loadings_name && 2 * e->structure->spec.rank[0] > e->p)
        return; /* so many loadings are not identified, and some lie on their floor */
    CHECK_SAME(e->p * e->p, whitened_slope(e, ahead, behind, 1e-6), matrix_of_tangent(e, tangent),
               1e-5);
    CHECK_SAME(size, ahead, behind, 1e-3); /* line searches need B itself to move smoothly */
}

static void a_step_follows_its_tangent(void)
{
    for_examples_of(OTHERS, ANY_SIZE, check_first_order);
}

static void check_responses(const example *e)
{
    const double *x = random_symmetric(e->p, e->seed);
    const double *expected = tangent_of(e, x);
    double *tangent = new_array(e->structure->tangent_size);
    if (!e->ops->add_responses)
        return;
    e->ops->add_responses(e->structure, e->p, identity(e->p), x, tangent);
    CHECK_SAME(e->structure->tangent_size, tangent, expected, 1e-10);
}

static void responses_of_a_symmetric_matrix_give_its_projection(void)
{
    for_each_example(ANY_SIZE, check_responses);
}

static void check_arrival(const example *e)
{
    const double *goal = squared(e->p, e->b);
    double *diagonal = new_array(e->p);
    double *factor = unset_factor(e);
    if (e->structure->spec.name == nv_loadings_name && 4 * e->structure->spec.rank[0] > e->p)
        return; /* so many loadings are barely identified */
    nv_fill(e->p, 1, diagonal);
    e->ops->set_diagonal(e->structure, diagonal, factor);
    for (int round = 0; round < 150; round++) {
        double *x = whitened(e, factor, goal);
        e->ops->add_identity(e->structure, -1, x);
        factor = stepped(e, factor, x, 1, 0.1);
    }
    CHECK_SAME(e->p * e->p, precision_of(e, factor), goal, 1e-5);
}

static void steps_reach_any_gaussian_of_the_structure(void)
{
    for_examples_of(OTHERS, 33, check_arrival);
}

static void check_factorisation(const example *e)
{
    const double *precision = squared(e->p, e->b);
    nv_pairs pairs = {0};
    nv_sparse_matrix matrix;
    if (e->structure->spec.name != nv_sparse_name)
        return;
    for (int64_t n = 0; n < e->p * e->p; n++)
        if (precision[n] != 0)
            nv_pairs_add(test_arena, &pairs, n / e->p, n % e->p);
    CHECK_OK(nv_sparse_from_pairs(test_arena, e->p, &pairs, &matrix, test_error));
    for (int64_t n = 0; n < e->p * e->p; n++)
        if (precision[n] != 0)
            *nv_sparse_entry(&matrix, n / e->p, n % e->p) = precision[n];
    double *factor = unset_factor(e);
    CHECK_OK(nv_sparse_factorise(e->structure, &matrix, factor, test_error));
    CHECK_SAME(e->structure->factor_size, factor, e->factor, 1e-9);
    *nv_sparse_entry(&matrix, e->p / 2, e->p / 2) = -1;
    CHECK_OK(nv_sparse_factorise(e->structure, &matrix, factor, test_error));
    CU_ASSERT(isnan(factor[0]));
}

static void cholmod_finds_the_factor_or_that_there_is_none(void)
{
    for_examples_of(OTHERS, ANY_SIZE, check_factorisation);
}

static natvi_status create(const int64_t *order, const int64_t *starts, const int32_t *rows)
{
    const nv_structure_spec spec = {"sparse", 3, .elimination = {order, starts, rows}};
    nv_structure *structure = NULL;
    return nv_structure_create(test_arena, &spec, &structure, test_error);
}

static void a_damaged_pattern_is_refused(void)
{
    const int64_t order[] = {2, 0, 1};
    const int64_t starts[] = {0, 2, 4, 5};
    const int32_t rows[] = {0, 2, 1, 2, 2};
    const char *text = "not that of a Cholesky factor";
    CHECK_OK(create(order, starts, rows));
    CHECK_FAILS(create((int64_t[]){2, 0, 2}, starts, rows), NATVI_BAD_INPUT, text);
    CHECK_FAILS(create(order, (int64_t[]){0, 9, 4, 5}, rows), NATVI_BAD_INPUT, text);
    CHECK_FAILS(create(order, starts, (int32_t[]){0, 3, 1, 2, 2}), NATVI_BAD_INPUT, text);
    CHECK_FAILS(create(order, (int64_t[]){0, 3, 4, 5}, (int32_t[]){0, 1, 2, 1, 2}), NATVI_BAD_INPUT,
                text);
}

int main(void)
{
    const test_case tests[] = {TEST(tangents_are_the_natural_gradient),
                               TEST(a_step_follows_its_tangent),
                               TEST(responses_of_a_symmetric_matrix_give_its_projection),
                               TEST(steps_reach_any_gaussian_of_the_structure),
                               TEST(cholmod_finds_the_factor_or_that_there_is_none),
                               TEST(a_damaged_pattern_is_refused),
                               {0}};
    return run_suite("structures that are no groups", tests);
}
