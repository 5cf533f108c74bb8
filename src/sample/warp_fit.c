/* The misfit of a draw is the distance from its whitened gradient to its whitened place, which is 0
 * if the warped posterior is the Gaussian; its mean square is the Fisher divergence. Gradients make
 * the estimates nearly free of noise where the posterior is Gaussian given the driver, so a few
 * hundred correlated draws are enough at any dimension.
 *
 * Layers are added greedily. The driver is the coordinate whose gradient the Gaussian explains
 * least, and its layer stays if it lowers the misfit of the draws that were held out. */
#include "sample/warp_fit.h"

#include "manifold/square.h"

#include <math.h>

enum {
    TERMS = NV_WARP_TERMS,
    PRODUCTS = TERMS * TERMS,
    PASSES = 6,
    RIVALS = 3,
    MOST_FAILURES = 3,
    POWERS = 5
};

static const double least_gain = 1.003; /* of a layer */
static const double most_widening = 1.3;
/* For each tail of a driver. A larger one could put a tail that the examples lack out of reach. */
static const double powers[POWERS] = {0.3, 0.5, 0.75, 1, 1.25};
/* On each term, in draws: the bends are used only where the draws ask for them. */
static const double ridge[TERMS] = {0.01, 0.01, 0.3, 0.3};
/* Of a log scale's coefficient, which keeps its exponential finite. */
static const double most_scale = 5;

/* For each example. */
typedef struct {
    double *terms;    /* TERMS */
    double *products; /* TERMS^2 */
} design;

typedef struct {
    const nv_family *family;
    const double *component;
    const nv_warp *warp;
    int64_t p, taught;     /* the examples that are not held out */
    nv_examples now, next; /* under the layers so far; and under one more */
    design shifting, scaling;
    double *first, *second;                 /* count x p each */
    double *sums;                           /* (TERMS + TERMS^2) x p */
    double *variances, *precisions, *tried; /* p each */
    double *best;                           /* a layer */
} learner;

static design allocate_design(nv_arena *arena, int64_t count)
{
    return (design){NV_NEW(arena, double, count *TERMS), NV_NEW(arena, double, count *PRODUCTS)};
}

static void set_terms(const design *self, int64_t n, nv_terms terms)
{
    nv_copy(TERMS, terms.values, self->terms + n * TERMS);
    for (int j = 0; j < PRODUCTS; j++)
        self->products[n * PRODUCTS + j] = terms.values[j / TERMS] * terms.values[j % TERMS];
}

static void act(const learner *self, nv_action first, nv_action second, int64_t count,
                double *vectors)
{
    nv_component_act(self->family, self->component, first, count, vectors);
    nv_component_act(self->family, self->component, second, count, vectors);
}

/* The mean over the held-out draws; infinite if it is not a number. */
static double misfit(const learner *self, const nv_examples *examples)
{
    const int64_t p = self->p;
    const int64_t count = examples->count - self->taught;
    nv_component_whiten(self->family, self->component, count, examples->points + self->taught * p,
                        self->first);
    nv_copy(count * p, examples->gradients + self->taught * p, self->second);
    nv_component_act(self->family, self->component, NV_B_INVERSE, count, self->second);
    nv_axpy(count * p, -1, self->second, self->first);
    double sum = 0;
    for (const double *row = self->first; row < self->first + count * p; row += p)
        sum += sqrt(nv_dot(p, row, row));
    return isfinite(sum) ? sum / (double)count : INFINITY;
}

static void copy_examples(int64_t p, const nv_examples *from, const nv_examples *to)
{
    nv_copy(from->count * p, from->points, to->points);
    nv_copy(from->count * p, from->gradients, to->gradients);
}

static void undo_examples(const learner *self, const nv_layer *layer)
{
    copy_examples(self->p, &self->now, &self->next);
    for (int64_t i = 0; i < self->now.count * self->p; i += self->p)
        nv_layer_undo(self->warp, layer, self->next.points + i, self->next.gradients + i);
}

/* By the gradient's error times the coordinate's spread. Both are means of square roots: in a
 * funnel a few draws would decide any higher power, and point to the coordinates that are being
 * scaled. */
static int64_t choose_driver(const learner *self)
{
    const int64_t p = self->p;
    double *errors = self->sums;
    double *spreads = self->sums + p;
    nv_component_whiten(self->family, self->component, self->taught, self->now.points, self->first);
    nv_component_act(self->family, self->component, NV_B, self->taught, self->first);
    nv_fill(2 * p, 0, self->sums);
    for (int64_t n = 0; n < self->taught * p; n += p)
        for (int64_t i = 0; i < p; i++) {
            errors[i] += sqrt(fabs(self->now.gradients[n + i] - self->first[n + i]));
            spreads[i] += sqrt(fabs(self->now.points[n + i] - self->component[i]));
        }
    for (int64_t i = 0; i < p; i++)
        errors[i] *= spreads[i] * (1 - self->tried[i]);
    return nv_argmax(p, errors);
}

static double driver_of(const learner *self, const nv_layer *layer, int64_t n)
{
    return self->now.points[n * self->p + (int64_t)layer->driver];
}

/* Sets a pair of powers, and the offset and the slope that then give the driver the fit's mean and
 * spread. Returns the mean log likelihood. */
static double standardise(const learner *self, int64_t pair, nv_layer *layer)
{
    layer->powers[0] = powers[pair / POWERS];
    layer->powers[1] = powers[pair % POWERS];
    const double count = (double)self->taught;
    double mean = 0;
    double squares = 0;
    double volume = 0;
    for (int64_t n = 0; n < self->taught; n++) {
        const double x = (driver_of(self, layer, n) - layer->centre) / layer->spread;
        double log_slope = 0;
        const double t = nv_skew(x, layer->powers, &log_slope);
        mean += t / count;
        squares += t * t / count;
        volume += log_slope / count;
    }
    layer->slope = sqrt(self->variances[(int64_t)layer->driver] / (squares - mean * mean));
    layer->offset = -layer->slope * mean;
    return volume + log(layer->slope);
}

/* A layer that changes only its driver. */
static void begin_layer(const learner *self, int64_t d, nv_layer *layer)
{
    nv_fill(nv_layer_size(self->p), 0, &layer->driver);
    layer->driver = (double)d;
    for (int64_t n = 0; n < self->taught; n++)
        layer->centre += driver_of(self, layer, n) / (double)self->taught;
    for (int64_t n = 0; n < self->taught; n++)
        layer->spread += pow(driver_of(self, layer, n) - layer->centre, 2) / (double)self->taught;
    layer->spread = sqrt(layer->spread);
    double likelihoods[POWERS * POWERS];
    for (int i = 0; i < POWERS * POWERS; i++)
        likelihoods[i] = standardise(self, i, layer);
    standardise(self, nv_argmax((int64_t)POWERS * POWERS, likelihoods), layer);
    layer->vectors[d] = 1;
    act(self, NV_B_INVERSE, NV_B_INVERSE_TRANSPOSED, 1, layer->vectors);
    nv_scale(self->p, 1 / layer->vectors[d], layer->vectors);
    layer->vectors[d] = 1;
    for (int64_t n = 0; n < self->taught; n++) {
        set_terms(&self->shifting, n, nv_shift_terms(layer, driver_of(self, layer, n)));
        set_terms(&self->scaling, n, nv_scale_terms(layer, driver_of(self, layer, n)));
    }
}

/* Takes from each vector its regression on the driver. */
static void project(const learner *self, const nv_layer *layer, double *vectors)
{
    for (double *row = vectors; row < vectors + self->taught * self->p; row += self->p)
        nv_axpy(self->p, -row[(int64_t)layer->driver], layer->vectors, row);
}

/* Under the layer as it is, leaves the residuals r in next.points and the gradients g in
 * next.gradients; and in `first`, the residuals at which the Gaussian has those gradients. */
static void find_residuals(const learner *self, const nv_layer *layer)
{
    const int64_t p = self->p;
    undo_examples(self, layer);
    for (int64_t n = 0; n < self->taught * p; n += p) {
        nv_axpy(p, -1, self->component, self->next.points + n);
        self->next.gradients[n + (int64_t)layer->driver] = 0;
    }
    project(self, layer, self->next.points);
    nv_copy(self->taught * p, self->next.gradients, self->first);
    act(self, NV_B_INVERSE, NV_B_INVERSE_TRANSPOSED, self->taught, self->first);
    project(self, layer, self->first);
}

/* A Newton step of each coordinate's coefficients. `first` holds each draw's pull on the
 * coordinate's function, and `second` its curvature. */
static void step_coefficients(const learner *self, const nv_layer *layer, const design *basis,
                              double *coefficients)
{
    const int64_t p = self->p;
    double *curvatures = self->sums + TERMS * p;
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, TERMS, p, self->taught, 1, basis->terms, TERMS, self->first, p,
            0, self->sums, p);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, PRODUCTS, p, self->taught, 1, basis->products, PRODUCTS,
            self->second, p, 0, curvatures, p);
    for (int64_t i = 0; i < p; i++) {
        double matrix[PRODUCTS];
        double step[TERMS];
        for (int j = 0; j < PRODUCTS; j++)
            matrix[j] = curvatures[j * p + i];
        for (int j = 0; j < TERMS; j++) {
            const double penalty = ridge[j] * curvatures[i] / (double)self->taught;
            matrix[j * TERMS + j] += penalty;
            step[j] = self->sums[j * p + i] - penalty * coefficients[j * p + i];
        }
        nv_root_or_nan(TERMS, matrix);
        nv_substitute(TERMS, matrix, TERMS, false, nv_rows(step, 1, TERMS));
        nv_substitute(TERMS, matrix, TERMS, true, nv_rows(step, 1, TERMS));
        for (int j = 0; j < TERMS && i != (int64_t)layer->driver; j++)
            coefficients[j * p + i] += step[j];
    }
}

/* The gradient has mean 0 given the driver, so it is a control variate for the residuals. */
static void step_shifts(const learner *self, nv_layer *layer)
{
    const int64_t p = self->p;
    const int64_t size = self->taught * p;
    const double *residuals = self->next.points;
    const double *gradients = self->next.gradients;
    find_residuals(self, layer);
    const double share = nv_dot(size, residuals, gradients) / nv_dot(size, self->first, gradients);
    const double control = fmin(fmax(share, 0), 1);
    nv_gemm(NV_PLAIN, NV_PLAIN, self->taught, p, TERMS, -1, self->scaling.terms, TERMS,
            layer->vectors + (1 + TERMS) * p, p, 0, self->second, p);
    for (int64_t i = 0; i < size; i++) {
        const double inverse_scale = exp(self->second[i]);
        self->first[i] = inverse_scale * (residuals[i] - control * self->first[i]);
        self->second[i] = inverse_scale * inverse_scale;
    }
    step_coefficients(self, layer, &self->shifting, layer->vectors + p);
}

/* With the covariance C and the precision P, the divergence is g . C g + r . P r but for a
 * constant. A larger scale lengthens g and shortens r. */
static void step_scales(const learner *self, nv_layer *layer)
{
    const int64_t p = self->p;
    double *scales = layer->vectors + (1 + TERMS) * p;
    find_residuals(self, layer);
    nv_copy(self->taught * p, self->next.points, self->second);
    act(self, NV_B_TRANSPOSED, NV_B, self->taught, self->second);
    for (int64_t n = 0; n < self->taught * p; n += p)
        for (int64_t i = 0; i < p; i++) {
            const double r = self->next.points[n + i];
            const double g = self->next.gradients[n + i];
            const double wide = r * self->second[n + i];
            const double narrow = g * self->first[n + i];
            self->first[n + i] = wide - narrow;
            self->second[n + i] = fabs(wide) + fabs(narrow) + self->precisions[i] * r * r +
                                  self->variances[i] * g * g;
        }
    step_coefficients(self, layer, &self->scaling, scales);
    for (int64_t i = 0; i < TERMS * p; i++)
        scales[i] = fmin(fmax(scales[i], -most_scale), most_scale);
}

/* Makes the layer that would come next, and returns the misfit under it. */
static double try_driver(const learner *self, int64_t driver)
{
    nv_layer *layer = nv_warp_layer(self->warp, nv_warp_depth(self->warp));
    self->tried[driver] = 1;
    begin_layer(self, driver, layer);
    for (int pass = 0; pass < PASSES; pass++) {
        step_shifts(self, layer);
        step_scales(self, layer);
    }
    undo_examples(self, layer);
    return misfit(self, &self->next);
}

/* Tries so many drivers for the next layer, and returns the least misfit, or NaN if none is left.
 * The layer is then that driver's, and the others may be tried again. */
static double try_drivers(const learner *self, int rivals)
{
    const int64_t size = nv_layer_size(self->p);
    nv_layer *layer = nv_warp_layer(self->warp, nv_warp_depth(self->warp));
    int64_t drivers[RIVALS];
    int count = 0;
    double least = NAN;
    for (; count < rivals; count++) {
        drivers[count] = choose_driver(self);
        if (self->tried[drivers[count]] != 0)
            break;
        const double found = try_driver(self, drivers[count]);
        if (found >= least)
            continue;
        least = found;
        nv_copy(size, &layer->driver, self->best);
    }
    if (count <= 1)
        return least;
    nv_copy(size, self->best, &layer->driver);
    for (int i = 0; i < count; i++)
        self->tried[drivers[i]] = drivers[i] == (int64_t)layer->driver;
    undo_examples(self, layer);
    return least;
}

/* Sets the factor by which each lowers the misfit. The first driver has rivals: a coordinate that a
 * funnel scales can mimic it, and no later layer would undo that. */
static void add_layers(learner *self, double *gains)
{
    const nv_warp *warp = self->warp;
    double least = misfit(self, &self->now);
    warp->numbers[0] = 0;
    for (int failures = 0, rivals = RIVALS;
         nv_warp_depth(warp) < NV_WARP_LAYERS && failures < MOST_FAILURES; rivals = 1) {
        const double found = try_drivers(self, rivals);
        if (!(found * least_gain < least)) {
            failures++;
            continue;
        }
        const nv_examples held = self->now;
        self->now = self->next;
        self->next = held;
        gains[nv_warp_depth(warp)] = least / found;
        least = found;
        warp->numbers[0]++;
    }
}

/* The examples are likely to lack the far tails of a driver that matters. A warp that overstates
 * its spread sends the chains there. */
static void widen_drivers(const nv_warp *warp, const double *gains)
{
    for (int64_t i = 0; i < nv_warp_depth(warp); i++) {
        const double factor = fmin(gains[i], most_widening);
        nv_warp_layer(warp, i)->offset /= factor;
        nv_warp_layer(warp, i)->slope /= factor;
    }
}

/* Of examples in the model's coordinates. */
static double misfit_under(const learner *self, const nv_warp *warp, const nv_examples *examples)
{
    copy_examples(self->p, examples, &self->next);
    for (int64_t n = self->taught * self->p; n < examples->count * self->p; n += self->p)
        nv_warp_undo(warp, self->next.points + n, self->next.gradients + n);
    return misfit(self, &self->next);
}

natvi_status nv_fit_warp(const nv_metric *metric, nv_examples examples, const nv_warp *warp,
                         double *gain, natvi_error *error)
{
    const int64_t p = metric->dimension;
    const int64_t size = examples.count * p;
    nv_arena arena NV_SCOPED = {0};
    learner self = {
        .family = &metric->family,
        .component = nv_metric_component(metric, metric->heaviest),
        .warp = warp,
        .p = p,
        .taught = examples.count * 3 / 4,
        .now = {examples.count, NV_NEW(&arena, double, size), NV_NEW(&arena, double, size)},
        .next = {examples.count, NV_NEW(&arena, double, size), NV_NEW(&arena, double, size)},
        .shifting = allocate_design(&arena, examples.count),
        .scaling = allocate_design(&arena, examples.count),
        .first = NV_NEW(&arena, double, size),
        .second = NV_NEW(&arena, double, size),
        .sums = NV_NEW(&arena, double, (TERMS + PRODUCTS) * p),
        .variances = NV_NEW(&arena, double, p),
        .precisions = NV_NEW(&arena, double, p),
        .tried = NV_NEW(&arena, double, p),
        .best = NV_NEW(&arena, double, nv_layer_size(p))};
    NV_TRY(nv_arena_check(&arena, error));
    const nv_structure *structure = metric->family.structure;
    structure->ops->variances(structure, self.component + p, self.variances);
    structure->ops->precisions(structure, self.component + p, self.precisions);
    copy_examples(p, &examples, &self.now);
    double gains[NV_WARP_LAYERS] = {0};
    add_layers(&self, gains);
    const double closest = misfit(&self, &self.now);
    widen_drivers(warp, gains);
    /* Like is compared with like: an earlier warp has been widened too. */
    *gain = misfit_under(&self, &metric->warp, &examples) /
            (nv_warp_depth(&metric->warp) > 0 ? misfit_under(&self, warp, &examples) : closest);
    return NATVI_OK;
}
