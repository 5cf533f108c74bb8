#include "job/plan/structure_choice.h"

#include "base/random.h"
#include "fit/estimate/estimator.h"

#include <inttypes.h>
#include <math.h>

enum {
    /* A full factor costs about 5 p^3 operations a step, and without Hessians more than p draws. */
    LARGEST_FULL = 2000,
    LARGEST_FULL_WITHOUT_HESSIAN = 500,
    LARGEST_FULL_WITH_LOCALS = 150, /* there `upper` holds the Hessian's whole pattern */
    LARGEST_FULL_STANDARDISED = 32, /* such effects are nearly independent */
    LARGEST_BLOCK = 1000,
    MOST_BLOCK_NUMBERS = 1 << 26,
    CURVATURE_RANK = 8,
    PROBES = 16
};

const int64_t *nv_global_coordinates(nv_arena *arena, const nv_model *model, int64_t *count)
{
    const nv_layout *layout = &model->layout;
    const nv_variable *end = layout->variables + layout->variable_count;
    *count = 0;
    for (const nv_variable *v = layout->variables; v < end; v++)
        *count += nv_is_global(layout, v) ? v->count : 0;
    if (*count == layout->dimension || *count > LARGEST_BLOCK ||
        *count * layout->dimension > MOST_BLOCK_NUMBERS)
        *count = 0;
    int64_t *coordinates = NV_NEW(arena, int64_t, *count);
    int64_t next = 0;
    for (const nv_variable *v = layout->variables; v < end && coordinates; v++)
        for (int64_t i = 0; i < v->count && nv_is_global(layout, v) && next < *count; i++)
            coordinates[next++] = v->offset + i;
    return coordinates;
}

/* The Hessian H at the start, and units in which its diagonal is about 1. */
typedef struct {
    nv_model *model;
    const nv_fit_options *options;
    double *units, *gradient;         /* p */
    double *signs, *vector, *product; /* p */
    double *sums, *squares;           /* p: of signs * product, over the probes */
} survey;

static bool uses_hessian(const nv_model *model)
{
    return model->hessian.apply && !model->slow_hessian;
}

/* product = units H units signs */
static natvi_status multiply(const survey *self, natvi_error *error)
{
    nv_model *model = self->model;
    const int64_t p = model->layout.dimension;
    const double step = uses_hessian(model) ? 1 : 1e-5;
    for (int64_t i = 0; i < p; i++)
        self->vector[i] = step * self->units[i] * self->signs[i];
    nv_fill(p, 0, self->product);
    if (uses_hessian(model)) {
        model->hessian.apply(model->hessian.context, 1, self->vector, self->product);
    } else {
        double value = 0;
        nv_axpy(p, 1, self->options->start_mean, self->vector);
        const nv_batch batch = {
            .count = 1, .points = self->vector, .values = &value, .gradients = self->product};
        NV_TRY(nv_model_evaluate(model, &batch, error));
        nv_axpy(p, -1, self->gradient, self->product);
    }
    for (int64_t i = 0; i < p; i++)
        self->product[i] *= self->units[i] / step;
    return NATVI_OK;
}

/* With random signs, signs * product has the diagonal for its mean, and the squared length of the
 * rest of each row for its variance. */
static natvi_status probe(const survey *self, int64_t pass, natvi_error *error)
{
    const int64_t p = self->model->layout.dimension;
    nv_fill(p, 0, self->sums);
    nv_fill(p, 0, self->squares);
    for (int64_t n = 0; n < PROBES; n++) {
        nv_random_normals((nv_stream){0, NV_RANDOM_CHECK, pass, n}, 0, p, self->signs);
        for (int64_t i = 0; i < p; i++)
            self->signs[i] = copysign(1, self->signs[i]);
        NV_TRY(multiply(self, error));
        for (int64_t i = 0; i < p; i++) {
            self->sums[i] += self->signs[i] * self->product[i] / PROBES;
            self->squares[i] += self->product[i] * self->product[i] / PROBES;
        }
    }
    return NATVI_OK;
}

/* Leaves the model's Hessian at the start too, if that is wanted. */
static natvi_status evaluate_start(nv_model *model, const nv_fit_options *options, bool hessian,
                                   double *gradient, natvi_error *error)
{
    static const double weight = 1;
    double value = 0;
    NV_TRY(nv_model_reserve(model, 1, error));
    const nv_batch batch = {1, options->start_mean, &value, gradient,
                            .hessian_weights = hessian ? &weight : NULL};
    return nv_model_evaluate(model, &batch, error);
}

/* Leaves in `squares` the sum of each coordinate's squared partial correlations with the rest. */
static natvi_status measure_coupling(const survey *self, natvi_error *error)
{
    nv_model *model = self->model;
    const int64_t p = model->layout.dimension;
    NV_TRY(evaluate_start(model, self->options, uses_hessian(model), self->gradient, error));
    nv_copy(p, self->options->start_scale, self->units);
    if (uses_hessian(model)) {
        model->hessian.diagonal(model->hessian.context, self->sums);
        for (int64_t i = 0; i < p; i++)
            self->sums[i] *= self->units[i] * self->units[i];
    } else {
        NV_TRY(probe(self, 0, error));
    }
    for (int64_t i = 0; i < p; i++)
        self->units[i] /= isnormal(self->sums[i]) ? sqrt(fabs(self->sums[i])) : 1;
    NV_TRY(probe(self, 1, error));
    for (int64_t i = 0; i < p; i++)
        self->squares[i] = fmax(self->squares[i] - self->sums[i] * self->sums[i], 0);
    return NATVI_OK;
}

static natvi_status most_coupled(nv_model *model, const nv_fit_options *options,
                                 int64_t *coordinates, natvi_error *error)
{
    const int64_t p = model->layout.dimension;
    nv_arena scratch NV_SCOPED = {0};
    double *room = NV_NEW(&scratch, double, 7 * p);
    NV_TRY(nv_arena_check(&scratch, error));
    const survey self = {model,        options,      room,         room + p,    room + 2 * p,
                         room + 3 * p, room + 4 * p, room + 5 * p, room + 6 * p};
    if (model->has_gradient)
        NV_TRY(measure_coupling(&self, error));
    for (int n = 0; n < CURVATURE_RANK; n++) {
        coordinates[n] = nv_argmax(p, self.squares);
        self.squares[coordinates[n]] = -1;
    }
    return NATVI_OK;
}

/* Against a Gaussian of precision H, the best factor that is diagonal in some basis has the KL
 * (sum_i log H_ii - log det H) / 2, with H in that basis. So the sums tell whether waves or cells
 * suit the curvature at the start. */
static natvi_status compare_bases(nv_model *model, const nv_fit_options *options, bool *waves,
                                  natvi_error *error)
{
    const int64_t p = model->layout.dimension;
    nv_arena scratch NV_SCOPED = {0};
    double *room = NV_NEW(&scratch, double, 3 * p);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(evaluate_start(model, options, true, room + 2 * p, error));
    model->hessian.spectrum(model->hessian.context, room);
    model->hessian.diagonal(model->hessian.context, room + p);
    double excess = 0;
    for (int64_t i = 0; i < p; i++)
        excess += log(room[i] / room[p + i]);
    *waves = excess < 0;
    return NATVI_OK;
}

static int64_t largest_full(const nv_model *model, bool has_globals)
{
    if (has_globals)
        return model->layout.standardisation ? LARGEST_FULL_STANDARDISED : LARGEST_FULL_WITH_LOCALS;
    return uses_hessian(model) ? LARGEST_FULL : LARGEST_FULL_WITHOUT_HESSIAN;
}

bool nv_may_take_stencil(const nv_model *model, const char *name)
{
    return name ? name == nv_sparse_name : model->layout.dimension > largest_full(model, false);
}

/* Built-in models with a Hessian know what suits them, unless they are very large. */
bool nv_is_worth_measuring(const nv_model *model, const nv_fit_options *options)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = model->layout.dimension;
    int64_t globals = 0;
    nv_global_coordinates(&scratch, model, &globals);
    if (model->hessian.spectrum || (model->layout.standardisation && globals > 0))
        return false;
    if (options->estimator->order == 1)
        return p >= NV_SMALLEST_MEASURED;
    if (model->kind->users_own)
        return p > largest_full(model, globals > 0) || p > LARGEST_FULL_WITHOUT_HESSIAN;
    return globals == 0 && p > LARGEST_FULL;
}

natvi_status nv_choose_structure(nv_arena *arena, nv_model *model, const nv_fit_options *options,
                                 nv_log *log, nv_structure_spec *spec, natvi_error *error)
{
    const int64_t p = model->layout.dimension;
    *spec = (nv_structure_spec){.name = "upper", .dimension = p};
    spec->dense = nv_global_coordinates(arena, model, &spec->rank[0]);
    if (p <= largest_full(model, spec->rank[0] > 0)) {
        *spec = (nv_structure_spec){.name = "full", .dimension = p};
        nv_note(log, "chose structure full, for %" PRId64 " parameters", p);
        return NATVI_OK;
    }
    bool waves = false;
    if (model->hessian.spectrum)
        NV_TRY(compare_bases(model, options, &waves, error));
    if (waves) {
        *spec = (nv_structure_spec){.name = "circulant", .dimension = p};
        nv_note(log, "chose structure circulant, for a field of %" PRId64 " cells", p);
        return NATVI_OK;
    }
    if (spec->rank[0] > 0) {
        nv_note(log,
                "chose structure upper, with the %" PRId64 " global parameters of %" PRId64
                " in the dense block",
                spec->rank[0], p);
        return nv_arena_check(arena, error);
    }
    int64_t *coordinates = NV_NEW(arena, int64_t, CURVATURE_RANK);
    NV_TRY(nv_arena_check(arena, error));
    spec->rank[0] = CURVATURE_RANK;
    spec->dense = coordinates;
    nv_note(log,
            "chose structure upper, with the %d %s of %" PRId64 " parameters in the dense block",
            CURVATURE_RANK, model->has_gradient ? "most coupled" : "first", p);
    return most_coupled(model, options, coordinates, error);
}
