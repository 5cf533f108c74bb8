#include "exact.h"

#include <string.h>

enum {
    LARGEST = 600 /* p */
};

/* The loss of the coordinates after the first, if they are standard normal about `centre`. Adds
 * what comes of its `slope` in w_0 to the first of the gradient. */
static double loss_about(int64_t p, const double *w, double centre, double slope, double *gradient)
{
    double loss = 0;
    for (int64_t i = 1; i < p; i++) {
        gradient[i] = w[i] - centre;
        gradient[0] -= slope * gradient[i];
        loss += gradient[i] * gradient[i] / 2;
    }
    return loss;
}

static void shift(int64_t count, double by, double *w)
{
    for (int64_t i = 0; i < count; i++)
        w[i] += by;
}

static double normal_loss(int64_t p, const double *w, double *gradient)
{
    gradient[0] = w[0];
    return w[0] * w[0] / 2 + loss_about(p, w, 0, 0, gradient);
}

static double skewed_loss(int64_t p, const double *w, double *gradient)
{
    gradient[0] = exp(w[0]) - 1;
    return exp(w[0]) - w[0] + loss_about(p, w, 0, 0, gradient);
}

static double curved_loss(int64_t p, const double *w, double *gradient)
{
    gradient[0] = exp(w[0]) - 1;
    return exp(w[0]) - w[0] + loss_about(p, w, w[0] * w[0] / 4, w[0] / 2, gradient);
}

static void curved_draw(int64_t p, double uniform, double *w)
{
    w[0] = log(-log(uniform));
    shift(p - 1, w[0] * w[0] / 4, w + 1);
}

static double funnel_loss(int64_t p, const double *w, double *gradient)
{
    const double precision = exp(-w[0]);
    double squares = 0;
    for (int64_t i = 1; i < p; i++) {
        gradient[i] = precision * w[i];
        squares += gradient[i] * w[i];
    }
    gradient[0] = w[0] / 9 + ((double)(p - 1) - squares) / 2;
    return w[0] * w[0] / 18 + ((double)(p - 1) * w[0] + squares) / 2;
}

static void funnel_draw(int64_t p, double uniform, double *w)
{
    (void)uniform;
    w[0] *= 3;
    nv_scale(p - 1, exp(w[0] / 2), w + 1);
}

static double walled_loss(int64_t p, const double *w, double *gradient)
{
    gradient[0] = w[0];
    const double loss = w[0] * w[0] / 2 + loss_about(p, w, w[0] / 2, 0.5, gradient);
    return w[0] < 0 ? INFINITY : loss;
}

static void walled_draw(int64_t p, double uniform, double *w)
{
    (void)uniform;
    w[0] = fabs(w[0]);
    shift(p - 1, w[0] / 2, w + 1);
}

/* Each is isotropic, and its mean is on the first axis. */
static const struct {
    double weight, mean, sd;
} peaks[] = {{0.3, -1.5, 0.5}, {0.7, 1, 1.2}};

static double two_modes_loss(int64_t p, const double *w, double *gradient)
{
    double parts[2];
    for (int k = 0; k < 2; k++) {
        const double squares = nv_dot(p, w, w) + peaks[k].mean * (peaks[k].mean - 2 * w[0]);
        parts[k] = log(peaks[k].weight) - (double)p * log(peaks[k].sd) -
                   squares / (2 * peaks[k].sd * peaks[k].sd);
    }
    const double total = nv_log_sum_exp(2, parts);
    nv_fill(p, 0, gradient);
    for (int k = 0; k < 2; k++) {
        const double pull = exp(parts[k] - total) / (peaks[k].sd * peaks[k].sd);
        nv_axpy(p, pull, w, gradient);
        gradient[0] -= pull * peaks[k].mean;
    }
    return -total;
}

static void two_modes_draw(int64_t p, double uniform, double *w)
{
    const int k = uniform > peaks[0].weight;
    nv_scale(p, peaks[k].sd, w);
    w[0] += peaks[k].mean;
}

const exact_target standard_normal = {"normal", normal_loss, NULL};
const exact_target skewed = {"skewed", skewed_loss, NULL};
const exact_target curved = {"curved", curved_loss, curved_draw};
const exact_target funnel = {"funnel", funnel_loss, funnel_draw};
const exact_target walled = {"walled", walled_loss, walled_draw};
const exact_target two_modes = {"two modes", two_modes_loss, two_modes_draw};

typedef struct {
    const exact_target *exact;
    nv_variable variable;
    nv_model model;
    nv_target target;
} posed_target;

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    posed_target *self = model->state;
    const int64_t p = model->layout.dimension;
    double unwanted[LARGEST];
    for (int64_t s = 0; s < batch->count; s++) {
        batch->values[s] = self->exact->loss(
            p, batch->points + s * p, batch->gradients ? batch->gradients + s * p : unwanted);
        self->target.total.rejected += !isfinite(batch->values[s]);
    }
    return NATVI_OK;
}

nv_target *new_target(const exact_target *exact, int64_t p, bool has_gradient, MPI_Comm world)
{
    static const nv_model_kind kind = {.name = "exact", .evaluate = evaluate};
    CU_ASSERT_FATAL(p <= LARGEST);
    posed_target *self = NV_NEW(test_arena, posed_target, 1);
    *self = (posed_target){
        exact,
        {.name = "w", .count = p},
        {.kind = &kind,
         .state = self,
         .layout = {.dimension = p, .variable_count = 1, .variables = &self->variable},
         .has_gradient = has_gradient},
        {.model = &self->model, .entropy = 1, .world = world, .everyone = world}};
    return &self->target;
}

double *exact_draws(const exact_target *exact, int64_t p, int64_t count, uint64_t seed)
{
    const nv_stream stream = {seed, NV_RANDOM_MODEL, 0, 0};
    double *points = NV_NEW(test_arena, double, count *p);
    nv_random_normals(stream, 0, count * p, points);
    for (int64_t s = 0; s < count; s++)
        exact->draw(p, nv_random_uniform(stream, s), points + s * p);
    return points;
}

static nv_mixture *new_mixture(const char *name, int64_t p, int64_t count, MPI_Comm world)
{
    static const int64_t shape[] = {2, 2};
    nv_structure_spec spec = {.name = name, .dimension = p, .rank = {p / 2, p / 4}};
    if (strcmp(name, "kronecker") == 0)
        spec.kronecker = (nv_kronecker_spec){{"full", "full"}, .count = 1, .shapes = shape};
    const nv_family family = nv_family_make(&nv_gaussian_family, test_structure(spec, 1));
    nv_mixture *mixture = NV_NEW(test_arena, nv_mixture, 1);
    *mixture = nv_mixture_allocate(test_arena, family, nv_grid_create(test_arena, world, 1), count,
                                   family.size);
    return mixture;
}

static void set_component(const nv_mixture *mixture, int64_t k, double first_mean, double scale)
{
    const double mean[LARGEST] = {first_mean};
    double scales[LARGEST];
    nv_fill(LARGEST, scale, scales);
    nv_component_start(&mixture->family, mean, scales, nv_mixture_record(mixture, k));
}

nv_mixture *plain_mixture(int64_t p, double first_mean, double scale, MPI_Comm world)
{
    nv_mixture *mixture = new_mixture("diagonal", p, 1, world);
    set_component(mixture, 0, first_mean, scale);
    return mixture;
}

static void distort(const nv_structure *structure, uint32_t seed, double *factor)
{
    const int64_t p = structure->dimension;
    if (structure->spec.name == nv_loadings_name) {
        nv_axpy(structure->factor_size - p, 0.4 * factor[0],
                test_normals(structure->factor_size - p, seed), factor + p);
        return;
    }
    double *round = NV_NEW(test_arena, double, structure->factor_size);
    double *tangent = NV_NEW(test_arena, double, structure->tangent_size);
    nv_copy(structure->factor_size, factor, round);
    nv_locate(structure, round);
    structure->ops->add_outer(structure, p, test_normals(p * p, seed),
                              test_normals(p * p, seed + 1), tangent);
    structure->ops->retract(structure, round, tangent, 0.2, factor);
}

nv_mixture *wrong_mixture(const char *structure, int64_t p, int64_t count, MPI_Comm world)
{
    static const double weights[] = {0.15, 0.6, 0.25};
    static const double means[] = {1.2, -1.6, 1.8};
    static const double scales[] = {1.1, 0.45, 1.5};
    nv_mixture *mixture = new_mixture(structure, p, count, world);
    for (int64_t k = 0; k < nv_min(count, 3); k++) {
        set_component(mixture, k, means[k], scales[k]);
        distort(mixture->family.structure, 10 * (uint32_t)k + 1, nv_mixture_record(mixture, k) + p);
        mixture->log_weights[k] = log(weights[k]);
    }
    nv_mixture_normalise(mixture);
    return mixture;
}

void wrong_warp(nv_warp *warp, double size)
{
    const int64_t p = warp->dimension;
    warp->numbers = test_normals(nv_warp_size(p), 5);
    nv_scale(nv_warp_size(p), size, warp->numbers);
    warp->numbers[0] = 3;
    for (int64_t i = 0; i < 3; i++) {
        nv_layer *layer = nv_warp_layer(warp, i);
        const int64_t d = 2 * i % p;
        layer->driver = (double)d;
        layer->spread = exp(layer->spread);
        layer->slope = exp(layer->slope);
        layer->powers[i % 2] = 0.6;
        layer->powers[1 - i % 2] = 1.25;
        for (int j = 0; j <= 2 * NV_WARP_TERMS; j++)
            layer->vectors[j * p + d] = j == 0;
    }
}
