/* GARCH(1, 1) (Bollerslev 1986): y_t ~ N(mu, h_t), with h_1 given and
 *
 *     h_t = omega + alpha (y_{t-1} - mu)^2 + beta h_{t-1}.
 *
 * The flat prior's density is 1 over omega > 0, alpha > 0, beta > 0, alpha + beta < 1. That of
 * Tran, Nguyen and Nguyen (2021, section 5.2) is inverse gamma (1, 1) for omega, and uniform for
 * the persistence alpha + beta and for alpha's share of it, whose logits are its coordinates.
 *
 * The recursion is serial in time, so the vector unit runs across points, and derivatives are
 * carried forward. */
#include "base/hash.h"
#include "model/data/columns.h"
#include "model/data/moments.h"
#include "model/model.h"
#include "model/scalar.h"

enum {
    LANES = 8,
    FEWEST_ROWS = 4 /* with fewer, the integral over omega diverges */
};

enum {
    MU,
    OMEGA,
    ALPHA,
    BETA,
    PARAMETERS
};

typedef struct {
    int64_t n;
    double *y;               /* n */
    double initial_variance; /* h_1 */
    int first;               /* the parameter at coordinate 0: MU, or OMEGA when mu is 0 */
    bool by_persistence;     /* the second prior, and its coordinates */
    nv_variable variables[PARAMETERS];
    double start_mean[PARAMETERS], start_scale[PARAMETERS];
} garch;

/* A few points on the natural scale, with minus the log likelihood and its gradient there. */
typedef struct {
    double x[PARAMETERS][LANES];
    double value[LANES];
    double gradient[PARAMETERS][LANES];
} lanes;

/* sum_t (log h_t + r_t^2 / h_t) / 2, where r_t = y_t - mu */
NV_INLINE void recur(const garch *g, bool differentiate, lanes *restrict at)
{
    double h[LANES];
    double dh[PARAMETERS][LANES] = {0};
    nv_fill(LANES, g->initial_variance, h);
    for (int64_t t = 0; t < g->n; t++) {
        const double y = g->y[t];
#pragma omp simd
        for (int s = 0; s < LANES; s++) {
            const double alpha = at->x[ALPHA][s];
            const double beta = at->x[BETA][s];
            const double r = y - at->x[MU][s];
            const double inverse = 1 / h[s];
            at->value[s] += (log(h[s]) + r * r * inverse) / 2;
            if (differentiate) {
                const double by_h = (1 - r * r * inverse) * inverse / 2;
                at->gradient[MU][s] += by_h * dh[MU][s] - r * inverse;
                at->gradient[OMEGA][s] += by_h * dh[OMEGA][s];
                at->gradient[ALPHA][s] += by_h * dh[ALPHA][s];
                at->gradient[BETA][s] += by_h * dh[BETA][s];
                dh[MU][s] = beta * dh[MU][s] - 2 * alpha * r;
                dh[OMEGA][s] = beta * dh[OMEGA][s] + 1;
                dh[ALPHA][s] = beta * dh[ALPHA][s] + r * r;
                dh[BETA][s] = beta * dh[BETA][s] + h[s];
            }
            h[s] = at->x[OMEGA][s] + alpha * r * r + beta * h[s];
        }
    }
}

NV_VECTORISED static void run_lanes(const garch *g, bool differentiate, lanes *at)
{
    if (differentiate)
        recur(g, true, at);
    else
        recur(g, false, at);
}

static double logistic(double w)
{
    return 1 / (1 + exp(-w));
}

/* -log logistic(w) */
static double log_loss(double w)
{
    return nv_at_least(-w, 0) + log1p(exp(-fabs(w)));
}

/* With beta = (1 - alpha) b, the Jacobian is omega alpha (1 - alpha)^2 b (1 - b). */
static double jacobian_loss(const double *w)
{
    return -w[OMEGA] + 3 * log_loss(w[ALPHA]) + 2 * w[ALPHA] + 2 * log_loss(w[BETA]) + w[BETA];
}

static void unconstrained_gradient(const lanes *at, int64_t s, const double *w, double *gradient)
{
    const double alpha = at->x[ALPHA][s];
    const double b = logistic(w[BETA]);
    const double by_beta = at->gradient[BETA][s];
    gradient[MU] = at->gradient[MU][s];
    gradient[OMEGA] = at->gradient[OMEGA][s] * at->x[OMEGA][s] - 1;
    gradient[ALPHA] = (at->gradient[ALPHA][s] - by_beta * b) * alpha * (1 - alpha) + 3 * alpha - 1;
    gradient[BETA] = by_beta * at->x[BETA][s] * (1 - b) + 2 * b - 1;
}

/* Minus the log of the second prior and its Jacobian. */
static double persistence_loss(const double *w)
{
    return w[OMEGA] + exp(-w[OMEGA]) + 2 * log_loss(w[ALPHA]) + w[ALPHA] + 2 * log_loss(w[BETA]) +
           w[BETA];
}

static void persistence_gradient(const lanes *at, int64_t s, const double *w, double *gradient)
{
    const double persistence = logistic(w[ALPHA]);
    const double share = logistic(w[BETA]);
    const double by_log_alpha = at->gradient[ALPHA][s] * at->x[ALPHA][s];
    const double by_log_beta = at->gradient[BETA][s] * at->x[BETA][s];
    gradient[MU] = at->gradient[MU][s];
    gradient[OMEGA] = at->gradient[OMEGA][s] * at->x[OMEGA][s] + 1 - 1 / at->x[OMEGA][s];
    gradient[ALPHA] = (by_log_alpha + by_log_beta) * (1 - persistence) + 2 * persistence - 1;
    gradient[BETA] = by_log_alpha * (1 - share) - by_log_beta * share + 2 * share - 1;
}

/* Spare lanes run at w = 0. */
static void evaluate_part(const garch *g, const nv_batch *part)
{
    const int64_t p = PARAMETERS - g->first;
    double w[LANES][PARAMETERS] = {0};
    lanes at = {0};
    for (int64_t s = 0; s < LANES; s++) {
        if (s < part->count)
            nv_copy(p, part->points + s * p, w[s] + g->first);
        at.x[MU][s] = w[s][MU];
        at.x[OMEGA][s] = exp(w[s][OMEGA]);
        const double first = logistic(w[s][ALPHA]);
        const double second = logistic(w[s][BETA]);
        at.x[ALPHA][s] = g->by_persistence ? first * second : first;
        at.x[BETA][s] = g->by_persistence ? first * (1 - second) : (1 - first) * second;
    }
    run_lanes(g, part->gradients != NULL, &at);
    for (int64_t s = 0; s < part->count; s++) {
        part->values[s] = at.value[s] + (double)g->n * NV_HALF_LOG_TWO_PI +
                          (g->by_persistence ? persistence_loss : jacobian_loss)(w[s]);
        if (part->gradients) {
            double gradient[PARAMETERS];
            (g->by_persistence ? persistence_gradient : unconstrained_gradient)(&at, s, w[s],
                                                                                gradient);
            nv_copy(p, gradient + g->first, part->gradients + s * p);
        }
    }
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    for (int64_t first = 0; first < batch->count; first += LANES) {
        const nv_batch part = nv_batch_part(batch, model->layout.dimension, first, LANES);
        evaluate_part(model->state, &part);
    }
    return NATVI_OK;
}

static natvi_status read_series(nv_arena *arena, const nv_config *config, garch *g,
                                natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_table *table = NULL;
    int64_t column = 0;
    NV_TRY(nv_open_data(&scratch, config, &table, error));
    if (nv_config_has(config, "response"))
        NV_TRY(nv_choose_column(config, "response", table, &column, error));
    else if (nv_table_columns(table) != 1)
        return NV_REJECT(config, "response", error, "name the column that holds the series");
    g->n = nv_table_rows(table);
    if (g->n < FEWEST_ROWS)
        return NV_REJECT(config, "data", error, "the series needs at least %d values", FEWEST_ROWS);
    g->y = NV_NEW(arena, double, g->n);
    NV_TRY(nv_arena_check(arena, error));
    return nv_table_numbers(table, column, g->y, 1, error);
}

static void lay_out(garch *g, nv_layout *layout)
{
    static const char *const names[] = {"mu", "omega", "alpha", "beta"};
    static const nv_transform transforms[] = {NV_IDENTITY, NV_POSITIVE, NV_UNIT, NV_REMAINDER};
    for (int k = g->first; k < PARAMETERS; k++)
        g->variables[k] = (nv_variable){
            .name = names[k], .offset = k - g->first, .count = 1, .transform = transforms[k]};
    if (g->by_persistence) {
        g->variables[ALPHA].transform = NV_PART;
        g->variables[BETA].transform = NV_OTHER_PART;
    }
    g->variables[BETA].partner = ALPHA - g->first;
    const int p = PARAMETERS - g->first;
    *layout =
        (nv_layout){.dimension = p, .variable_count = p, .variables = g->variables + g->first};
}

/* alpha = 1/4 and beta = 1/2, with the series' own variance in the long run. */
static void choose_start(garch *g, double mean, double spread, nv_model *model)
{
    const double root = sqrt((double)g->n);
    g->start_mean[MU] = mean;
    g->start_mean[OMEGA] = 2 * log(spread / 2);
    g->start_mean[ALPHA] = g->by_persistence ? log(3) : -log(3);
    g->start_mean[BETA] = g->by_persistence ? -M_LN2 : M_LN2;
    nv_fill(PARAMETERS, 1 / root, g->start_scale);
    g->start_scale[MU] = spread / root;
    model->start_mean = g->start_mean + g->first;
    model->start_scale = g->start_scale + g->first;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    static const char *const keys[] = {"kind",          "data",  "response", "mean",
                                       "initial_sigma", "prior", NULL};
    static const char *const priors[] = {"flat", "persistence", NULL};
    bool has_mean = true;
    double initial_sigma = 0;
    int prior = 0;
    NV_TRY(nv_config_allow(config, keys, error));
    NV_TRY(nv_config_flag(config, "mean", &has_mean, error));
    NV_TRY(nv_config_positive(config, "initial_sigma", &initial_sigma, error));
    NV_TRY(nv_config_choice(config, "prior", priors, &prior, error));
    garch *g = model->state = NV_NEW(arena, garch, 1);
    NV_TRY(nv_arena_check(arena, error));
    NV_TRY(read_series(arena, config, g, error));

    const double settings[] = {has_mean, initial_sigma, prior};
    model->settings_hash = nv_hash(0, settings, sizeof settings);
    model->data_hash = nv_hash(0, g->y, (size_t)g->n * sizeof *g->y);
    const nv_moments series = nv_moments_of(g->n, g->y);
    const double spread = nv_spread(series, has_mean);
    if (initial_sigma == 0) {
        initial_sigma = spread;
        nv_note(log, "initial_sigma is not given, so it is the series' standard deviation");
    }
    g->initial_variance = initial_sigma * initial_sigma;
    g->by_persistence = prior == 1;
    g->first = has_mean ? MU : OMEGA;
    lay_out(g, &model->layout);
    choose_start(g, series.mean, spread, model);
    model->has_gradient = true;
    model->cost = 40 * (double)g->n;
    return NATVI_OK;
}

const nv_model_kind nv_garch_model = {.name = "garch", .create = create, .evaluate = evaluate};
