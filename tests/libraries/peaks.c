/* Independent coordinates, each the logit of a Beta(a, b) variable. The first `mixed` are each a
 * mixture of `modes` copies, `gap` apart, whose weights fall by the factor `ratio`.
 *
 * `gradient: 0` gives values only. `tally: FILE` appends the counts of values and of gradients to
 * that file at the end. The process is killed at the evaluation that PEAKS_KILL_AT counts to. That
 * is no option, since a run with other options would not resume. */
#include <natvi/model.h>

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    int64_t dimension, mixed, modes, last_call;
    double a, b, gap, ratio;
    long long calls[2];
    char tally[256];
} problem;

static double softplus(double x)
{
    return fmax(x, 0) + log1p(exp(-fabs(x)));
}

static double logit_beta(const problem *self, double x, double *slope)
{
    *slope = self->a - (self->a + self->b) / (1 + exp(-x));
    return self->a * x - (self->a + self->b) * softplus(x);
}

static double mixture(const problem *self, double x, double *slope)
{
    double value = logit_beta(self, x, slope);
    for (int64_t k = 1; k < self->modes; k++) {
        double own = 0;
        const double term =
            logit_beta(self, x - (double)k * self->gap, &own) + (double)k * log(self->ratio);
        *slope += (own - *slope) / (1 + exp(value - term));
        value = fmax(value, term) + softplus(-fabs(term - value));
    }
    return value;
}

static double with_gradient(natvi_call *call, const double *x, double *gradient)
{
    problem *self = call->data;
    self->calls[gradient != NULL]++;
    if (self->calls[0] + self->calls[1] == self->last_call)
        (void)raise(SIGKILL);
    double value = 0;
    for (int64_t i = 0; i < self->dimension; i++) {
        double slope = 0;
        value += (i < self->mixed ? mixture : logit_beta)(self, x[i], &slope);
        if (gradient)
            gradient[i] = slope;
    }
    return value;
}

static double log_density(natvi_call *call, const double *x)
{
    return with_gradient(call, x, NULL);
}

static void create(natvi_call *call, natvi_options *options, natvi_model *model)
{
    problem *self = model->data = malloc(sizeof *self);
    if (!self) {
        natvi_fail(call, "out of memory");
        return;
    }
    const char *last_call = getenv("PEAKS_KILL_AT");
    *self = (problem){.dimension = (int64_t)options->number(options, "dimension", 2),
                      .mixed = (int64_t)options->number(options, "mixed", 1),
                      .modes = (int64_t)options->number(options, "modes", 1),
                      .last_call = last_call ? strtoll(last_call, NULL, 10) : 0,
                      .a = options->number(options, "a", 1),
                      .b = options->number(options, "b", 4),
                      .gap = options->number(options, "gap", 15),
                      .ratio = options->number(options, "ratio", 0.5)};
    (void)snprintf(self->tally, sizeof self->tally, "%s", options->text(options, "tally", ""));
    model->dimension = self->dimension;
    model->gradient = options->number(options, "gradient", 1) != 0 ? with_gradient : NULL;
}

static void destroy(void *data)
{
    problem *self = data;
    FILE *file = self && self->tally[0] ? fopen(self->tally, "a") : NULL;
    if (file) {
        (void)fprintf(file, "%lld %lld\n", self->calls[0], self->calls[1]);
        (void)fclose(file);
    }
    free(self);
}

const natvi_model natvi_plugin = {.version = NATVI_MODEL_VERSION,
                                  .log_density = log_density,
                                  .create = create,
                                  .destroy = destroy};
