#include "model/formula/frame.h"

natvi_status nv_frame_entry(nv_frame *frame, const char *name, nv_covariate **covariate,
                            natvi_error *error)
{
    frame->names.arena = frame->covariates.arena = frame->arena;
    const int64_t known = frame->names.count;
    const int64_t index = nv_words_add(&frame->names, nv_span_of(name));
    if (index == known) {
        const nv_covariate *made = NV_NEW(frame->arena, nv_covariate, 1);
        nv_buffer_add(&frame->covariates, (nv_span){(const char *)&made, sizeof(nv_covariate *)});
    }
    NV_TRY(nv_arena_check(frame->arena, error));
    *covariate = ((nv_covariate **)frame->covariates.bytes)[index];
    return NATVI_OK;
}

int64_t nv_frame_column(const nv_expression *expression)
{
    const nv_expression *name = nv_expression_first_name(expression);
    return name ? name->column : 0;
}
