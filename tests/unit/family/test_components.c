/* Starting and sampling a component, against densities in closed form. */
#include "harness.h"

#include "family/family.h"

#include <gsl/gsl_randist.h>
#include <math.h>

enum {
    P = 2,
    DRAWS = 5
};

static const double mean[P] = {1, -2};
static const double scales[P] = {0.5, 3};

static void a_start_is_a_gaussian_of_its_scales(void)
{
    nv_structure *structure = NULL;
    CHECK_OK(nv_structure_create(test_arena, &(nv_structure_spec){.name = "full", .dimension = P},
                                 &structure, test_error));
    structure->scratch = NV_NEW(test_arena, double, structure->scratch_size);
    for (const nv_family_kind *const *kind = nv_family_kinds; !(*kind)->general; kind++) {
        const nv_family family = nv_family_make(*kind, structure);
        double *component = test_normals(family.size, 1);
        double points[DRAWS][P];
        double log_q[DRAWS];
        nv_component_start(&family, mean, scales, component);
        nv_component_sample(&family, component, (nv_stream){.seed = 2}, 3, DRAWS, points[0], log_q);
        for (int s = 0; s < DRAWS; s++)
            CHECK_CLOSE(
                log_q[s],
                log(gsl_ran_bivariate_gaussian_pdf(points[s][0] - mean[0], points[s][1] - mean[1],
                                                   scales[0], scales[1], 0)),
                (*kind)->heavy ? 0.01 : 1e-13);
    }
}

int main(void)
{
    const test_case tests[] = {TEST(a_start_is_a_gaussian_of_its_scales), {0}};
    return run_suite("components", tests);
}
