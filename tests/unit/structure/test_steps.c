/* retract() and advance() of every structure: their definitions, and their soundness. */
#include "reference.h"

#include <math.h>

static void check_retraction(const example *e)
{
    const int64_t p = e->p;
    const double *x = random_symmetric(p, e->seed);
    const double *m = local_coordinates(e, x);
    const double steps[] = {0, 0.3, -2, 40};
    for (int i = 0; i < 4; i++) {
        const double *updated = stepped(e, e->factor, tangent_of(e, x), steps[i], 0);
        const double *expected = times(p, p, e->b, local_step(e, m, steps[i]));
        CHECK_SAME(p * p, precision_of(e, updated), squared(p, expected), 1e-11);
        CHECK_CLOSE(e->ops->log_determinant(e->structure, updated),
                    log_abs_determinant(p, expected), 1e-9);
    }
}

static void retract_is_the_papers_step(void)
{
    for_each_group(ANY_SIZE, check_retraction);
}

static void check_first_order(const example *e)
{
    const int64_t p = e->p;
    const double step = 1e-5;
    const double *x = random_symmetric(p, e->seed);
    const double *tangent = tangent_of(e, x);
    for (int floored_step = 0; floored_step < 2; floored_step++) {
        const double floor = 0.5 * floored_step;
        const double *ahead = precision_of(e, stepped(e, e->factor, tangent, step, floor));
        const double *behind = precision_of(e, stepped(e, e->factor, tangent, -step, floor));
        const double *slope = combined(p, 0.5 / step, ahead, -0.5 / step, behind);
        CHECK_SAME(p * p, slope, sandwich(p, e->b, projected(e, x)), 1e-8);
    }
}

static void both_steps_agree_to_first_order(void)
{
    for_each_group(ANY_SIZE, check_first_order);
}

/* One level's share of C C^T, which is V P^-1 V^T for its floored pivot block P and the columns V
 * of S that hold it. P is embedded in the identity, which the floor leaves alone. */
static double *eliminated(int64_t p, const int *levels, int level, const double *s, double floor)
{
    double *pivot = identity(p);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            if (levels[i] == level && levels[j] == level && (level != 1 || i == j))
                pivot[i * p + j] = s[i * p + j];
    pivot = floored(p, pivot, floor);
    double *columns = new_array(p * p);
    for (int64_t i = 0; i < p; i++)
        for (int64_t j = 0; j < p; j++)
            if (levels[i] <= level && levels[j] == level)
                columns[i * p + j] = levels[i] == level ? pivot[i * p + j] : s[i * p + j];
    return sandwich(p, columns, inverse(p, pivot));
}

static void check_elimination(const example *e)
{
    const int64_t p = e->p;
    const int *levels = coordinate_levels(&e->structure->spec);
    const double *x = projected(e, random_symmetric(p, e->seed));
    const double steps[] = {0.02, 0.5, -3};
    const double floors[] = {0.5, 0.05, 0.25};
    for (int i = 0; levels && i < 3; i++) {
        const double *s = combined(p, 1, identity(p), steps[i], x);
        const double *sum = new_array(p * p);
        for (int level = 2; level >= 0; level--)
            sum = combined(p, 1, sum, 1,
                           eliminated(p, levels, level, combined(p, 1, s, -1, sum), floors[i]));
        const double *updated = stepped(e, e->factor, tangent_of(e, x), steps[i], floors[i]);
        CHECK_SAME(p * p, precision_of(e, updated), sandwich(p, e->b, sum), 1e-10);
    }
}

static void advance_is_a_floored_cholesky_factor(void)
{
    for_each_group(ANY_SIZE, check_elimination);
}

/* The group's precisions are themselves tangents: dense, or an arrowhead. */
static bool reaches_its_precisions(const example *e)
{
    const double *precision = squared(e->p, e->b);
    return difference(e->p * e->p, projected(e, precision), precision) < 1e-12;
}

/* The target's coordinates have scales from 1 to 1e7, as unscaled predictors give. */
static void check_newton_step(const example *e)
{
    const int64_t p = e->p;
    if (!coordinate_levels(&e->structure->spec) || !reaches_its_precisions(e))
        return;
    const double *other = stepped(e, e->factor, tangent_of(e, random_symmetric(p, e->seed)), 1, 0);
    const double *h = precision_of(e, other);
    double *tangent = whitened(e, e->factor, h);
    e->ops->add_identity(e->structure, -1, tangent);
    CHECK_SAME(p * p, precision_of(e, stepped(e, e->factor, tangent, 1, 1e-6)), h, 1e-11);

    double *scales = identity(p);
    for (int64_t i = 0; i < p; i++)
        scales[i * p + i] = pow(10, (double)((5 * i + e->seed / 100) % 8));
    double *start = unset_factor(e);
    double *ones = new_array(p);
    nv_fill(p, 1, ones);
    e->ops->set_diagonal(e->structure, ones, start);
    tangent = whitened(e, start, sandwich(p, scales, h));
    e->ops->add_identity(e->structure, -1, tangent);
    const double *reached = precision_of(e, stepped(e, start, tangent, 1, 1e-6));
    CHECK_SAME(p * p, sandwich(p, inverse(p, scales), reached), h, 1e-11);
}

static void a_unit_advance_reaches_a_dense_or_arrowhead_target(void)
{
    for_each_group(ANY_SIZE, check_newton_step);
}

/* B [I step X_hr; 0 I] C, where C is the advance along the rest of X. */
static void check_regression(const example *e)
{
    const int64_t p = e->p;
    const double step = 0.3;
    if (!e->ops->regress)
        return;
    const int *levels = coordinate_levels(&e->structure->spec);
    const double *x = projected(e, random_symmetric(p, e->seed));
    double *rest = copy_of(p * p, x);
    double *shear = identity(p);
    for (int64_t i = 0; i < p; i++) {
        for (int64_t j = 0; j < p; j++) {
            if (levels[i] != 0 || levels[j] == 0)
                continue;
            shear[i * p + j] = step * x[i * p + j];
            rest[i * p + j] = rest[j * p + i] = 0;
        }
    }
    double *unit = unset_factor(e);
    double *ones = new_array(p);
    nv_fill(p, 1, ones);
    e->ops->set_diagonal(e->structure, ones, unit);
    const double *c = matrix_of(e, stepped(e, unit, tangent_of(e, rest), step, 0.5));
    double *updated = unset_factor(e);
    e->ops->regress(e->structure, e->factor, tangent_of(e, x), step, 0.5, updated);
    CHECK_SAME(p * p, matrix_of(e, updated), times(p, p, e->b, times(p, p, shear, c)), 1e-10);
}

static void regress_shears_and_then_advances(void)
{
    for_each_example(ANY_SIZE, check_regression);
}

/* 1 wherever some product of local matrices is not 0. */
static const double *group_pattern(const example *e)
{
    const int64_t p = e->p;
    double *pattern = identity(p);
    for (int64_t i = 0; i < e->basis.entry_count; i++)
        pattern[e->basis.entries[i].row * p + e->basis.entries[i].column] = 1;
    for (double before = 0; nv_dot(p * p, pattern, pattern) > before;) {
        before = nv_dot(p * p, pattern, pattern);
        pattern = times(p, p, pattern, pattern);
        for (int64_t i = 0; i < p * p; i++)
            pattern[i] = pattern[i] > 0;
    }
    return pattern;
}

/* The factor has a positive diagonal, and zeros wherever products of local matrices do. */
static void check_member(const example *e, const double *factor)
{
    const int64_t p = e->p;
    const double *pattern = group_pattern(e);
    const double *b = matrix_of(e, factor);
    int64_t strays = 0;
    for (int64_t i = 0; i < p * p; i++)
        strays += (pattern[i] == 0 && b[i] != 0) || (i % (p + 1) == 0 && !(b[i] > 0));
    CU_ASSERT(strays == 0);
    CU_ASSERT(nv_all_finite(e->structure->factor_size, factor));
    CU_ASSERT(isfinite(e->ops->log_determinant(e->structure, factor)));
}

static void check_closure(const example *e)
{
    const double *factor = e->factor;
    for (uint32_t i = 0; i < 4; i++) {
        const double *tangent = tangent_of(e, random_symmetric(e->p, e->seed + i));
        factor = stepped(e, factor, tangent, 1, 0.3 * (i % 2));
        check_member(e, factor);
    }
}

static void steps_stay_in_the_group(void)
{
    for_each_group(ANY_SIZE, check_closure);
}

/* Of size about 1: noise, rank one, constant, noise of many scales, and one entry amid noise. */
static double *awkward_matrix(int64_t p, int kind, uint32_t seed)
{
    double *x = random_symmetric(p, seed);
    const double *u = test_normals(p, seed + 1);
    for (int64_t i = 0; i < p; i++) {
        for (int64_t j = 0; j < p; j++) {
            const double noise = x[i * p + j];
            const double kinds[] = {noise, u[i] * u[j], 1,
                                    noise * exp(-9 * (fabs(u[i]) + fabs(u[j]))),
                                    (i + j == p - 1) + 1e-16 * noise};
            x[i * p + j] = kinds[kind];
        }
    }
    return x;
}

static void check_extremes(const example *e)
{
    const double steps[] = {1e16, -1e16, 1e8, -1e8};
    const double floors[] = {0, 1e-12, 0.5};
    for (int kind = 0; kind < 5; kind++) {
        const double *tangent = tangent_of(e, awkward_matrix(e->p, kind, e->seed));
        for (int i = 0; i < 12; i++)
            check_member(e, stepped(e, e->factor, tangent, steps[i % 4], floors[i / 4]));
    }
}

static void enormous_steps_give_sound_factors(void)
{
    for_each_group(33, check_extremes);
}

/* S = 1e10 u u^T - 3 (I - u u^T) has one huge eigenvalue, and the rest below the floor. */
static void the_floor_holds_beside_a_huge_eigenvalue(void)
{
    for (int64_t p = 2; p < 100; p *= 3) {
        example e = {.structure =
                         new_structure(&(nv_structure_spec){.name = "full", .dimension = p}),
                     .p = p};
        e.ops = e.structure->ops;
        const double *u = test_normals(p, 1);
        double *along = new_array(p * p);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, 1, 1 / nv_dot(p, u, u), u, p, u, p, 0, along, p);
        const double *x = combined(p, 1e10 + 3, along, -4, identity(p));
        const double *c = matrix_of(&e, stepped(&e, identity(p), tangent_of(&e, x), 1, 0.25));
        const double *covariance = squared(p, transposed(p, inverse(p, c)));
        CHECK_SAME(p * p, covariance, combined(p, 4, identity(p), 1e-10 - 4, along), 1e-9);
    }
}

static void check_not_finite(const example *e)
{
    const double values[] = {NAN, INFINITY, -INFINITY};
    const int64_t p = e->p;
    const int64_t size = e->structure->factor_size;
    for (int i = 0; i < 6; i++) {
        const double floor = i < 3 ? 0 : 0.5;
        double *tangent = tangent_of(e, random_symmetric(p, e->seed));
        int64_t at = (e->seed / 100 + 7 * (int64_t)i) % e->structure->tangent_size;
        while (tangent[at] == 0) /* a place that stores nothing */
            at = (at > 0 ? at : e->structure->tangent_size) - 1;
        const double replaced = tangent[at];
        for (int64_t j = 0; j < e->structure->tangent_size; j++)
            tangent[j] = tangent[j] == replaced ? values[i % 3] : tangent[j];
        CU_ASSERT(!nv_all_finite(size, stepped(e, e->factor, tangent, 1, floor)));
    }
}

static void numbers_that_are_not_finite_are_never_hidden(void)
{
    for_each_example(70, check_not_finite);
}

int main(void)
{
    const test_case tests[] = {TEST(retract_is_the_papers_step),
                               TEST(both_steps_agree_to_first_order),
                               TEST(advance_is_a_floored_cholesky_factor),
                               TEST(a_unit_advance_reaches_a_dense_or_arrowhead_target),
                               TEST(regress_shears_and_then_advances),
                               TEST(steps_stay_in_the_group),
                               TEST(enormous_steps_give_sound_factors),
                               TEST(the_floor_holds_beside_a_huge_eigenvalue),
                               TEST(numbers_that_are_not_finite_are_never_hidden),
                               {0}};
    return run_suite("structure steps", tests);
}
