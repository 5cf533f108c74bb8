/* Walking an input's tree, and naming its places in messages. */
#include "io/config/tree.h"

#include <inttypes.h>

nv_config *nv_config_child(const nv_config *mapping, const char *key)
{
    if (!mapping || !key || mapping->kind != NV_CONFIG_MAPPING)
        return NULL;
    nv_config *child = mapping->first;
    while (child && strcmp(child->key, key) != 0)
        child = child->next;
    return child;
}

void nv_config_append(nv_config *parent, nv_config *child)
{
    *(parent->last ? &parent->last->next : &parent->first) = child;
    parent->last = child;
    parent->count++;
    child->parent = parent;
}

void nv_config_add_place(const nv_config_origin *origin, int64_t line, natvi_error *error)
{
    if (origin->has_lines)
        nv_error_set(error, NATVI_BAD_INPUT, "%s:%" PRId64 ": %s", origin->name, line,
                     error->message);
    else
        nv_error_set(error, NATVI_BAD_INPUT, "%s: %s", origin->name, error->message);
}

void nv_config_add_key(const nv_config *parent, const char *key, natvi_error *error)
{
    if (key)
        nv_error_set(error, NATVI_BAD_INPUT, "%s: %s", nv_show(key).text, error->message);
    const char *joint = key ? "." : ": ";
    for (const nv_config *above = parent; above && above->key; above = above->parent, joint = ".")
        nv_error_set(error, NATVI_BAD_INPUT, "%s%s%s", nv_show(above->key).text, joint,
                     error->message);
    const nv_config *child = nv_config_child(parent, key);
    const nv_config *place = child ? child : parent;
    if (place)
        nv_config_add_place(place->origin, place->line, error);
}

void nv_config_attach(nv_config *root, const void *attachment)
{
    root->attachment = attachment;
}

const void *nv_config_attachment(const nv_config *node)
{
    while (node && node->parent)
        node = node->parent;
    return node ? node->attachment : NULL;
}
