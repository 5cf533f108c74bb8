#include "fit/phases/improper.h"

#include <math.h>
#include <string.h>

enum {
    MOST_NAMED = 8
};

/* Far beyond any real log scale or log odds. */
static const double largest_transformed = 200;

typedef struct {
    const nv_family *family;
    nv_target *target;
    const nv_fit_options *options;
    const double *component;
    double loss;       /* at the mean */
    double *sd;        /* p: q's marginal standard deviations */
    double *direction; /* p */
    double *point;     /* p */
    double *growth;    /* p: positive for a parameter that runs off */
} probe;

static double loss_along(const probe *self, double distance)
{
    const int64_t p = self->family->dimension;
    double value = 0;
    nv_copy(p, self->component, self->point);
    nv_axpy(p, distance, self->direction, self->point);
    nv_target_at(self->target, 1, self->point, &value, NULL);
    return value;
}

/* Even a Cauchy tail rises by 4 nats between 30 and 200 standard deviations. A minimum is unique
 * if the objective rises at all. */
static bool is_plateau(const probe *self)
{
    const int64_t p = self->family->dimension;
    const double rise = self->options->minimizes ? 1e-3 : 1;
    for (int sign = -1; sign <= 1; sign += 2) {
        const double near = loss_along(self, 30 * sign);
        if (!(near < self->loss + rise && fabs(loss_along(self, 200 * sign) - near) < rise))
            continue;
        for (int64_t i = 0; i < p; i++)
            if (fabs(self->direction[i]) > 0.5 * self->sd[i])
                self->growth[i] =
                    fmax(self->growth[i], self->sd[i] / self->options->start_scale[i]);
        return true;
    }
    return false;
}

/* Moves the coordinate by one standard deviation, and the others as q correlates them with it;
 * failing that, only those that are tied to it. */
static void try_coordinate(const probe *self, int64_t coordinate)
{
    const nv_family *family = self->family;
    nv_fill(family->dimension, 0, self->direction);
    self->direction[coordinate] = 1 / self->sd[coordinate];
    nv_component_act(family, self->component, NV_B_INVERSE, 1, self->direction);
    nv_component_act(family, self->component, NV_B_INVERSE_TRANSPOSED, 1, self->direction);
    if (is_plateau(self))
        return;
    for (int64_t i = 0; i < family->dimension; i++)
        if (fabs(self->direction[i]) < 0.95 * self->sd[i])
            self->direction[i] = 0;
    is_plateau(self);
}

/* The widest coordinates, beside where they began. */
static void try_widest(const probe *self)
{
    const int64_t p = self->family->dimension;
    const double *scale = self->options->start_scale;
    double ceiling = INFINITY;
    for (int tried = 0; tried < 3 && tried < p; tried++) {
        int64_t widest = -1;
        for (int64_t i = 0; i < p; i++)
            if (self->sd[i] / scale[i] < ceiling &&
                (widest < 0 || self->sd[i] / scale[i] > self->sd[widest] / scale[widest]))
                widest = i;
        if (widest < 0)
            return;
        ceiling = self->sd[widest] / scale[widest];
        try_coordinate(self, widest);
    }
}

/* Separated data push the mean out along its own direction. */
static void try_outwards(const probe *self)
{
    const int64_t p = self->family->dimension;
    double furthest = 0;
    for (int64_t i = 0; i < p; i++)
        furthest = fmax(furthest, fabs(self->component[i]) / self->sd[i]);
    nv_copy(p, self->component, self->direction);
    nv_scale(p, 1 / furthest, self->direction);
    is_plateau(self);
}

static void try_transforms(const probe *self)
{
    const nv_layout *layout = &self->target->model->layout;
    for (const nv_variable *v = layout->variables; v < layout->variables + layout->variable_count;
         v++) {
        if (v->transform == NV_IDENTITY || v->transform == NV_SHRUNK ||
            v->transform == NV_DEFINITE || v->transform == NV_STANDARDISED)
            continue;
        for (int64_t i = v->offset; i < v->offset + v->count; i++)
            if (fabs(self->component[i]) + self->sd[i] > largest_transformed)
                self->growth[i] = INFINITY;
    }
}

/* Between two finite bounds, a density that levels off still has a finite integral. */
static void excuse_intervals(const probe *self)
{
    const nv_layout *layout = &self->target->model->layout;
    for (const nv_variable *v = layout->variables; v < layout->variables + layout->variable_count;
         v++)
        if (v->transform == NV_BOUNDED && isfinite(v->upper - v->lower))
            nv_fill(v->count, 0, self->growth + v->offset);
}

static void investigate(probe *self)
{
    const nv_structure *structure = self->family->structure;
    structure->ops->variances(structure, self->component + structure->dimension, self->sd);
    for (int64_t i = 0; i < structure->dimension; i++)
        self->sd[i] = sqrt(self->sd[i]);
    nv_target_at(self->target, 1, self->component, &self->loss, NULL);
    try_widest(self);
    try_outwards(self);
    try_transforms(self);
    if (!self->options->minimizes)
        excuse_intervals(self);
}

static void list_unbounded(const probe *self, char *names, size_t size)
{
    const nv_layout *layout = &self->target->model->layout;
    for (int named = 0; named <= MOST_NAMED; named++) {
        int64_t worst = 0;
        for (int64_t i = 0; i < layout->dimension; i++)
            worst = self->growth[i] > self->growth[worst] ? i : worst;
        if (!(self->growth[worst] > 0))
            return;
        self->growth[worst] = 0;
        char name[96] = "others";
        if (named < MOST_NAMED)
            nv_layout_name(layout, worst, name, sizeof name);
        const size_t used = strlen(names);
        (void)snprintf(names + used, size - used, "%s%s", named ? ", " : "", name);
    }
}

natvi_status nv_find_improper(const nv_mixture *mixture, nv_target *target,
                              const nv_fit_options *options, nv_names *names, natvi_error *error)
{
    const nv_family *family = &mixture->family;
    const int64_t p = family->dimension;
    names->text[0] = '\0';
    if (target->model->proper || !family->structure->ops)
        return NATVI_OK;
    const double *component = nv_mixture_broadcast(mixture, nv_mixture_heaviest(mixture));
    nv_arena arena = {0};
    double *room = NV_NEW(&arena, double, mixture->grid.rank == 0 ? 4 * p : 0);
    const natvi_status status = nv_arena_check(&arena, &target->failure);
    if (nv_subcomm_agree(options->subcomm, status, &target->failure) == NATVI_OK && room &&
        mixture->grid.rank == 0) {
        probe self = {family, target,   options,      component,   0,
                      room,   room + p, room + 2 * p, room + 3 * p};
        investigate(&self);
        list_unbounded(&self, names->text, sizeof names->text);
    }
    nv_arena_release(&arena);
    MPI_Bcast(names->text, sizeof names->text, MPI_CHAR, 0, target->world);
    return nv_target_agree(target, error);
}
