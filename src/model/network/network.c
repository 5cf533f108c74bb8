/* A neural network for classification or regression, with a normal prior on its weights. */
#include "model/network/network.h"
#include "base/hash.h"
#include "base/random.h"
#include "model/model.h"
#include "model/prior.h"

typedef struct {
    nv_samples samples;
    nv_stack stack;
    nv_prior prior, sigma_prior;
    double sigma; /* a regression's noise; 0 if it is the last parameter, or for classes */
    nv_held_out held_out;
    double *responses, *losses, *totals; /* chunk each */
} network;

static bool learns_sigma(const network *self)
{
    return self->samples.classes == 0 && self->sigma == 0;
}

static double log_sigma(const network *self, const double *point)
{
    return learns_sigma(self) ? point[self->stack.weights] : log(self->sigma);
}

/* Turns classes x count outputs into probabilities. loss = log sum_k exp(f_k) - f_y */
NV_VECTORISED static void softmax(const network *self, int64_t count, double *outputs)
{
    const double *end = outputs + self->samples.classes * count;
    double *largest = self->losses;
    double *totals = self->totals;
    nv_copy(count, outputs, largest);
    nv_fill(count, 0, totals);
    for (const double *f = outputs; f < end; f += count)
        for (int64_t i = 0; i < count; i++)
            largest[i] = f[i] > largest[i] ? f[i] : largest[i];
    for (double *f = outputs; f < end; f += count)
        for (int64_t i = 0; i < count; i++)
            f[i] -= largest[i];
    for (int64_t i = 0; i < count; i++)
        self->losses[i] = -outputs[(int64_t)self->responses[i] * count + i];
    for (double *f = outputs; f < end; f += count) {
#pragma omp simd
        for (int64_t i = 0; i < count; i++)
            totals[i] += f[i] = exp(f[i]);
    }
    for (double *f = outputs; f < end; f += count)
        for (int64_t i = 0; i < count; i++)
            f[i] /= totals[i];
    for (int64_t i = 0; i < count; i++)
        self->losses[i] += log(totals[i]);
}

/* Turns outputs into means. loss = (y - mean)^2 / (2 sigma^2) + log(sigma sqrt(2 pi)) */
static void regress(const network *self, const double *point, int64_t count, double *outputs)
{
    const double precision = exp(-2 * log_sigma(self, point));
    const double constant = log_sigma(self, point) + NV_HALF_LOG_TWO_PI;
    for (int64_t i = 0; i < count; i++) {
        outputs[i] = self->samples.response_centre + self->samples.response_scale * outputs[i];
        const double residual = outputs[i] - self->responses[i];
        self->losses[i] = 0.5 * precision * residual * residual + constant;
    }
}

/* Passes a chunk of a set forwards. Returns its probabilities or means, and sets its losses. */
static double *pass(const network *self, const nv_sample_set *set, const int64_t *picks,
                    nv_range chunk, const double *point)
{
    nv_samples_gather(&self->samples, set, picks, chunk.first, chunk.count, self->stack.input,
                      self->responses);
    double *outputs = nv_stack_forward(&self->stack, point, chunk.count);
    if (self->samples.classes > 0)
        softmax(self, chunk.count, outputs);
    else
        regress(self, point, chunk.count, outputs);
    return outputs;
}

/* Adds the gradient of the chunk's losses, given what pass() returned. */
static void pass_back(const network *self, const double *point, int64_t count, double *outputs,
                      double *gradient)
{
    const double precision = self->samples.classes > 0 ? 0 : exp(-2 * log_sigma(self, point));
    for (int64_t i = 0; i < count; i++) {
        if (self->samples.classes > 0) {
            outputs[(int64_t)self->responses[i] * count + i] -= 1;
            continue;
        }
        const double residual = outputs[i] - self->responses[i];
        outputs[i] = self->samples.response_scale * precision * residual;
        if (learns_sigma(self))
            gradient[self->stack.weights] += 1 - precision * residual * residual;
    }
    nv_stack_backward(&self->stack, point, count, gradient);
}

/* Returns the priors' loss, and adds its gradient unless that is NULL. */
static double add_priors(const nv_model *model, const double *point, double *gradient)
{
    const network *self = model->state;
    const int64_t n = self->stack.weights;
    const nv_jet noise =
        learns_sigma(self) ? nv_prior_loss(&self->sigma_prior, point[n]) : (nv_jet){0};
    if (gradient)
        nv_axpy(n, model->weight_decay, point, gradient);
    if (gradient && learns_sigma(self))
        gradient[n] += noise.first;
    return 0.5 * model->weight_decay * nv_dot(n, point, point) +
           (double)n * nv_prior_loss(&self->prior, 0).value + noise.value;
}

static double evaluate_point(const nv_model *model, const nv_batch *batch, const double *point,
                             double *gradient)
{
    const network *self = model->state;
    const int64_t rows = batch->rows ? batch->row_count : model->rows;
    const double weight = (double)model->rows / (double)nv_max(rows, 1);
    double sum = 0;
    if (gradient)
        nv_fill(model->layout.dimension, 0, gradient);
    for (int64_t first = 0; first < rows; first += self->stack.chunk) {
        const nv_range chunk = {first, nv_min(self->stack.chunk, rows - first)};
        double *outputs = pass(self, &self->samples.training, batch->rows, chunk, point);
        for (int64_t i = 0; i < chunk.count; i++)
            sum += self->losses[i];
        if (gradient)
            pass_back(self, point, chunk.count, outputs, gradient);
    }
    if (gradient)
        nv_scale(model->layout.dimension, weight, gradient);
    return weight * sum + add_priors(model, point, gradient);
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    const int64_t p = model->layout.dimension;
    for (int64_t s = 0; s < batch->count; s++)
        batch->values[s] = evaluate_point(model, batch, batch->points + s * p,
                                          batch->gradients ? batch->gradients + s * p : NULL);
    return NATVI_OK;
}

static void predict(void *context, const double *point, nv_range range, double *predictions)
{
    const network *self = context;
    const int64_t size = nv_prediction_size(&self->held_out);
    const int64_t outputs = nv_max(self->samples.classes, 1);
    for (int64_t done = 0; done < range.count; done += self->stack.chunk) {
        const nv_range chunk = {range.first + done, nv_min(self->stack.chunk, range.count - done)};
        const double *values = pass(self, &self->samples.test, NULL, chunk, point);
        for (int64_t i = 0; i < chunk.count; i++, predictions += size) {
            predictions[0] = -self->losses[i];
            for (int64_t k = 0; k < outputs; k++)
                predictions[1 + k] = values[k * chunk.count + i];
            if (self->samples.classes == 0)
                predictions[NV_PREDICTED_VARIANCE] = exp(2 * log_sigma(self, point));
        }
    }
}

static natvi_status read_priors(const nv_config *config, network *self, natvi_error *error)
{
    const char *text = "normal(0, 1)";
    NV_TRY(nv_config_text(config, "prior", &text, error));
    if (nv_prior_parse(text, NV_IDENTITY, &self->prior, error) != NATVI_OK)
        return NV_REJECT(config, "prior", error, "%s", error->message);
    if (self->prior.family != NV_PRIOR_NORMAL || self->prior.location != 0)
        return NV_REJECT(config, "prior", error, "a network's prior is normal(0, s)");
    if (self->samples.classes > 0 && nv_config_has(config, "sigma"))
        return NV_REJECT(config, "sigma", error,
                         "only likelihood gaussian has it; remove this key");
    self->sigma_prior = nv_prior_normalise((nv_prior){.family = NV_PRIOR_GAMMA,
                                                      .transform = NV_POSITIVE,
                                                      .shape = 1,
                                                      .scale = self->samples.response_scale});
    return nv_config_positive(config, "sigma", &self->sigma, error);
}

/* layer1, layer2, ... count the layers that have weights. */
static natvi_status name_parameters(nv_arena *arena, nv_model *model, natvi_error *error)
{
    const network *self = model->state;
    const nv_stack *stack = &self->stack;
    nv_variable *variables = NV_NEW(arena, nv_variable, stack->count + 1);
    NV_TRY(nv_arena_check(arena, error));
    int count = 0;
    for (const nv_layer *layer = stack->layers; layer < stack->layers + stack->count; layer++) {
        if (layer->columns == 0)
            continue;
        const int64_t shape[] = {layer->out.channels, layer->columns};
        variables[count] = (nv_variable){.name = nv_format(arena, "layer%d", count + 1),
                                         .offset = layer->offset,
                                         .count = shape[0] * shape[1]};
        nv_variable_set_shape(arena, &variables[count++], 2, shape);
    }
    if (learns_sigma(self))
        variables[count++] = (nv_variable){
            .name = "sigma", .offset = stack->weights, .count = 1, .transform = NV_POSITIVE};
    model->layout = (nv_layout){.dimension = stack->weights + learns_sigma(self),
                                .variable_count = count,
                                .variables = variables};
    return NATVI_OK;
}

/* Weights start with a variance of 1 / inputs, or twice that before GELU, which keeps the size of
 * the signal from layer to layer. Biases start at 0. */
static natvi_status choose_start(nv_arena *arena, uint64_t seed, nv_model *model,
                                 natvi_error *error)
{
    const network *self = model->state;
    const nv_stack *stack = &self->stack;
    const int64_t p = model->layout.dimension;
    double *mean = NV_NEW(arena, double, p);
    double *scale = NV_NEW(arena, double, p);
    NV_TRY(nv_arena_check(arena, error));
    nv_random_normals((nv_stream){.seed = seed, .purpose = NV_RANDOM_MODEL}, 0, p, mean);
    for (const nv_layer *layer = stack->layers; layer < stack->layers + stack->count; layer++) {
        const int64_t inputs = layer->columns - 1;
        for (int64_t unit = 0; unit < layer->out.channels && inputs > 0; unit++) {
            double *row = mean + layer->offset + unit * layer->columns;
            nv_scale(inputs, sqrt((layer->activation == NV_GELU ? 2 : 1) / (double)inputs), row);
            row[inputs] = 0;
        }
    }
    if (learns_sigma(self))
        mean[p - 1] = log(self->samples.response_scale);
    nv_fill(p, 1 / sqrt(model->weight_decay + (double)model->rows), scale);
    model->start_mean = mean;
    model->start_scale = scale;
    return NATVI_OK;
}

static void describe(network *self, nv_model *model)
{
    const nv_samples *samples = &self->samples;
    self->held_out = (nv_held_out){samples->test.count,
                                   samples->test.rows,
                                   samples->test.responses,
                                   samples->classes,
                                   samples->class_labels,
                                   self,
                                   predict};
    model->state = self;
    model->has_gradient = model->proper = true;
    model->rows = samples->training.count;
    model->cost = self->stack.cost * (double)model->rows;
    model->weight_decay = 1 / (self->prior.scale * self->prior.scale);
    model->held_out = samples->test.count > 0 ? &self->held_out : NULL;
    model->data_hash = samples->hash;
    model->settings_hash =
        nv_hash(nv_prior_hash(self->stack.hash, &self->prior), &self->sigma, sizeof self->sigma);
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    static const char *const keys[] = {
        "kind",    "likelihood",  "data",   "response",   "predictors", "labels", "shape", "test",
        "holdout", "standardize", "layers", "activation", "prior",      "sigma",  "seed",  NULL};
    static const char *const likelihoods[] = {"gaussian", "categorical", NULL};
    (void)log;
    int classify = 0;
    int64_t seed = 1;
    network *self = NV_NEW(arena, network, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(nv_config_allow(config, keys, error));
    NV_TRY(nv_config_require(config, "likelihood", error));
    NV_TRY(nv_config_choice(config, "likelihood", likelihoods, &classify, error));
    NV_TRY(nv_config_integer(config, "seed", 0, NV_LARGEST_SEED, &seed, error));
    NV_TRY(nv_samples_read(arena, config, classify, &self->samples, error));
    NV_TRY(read_priors(config, self, error));
    NV_TRY(nv_stack_read(arena, config, self->samples.image, nv_max(self->samples.classes, 1),
                         &self->stack, error));
    self->responses = NV_NEW(arena, double, self->stack.chunk);
    self->losses = NV_NEW(arena, double, self->stack.chunk);
    self->totals = NV_NEW(arena, double, self->stack.chunk);
    describe(self, model);
    NV_TRY(name_parameters(arena, model, error));
    return choose_start(arena, (uint64_t)seed, model, error);
}

const nv_model_kind nv_network_model = {.name = "network", .create = create, .evaluate = evaluate};
