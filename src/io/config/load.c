/* Where an input's text comes from: a file, memory, or --set. */
#include "io/config/tree.h"
#include "io/text/text.h"

static natvi_status make_origin(nv_arena *arena, const char *name, bool is_file,
                                nv_config_origin **origin, natvi_error *error)
{
    const char *slash = is_file ? strrchr(name, '/') : NULL;
    *origin = NV_NEW(arena, nv_config_origin, 1);
    NV_TRY(nv_arena_check(arena, error));
    **origin = (nv_config_origin){
        .arena = arena,
        .name = nv_format(arena, "%s", name),
        .folder = nv_span_copy(arena, (nv_span){name, slash ? slash + 1 - name : 0}),
        .has_lines = is_file};
    return nv_arena_check(arena, error);
}

/* libyaml refuses a tab even on a line that is blank or a comment. Nor does it count as spaces the
 * no-break spaces of text pasted from a web page; after a quotation mark, they stay. */
static void add_line(nv_buffer *yaml, nv_span line)
{
    const nv_span content = nv_span_trim(line);
    if (content.length == 0 ||
        (content.start[0] == '#' && memchr(line.start, '\t', (size_t)(content.start - line.start))))
        line = content;
    for (int64_t i = 0; i < line.length && line.start[i] != '"' && line.start[i] != '\''; i++)
        if (nv_span_starts(nv_span_after(line, i), "\u00A0")) {
            nv_buffer_add(yaml, (nv_span){line.start, i});
            nv_buffer_add(yaml, nv_span_of(" "));
            line = nv_span_after(line, i + 2);
            i = -1;
        }
    nv_buffer_add(yaml, line);
    nv_buffer_add(yaml, nv_span_of("\n"));
}

static natvi_status gather_lines(const nv_config_origin *origin, nv_text *text, nv_buffer *yaml,
                                 natvi_error *error)
{
    for (nv_span line;;) {
        NV_TRY(nv_text_next(text, &line, error));
        if (!line.start)
            return nv_arena_check(yaml->arena, error);
        if (yaml->length + line.length > NV_CONFIG_MOST_BYTES)
            return NV_REJECT_LINE(origin, nv_text_line(text), error,
                                  "over the limit of %d MiB for an input; keep bulky data in a "
                                  "file of their own",
                                  NV_CONFIG_MOST_BYTES >> 20);
        add_line(yaml, line);
    }
}

/* Reads `contents`, or if that is NULL the file. */
natvi_status nv_config_parse(nv_arena *arena, const char *contents, const char *path,
                             nv_config **root, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_config_origin *origin = NULL;
    NV_TRY(make_origin(arena, path, true, &origin, error));
    nv_text *text = NULL;
    NV_TRY(contents ? nv_text_from(&scratch, nv_span_of(contents), path, &text, error)
                    : nv_text_open(&scratch, path, &text, error));
    nv_buffer yaml = {.arena = &scratch};
    NV_TRY(gather_lines(origin, text, &yaml, error));
    NV_TRY(nv_config_build(origin, nv_buffer_span(&yaml), 0, root, error));
    if ((*root)->kind == NV_CONFIG_SCALAR || (*root)->kind == NV_CONFIG_LIST)
        return NV_REJECT_LINE(origin, (*root)->line, error,
                              "an input is made of `key: value` lines, with a space after each "
                              "colon; check that this is the right file");
    (*root)->kind = NV_CONFIG_MAPPING;
    return NATVI_OK;
}

natvi_status nv_config_load(nv_arena *arena, const char *path, nv_config **root, natvi_error *error)
{
    return nv_config_parse(arena, NULL, path, root, error);
}

/* Splits a.b.c into `keys`. */
static natvi_status split_path(const nv_config_origin *origin, nv_span path, const char **keys,
                               int *count, natvi_error *error)
{
    for (*count = 0; *count < NV_CONFIG_MOST_LEVELS;) {
        const char *dot = memchr(path.start, '.', (size_t)path.length);
        const nv_span key =
            nv_span_trim((nv_span){path.start, dot ? dot - path.start : path.length});
        if (key.length == 0)
            return NV_REJECT_LINE(origin, 0, error, "a key is empty; write fit.samples=32, say");
        keys[(*count)++] = nv_span_copy(origin->arena, key);
        if (!dot)
            return nv_arena_check(origin->arena, error);
        path = nv_span_after(path, dot + 1 - path.start);
    }
    return NV_REJECT_LINE(origin, 0, error, "over the limit of %d levels of nesting",
                          NV_CONFIG_MOST_LEVELS);
}

/* Puts `value` in the place of the child with its key, or last. A null only removes that child. */
static void put(nv_config *mapping, nv_config *value)
{
    const nv_config *old = nv_config_child(mapping, value->key);
    nv_config *child = mapping->first;
    mapping->kind = NV_CONFIG_MAPPING;
    mapping->first = mapping->last = NULL;
    mapping->count = 0;
    for (nv_config *next = NULL; child; child = next) {
        next = child->next;
        child->next = NULL;
        if (child != old || value->kind != NV_CONFIG_NULL)
            nv_config_append(mapping, child == old ? value : child);
    }
    if (!old && value->kind != NV_CONFIG_NULL)
        nv_config_append(mapping, value);
}

static natvi_status assign(nv_config *mapping, const char *const *keys, int count, nv_config *value,
                           natvi_error *error)
{
    const nv_config_origin *origin = value->origin;
    int level = 0;
    for (; level < count - 1 && nv_config_child(mapping, keys[level]); level++) {
        mapping = nv_config_child(mapping, keys[level]);
        if (mapping->kind == NV_CONFIG_SCALAR || mapping->kind == NV_CONFIG_LIST)
            return NV_REJECT_LINE(origin, 0, error,
                                  "'%s' holds a value, not keys; set the whole of it",
                                  nv_show(keys[level]).text);
    }
    if (mapping->count == NV_CONFIG_MOST_KEYS && !nv_config_child(mapping, keys[level]))
        return NV_REJECT_LINE(origin, 0, error, "over the limit of %d keys in a section",
                              NV_CONFIG_MOST_KEYS);
    if (value->kind == NV_CONFIG_NULL && level < count - 1)
        return NATVI_OK;
    value->key = keys[count - 1];
    for (int i = count - 2; i >= level; i--) {
        nv_config *section = NV_NEW(origin->arena, nv_config, 1);
        NV_TRY(nv_arena_check(origin->arena, error));
        *section = (nv_config){.text = "", .key = keys[i], .origin = origin};
        put(section, value);
        value = section;
    }
    put(mapping, value);
    return NATVI_OK;
}

natvi_status nv_config_set(nv_config *root, const char *assignment, natvi_error *error)
{
    nv_arena *arena = root->origin->arena;
    assignment = nv_text_copy(arena, nv_span_of(assignment));
    nv_config_origin *origin = NULL;
    NV_TRY(make_origin(arena, nv_format(arena, "--set %s", nv_show(assignment).text), false,
                       &origin, error));
    const char *equals = strchr(assignment, '=');
    if (!equals)
        return NV_REJECT_LINE(origin, 0, error, "write KEY=VALUE, as in fit.samples=32");
    const char *keys[NV_CONFIG_MOST_LEVELS] = {0};
    int count = 0;
    NV_TRY(split_path(origin, (nv_span){assignment, equals - assignment}, keys, &count, error));
    nv_config *value = NULL;
    NV_TRY(nv_config_build(origin, nv_span_trim(nv_span_of(equals + 1)), count, &value, error));
    if (value->kind == NV_CONFIG_EMPTY)
        return NV_REJECT_LINE(origin, 0, error, "give a value, or null to remove the key");
    return assign(root, keys, count, value, error);
}
