#include "model/layout.h"

#include "effects/standardisation.h"
#include "model/scalar.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

const char *const nv_transform_names[] = {
    "identity",    "positive",          "unit",   "remainder", "shrunk",   "part",
    "other-part",  "positive-definite", "binary", "bounded",   "external", "ordered",
    "correlation", "standardised",      NULL};

bool nv_layout_has(const nv_layout *layout, nv_transform transform)
{
    for (int v = 0; v < layout->variable_count; v++)
        if (layout->variables[v].transform == transform)
            return true;
    return false;
}

bool nv_layout_needs_draws(const nv_layout *layout)
{
    return nv_layout_has(layout, NV_PART) || nv_layout_has(layout, NV_DEFINITE) ||
           nv_layout_has(layout, NV_ORDERED) || nv_layout_has(layout, NV_STANDARDISED) ||
           nv_layout_is_external(layout);
}

void nv_variable_set_shape(nv_arena *arena, nv_variable *variable, int axes, const int64_t *shape)
{
    if (axes > 0)
        variable->axis = nv_format(arena, "%s_dim%s", variable->name, axes == 1 ? "_0" : "");
    variable->axes = axes > 1 ? axes : 0;
    memcpy(variable->shape, shape, (size_t)variable->axes * sizeof *shape);
}

int nv_variable_shape(const nv_variable *variable, int64_t *shape)
{
    if (variable->axes > 0) {
        memcpy(shape, variable->shape, (size_t)variable->axes * sizeof *shape);
        return variable->axes;
    }
    shape[0] = variable->count;
    return variable->axis != NULL;
}

/* Where a large factor is standardised apart, each level of a small one meets much of it, as a
 * coefficient does. */
bool nv_is_global(const nv_layout *layout, const nv_variable *variable)
{
    enum {
        FEW = 32
    };
    return !variable->local || (variable->transform == NV_STANDARDISED && variable->count <= FEW &&
                                8 * variable->count <= layout->dimension);
}

int64_t nv_label_count(const nv_variable *variable)
{
    int64_t count = variable->axes > 0 ? 0 : variable->count;
    for (int a = 0; a < variable->axes; a++)
        count += variable->shape[a];
    return count;
}

/* `point` is already on the natural scale before this element. */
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
    case NV_PART:
        return 1 / ((1 + exp(-w)) * (1 + exp(-point[variable->offset + 1])));
    case NV_OTHER_PART:
        return point[variable->partner] * exp(-w);
    case NV_BOUNDED:
        return nv_bind(variable->lower, variable->upper, w).x;
    case NV_ORDERED:
        return element > 0 ? point[variable->offset + element - 1] + exp(w) : w;
    default:
        return w;
    }
}

NV_VECTORISED static void unshrink(int64_t count, double scale, const double *information,
                                   double *w)
{
    const double precision = 1 / (scale * scale);
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        w[i] /= sqrt(precision + information[i]);
}

void nv_layout_constrain(const nv_layout *layout, int64_t count, double *points)
{
    if (layout->standardisation)
        nv_standardisation_constrain(layout->standardisation, count, layout->dimension, points);
    for (int v = 0; v < layout->variable_count; v++) {
        const nv_variable *variable = &layout->variables[v];
        const bool done =
            variable->transform == NV_IDENTITY || variable->transform == NV_STANDARDISED;
        for (int64_t s = 0; s < count && !done; s++) {
            double *point = points + s * layout->dimension;
            if (variable->transform == NV_DEFINITE)
                nv_definite_constrain(nv_definite_side(variable->count), point + variable->offset);
            else if (variable->transform == NV_SHRUNK)
                unshrink(variable->count, point[variable->partner], variable->information,
                         point + variable->offset);
            else
                for (int64_t i = 0; i < variable->count; i++)
                    point[variable->offset + i] = natural(variable, point, i);
        }
    }
}

typedef struct {
    char text[NV_MOST_AXES * 21];
} indices;

/* As in "2,1", counting from 1. */
static indices indices_of(const nv_variable *variable, int64_t element)
{
    int64_t shape[NV_MOST_AXES];
    const int axes = nv_variable_shape(variable, shape);
    indices made = {""};
    int64_t stride = variable->count;
    for (int a = 0, used = 0; a < axes; a++) {
        stride /= shape[a];
        used += snprintf(made.text + used, sizeof made.text - (size_t)used, "%s%" PRId64,
                         a ? "," : "", element / stride % shape[a] + 1);
    }
    return made;
}

int nv_layout_name(const nv_layout *layout, int64_t coordinate, char *name, size_t size)
{
    const nv_variable *variable = layout->variables;
    while (coordinate >= variable->offset + variable->count)
        variable++;
    const int64_t element = coordinate - variable->offset;
    if (!variable->axis)
        return snprintf(name, size, "%s", variable->name);
    if (variable->labels && variable->axes > 0)
        return snprintf(name, size, "%s[%s,%s]", variable->name,
                        variable->labels[element / variable->shape[1]],
                        variable->labels[variable->shape[0] + element % variable->shape[1]]);
    if (variable->labels)
        return snprintf(name, size, "%s[%s]", variable->name, variable->labels[element]);
    return snprintf(name, size, "%s[%s]", variable->name, indices_of(variable, element).text);
}

/* The element whose indices are the `length` bytes at `text`, or -1. */
static int64_t find_numbered(const nv_variable *variable, const char *text, size_t length)
{
    int64_t shape[NV_MOST_AXES];
    const int axes = nv_variable_shape(variable, shape);
    const char *end = text + length;
    int64_t element = 0;
    for (int a = 0; a < axes; a++) {
        char *next = NULL;
        const int64_t number = strtoll(text, &next, 10);
        if (number < 1 || number > shape[a] || (a + 1 < axes ? *next != ',' : next != end))
            return -1;
        element = element * shape[a] + number - 1;
        text = next + 1;
    }
    return element;
}

/* The element whose two labels, with a comma between, are the `length` bytes at `text`, or -1. */
static int64_t find_effect(const nv_variable *variable, const char *text, size_t length)
{
    for (int64_t i = 0; i < variable->count; i++) {
        const char *level = variable->labels[i / variable->shape[1]];
        const char *effect = variable->labels[variable->shape[0] + i % variable->shape[1]];
        const size_t comma = strlen(level);
        if (comma + 1 + strlen(effect) == length && !strncmp(level, text, comma) &&
            text[comma] == ',' && !strncmp(effect, text + comma + 1, length - comma - 1))
            return i;
    }
    return -1;
}

/* The element whose label is the `length` bytes at `label`, or -1. */
static int64_t find_element(const nv_variable *variable, const char *label, size_t length)
{
    if (!variable->labels)
        return find_numbered(variable, label, length);
    if (variable->axes > 0)
        return find_effect(variable, label, length);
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
