#include "family/form.h"

#include "family/neural.h"

const nv_family_kind *const nv_form_kinds[] = {&nv_neural_family, NULL};

natvi_status nv_form_create(nv_arena *arena, const nv_family_kind *kind,
                            const nv_structure_spec *spec, nv_structure **structure,
                            natvi_error *error)
{
    nv_structure *self = NV_NEW(arena, nv_structure, 1);
    NV_TRY(nv_arena_check(arena, error));
    *self = (nv_structure){.spec = *spec, .dimension = spec->dimension};
    NV_TRY(kind->form->create(arena, kind, self, error));
    self->whole_factor_size = self->factor_size;
    self->whole_tangent_size = self->tangent_size;
    self->read_scratch_size = self->scratch_size;
    *structure = self;
    return nv_arena_check(arena, error);
}
