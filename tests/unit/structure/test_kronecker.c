/* What the Kronecker structure promises beyond the suites that all structures share. */
#include "reference.h"

#include <math.h>

enum {
    D = 3,
    Q = 4,
    P = D * Q
};

static const int64_t shape[] = {D, Q};

static example with_full_sides(void)
{
    const nv_structure_spec spec = {
        "kronecker", P, .kronecker = {.sides = {"full", "full"}, .count = 1, .shapes = shape}};
    example e = {.structure = new_structure(&spec), .p = P};
    e.ops = e.structure->ops;
    e.factor = unset_factor(&e);
    double ones[P];
    nv_fill(P, 1, ones);
    e.ops->set_diagonal(e.structure, ones, e.factor);
    return e;
}

static double *product_of(const double *left, const double *right)
{
    double *product = new_array((int64_t)P * P);
    for (int i = 0; i < P; i++)
        for (int j = 0; j < P; j++)
            product[i * P + j] = left[i / Q * D + j / Q] * right[i % Q * Q + j % Q];
    return product;
}

static double *definite(int64_t p, double size, uint32_t seed)
{
    return combined(p, size, identity(p), size, squared(p, random_symmetric(p, seed)));
}

static void a_unit_advance_reaches_a_kronecker_target_of_any_size(void)
{
    const example e = with_full_sides();
    for (int power = -2; power <= 8; power += 5) {
        const double *h = product_of(definite(D, pow(10, power), 1), definite(Q, 1, 2));
        double *tangent = whitened(&e, e.factor, h);
        e.ops->add_identity(e.structure, -1, tangent);
        const double *reached = stepped(&e, e.factor, tangent, 1, 1e-12);
        CHECK_SAME((int64_t)P * P, precision_of(&e, reached), h, 1e-11);
        const double *right = reached + e.structure->parts[1].offset;
        CHECK_CLOSE(log_abs_determinant(Q, right), 0, 1e-12);
        CHECK_SAME((int64_t)P * P, matrix_of(&e, reached), product_of(reached, right), 1e-12);
    }
}

static void a_kronecker_diagonal_is_set_exactly(void)
{
    const example e = with_full_sides();
    double diagonal[P];
    double precisions[P];
    for (int i = 0; i < D; i++)
        for (int j = 0; j < Q; j++)
            diagonal[i * Q + j] = (1.0 + i) / (2.0 + j);
    e.ops->set_diagonal(e.structure, diagonal, e.factor);
    e.ops->precisions(e.structure, e.factor, precisions);
    for (int i = 0; i < P; i++)
        CHECK_CLOSE(sqrt(precisions[i]), diagonal[i], 1e-13);
}

static void check_identity(const example *e)
{
    double *tangent = test_normals(e->structure->tangent_size, e->seed);
    nv_whiten_identity(e->structure, e->factor, tangent);
    CHECK_SAME(e->structure->tangent_size, tangent,
               tangent_of(e, squared(e->p, inverse(e->p, e->b))), 1e-11);
}

static void every_structure_whitens_a_normal_prior(void)
{
    for_each_example(70, check_identity);
}

static void bad_sides_and_shapes_are_refused(void)
{
    nv_structure *structure = NULL;
    nv_structure_spec spec = {
        "kronecker", P + 1, .kronecker = {.sides = {"full", "lower"}, .count = 1, .shapes = shape}};
    CHECK_FAILS(nv_structure_create(test_arena, &spec, &structure, test_error), NATVI_BAD_INPUT,
                "hold 12 parameters, not 13");
    spec.kronecker.sides[1] = "kronecker";
    CHECK_FAILS(nv_structure_create(test_arena, &spec, &structure, test_error), NATVI_BAD_INPUT,
                "each side");
}

int main(void)
{
    const test_case tests[] = {TEST(a_unit_advance_reaches_a_kronecker_target_of_any_size),
                               TEST(a_kronecker_diagonal_is_set_exactly),
                               TEST(every_structure_whitens_a_normal_prior),
                               TEST(bad_sides_and_shapes_are_refused),
                               {0}};
    return run_suite("kronecker", tests);
}
