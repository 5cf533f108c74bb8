#include "model/prior.h"

#include "base/hash.h"
#include "io/text/number.h"
#include "io/text/text.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_gamma.h>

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
    FORMS
} form;

static const char *const names[] = {"flat",   "normal",      "student-t",
                                    "cauchy", "exponential", "gamma"};
static const char *const usages[] = {"flat",
                                     "normal(mean, scale)",
                                     "student-t(dof, location, scale)",
                                     "cauchy(location, scale)",
                                     "exponential(rate)",
                                     "gamma(shape, rate)"};
static const int argument_counts[] = {0, 2, 3, 2, 1, 2};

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
    prior.constant = log(prior.scale) + (prior.positive ? log(mass_above_zero(&prior)) : 0);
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

static nv_prior from_arguments(form written, const double *a)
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
    default:
        return (nv_prior){NV_PRIOR_FLAT, .shape = 1, .scale = 1};
    }
}

/* What is wrong with the prior's numbers, or NULL. */
static const char *fault(const nv_prior *prior)
{
    if (prior->family == NV_PRIOR_GAMMA && !prior->positive)
        return "this parameter can be negative; use flat, normal, student-t or cauchy";
    if (!(prior->scale >= 1 / LARGEST_NUMBER && prior->scale <= LARGEST_NUMBER))
        return "a scale or rate must be positive, from 1e-120 to 1e120";
    if (!(prior->shape >= SMALLEST_SHAPE && prior->shape <= LARGEST_SHAPE))
        return "a shape or dof must be positive, from 1e-8 to 1e12";
    if (!(fabs(prior->location) <= LARGEST_NUMBER))
        return "a location must be from -1e120 to 1e120";
    if (!isfinite(nv_prior_normalise(*prior).constant))
        return "this parameter is positive, but the prior has no mass above zero";
    return NULL;
}

natvi_status nv_prior_parse(const char *text, bool positive, nv_prior *prior, natvi_error *error)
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
                       nv_suggest(name, names, FORMS).text);
    }
    double arguments[MOST_ARGUMENTS] = {0};
    if (!read_arguments(skip_blanks(text + length), argument_counts[written], arguments))
        return NV_FAIL(error, NATVI_BAD_INPUT, "cannot read '%s'; write %s%s", nv_show(text).text,
                       usages[written],
                       strchr(text, '(') && !strchr(text, ')') ? ", in quotes if inside { }" : "");
    nv_prior read = from_arguments(written, arguments);
    read.positive = positive;
    const char *reason = fault(&read);
    if (reason)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: %s", nv_show(text).text, reason);
    *prior = nv_prior_normalise(read);
    return NATVI_OK;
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

nv_jet nv_prior_loss(const nv_prior *prior, double w)
{
    if (prior->family == NV_PRIOR_FLAT)
        return prior->positive ? (nv_jet){-w, -1, 0} : (nv_jet){0};
    if (!prior->positive) {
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
    if (!prior->positive) {
        *centre = prior->location;
        *spread = prior->scale;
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
    if (prior->family == NV_PRIOR_STUDENT_T)
        return prior->positive && prior->location == 0;
    return prior->family != NV_PRIOR_NORMAL || !prior->positive || prior->location <= 0;
}

uint64_t nv_prior_hash(uint64_t seed, const nv_prior *prior)
{
    const double numbers[] = {prior->family, prior->shape, prior->location, prior->scale};
    return nv_hash(seed, numbers, sizeof numbers);
}
