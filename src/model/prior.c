#include "model/prior.h"

#include "base/hash.h"
#include "io/text/number.h"
#include "io/text/text.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_gamma.h>
#include <stdio.h>

enum {
    MOST_ARGUMENTS = 3
};

/* Within these bounds GSL has nothing to report, so its aborting handler never runs. */
#define LARGEST_NUMBER 1e120
#define SMALLEST_SHAPE 1e-8
#define LARGEST_SHAPE 1e12

/* A vague gamma spreads its log over thousands, where no model is finite. */
#define WIDEST_LOG_SPREAD 3.0

typedef enum {
    FLAT,
    NORMAL,
    STUDENT_T,
    CAUCHY,
    EXPONENTIAL,
    GAMMA,
    BETA,
    LKJ,
    LKJ_CORR,
    FORMS
} form;

static const char *const names[] = {"flat",  "normal", "student-t", "cauchy",  "exponential",
                                    "gamma", "beta",   "lkj",       "lkj-corr"};
static const char *const usages[] = {"flat",
                                     "normal(mean, scale)",
                                     "student-t(dof, location, scale)",
                                     "cauchy(location, scale)",
                                     "exponential(rate)",
                                     "gamma(shape, rate)",
                                     "beta(a, b)",
                                     "lkj(shape)",
                                     "lkj_corr(shape)"};
static const int argument_counts[] = {0, 2, 3, 2, 1, 2, 2, 1, 1};

static double mass_above_zero(const nv_prior *prior)
{
    const double z = nv_at_most(nv_at_least(prior->location / prior->scale, -1e50), 1e50);
    if (prior->family == NV_PRIOR_NORMAL)
        return erfc(-z * M_SQRT1_2) / 2;
    return gsl_cdf_tdist_P(z, prior->shape);
}

nv_prior nv_prior_normalise(nv_prior prior)
{
    if (prior.family == NV_PRIOR_FLAT)
        return prior;
    if (prior.family == NV_PRIOR_GAMMA) {
        prior.constant = gsl_sf_lngamma(prior.shape) + prior.shape * log(prior.scale);
        return prior;
    }
    if (prior.family == NV_PRIOR_BETA || prior.family == NV_PRIOR_LKJ) {
        prior.constant = prior.family == NV_PRIOR_BETA ? gsl_sf_lnbeta(prior.shape, prior.scale)
                                                       : gsl_sf_lnbeta(prior.shape, 0.5);
        return prior;
    }
    const bool truncated = prior.transform == NV_POSITIVE;
    prior.constant = log(prior.scale) + (truncated ? log(mass_above_zero(&prior)) : 0);
    if (prior.family == NV_PRIOR_NORMAL)
        prior.constant += NV_HALF_LOG_TWO_PI;
    else
        prior.constant += gsl_sf_lnbeta(prior.shape / 2, 0.5) + log(prior.shape) / 2;
    return prior;
}

static const char *skip_blanks(const char *text)
{
    return text + strspn(text, " \t\n");
}

/* Whether the text spells `name`, in either case, with _ for - if the user likes. */
static bool spells(const char *text, size_t length, const char *name)
{
    for (size_t i = 0; i < length; i++) {
        const int letter = text[i] >= 'A' && text[i] <= 'Z' ? text[i] - 'A' + 'a' : text[i];
        if ((letter == '_' ? '-' : letter) != name[i])
            return false;
    }
    return name[length] == '\0';
}

/* Reads "(a, b, ...)" with exactly `count` numbers, up to the end of the text. */
static bool read_arguments(const char *text, int count, double *arguments)
{
    for (int k = 0; k < count; k++) {
        if (*text != (k == 0 ? '(' : ','))
            return false;
        text = skip_blanks(text + 1);
        const size_t length = strcspn(text, ",) \t\n");
        if (!nv_number_parse((nv_span){text, (int64_t)length}, &arguments[k], NULL))
            return false;
        text = skip_blanks(text + length);
    }
    if (count > 0 && *text++ != ')')
        return false;
    return *skip_blanks(text) == '\0';
}

static nv_prior flat(nv_transform transform)
{
    nv_prior prior = {NV_PRIOR_FLAT, .shape = 1, .scale = 1};
    if (transform == NV_UNIT || transform == NV_CORRELATION)
        prior.family = transform == NV_UNIT ? NV_PRIOR_BETA : NV_PRIOR_LKJ;
    return prior;
}

static nv_prior from_arguments(form written, nv_transform transform, const double *a)
{
    switch (written) {
    case NORMAL:
        return (nv_prior){NV_PRIOR_NORMAL, .shape = 1, .location = a[0], .scale = a[1]};
    case STUDENT_T:
        return (nv_prior){NV_PRIOR_STUDENT_T, .shape = a[0], .location = a[1], .scale = a[2]};
    case CAUCHY:
        return (nv_prior){NV_PRIOR_STUDENT_T, .shape = 1, .location = a[0], .scale = a[1]};
    case EXPONENTIAL:
        return (nv_prior){NV_PRIOR_GAMMA, .shape = 1, .scale = 1 / a[0]};
    case GAMMA:
        return (nv_prior){NV_PRIOR_GAMMA, .shape = a[0], .scale = 1 / a[1]};
    case BETA:
        return (nv_prior){NV_PRIOR_BETA, .shape = a[0], .scale = a[1]};
    case LKJ:
    case LKJ_CORR:
        return (nv_prior){NV_PRIOR_LKJ, .shape = a[0], .scale = 1};
    default:
        return flat(transform);
    }
}

/* Why the family does not suit the parameter, or NULL. */
static const char *mismatch(const nv_prior *prior)
{
    const bool confined = prior->family == NV_PRIOR_BETA || prior->family == NV_PRIOR_LKJ;
    if (prior->transform == NV_UNIT && prior->family != NV_PRIOR_BETA)
        return "this parameter is a probability; use flat or beta";
    if (prior->transform == NV_CORRELATION && prior->family != NV_PRIOR_LKJ)
        return "these are correlations; use flat or lkj";
    if (prior->transform == NV_POSITIVE && confined)
        return "this parameter has no upper bound; use flat, normal, student-t, cauchy, "
               "exponential or gamma";
    if (prior->transform == NV_IDENTITY && (confined || prior->family == NV_PRIOR_GAMMA))
        return "this parameter can be negative; use flat, normal, student-t or cauchy";
    return NULL;
}

static bool is_shape(double shape)
{
    return shape >= SMALLEST_SHAPE && shape <= LARGEST_SHAPE;
}

/* What is wrong with the prior's numbers, or NULL. */
static const char *fault(const nv_prior *prior)
{
    if (mismatch(prior))
        return mismatch(prior);
    if (!is_shape(prior->shape) || (prior->family == NV_PRIOR_BETA && !is_shape(prior->scale)))
        return "a shape or dof must be positive, from 1e-8 to 1e12";
    if (!(prior->scale >= 1 / LARGEST_NUMBER && prior->scale <= LARGEST_NUMBER))
        return "a scale or rate must be positive, from 1e-120 to 1e120";
    if (!(fabs(prior->location) <= LARGEST_NUMBER))
        return "a location must be from -1e120 to 1e120";
    if (!isfinite(nv_prior_normalise(*prior).constant))
        return "this parameter is positive, but the prior has no mass above zero";
    return NULL;
}

natvi_status nv_prior_parse(const char *text, nv_transform transform, nv_prior *prior,
                            natvi_error *error)
{
    text = skip_blanks(text);
    const size_t length = strcspn(text, "( \t\n");
    form written = FLAT;
    while (written < FORMS && !spells(text, length, names[written]))
        written++;
    if (written == FORMS) {
        char name[40] = {0};
        memcpy(name, text, length < sizeof name ? length : 0);
        return NV_FAIL(error, NATVI_BAD_INPUT, "'%s' is not a known prior; %s", nv_show(text).text,
                       nv_suggest(name, names, LKJ_CORR).text);
    }
    double arguments[MOST_ARGUMENTS] = {0};
    if (!read_arguments(skip_blanks(text + length), argument_counts[written], arguments))
        return NV_FAIL(error, NATVI_BAD_INPUT, "cannot read '%s'; write %s%s", nv_show(text).text,
                       usages[written],
                       strchr(text, '(') && !strchr(text, ')') ? ", in quotes if inside { }" : "");
    nv_prior read = from_arguments(written, transform, arguments);
    read.transform = transform;
    const char *reason = fault(&read);
    if (reason)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: %s", nv_show(text).text, reason);
    *prior = nv_prior_normalise(read);
    return NATVI_OK;
}

static form form_of(const nv_prior *prior)
{
    static const form forms[] = {FLAT, NORMAL, STUDENT_T, GAMMA, BETA, LKJ};
    const form general = forms[prior->family];
    if (prior->shape == 1 && (general == STUDENT_T || general == GAMMA))
        return general == GAMMA ? EXPONENTIAL : CAUCHY;
    return general;
}

nv_prior_text nv_prior_show(const nv_prior *prior)
{
    const form written = form_of(prior);
    const bool located = written == NORMAL || written == STUDENT_T || written == CAUCHY;
    const double last = prior->family == NV_PRIOR_GAMMA ? 1 / prior->scale : prior->scale;
    nv_prior_text shown = {"flat"};
    const size_t size = sizeof shown.text;
    if (argument_counts[written] == 1)
        (void)snprintf(shown.text, size, "%s(%.3g)", names[written],
                       written == LKJ ? prior->shape : last);
    else if (argument_counts[written] == 2)
        (void)snprintf(shown.text, size, "%s(%.6g, %.3g)", names[written],
                       located ? prior->location : prior->shape, last);
    else if (written == STUDENT_T)
        (void)snprintf(shown.text, size, "%s(%.3g, %.6g, %.3g)", names[written], prior->shape,
                       prior->location, last);
    return shown;
}

/* Minus the log density at x, without the constant; not for a gamma. */
static nv_jet natural_loss(const nv_prior *prior, double x)
{
    const double inverse = 1 / prior->scale;
    const double z = (x - prior->location) * inverse;
    if (prior->family == NV_PRIOR_NORMAL)
        return (nv_jet){z * z / 2, z * inverse, inverse * inverse};
    const double nu = prior->shape;
    const double weight = (nu + 1) / (nu + z * z) * inverse;
    return (nv_jet){(nu + 1) / 2 * log1p(z * z / nu), weight * z,
                    weight * inverse * (nu - z * z) / (nu + z * z)};
}

static nv_jet beta_loss(const nv_prior *prior, double w)
{
    const double a = prior->shape;
    const double b = prior->scale;
    const double up = nv_logistic(w);
    const double down = nv_logistic(-w);
    return (nv_jet){a * nv_softplus(-w) + b * nv_softplus(w) + prior->constant, b * up - a * down,
                    (a + b) * up * down};
}

/* 2 s log cosh w + log B(s, 1/2) */
static nv_jet lkj_loss(const nv_prior *prior, double w)
{
    const double power = 2 * prior->shape;
    const double log_cosh =
        fabs(w) < 1 ? log1p(sinh(w) * sinh(w)) / 2 : nv_softplus(2 * w) - w - M_LN2;
    return (nv_jet){power * log_cosh + prior->constant, power * tanh(w),
                    power * exp(-2 * log_cosh)};
}

nv_jet nv_prior_loss(const nv_prior *prior, double w)
{
    const bool positive = prior->transform == NV_POSITIVE;
    if (prior->family == NV_PRIOR_FLAT)
        return positive ? (nv_jet){-w, -1, 0} : (nv_jet){0};
    if (prior->family == NV_PRIOR_BETA)
        return beta_loss(prior, w);
    if (prior->family == NV_PRIOR_LKJ)
        return lkj_loss(prior, w);
    if (!positive) {
        const nv_jet f = natural_loss(prior, w);
        return (nv_jet){f.value + prior->constant, f.first, f.second};
    }
    const double x = exp(w);
    if (prior->family == NV_PRIOR_GAMMA) {
        const double z = x / prior->scale;
        return (nv_jet){z - prior->shape * w + prior->constant, z - prior->shape, z};
    }
    const nv_jet f = natural_loss(prior, x);
    return (nv_jet){f.value - w + prior->constant, f.first * x - 1, (f.second * x + f.first) * x};
}

/* The x where the density of log x peaks, for a truncated normal or t: x^2 = 2 half x + rest. */
static double truncated_peak(const nv_prior *prior)
{
    const double tail = prior->family == NV_PRIOR_NORMAL ? 0 : 1 / prior->shape;
    const double half = (1 - tail) * prior->location / 2;
    const double rest = prior->scale * prior->scale + tail * prior->location * prior->location;
    const double root = sqrt(half * half + rest);
    return half > 0 ? half + root : rest / (root - half);
}

void nv_prior_locate(const nv_prior *prior, double *centre, double *spread)
{
    if (prior->transform == NV_IDENTITY) {
        *centre = prior->location;
        *spread = prior->scale;
    } else if (prior->family == NV_PRIOR_BETA) {
        *centre = log(prior->shape / prior->scale);
        *spread = nv_at_most(sqrt(1 / prior->shape + 1 / prior->scale), WIDEST_LOG_SPREAD);
    } else if (prior->family == NV_PRIOR_LKJ) {
        *centre = 0;
        *spread = nv_at_most(1 / sqrt(2 * prior->shape), WIDEST_LOG_SPREAD);
    } else if (prior->family == NV_PRIOR_GAMMA) {
        *centre = log(prior->shape * prior->scale);
        *spread = nv_at_most(1 / sqrt(prior->shape), WIDEST_LOG_SPREAD);
    } else {
        const double peak = truncated_peak(prior);
        *centre = log(peak);
        *spread = prior->location > 0 ? prior->scale / peak : 1;
    }
}

bool nv_prior_is_convex(const nv_prior *prior)
{
    const bool positive = prior->transform == NV_POSITIVE;
    if (prior->family == NV_PRIOR_STUDENT_T)
        return positive && prior->location == 0;
    return prior->family != NV_PRIOR_NORMAL || !positive || prior->location <= 0;
}

uint64_t nv_prior_hash(uint64_t seed, const nv_prior *prior)
{
    const double numbers[] = {prior->family, prior->shape, prior->location, prior->scale};
    return nv_hash(seed, numbers, sizeof numbers);
}
