/* The field model's density, with u = A f:
 *
 *   l(f) = (f - mean)^T K^-1 (f - mean) / 2 + sum_i loss(u_i, y_i) + constant,
 *   hess l = K^-1 + A^T diag(loss'') A.
 *
 * Everything goes through the Fourier transform, at O(p log p). */
#include "model/builtin/field.h"

#include "base/hash.h"
#include "model/scalar.h"

#include <gsl/gsl_sf_gamma.h>

typedef struct {
    nv_field_input input;
    int64_t p;
    nv_fourier fourier;
    nv_variable variable;
    double constant;
    double *precision;    /* the spectrum of K^-1 */
    double *blur;         /* the spectrum of A, or NULL for A = I */
    double *squared_blur; /* the spectrum of the matrix of A's squared entries */
    double *slopes;       /* p: loss' at one point */
    double weight;        /* the sum of the Hessians' weights */
    double *curvatures;   /* p: the weighted sum of loss'' */
} field;

/* Returns x, or the transform's own array. */
static const double *blurred(const field *self, const double *x)
{
    return self->blur ? nv_fourier_filter(&self->fourier, self->blur, x) : x;
}

/* Each returns the sum of the losses, sets `slopes`, and adds to `curvatures`. */
NV_VECTORISED static double gaussian_loss(const field *self, const double *u, double weight)
{
    const double precision = 1 / (self->input.noise * self->input.noise);
    const double *y = self->input.y;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < self->p; i++) {
        const double residual = isnan(y[i]) ? 0 : u[i] - y[i];
        self->slopes[i] = precision * residual;
        sum += precision * residual * residual / 2;
    }
    for (int64_t i = 0; i < self->p && weight != 0; i++)
        self->curvatures[i] += isnan(y[i]) ? 0 : weight * precision;
    return sum;
}

NV_VECTORISED static double poisson_loss(const field *self, const double *u, double weight)
{
    const double *y = self->input.y;
    double *rates = self->slopes;
    double sum = 0;
#pragma omp simd
    for (int64_t i = 0; i < self->p; i++)
        rates[i] = exp(u[i]);
    for (int64_t i = 0; i < self->p && weight != 0; i++)
        self->curvatures[i] += isnan(y[i]) ? 0 : weight * rates[i];
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < self->p; i++) {
        sum += isnan(y[i]) ? 0 : rates[i] - y[i] * u[i];
        self->slopes[i] = isnan(y[i]) ? 0 : rates[i] - y[i];
    }
    return sum;
}

static double evaluate_point(const field *self, const double *f, double weight, double *gradient)
{
    const nv_fourier *fourier = &self->fourier;
    const double loss =
        (self->input.poisson ? poisson_loss : gaussian_loss)(self, blurred(self, f), weight);
    if (gradient)
        nv_copy(self->p, blurred(self, self->slopes), gradient);
    for (int64_t i = 0; i < self->p; i++)
        fourier->values[i] = f[i] - self->input.mean;
    nv_fourier_forward(fourier, self->p, fourier->values);
    const double energy = nv_fourier_energy(fourier, self->precision);
    if (gradient) {
        nv_fourier_weigh(fourier, self->precision, false);
        nv_axpy(self->p, 1, nv_fourier_backward(fourier), gradient);
    }
    return energy / 2 + loss + self->constant;
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    field *self = model->state;
    const int64_t p = self->p;
    if (batch->hessian_weights) {
        self->weight = 0;
        nv_fill(p, 0, self->curvatures);
    }
    for (int64_t s = 0; s < batch->count; s++) {
        const double weight = batch->hessian_weights ? batch->hessian_weights[s] : 0;
        self->weight += weight;
        batch->values[s] = evaluate_point(self, batch->points + s * p, weight,
                                          batch->gradients ? batch->gradients + s * p : NULL);
    }
    return NATVI_OK;
}

static void apply_hessian(void *context, int64_t count, const double *vectors, double *products)
{
    const field *self = context;
    const int64_t p = self->p;
    double *work = self->fourier.values;
    for (int64_t s = 0; s < count; s++) {
        const double *u = blurred(self, vectors + s * p);
        for (int64_t i = 0; i < p; i++)
            work[i] = self->curvatures[i] * u[i];
        nv_axpy(p, 1, blurred(self, work), products + s * p);
        nv_axpy(p, self->weight,
                nv_fourier_filter(&self->fourier, self->precision, vectors + s * p),
                products + s * p);
    }
}

static double mean_of(int64_t count, const double *x)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += x[i];
    return sum / (double)count;
}

static void add_diagonal(void *context, double *diagonal)
{
    const field *self = context;
    const double prior = self->weight * mean_of(self->p, self->precision);
    const double *data =
        self->blur ? nv_fourier_filter(&self->fourier, self->squared_blur, self->curvatures)
                   : self->curvatures;
    for (int64_t i = 0; i < self->p; i++)
        diagonal[i] += prior + data[i];
}

/* A wave has the same modulus in every cell, so it sees only the mean of the curvatures. */
static void add_spectrum(void *context, double *spectrum)
{
    const field *self = context;
    const double curvature = mean_of(self->p, self->curvatures);
    for (int64_t k = 0; k < self->p; k++) {
        const double gain = self->blur ? self->blur[k] : 1;
        spectrum[k] += self->weight * self->precision[k] + curvature * gain * gain;
    }
}

/* Adds `multiple` times the spectrum of the matrix whose first row the transform holds. */
static void transform_row(const field *self, double multiple, double *spectrum)
{
    nv_fourier_forward(&self->fourier, self->p, self->fourier.values);
    nv_fourier_add_real(&self->fourier, multiple, spectrum);
}

/* K = scale^2 (R + nugget I), where R is the wrapped correlation, with 1 on its diagonal. */
static void make_prior(field *self)
{
    const nv_field_input *input = &self->input;
    nv_correlation_wrap(&nv_correlations[input->kernel], input->lengths, &self->fourier);
    transform_row(self, 1 / self->fourier.values[0], self->precision);
    for (int64_t k = 0; k < self->p; k++) {
        const double variance =
            input->scale * input->scale * (fmax(self->precision[k], 0) + input->nugget);
        self->precision[k] = 1 / variance;
        self->constant += NV_HALF_LOG_TWO_PI + log(variance) / 2;
    }
}

/* A's rows are a wrapped bell, and add up to 1. */
static void make_blur(field *self)
{
    double *row = self->fourier.values;
    nv_correlation_wrap(nv_bell, self->input.blurs, &self->fourier);
    nv_scale(self->p, 1 / (mean_of(self->p, row) * (double)self->p), row);
    transform_row(self, 1, self->blur);
    for (int64_t i = 0; i < self->p; i++)
        row[i] *= row[i];
    transform_row(self, 1, self->squared_blur);
}

static double likelihood_constant(const field *self)
{
    const nv_field_input *input = &self->input;
    double sum = 0;
    for (int64_t i = 0; i < self->p; i++)
        if (!isnan(input->y[i]))
            sum += input->poisson ? gsl_sf_lngamma(input->y[i] + 1)
                                  : NV_HALF_LOG_TWO_PI + log(input->noise);
    return sum;
}

/* Newton's method is slow to find an exponential's level, so counts start near theirs: at the log
 * of each cell's own shrunken rate, smoothed as if that were a Gaussian observation. */
static void guess_log_rates(const field *self, double *start)
{
    const nv_field_input *input = &self->input;
    const double prior_count = 1 / (input->scale * input->scale) + 0.5;
    const double prior_exposure = prior_count * exp(-input->mean);
    double *gains = self->slopes;
    double information = 0;
    for (int64_t i = 0; i < self->p; i++) {
        const double rate = (input->y[i] + prior_count) / (1 + prior_exposure);
        start[i] = isnan(rate) ? 0 : log(rate) - input->mean;
        information += isnan(rate) ? 0 : rate / (double)self->p;
    }
    for (int64_t k = 0; k < self->p; k++)
        gains[k] = information / (information + self->precision[k]);
    nv_copy(self->p, nv_fourier_filter(&self->fourier, gains, start), start);
}

/* The scales are each cell's, given all the others. */
static natvi_status choose_start(nv_arena *arena, nv_model *model, natvi_error *error)
{
    field *self = model->state;
    double *mean = NV_NEW(arena, double, self->p);
    double *scales = NV_NEW(arena, double, self->p);
    NV_TRY(nv_arena_check(arena, error));
    if (self->input.poisson)
        guess_log_rates(self, mean);
    for (int64_t i = 0; i < self->p; i++)
        mean[i] += self->input.mean;
    self->weight = 1;
    evaluate_point(self, mean, 1, NULL);
    add_diagonal(self, scales);
    for (int64_t i = 0; i < self->p; i++)
        scales[i] = nv_usable_scale(1 / sqrt(scales[i]), self->input.scale);
    model->start_mean = mean;
    model->start_scale = scales;
    return NATVI_OK;
}

static void describe(nv_arena *arena, field *self, nv_model *model)
{
    const nv_field_input *in = &self->input;
    const bool line = in->grid[0] == 1;
    self->variable = (nv_variable){.name = "f", .count = self->p};
    nv_variable_set_shape(arena, &self->variable, line ? 1 : 2, in->grid + line);
    model->layout = (nv_layout){self->p, 1, .variables = &self->variable};
    model->hessian = (nv_operator){.context = self,
                                   .apply = apply_hessian,
                                   .diagonal = add_diagonal,
                                   .spectrum = add_spectrum,
                                   .grid = {in->grid[0], in->grid[1]}};
    model->prior_spectrum = self->blur ? NULL : self->precision;
    model->has_gradient = model->proper = model->unimodal = true;
    model->cost = (double)self->p * (30 + (self->blur ? 15 : 5) * log2((double)self->p));
    const double settings[] = {in->poisson,  in->kernel,   in->lengths[0], in->lengths[1],
                               in->blurs[0], in->blurs[1], in->mean,       in->scale,
                               in->nugget,   in->noise};
    model->settings_hash =
        nv_hash(nv_hash(0, settings, sizeof settings), in->grid, sizeof in->grid);
    model->data_hash = nv_hash(0, in->y, (size_t)self->p * sizeof *in->y);
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    field *self = model->state = NV_NEW(arena, field, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_field_read(arena, config, log, &self->input, error));
    self->fourier = nv_fourier_create(arena, self->input.grid[0], self->input.grid[1]);
    self->p = self->fourier.size;
    self->precision = NV_NEW(arena, double, self->p);
    self->slopes = NV_NEW(arena, double, self->p);
    self->curvatures = NV_NEW(arena, double, self->p);
    if (self->input.blurs[1] > 0) {
        self->blur = NV_NEW(arena, double, self->p);
        self->squared_blur = NV_NEW(arena, double, self->p);
    }
    NV_TRY(nv_arena_check(arena, error));
    make_prior(self);
    if (self->blur)
        make_blur(self);
    self->constant += likelihood_constant(self);
    describe(arena, self, model);
    return choose_start(arena, model, error);
}

const nv_model_kind nv_field_model = {.name = "field", .create = create, .evaluate = evaluate};
