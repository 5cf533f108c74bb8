#include "designs.h"

natvi_status try_design(const char *table, const char *keys, nv_response_kind kind,
                        nv_portion portion, nv_log *log, nv_design *design)
{
    nv_config *config = NULL;
    NV_TRY(nv_config_parse(test_arena, nv_format(test_arena, "data: %s\n%s", table, keys),
                           test_path("input.yaml"), &config, test_error));
    const nv_likelihood likelihood = {"test", .response = kind};
    const natvi_status status =
        nv_design_read(test_arena, config, &likelihood, portion, log, design, test_error);
    return nv_subcomm_agree(portion.subcomm, status, test_error);
}

const char *joined(int64_t count, const char *const *texts)
{
    const char *all = "";
    for (int64_t k = 0; k < count; k++)
        all = nv_format(test_arena, "%s%s%s", all, k > 0 ? " " : "", texts[k]);
    return all;
}

bool remarked(const nv_log *log, natvi_event_kind kind, const char *text)
{
    for (const nv_remark *remark = log->first; remark; remark = remark->next)
        if (remark->kind == kind && strstr(remark->text, text))
            return true;
    return false;
}
