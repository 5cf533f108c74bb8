#include "family/general.h"

#include <math.h>

double nv_general_uniform(const nv_general_draws *draws, int64_t s, int64_t each, int64_t index)
{
    const int64_t draw = draws->first + s;
    const double uniform =
        nv_random_uniform(draws->stream, (draws->paired ? draw / 2 : draw) * each + index);
    return draws->paired && draw % 2 ? 1 - uniform : uniform;
}

double nv_softplus_step(double x, double change)
{
    const double slope = -expm1(-x);
    const double lambda = x + log(slope) + change / slope;
    return fmax(lambda, 0) + log1p(exp(-fabs(lambda)));
}

natvi_status nv_general_create(nv_arena *arena, const nv_family_kind *kind,
                               const nv_structure_spec *spec, nv_structure **structure,
                               natvi_error *error)
{
    nv_structure *self = NV_NEW(arena, nv_structure, 1);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_structure){.spec = *spec, .dimension = spec->dimension};
    NV_TRY(kind->general->create(arena, kind, self, error));
    self->whole_factor_size = self->factor_size;
    self->whole_tangent_size = self->tangent_size;
    self->read_scratch_size = self->scratch_size;
    *structure = self;
    return nv_arena_check(arena, error);
}

nv_general_sizes nv_plain_sizes(const nv_family *family)
{
    return (nv_general_sizes){.gradient = family->structure->factor_size};
}
