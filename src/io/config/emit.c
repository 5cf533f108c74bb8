/* From a tree back to YAML. */
#include "io/config/tree.h"

#include <yaml.h>

static int collect(void *buffer, unsigned char *bytes, size_t count)
{
    nv_buffer_add(buffer, (nv_span){(const char *)bytes, (int64_t)count});
    return 1;
}

/* libyaml quotes what YAML's syntax demands, but would let line breaks fold, and does not know that
 * an open parenthesis joins the items of a list. */
static bool needs_quotes(const char *text)
{
    int64_t open = 0;
    for (; *text; text++) {
        if ((unsigned char)*text < ' ' || (unsigned char)*text > '~')
            return true;
        open += (*text == '(') - (*text == ')');
    }
    return open > 0;
}

static bool emit_scalar(yaml_emitter_t *emitter, const char *text, bool quoted)
{
    yaml_event_t event;
    yaml_scalar_style_t style = quoted ? YAML_SINGLE_QUOTED_SCALAR_STYLE : YAML_PLAIN_SCALAR_STYLE;
    if (needs_quotes(text))
        style = YAML_DOUBLE_QUOTED_SCALAR_STYLE;
    return yaml_scalar_event_initialize(&event, NULL, NULL, (yaml_char_t *)text, -1, 1, 1, style) &&
           yaml_emitter_emit(emitter, &event);
}

static bool fits_brackets(const nv_config *list)
{
    for (const nv_config *item = list->first; item; item = item->next)
        if (item->kind != NV_CONFIG_SCALAR)
            return false;
    return true;
}

static bool emit_start(yaml_emitter_t *emitter, const nv_config *node)
{
    yaml_event_t event;
    if (node->kind == NV_CONFIG_MAPPING)
        return yaml_mapping_start_event_initialize(&event, NULL, NULL, 1,
                                                   YAML_BLOCK_MAPPING_STYLE) &&
               yaml_emitter_emit(emitter, &event);
    if (node->kind != NV_CONFIG_LIST)
        return emit_scalar(emitter, node->absolute ? node->absolute : node->text, node->quoted);
    const yaml_sequence_style_t style =
        fits_brackets(node) ? YAML_FLOW_SEQUENCE_STYLE : YAML_BLOCK_SEQUENCE_STYLE;
    return yaml_sequence_start_event_initialize(&event, NULL, NULL, 1, style) &&
           yaml_emitter_emit(emitter, &event);
}

static bool emit_tree(yaml_emitter_t *emitter, const nv_config *node)
{
    yaml_event_t event;
    bool fine = emit_start(emitter, node);
    for (const nv_config *child = node->first; fine && child; child = child->next)
        fine =
            (!child->key || emit_scalar(emitter, child->key, false)) && emit_tree(emitter, child);
    if (!fine || (node->kind != NV_CONFIG_MAPPING && node->kind != NV_CONFIG_LIST))
        return fine;
    return (node->kind == NV_CONFIG_LIST ? yaml_sequence_end_event_initialize(&event)
                                         : yaml_mapping_end_event_initialize(&event)) &&
           yaml_emitter_emit(emitter, &event);
}

static bool emit_document(yaml_emitter_t *emitter, const nv_config *top)
{
    yaml_event_t event;
    return yaml_stream_start_event_initialize(&event, YAML_UTF8_ENCODING) &&
           yaml_emitter_emit(emitter, &event) &&
           yaml_document_start_event_initialize(&event, NULL, NULL, NULL, 1) &&
           yaml_emitter_emit(emitter, &event) && emit_tree(emitter, top) &&
           yaml_document_end_event_initialize(&event, 1) && yaml_emitter_emit(emitter, &event) &&
           yaml_emitter_flush(emitter);
}

natvi_status nv_config_emit(const nv_config *node, const char **text, natvi_error *error)
{
    *text = "{}\n";
    if (!node)
        return NATVI_OK;
    nv_buffer yaml = {.arena = node->origin->arena};
    yaml_emitter_t emitter;
    bool fine = yaml_emitter_initialize(&emitter);
    if (fine) {
        yaml_emitter_set_output(&emitter, collect, &yaml);
        yaml_emitter_set_unicode(&emitter, 1);
        yaml_emitter_set_width(&emitter, -1);
        fine = emit_document(&emitter, node);
        yaml_emitter_delete(&emitter);
    }
    if (!fine)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, while writing the input");
    *text = nv_buffer_span(&yaml).start;
    return nv_arena_check(yaml.arena, error);
}
