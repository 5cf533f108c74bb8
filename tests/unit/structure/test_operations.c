/* Each operation of every structure but the steps, against dense algebra. */
#include "reference.h"

#include <math.h>
#include <string.h>

static const double tight = 1e-11;

static double *diagonal_of(int64_t p, const double *matrix)
{
    double *diagonal = new_array(p);
    for (int64_t i = 0; i < p; i++)
        diagonal[i] = matrix[i * p + i];
    return diagonal;
}

/* The recipe in structure.h. */
static void check_parts(const example *e)
{
    const nv_structure *s = e->structure;
    const int64_t p = e->p;
    const bool swapped = strstr(s->spec.name, "lower") != NULL;
    const int64_t *blocks[2] = {s->spec.dense, s->spec.dense + s->spec.rank[0]};
    double *b = new_array(p * p);
    int64_t covered = 0;
    for (const nv_factor_part *part = s->parts; part < s->parts + s->part_count; part++) {
        const int64_t size = part->shape[0] * (part->rank == 2 ? part->shape[1] : 1);
        CU_ASSERT(size > 0 && part->offset == covered);
        for (int64_t i = 0; i < size; i++) {
            const double value = e->factor[part->offset + i];
            if (strcmp(part->name, "factor_diagonal") == 0)
                b[i * p + i] += value;
            else if (strcmp(part->name, "factor_rows") == 0)
                b[blocks[swapped][i / p] * p + i % p] += value;
            else if (strcmp(part->name, "factor_columns") == 0)
                b[i % p * p + blocks[!swapped][i / p]] += value;
            else if (strcmp(part->name, "factor") == 0)
                b[i] += value;
        }
        covered += size;
    }
    CU_ASSERT(covered == s->factor_size);
    if (coordinate_levels(&s->spec))
        CHECK_SAME(p * p, b, e->b, tight);
}

static void the_parts_rebuild_the_factor(void)
{
    for_each_example(ANY_SIZE, check_parts);
}

static void check_setting(const example *e)
{
    const int64_t p = e->p;
    double *diagonal = test_normals(p, e->seed);
    double *expected = new_array(p * p);
    for (int64_t i = 0; i < p; i++) { /* only the block groups hold every diagonal matrix */
        diagonal[i] = coordinate_levels(&e->structure->spec) ? exp(diagonal[i]) : 3;
        expected[i * p + i] = diagonal[i];
    }
    double *factor = unset_factor(e);
    e->ops->set_diagonal(e->structure, diagonal, factor);
    CHECK_SAME(p * p, matrix_of(e, factor), expected, tight);
    e->ops->scale(e->structure, 2.5, e->factor);
    CHECK_SAME(p * p, matrix_of(e, e->factor), combined(p, 2.5, e->b, 0, e->b), tight);
}

static void factors_are_set_and_scaled(void)
{
    for_each_example(ANY_SIZE, check_setting);
}

/* The structure with no more scratch than a reader is told to give it. */
static const nv_structure *reader(const example *e)
{
    nv_structure *structure = NV_NEW(test_arena, nv_structure, 1);
    *structure = *e->structure;
    structure->scratch = new_array(structure->read_scratch_size);
    nv_fill(structure->read_scratch_size, NAN, structure->scratch);
    return structure;
}

static void check_actions(const example *e)
{
    const int64_t p = e->p;
    const double *b_inverse = inverse(p, e->b);
    const double *on_the_right[] = {[NV_B] = transposed(p, e->b),
                                    [NV_B_TRANSPOSED] = e->b,
                                    [NV_B_INVERSE] = transposed(p, b_inverse),
                                    [NV_B_INVERSE_TRANSPOSED] = b_inverse};
    const int64_t counts[] = {0, 1, 2, 3, 8, 21, 150};
    for (int action = NV_B; action <= NV_B_INVERSE_TRANSPOSED; action++) {
        for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
            double *x = test_normals(counts[i] * p, e->seed);
            const double *expected = times(counts[i], p, x, on_the_right[action]);
            e->ops->act(reader(e), e->factor, (nv_action)action, counts[i], x);
            CHECK_SAME(counts[i] * p, x, expected, tight);
        }
    }
}

static void all_four_actions_match(void)
{
    for_each_example(ANY_SIZE, check_actions);
}

static void check_summaries(const example *e)
{
    const int64_t p = e->p;
    const double *precision = squared(p, e->b);
    CHECK_CLOSE(e->ops->log_determinant(reader(e), e->factor), log_abs_determinant(p, e->b), tight);
    double *result = test_normals(p * p, e->seed);
    e->ops->variances(reader(e), e->factor, result);
    CHECK_SAME(p, result, diagonal_of(p, inverse(p, precision)), tight);
    e->ops->precisions(reader(e), e->factor, result);
    CHECK_SAME(p, result, diagonal_of(p, precision), tight);
    if (e->ops->dense_precision) {
        nv_fill(p * p, NAN, result);
        e->ops->dense_precision(reader(e), e->factor, result);
        CHECK_SAME(e->structure->tangent_size, result, tangent_of(e, precision), tight);
    }
    CU_ASSERT(e->ops->locate || e->structure->complete == (e->basis.size == p * (p + 1) / 2));
}

static void determinants_and_marginals_match(void)
{
    for_each_example(ANY_SIZE, check_summaries);
}

static void check_isometry(const example *e)
{
    const int64_t p = e->p;
    const int64_t size = e->structure->tangent_size;
    const double *x = random_symmetric(p, e->seed);
    const double *y = random_symmetric(p, e->seed + 1);
    const double *x_tangent = tangent_of(e, x);
    const double *x_projected = projected(e, x);
    CHECK_CLOSE(nv_dot(size, x_tangent, x_tangent), nv_dot(p * p, x_projected, x_projected), tight);
    CHECK_CLOSE(nv_dot(size, x_tangent, tangent_of(e, y)), nv_dot(p * p, x_projected, y), tight);
    CHECK_SAME(size, x_tangent, tangent_of(e, x_projected), tight);
}

static void tangents_are_an_isometry_of_projections(void)
{
    for_each_group(ANY_SIZE, check_isometry);
}

static void check_sums(const example *e)
{
    const int64_t p = e->p;
    double *sum = random_symmetric(p, e->seed);
    double *tangent = tangent_of(e, sum);
    for (int64_t count = 0; count < 100; count = 4 * count + 1) {
        const double *a = test_normals(count * p, e->seed + 1);
        const double *b = test_normals(count * p, e->seed + 2);
        e->ops->add_outer(e->structure, count, a, b, tangent);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, count, 0.5, a, p, b, p, 1, sum, p);
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, count, 0.5, b, p, a, p, 1, sum, p);
    }
    e->ops->add_identity(e->structure, -1.5, tangent);
    const double *expected = tangent_of(e, combined(p, 1, sum, -1.5, identity(p)));
    CHECK_SAME(e->structure->tangent_size, tangent, expected, tight);

    /* v . X u = X : sym(v u^T), for each unit vector v. */
    const double *u = test_normals(p, 77);
    double *product = new_array(p);
    double *unit = new_array(p);
    double *outer = new_array(e->structure->tangent_size);
    e->ops->apply_tangent(e->structure, tangent, u, product);
    for (int64_t i = 0; i < p; i += 1 + p / 20) {
        unit[i] = 1;
        nv_fill(e->structure->tangent_size, 0, outer);
        e->ops->add_outer(e->structure, 1, unit, u, outer);
        CHECK_CLOSE(product[i], nv_dot(e->structure->tangent_size, tangent, outer), 1e-10);
        unit[i] = 0;
    }
}

static void outer_products_and_the_identity_add_up(void)
{
    for_each_example(ANY_SIZE, check_sums);
}

/* B B^T as an operator that calls back into the structure, as a mixture's log density does. */
static void apply_precision(void *context, int64_t count, const double *vectors, double *products)
{
    const example *e = context;
    for (int64_t s = 0; s < count; s++) {
        double *x = copy_of(e->p, vectors + s * e->p);
        const nv_action actions[] = {NV_B_TRANSPOSED, NV_B, NV_B_INVERSE, NV_B};
        for (int i = 0; i < 4; i++)
            e->ops->act(e->structure, e->factor, actions[i], 1, x);
        nv_axpy(e->p, 1, x, products + s * e->p);
    }
}

static void add_precisions(void *context, double *diagonal)
{
    const example *e = context;
    double *precisions = new_array(e->p);
    e->ops->precisions(e->structure, e->factor, precisions);
    nv_axpy(e->p, 1, precisions, diagonal);
}

static void check_accumulators(const example *e)
{
    const int64_t p = e->p;
    const double *h = random_symmetric(p, e->seed);
    matrix_context context = {p, h};
    example own = *e;
    const nv_operator terms[] = {matrix_operator(&context),
                                 {&own, apply_precision, .diagonal = add_precisions},
                                 matrix_operator(&context)};
    double *accumulator = new_array(e->structure->tangent_size);
    for (int i = 0; i < 3; i++)
        e->ops->accumulate_hessian(e->structure, e->factor, &terms[i], accumulator);
    e->ops->whiten_accumulator(e->structure, e->factor, accumulator);
    const double *x = combined(p, 2, sandwich(p, inverse(p, e->b), h), 1, identity(p));
    CHECK_SAME(e->structure->tangent_size, accumulator, tangent_of(e, x), tight);
}

static void accumulators_of_a_sum_are_whitened_exactly(void)
{
    for_each_example(ANY_SIZE, check_accumulators);
}

int main(void)
{
    const test_case tests[] = {TEST(the_parts_rebuild_the_factor),
                               TEST(factors_are_set_and_scaled),
                               TEST(all_four_actions_match),
                               TEST(determinants_and_marginals_match),
                               TEST(tangents_are_an_isometry_of_projections),
                               TEST(outer_products_and_the_identity_add_up),
                               TEST(accumulators_of_a_sum_are_whitened_exactly),
                               {0}};
    return run_suite("structure operations", tests);
}
