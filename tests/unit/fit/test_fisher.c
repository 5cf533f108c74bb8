/* The Fisher metric of the shaped families, against the variance of numerical scores. */
#include "rig.h"

#include "fit/step/fisher.h"

#include <math.h>

enum {
    DRAWS = 20000
};

/* The component after a short move. Its factor is I to begin with. */
static double *moved(const nv_family *family, const double *component, const double *move,
                     double step)
{
    const nv_structure *structure = family->structure;
    double *result = NV_NEW(test_arena, double, family->size);
    nv_copy(family->size, component, result);
    nv_axpy(P, step, move, result);
    structure->ops->retract(structure, component + P, move + P, step, result + P);
    if (family->kind->slanted) {
        nv_axpy(P, step, move + family->move.slant, result + family->slant);
        nv_component_act(family, result, NV_B_INVERSE, 1, result + family->slant);
    }
    if (family->kind->heavy)
        result[family->dof] = 1 / (1 / component[family->dof] + step * move[family->move.dof]);
    return result;
}

static double score_variance(const nv_family *family, const double *component, const double *move,
                             const double *points)
{
    const double step = 1e-5;
    double *work = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    double *ahead = NV_NEW(test_arena, double, DRAWS);
    double *behind = NV_NEW(test_arena, double, DRAWS);
    nv_component_log_density(family, moved(family, component, move, step), DRAWS, points, ahead,
                             work, false);
    nv_component_log_density(family, moved(family, component, move, -step), DRAWS, points, behind,
                             work, false);
    nv_axpy(DRAWS, -1, behind, ahead);
    return nv_dot(DRAWS, ahead, ahead) / DRAWS / (4 * step * step);
}

static double *random_move(const nv_family *family, uint32_t seed)
{
    const nv_structure *structure = family->structure;
    double *move = test_normals(family->move.size, seed);
    nv_fill(structure->tangent_size, 0, move + P);
    structure->ops->add_outer(structure, 1, test_normals(P, seed + 1), test_normals(P, seed + 2),
                              move + P);
    structure->ops->add_identity(structure, 0.3, move + P);
    return move;
}

static void check_metric(const nv_family_kind *kind, const char *structure, uint32_t seed)
{
    const nv_family family = nv_family_make(kind, structure_named(structure));
    const int64_t size = family.move.size;
    double *component = NV_NEW(test_arena, double, family.size);
    double *points = NV_NEW(test_arena, double, (int64_t)DRAWS *P);
    nv_fill(P, 1, points);
    family.structure->ops->set_diagonal(family.structure, points, component + P);
    nv_copy(family.dof - family.slant, test_normals(P, seed), component + family.slant);
    nv_fill(kind->heavy, 7, component + family.dof);
    nv_component_draw(&family, component, (nv_stream){.seed = seed}, 0, DRAWS, points);
    const nv_fisher fisher = nv_fisher_make(
        &family, component,
        NV_NEW(test_arena, double, (int64_t)NV_FISHER_VECTORS *P + NV_FISHER_MOVES * size));

    const double *gradient = random_move(&family, seed + 1);
    double *move = NV_NEW(test_arena, double, size);
    double *product = NV_NEW(test_arena, double, size);
    nv_fisher_descend(&fisher, gradient, move);
    nv_fisher_apply(&fisher, move, product);
    for (int64_t i = 0; i < size; i++)
        CHECK_CLOSE(-product[i], gradient[i], 1e-6);

    /* A natural step lies where the metric is smallest, so it is the harder test. */
    CHECK_CLOSE(nv_dot(size, move, product) / score_variance(&family, component, move, points), 1,
                0.2);
    nv_fisher_apply(&fisher, gradient, product);
    CHECK_CLOSE(nv_dot(size, gradient, product) /
                    score_variance(&family, component, gradient, points),
                1, 0.1);
}

static void the_metric_is_the_variance_of_the_score(void)
{
    const char *const structures[] = {"full", "diagonal", "heisenberg-upper"};
    uint32_t seed = 0;
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++)
        for (int i = 0; i < 3; i++)
            check_metric(*kind, structures[i], seed += 10);
}

int main(void)
{
    const test_case tests[] = {TEST(the_metric_is_the_variance_of_the_score), {0}};
    return run_suite("fisher", tests);
}
