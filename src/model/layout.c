#include "model/layout.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *const nv_transform_names[] = {"identity",  "positive", "unit",
                                          "remainder", "shrunk",   NULL};

/* `point` is already on the natural scale before this variable. */
static double natural(const nv_variable *variable, const double *point, int64_t element)
{
    const double w = point[variable->offset + element];
    switch (variable->transform) {
    case NV_POSITIVE:
        return exp(w);
    case NV_UNIT:
        return 1 / (1 + exp(-w));
    case NV_REMAINDER:
        return (1 - point[variable->partner]) / (1 + exp(-w));
    case NV_SHRUNK: {
        const double scale = point[variable->partner];
        return w / sqrt(1 / (scale * scale) + variable->information[element]);
    }
    default:
        return w;
    }
}

void nv_layout_constrain(const nv_layout *layout, int64_t count, double *points)
{
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        for (int64_t s = 0; s < count && variable->transform != NV_IDENTITY; s++) {
            double *point = points + s * layout->dimension;
            for (int64_t i = 0; i < variable->count; i++)
                point[variable->offset + i] = natural(variable, point, i);
        }
    }
}

int nv_layout_name(const nv_layout *layout, int64_t coordinate, char *name, size_t size)
{
    const nv_variable *variable = layout->variables;
    while (coordinate >= variable->offset + variable->count)
        variable++;
    const int64_t element = coordinate - variable->offset;
    if (!variable->axis)
        return snprintf(name, size, "%s", variable->name);
    if (variable->labels)
        return snprintf(name, size, "%s[%s]", variable->name, variable->labels[element]);
    return snprintf(name, size, "%s[%" PRId64 "]", variable->name, element + 1);
}

/* The element whose label is the `length` bytes at `label`, or -1. */
static int64_t find_element(const nv_variable *variable, const char *label, size_t length)
{
    if (!variable->labels) {
        char *end = NULL;
        const int64_t number = strtoll(label, &end, 10);
        return end == label + length && number >= 1 && number <= variable->count ? number - 1 : -1;
    }
    for (int64_t i = 0; i < variable->count; i++)
        if (strlen(variable->labels[i]) == length && !strncmp(variable->labels[i], label, length))
            return i;
    return -1;
}

bool nv_layout_find(const nv_layout *layout, const char *name, int64_t *first, int64_t *count)
{
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        if (strncmp(name, variable->name, strlen(variable->name)) != 0)
            continue;
        const char *rest = name + strlen(variable->name);
        const size_t length = strlen(rest);
        if (length == 0) {
            *first = variable->offset;
            *count = variable->count;
            return true;
        }
        if (variable->axis && rest[0] == '[' && rest[length - 1] == ']') {
            const int64_t element = find_element(variable, rest + 1, length - 2);
            *first = variable->offset + element;
            *count = 1;
            return element >= 0;
        }
    }
    return false;
}
