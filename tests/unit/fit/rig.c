#include "rig.h"

#include "fit/phases/phases.h"
#include "fit/step/step.h"

#include <math.h>

target *random_target(double quartic, uint32_t seed)
{
    target *made = NV_NEW(test_arena, target, 1);
    nv_axpy((int64_t)P * P, 0.2, test_normals((int64_t)P * P, seed), made->a);
    nv_axpy(P, 0.5, test_normals(P, seed + 1), made->c);
    for (int64_t i = 0; i < P; i++)
        made->a[i * P + i] += 1;
    made->quartic = quartic;
    made->edge = INFINITY;
    return made;
}

static void add_row(target *self, const nv_batch *batch, int64_t s, int64_t i)
{
    const double *row = self->a + i * P;
    const double x = nv_dot(P, row, batch->points + s * P) - self->c[i];
    batch->values[s] += x * x / 2 + self->quartic * pow(x, 4) / 4;
    if (batch->gradients)
        nv_axpy(P, x + self->quartic * pow(x, 3), row, batch->gradients + s * P);
    for (int64_t j = 0; j < P && batch->hessian_weights; j++)
        nv_axpy(P, batch->hessian_weights[s] * (1 + 3 * self->quartic * x * x) * row[j], row,
                self->hessian + j * P);
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    target *self = model->state;
    nv_fill(batch->count, 0, batch->values);
    nv_fill(batch->gradients ? batch->count * P : 0, 0, batch->gradients);
    nv_fill(batch->hessian_weights ? (int64_t)P * P : 0, 0, self->hessian);
    for (int64_t s = 0; s < batch->count; s++) {
        for (int64_t i = 0; i < P; i++)
            add_row(self, batch, s, i);
        if (batch->points[s * P] > self->edge) {
            batch->values[s] = NAN;
            self->beyond++;
        }
    }
    return NATVI_OK;
}

static void apply(void *matrix, int64_t count, const double *vectors, double *products)
{
    nv_gemm(NV_PLAIN, NV_PLAIN, count, P, P, 1, vectors, P, matrix, P, 1, products, P);
}

static void add_diagonal(void *matrix, double *diagonal)
{
    for (int64_t i = 0; i < P; i++)
        diagonal[i] += ((const double *)matrix)[i * P + i];
}

static nv_operator operator_of(double *matrix)
{
    return (nv_operator){.context = matrix, .apply = apply, .diagonal = add_diagonal};
}

nv_structure *structure_named(const char *name)
{
    return test_structure((nv_structure_spec){.name = name, .dimension = P, .rank = {2, 1}}, 1);
}

void random_factor(const nv_structure *structure, uint32_t seed, double *factor)
{
    double ones[P];
    double *identity = NV_NEW(test_arena, double, structure->factor_size);
    double *tangent = NV_NEW(test_arena, double, structure->tangent_size);
    nv_fill(P, 1, ones);
    structure->ops->set_diagonal(structure, ones, identity);
    if (structure->spec.name == nv_loadings_name)
        nv_axpy(structure->factor_size - P, 0.5, test_normals(structure->factor_size, seed),
                identity + P);
    nv_locate(structure, identity);
    structure->ops->add_outer(structure, P, test_normals((int64_t)P * P, seed),
                              test_normals((int64_t)P * P, seed + 1), tangent);
    structure->ops->retract(structure, identity, tangent, 0.1, factor);
}

static const nv_procedure procedure = {"vi", nv_record_size,
                                       .phases = NV_PHASES(&nv_start_phase, &nv_converge_phase)};

nv_fit *start_fit(target *goal, const char *structure, nv_fit_options options)
{
    static const nv_model_kind kind = {.name = "target", .evaluate = evaluate};
    static const nv_variable variable = {.name = "w", .count = P};
    static const double zeros[P] = {0};
    static const double ones[P] = {1, 1, 1, 1, 1, 1};
    nv_model *model = NV_NEW(test_arena, nv_model, 1);
    *model = (nv_model){.kind = &kind,
                        .state = goal,
                        .layout = {.dimension = P, .variable_count = 1, .variables = &variable},
                        .has_gradient = true,
                        .hessian = operator_of(goal->hessian)};
    options.iterations = options.max_iterations = 100;
    options.entropy = 1;
    options.start_mean = zeros;
    options.start_scale = ones;
    nv_fit *fit = NULL;
    CHECK_OK(nv_fit_create(test_arena, MPI_COMM_WORLD, model, &nv_gaussian_family,
                           structure_named(structure), &procedure, &options, NULL, &fit,
                           test_error));
    CHECK_OK(nv_fit_step(fit, test_error));
    return fit;
}

double *whitened_matrix(const nv_structure *structure, const double *factor, const double *h)
{
    double copy[P * P];
    double *tangent = NV_NEW(test_arena, double, structure->tangent_size);
    nv_copy((int64_t)P * P, h, copy);
    const nv_operator action = operator_of(copy);
    structure->ops->accumulate_hessian(structure, factor, &action, tangent);
    structure->ops->whiten_accumulator(structure, factor, tangent);
    return tangent;
}
