/* From libyaml's events to a tree, within the limits. */
#include "io/config/tree.h"

#include <inttypes.h>
#include <yaml.h>

typedef struct {
    const char *name;
    const nv_config *node;
} anchor;

typedef struct {
    const nv_config_origin *origin;
    nv_span yaml;
    yaml_parser_t parser;
    yaml_event_t event; /* the latest */
    nv_config *tree;
    nv_config *open; /* the list or mapping that is being filled */
    int depth;       /* of its children */
    int flow_depth;  /* how many of the open nodes are in brackets or braces */
    const char *key; /* that waits for its value */
    int64_t key_line;
    int64_t values, copied;
    anchor anchors[NV_CONFIG_MOST_KEYS];
    int anchor_count;
} builder;

static int64_t event_line(const builder *b)
{
    return (int64_t)b->event.start_mark.line + 1;
}

static natvi_status fail(const builder *b, const char *reason, natvi_error *error)
{
    return NV_REJECT_LINE(b->origin, event_line(b), error, "%s", reason);
}

static natvi_status over_limit(const builder *b, int limit, const char *what, natvi_error *error)
{
    return NV_REJECT_LINE(b->origin, event_line(b), error,
                          "over the limit of %d %s; keep bulky data in a file of their own", limit,
                          what);
}

static natvi_status advance(builder *b, natvi_error *error)
{
    yaml_event_delete(&b->event);
    if (!yaml_parser_parse(&b->parser, &b->event))
        return nv_config_explain(b->origin, b->yaml, &b->parser, error);
    return NATVI_OK;
}

static bool wants_key(const builder *b)
{
    return b->open && b->open->kind == NV_CONFIG_MAPPING && !b->key;
}

/* Adds a node like `model`, without its children, to the open node. */
static natvi_status add(builder *b, const nv_config *model, nv_config **added, natvi_error *error)
{
    nv_config *node = *added = NV_NEW(b->origin->arena, nv_config, 1);
    NV_TRY(nv_arena_check(b->origin->arena, error));
    if (wants_key(b))
        return fail(b, "a key must be a plain name; fill in a {{template}}, or quote it", error);
    if (++b->values > NV_CONFIG_MOST_VALUES)
        return over_limit(b, NV_CONFIG_MOST_VALUES, "values", error);
    if (b->depth > NV_CONFIG_MOST_LEVELS)
        return over_limit(b, NV_CONFIG_MOST_LEVELS, "levels of nesting", error);
    *node = (nv_config){.kind = model->kind,
                        .quoted = model->quoted,
                        .text = model->text,
                        .key = b->key,
                        .origin = b->origin,
                        .line = b->key ? b->key_line : event_line(b)};
    b->key = NULL;
    if (b->open)
        nv_config_append(b->open, node);
    else if (!b->tree || b->tree->kind == NV_CONFIG_EMPTY)
        b->tree = node;
    else if (node->kind != NV_CONFIG_EMPTY)
        return fail(b, "a second document; keep one input in a file, and remove the ---", error);
    return NATVI_OK;
}

static void descend(builder *b, nv_config *node)
{
    b->open = node;
    b->depth++;
}

static void ascend(builder *b)
{
    b->open = b->open ? b->open->parent : NULL;
    b->depth--;
}

static natvi_status take_key(builder *b, const char *key, natvi_error *error)
{
    const nv_config *earlier = nv_config_child(b->open, key);
    if (earlier)
        return NV_REJECT_LINE(b->origin, event_line(b), error,
                              "the key '%s' is repeated from line %" PRId64
                              "; merge the two, or remove one",
                              nv_show(key).text, earlier->line);
    if (b->open->count == NV_CONFIG_MOST_KEYS)
        return over_limit(b, NV_CONFIG_MOST_KEYS, "keys in a section", error);
    b->key = key;
    b->key_line = event_line(b);
    return NATVI_OK;
}

static natvi_status remember(builder *b, const yaml_char_t *name, const nv_config *node,
                             natvi_error *error)
{
    if (!name)
        return NATVI_OK;
    if (b->anchor_count == NV_CONFIG_MOST_KEYS)
        return over_limit(b, NV_CONFIG_MOST_KEYS, "anchors", error);
    b->anchors[b->anchor_count++] =
        (anchor){nv_span_copy(b->origin->arena, nv_span_of((const char *)name)), node};
    return nv_arena_check(b->origin->arena, error);
}

static natvi_status check_tag(const builder *b, const yaml_char_t *tag, natvi_error *error)
{
    if (tag && !nv_span_starts(nv_span_of((const char *)tag), "tag:yaml.org,2002:"))
        return fail(b, "tags are not supported; quote a value that starts with !", error);
    return NATVI_OK;
}

static nv_span scalar_text(const builder *b)
{
    return (nv_span){(const char *)b->event.data.scalar.value,
                     (int64_t)b->event.data.scalar.length};
}

static bool at_plain_scalar(const builder *b)
{
    return b->event.type == YAML_SCALAR_EVENT &&
           b->event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
}

static bool at_empty_scalar(const builder *b)
{
    return at_plain_scalar(b) && scalar_text(b).length == 0;
}

static int64_t open_parentheses(nv_span text)
{
    int64_t open = 0;
    for (int64_t i = 0; i < text.length; i++)
        open += (text.start[i] == '(') - (text.start[i] == ')');
    return open;
}

/* Between brackets or braces, YAML splits normal(0, 10) at its comma. This joins it again. */
static natvi_status join_call(builder *b, nv_config *node, natvi_error *error)
{
    nv_buffer joined = {.arena = b->origin->arena};
    nv_buffer_add(&joined, scalar_text(b));
    size_t end = b->event.end_mark.index;
    for (int64_t open = open_parentheses(scalar_text(b)); open > 0;) {
        NV_TRY(advance(b, error));
        if (at_empty_scalar(b)) /* the value of the piece before, which came as a key */
            NV_TRY(advance(b, error));
        const size_t start = b->event.start_mark.index;
        if (!at_plain_scalar(b) || at_empty_scalar(b))
            return NV_REJECT_LINE(b->origin, node->line, error,
                                  "'%s' lacks a ')'; close it, or put the value in quotes",
                                  nv_show(node->text).text);
        nv_buffer_add(&joined, nv_span_of(start > end + 1 ? ", " : ","));
        nv_buffer_add(&joined, scalar_text(b));
        open += open_parentheses(scalar_text(b));
        end = b->event.end_mark.index;
    }
    node->text = nv_buffer_span(&joined).start;
    if (node->key) /* the last piece came as a key, so an empty value follows */
        NV_TRY(advance(b, error));
    if (node->key && !at_empty_scalar(b))
        return fail(b, "unexpected ':' after ')'; put the value in quotes", error);
    return nv_arena_check(b->origin->arena, error);
}

static nv_config_kind plain_kind(const char *text)
{
    if (!*text)
        return NV_CONFIG_EMPTY;
    const bool null = nv_span_among(nv_span_of(text), (const char *const[]){"null", "~", NULL});
    return null ? NV_CONFIG_NULL : NV_CONFIG_SCALAR;
}

static natvi_status take_scalar(builder *b, natvi_error *error)
{
    NV_TRY(check_tag(b, b->event.data.scalar.tag, error));
    const nv_span text = scalar_text(b);
    if (memchr(text.start, '\0', (size_t)text.length))
        return fail(b, "text cannot hold \\0; put text with a backslash in single quotes", error);
    nv_config model = {.quoted = !at_plain_scalar(b) || b->event.data.scalar.tag,
                       .text = nv_span_copy(b->origin->arena, text)};
    if (wants_key(b))
        return take_key(b, model.text, error);
    model.kind = model.quoted ? NV_CONFIG_SCALAR : plain_kind(model.text);
    nv_config *node = NULL;
    NV_TRY(add(b, &model, &node, error));
    NV_TRY(remember(b, b->event.data.scalar.anchor, node, error));
    const bool split = b->flow_depth > 0 && !model.quoted && open_parentheses(text) > 0;
    return split ? join_call(b, node, error) : NATVI_OK;
}

static natvi_status take_start(builder *b, natvi_error *error)
{
    const yaml_event_t *event = &b->event;
    const bool list = event->type == YAML_SEQUENCE_START_EVENT;
    NV_TRY(
        check_tag(b, list ? event->data.sequence_start.tag : event->data.mapping_start.tag, error));
    const nv_config model = {.kind = list ? NV_CONFIG_LIST : NV_CONFIG_MAPPING, .text = ""};
    nv_config *node = NULL;
    NV_TRY(add(b, &model, &node, error));
    descend(b, node);
    b->flow_depth += list ? event->data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE
                          : event->data.mapping_start.style == YAML_FLOW_MAPPING_STYLE;
    return remember(b, list ? event->data.sequence_start.anchor : event->data.mapping_start.anchor,
                    node, error);
}

static natvi_status copy_tree(builder *b, const nv_config *node, natvi_error *error)
{
    b->copied += (int64_t)(16 + strlen(node->text) + (b->key ? strlen(b->key) : 0));
    if (b->copied > NV_CONFIG_MOST_COPIED)
        return over_limit(b, NV_CONFIG_MOST_COPIED, "bytes that aliases may copy", error);
    nv_config *copy = NULL;
    NV_TRY(add(b, node, &copy, error));
    descend(b, copy);
    for (const nv_config *child = node->first; child; child = child->next) {
        b->key = child->key;
        b->key_line = child->line;
        NV_TRY(copy_tree(b, child, error));
    }
    ascend(b);
    return NATVI_OK;
}

static natvi_status take_alias(builder *b, natvi_error *error)
{
    int i = b->anchor_count - 1;
    while (i >= 0 && strcmp(b->anchors[i].name, (const char *)b->event.data.alias.anchor) != 0)
        i--;
    if (i < 0)
        return fail(b, "this alias has no &anchor above it; quote a value that starts with *",
                    error);
    for (const nv_config *above = b->open; above; above = above->parent)
        if (above == b->anchors[i].node)
            return fail(b, "this alias is inside its own anchor; write the value out", error);
    return copy_tree(b, b->anchors[i].node, error);
}

static natvi_status take_event(builder *b, natvi_error *error)
{
    switch (b->event.type) {
    case YAML_SCALAR_EVENT:
        return take_scalar(b, error);
    case YAML_ALIAS_EVENT:
        return take_alias(b, error);
    case YAML_SEQUENCE_START_EVENT:
    case YAML_MAPPING_START_EVENT:
        return take_start(b, error);
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        ascend(b);
        b->flow_depth -= b->flow_depth > 0;
        return NATVI_OK;
    default:
        return NATVI_OK;
    }
}

static natvi_status take_all(builder *b, natvi_error *error)
{
    while (b->event.type != YAML_STREAM_END_EVENT) {
        NV_TRY(advance(b, error));
        NV_TRY(take_event(b, error));
    }
    nv_config *node = NULL;
    b->event.start_mark.line = 0;
    return b->tree ? NATVI_OK : add(b, &(nv_config){.text = ""}, &node, error);
}

natvi_status nv_config_build(const nv_config_origin *origin, nv_span yaml, int depth,
                             nv_config **tree, natvi_error *error)
{
    builder b = {.origin = origin, .yaml = yaml, .depth = depth};
    if (!yaml_parser_initialize(&b.parser))
        return nv_config_explain(origin, yaml, &b.parser, error);
    yaml_parser_set_encoding(&b.parser, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&b.parser, (const unsigned char *)yaml.start, (size_t)yaml.length);
    const natvi_status status = take_all(&b, error);
    yaml_event_delete(&b.event);
    yaml_parser_delete(&b.parser);
    *tree = b.tree;
    return status;
}
