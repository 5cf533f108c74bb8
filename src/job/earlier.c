#include "job/earlier.h"

#include "family/shape.h"
#include "fit/phases/place.h"
#include "fit/step/step.h"
#include "parallel/collective.h"
#include "posterior/result.h"

static const struct {
    int rounds;
    double floor; /* of a step's new precision to the old */
    double kl;    /* of a step that is not worth taking */
} limits = {.rounds = 40, .floor = 1e-12, .kl = 1e-8};

typedef struct {
    nv_family family; /* the earlier one; but with the fit's own structure, if the two are one */
    double *component;
    double *vector;            /* p */
    double *tangent, *updated; /* in the fit's structure, if that is another */
} conversion;

static void apply_precision(void *context, int64_t count, const double *vectors, double *products)
{
    const conversion *self = context;
    const int64_t p = self->family.dimension;
    for (int64_t s = 0; s < count; s++) {
        nv_copy(p, vectors + s * p, self->vector);
        nv_component_act(&self->family, self->component, NV_B_TRANSPOSED, 1, self->vector);
        nv_component_act(&self->family, self->component, NV_B, 1, self->vector);
        nv_axpy(p, 1, self->vector, products + s * p);
    }
}

static void add_precisions(void *context, double *diagonal)
{
    const conversion *self = context;
    const nv_structure *structure = self->family.structure;
    structure->ops->precisions(structure, self->component + structure->dimension, self->vector);
    nv_axpy(structure->dimension, 1, self->vector, diagonal);
}

/* Fits the earlier Gaussian as if it were the model. Where products with its precision are slow,
 * it takes only each coordinate's scale given the rest. */
static void convert_factor(conversion *self, const nv_structure *structure, double *factor)
{
    const nv_structure_ops *ops = structure->ops;
    const int64_t p = structure->dimension;
    const nv_operator precision = {self, apply_precision, .diagonal = add_precisions};
    self->family.structure->ops->precisions(self->family.structure, self->component + p,
                                            self->vector);
    for (int64_t i = 0; i < p; i++)
        self->vector[i] = sqrt(self->vector[i]);
    ops->set_diagonal(structure, self->vector, factor);
    if (structure->subcomm ||
        (ops->accumulates_quickly && !ops->accumulates_quickly(structure, &precision)))
        return;
    for (int round = 0; round < limits.rounds; round++) {
        nv_fill(structure->tangent_size, 0, self->tangent);
        ops->accumulate_hessian(structure, factor, &precision, self->tangent);
        ops->whiten_accumulator(structure, factor, self->tangent);
        ops->add_identity(structure, -1, self->tangent);
        if (!(nv_dot(structure->tangent_size, self->tangent, self->tangent) > 4 * limits.kl))
            return;
        /* Only a full factor's step is sure not to overshoot. */
        ops->advance(structure, factor, self->tangent, structure->complete ? 1 : 0.7,
                     structure->complete ? limits.floor : 0.25, self->updated);
        nv_copy(structure->factor_size, self->updated, factor);
    }
}

/* A slant that cannot be kept leaves its shift of the mean. */
static void convert_shape(const conversion *self, const nv_family *family, double *component)
{
    const nv_family *from = &self->family;
    const int64_t p = family->dimension;
    const double *a = self->component + from->slant;
    const bool alike = from->structure == family->structure;
    nv_rest_shape(family, component);
    if (alike && from->kind->heavy && family->kind->heavy)
        component[family->dof] = self->component[from->dof];
    if (alike && from->kind->slanted && family->kind->slanted) {
        nv_copy(p, a, component + family->slant);
    } else if (from->kind->slanted) {
        nv_copy(p, a, self->vector);
        nv_component_act(from, self->component, NV_B_INVERSE_TRANSPOSED, 1, self->vector);
        nv_axpy(p, sqrt(M_2_PI / (1 + nv_dot(p, a, a))), self->vector, component);
    }
}

static natvi_status read_component(conversion *self, const natvi_result *earlier, int64_t k,
                                   const nv_family *family, double *component, natvi_error *error)
{
    const bool alike = self->family.structure == family->structure;
    if (alike && self->family.kind == family->kind)
        return nv_result_component_as(earlier, family, k, component, error);
    NV_TRY(nv_result_component_as(earlier, &self->family, k, self->component, error));
    nv_copy(alike ? family->slant : family->dimension, self->component, component);
    if (!alike)
        convert_factor(self, family->structure, component + family->dimension);
    convert_shape(self, family, component);
    return NATVI_OK;
}

natvi_status nv_start_from(nv_fit *fit, const natvi_result *earlier, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    const nv_structure *structure = fit->family.structure;
    const bool alike = fit->family.kind->general ||
                       nv_structure_same(&earlier->family.structure->spec, &structure->spec);
    const bool converts = !alike || earlier->family.kind != fit->family.kind;
    conversion self = {.family = alike ? nv_family_make(earlier->family.kind, structure)
                                       : earlier->family};
    self.component = NV_NEW(&arena, double, converts ? self.family.size : 0);
    self.vector = NV_NEW(&arena, double, structure->dimension);
    self.tangent = NV_NEW(&arena, double, alike ? 0 : structure->tangent_size);
    self.updated = NV_NEW(&arena, double, alike ? 0 : structure->factor_size);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(&arena, error), error));
    NV_TRY(nv_fit_reshape(fit, earlier->components, error));
    natvi_status status = NATVI_OK;
    for (int64_t k = 0; k < earlier->components && status == NATVI_OK; k++) {
        double *record = nv_mixture_record(&fit->mixture, k);
        fit->mixture.log_weights[k] = log(earlier->weights[k]);
        if (record) {
            status = read_component(&self, earlier, k, &fit->family, record, error);
            nv_forget(&fit->family, &fit->options, record, 0);
        }
    }
    NV_TRY(nv_agree(fit->everyone, status, error));
    fit->state.shaped =
        nv_has_shape(&fit->family) && (fit->options.step > 0 || !nv_shapes_rest(&fit->mixture));
    if (!alike && fit->options.choice != NV_CHOOSE_NOTHING)
        fit->state.unmeasured = earlier->components;
    NV_TRY(nv_begin_stage(fit, error));
    nv_fit_enter(fit, fit->procedure->phases + 1);
    return NATVI_OK;
}
