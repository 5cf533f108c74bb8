/* Reading typed values from an input's tree. */
#include "io/config/tree.h"
#include "io/text/number.h"
#include "io/text/text.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

static nv_config *find(const nv_config *parent, const char *key)
{
    nv_config *node = nv_config_child(parent, key);
    return node && node->kind != NV_CONFIG_NULL ? node : NULL;
}

/* Rejects the value of a key, or an item of its list, for not being what is `wanted`. */
static natvi_status mismatch(const nv_config *node, const char *wanted, natvi_error *error)
{
    static const char *const kinds[] = {[NV_CONFIG_EMPTY] = "nothing",
                                        [NV_CONFIG_NULL] = "null",
                                        [NV_CONFIG_LIST] = "a list",
                                        [NV_CONFIG_MAPPING] = "a section of keys"};
    const nv_config *keyed = node->key ? node : node->parent;
    if (node->kind != NV_CONFIG_SCALAR)
        return NV_REJECT(keyed->parent, keyed->key, error, "expected %s, but found %s", wanted,
                         kinds[node->kind]);
    return NV_REJECT(keyed->parent, keyed->key, error, "expected %s, but found '%s'", wanted,
                     nv_show(node->text).text);
}

natvi_status nv_config_allow(const nv_config *mapping, const char *const *allowed,
                             natvi_error *error)
{
    for (const nv_config *child = mapping ? mapping->first : NULL; child; child = child->next) {
        if (allowed[nv_name_index(allowed, child->key)])
            continue;
        if (strcspn(child->key, ":=") < strcspn(child->key, "["))
            return NV_REJECT(mapping, child->key, error,
                             "unknown key; write `key: value`, with a space after the colon");
        return NV_REJECT(mapping, child->key, error, "unknown key; %s",
                         nv_suggest(child->key, allowed, -1).text);
    }
    return NATVI_OK;
}

natvi_status nv_config_require(const nv_config *parent, const char *key, natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NV_REJECT(parent, key, error, "this key is required; add it");
    if (node->kind == NV_CONFIG_EMPTY)
        return NV_REJECT(parent, key, error,
                         "a value is required; add it, or indent it under the key");
    return NATVI_OK;
}

bool nv_config_has(const nv_config *parent, const char *key)
{
    return find(parent, key) != NULL;
}

bool nv_config_is(const nv_config *parent, const char *key, const char *word)
{
    const nv_config *node = find(parent, key);
    return node && node->kind == NV_CONFIG_SCALAR && strcmp(node->text, word) == 0;
}

natvi_status nv_config_mapping(const nv_config *parent, const char *key, const nv_config **mapping,
                               natvi_error *error)
{
    const nv_config *node = find(parent, key);
    *mapping = node && node->kind == NV_CONFIG_MAPPING && node->first ? node : NULL;
    if (node && (node->kind == NV_CONFIG_SCALAR || node->kind == NV_CONFIG_LIST))
        return mismatch(node, "indented `key: value` lines, with a space after each colon", error);
    return NATVI_OK;
}

natvi_status nv_config_text(const nv_config *parent, const char *key, const char **value,
                            natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (node && node->kind != NV_CONFIG_SCALAR)
        return mismatch(node, "one value", error);
    if (node)
        *value = node->text;
    return NATVI_OK;
}

natvi_status nv_config_path(const nv_config *parent, const char *key, const char **value,
                            natvi_error *error)
{
    nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    if (!*node->text)
        return mismatch(node, "a file's name", error);
    nv_arena *arena = node->origin->arena;
    const char *path = node->text;
    const char *home = nv_span_starts(nv_span_of(path), "~/") ? getenv("HOME") : NULL;
    if (home)
        path = nv_format(arena, "%s%s", home, path + 1);
    else if (path[0] != '/')
        path = nv_format(arena, "%s%s", node->origin->folder, path);
    *value = path;
    char folder[PATH_MAX];
    if (path[0] != '/' && getcwd(folder, sizeof folder))
        path = nv_format(arena, "%s/%s", folder[1] ? folder : "", path);
    node->absolute = nv_text_copy(arena, nv_span_of(path));
    return nv_arena_check(arena, error);
}

natvi_status nv_config_flag(const nv_config *parent, const char *key, bool *value,
                            natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    const nv_span text = nv_span_of(node->text);
    const bool yes = nv_span_among(text, (const char *const[]){"true", "yes", "on", NULL});
    if (!yes && !nv_span_among(text, (const char *const[]){"false", "no", "off", NULL}))
        return mismatch(node, "true or false", error);
    *value = yes;
    return NATVI_OK;
}

natvi_status nv_config_choice(const nv_config *parent, const char *key, const char *const *choices,
                              int *value, natvi_error *error)
{
    const char *text = NULL;
    NV_TRY(nv_config_text(parent, key, &text, error));
    if (!text)
        return NATVI_OK;
    const int choice = nv_name_index(choices, text);
    if (!choices[choice])
        return NV_REJECT(parent, key, error, "unknown value '%s'; %s", nv_show(text).text,
                         nv_suggest(text, choices, -1).text);
    *value = choice;
    return NATVI_OK;
}

/* The text without the underscores that YAML allows between digits. */
static const char *digits_of(const nv_config *node)
{
    const char *text = node->text;
    char *plain =
        strchr(text, '_') ? NV_NEW(node->origin->arena, char, (int64_t)strlen(text) + 1) : NULL;
    if (!plain)
        return text;
    for (size_t i = 0, length = 0; text[i]; i++)
        if (text[i] != '_' || i == 0 || !nv_is_digit(text[i - 1]) || !nv_is_digit(text[i + 1]))
            plain[length++] = text[i];
    return plain;
}

static natvi_status read_number(const nv_config *node, double *value, natvi_error *error)
{
    double number = 0;
    if (!nv_number_parse(nv_span_trim(nv_span_of(digits_of(node))), &number, NULL))
        return mismatch(node,
                        strchr(node->text, ',')
                            ? "a number without commas (write 0.5 or 10000, and a list as [1, 2])"
                            : "a number",
                        error);
    if (!isfinite(number))
        return mismatch(node, "a finite number", error);
    *value = number;
    return NATVI_OK;
}

/* Plain digits are exact over all of int64_t; other forms, such as 1e6, as far as a double is. */
static bool parse_integer(const char *text, int64_t *value)
{
    const char *digits = text + (*text == '-' || *text == '+');
    if (*digits && !digits[strspn(digits, "0123456789")]) {
        errno = 0;
        *value = strtoll(text, NULL, 10);
        return errno == 0;
    }
    double number = 0;
    if (!nv_number_parse(nv_span_trim(nv_span_of(text)), &number, NULL) ||
        number != floor(number) || fabs(number) >= 0x1p53)
        return false;
    *value = (int64_t)number;
    return true;
}

natvi_status nv_config_integer(const nv_config *parent, const char *key, int64_t lowest,
                               int64_t highest, int64_t *value, natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    int64_t number = 0;
    if (!parse_integer(digits_of(node), &number) || number < lowest || number > highest)
        return mismatch(node,
                        nv_format(node->origin->arena,
                                  "a whole number from %" PRId64 " to %" PRId64 "%s", lowest,
                                  highest, strchr(node->text, ',') ? ", without commas" : ""),
                        error);
    *value = number;
    return NATVI_OK;
}

natvi_status nv_config_number(const nv_config *parent, const char *key, double *value,
                              natvi_error *error)
{
    const nv_config *node = find(parent, key);
    return node ? read_number(node, value, error) : NATVI_OK;
}

natvi_status nv_config_positive(const nv_config *parent, const char *key, double *value,
                                natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    double number = 0;
    NV_TRY(read_number(node, &number, error));
    if (number <= 0)
        return mismatch(node, "a positive number", error);
    *value = number;
    return NATVI_OK;
}

natvi_status nv_config_duration(const nv_config *parent, const char *key, double *seconds,
                                natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (node && !nv_duration_parse(node->text, seconds))
        return mismatch(node, "a duration with its units, such as 90s, 10m, 11h30m or 11:30:00",
                        error);
    return NATVI_OK;
}

static int64_t item_count(const nv_config *node)
{
    return node->kind == NV_CONFIG_LIST ? node->count : 1;
}

static const nv_config *first_item(const nv_config *node)
{
    return node->kind == NV_CONFIG_LIST ? node->first : node;
}

natvi_status nv_config_numbers(const nv_config *parent, const char *key, const double **values,
                               int64_t *count, natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    double *numbers = NV_NEW(node->origin->arena, double, item_count(node));
    NV_TRY(nv_arena_check(node->origin->arena, error));
    const nv_config *item = first_item(node);
    for (int64_t i = 0; i < item_count(node); i++, item = item->next)
        NV_TRY(read_number(item, &numbers[i], error));
    *values = numbers;
    *count = item_count(node);
    return NATVI_OK;
}

natvi_status nv_config_texts(const nv_config *parent, const char *key, const char *const **values,
                             int64_t *count, natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    const char **texts = NV_NEW(node->origin->arena, const char *, item_count(node) + 1);
    NV_TRY(nv_arena_check(node->origin->arena, error));
    const nv_config *item = first_item(node);
    for (int64_t i = 0; i < item_count(node); i++, item = item->next) {
        if (item->kind != NV_CONFIG_SCALAR)
            return mismatch(item, "a name, or a list of names", error);
        texts[i] = item->text;
    }
    *values = texts;
    *count = item_count(node);
    return NATVI_OK;
}

natvi_status nv_config_mappings(const nv_config *parent, const char *key,
                                const nv_config *const **values, int64_t *count, natvi_error *error)
{
    const nv_config *node = find(parent, key);
    if (!node)
        return NATVI_OK;
    const nv_config **items = NV_NEW(node->origin->arena, const nv_config *, item_count(node));
    NV_TRY(nv_arena_check(node->origin->arena, error));
    const nv_config *item = first_item(node);
    for (int64_t i = 0; i < item_count(node); i++, item = item->next) {
        if (item->kind != NV_CONFIG_MAPPING)
            return mismatch(item, "a list of sections", error);
        items[i] = item;
    }
    *values = items;
    *count = item_count(node);
    return NATVI_OK;
}
