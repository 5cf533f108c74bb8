/* Upper triangular Toeplitz factors, B_ij = b_(j - i) (Lin, Nielsen, Khan and Schmidt 2021).
 *
 * z = B^T (w - mean) then says that w is an autoregression that starts from rest. A factor holds
 * the series b, and then 1 / b, which is the first row of B^-1. The local matrices M have lags up
 * to the bandwidth, though their products reach further. A tangent holds X's entry at each of those
 * lags, times the root of the number of places that it fills. Accumulators come whitened. */
#include "structure/groups.h"
#include "structure/triangle.h"

#include <inttypes.h>

/* Lag j fills p - j places on each side of the diagonal. */
static double lag_weight(int64_t p, int64_t lag)
{
    return sqrt((double)(lag == 0 ? p : 2 * (p - lag)));
}

/* The first row of M, where M + M^T = step X. */
static void unpack(const nv_structure *self, const double *tangent, double step, double *m)
{
    const int64_t p = self->dimension;
    nv_fill(p, 0, m);
    for (int64_t j = 0; j < self->tangent_size; j++)
        m[j] = step * tangent[j] / lag_weight(p, j);
    m[0] /= 2;
}

/* The scratch begins with room for a spectrum. Three vectors follow, which add_outer() leaves
 * alone. */
static double *vectors_of(const nv_structure *self)
{
    const nv_series *series = self->details;
    return self->scratch + series->fourier.size;
}

static void set_diagonal(const nv_structure *self, const double *diagonal, double *factor)
{
    const int64_t p = self->dimension;
    nv_fill(2 * p, 0, factor);
    factor[0] = nv_geometric_mean(p, diagonal);
    factor[p] = 1 / factor[0];
}

static void scale(const nv_structure *self, double multiplier, double *factor)
{
    nv_scale(self->dimension, multiplier, factor);
    nv_scale(self->dimension, 1 / multiplier, factor + self->dimension);
}

static void act(const nv_structure *self, const double *factor, nv_action action, int64_t count,
                double *vectors)
{
    const bool inverse = nv_action_inverts(action);
    nv_series_multiply(self->details, factor + (inverse ? self->dimension : 0),
                       !nv_action_transposes(action), count, vectors);
}

static double log_determinant(const nv_structure *self, const double *factor)
{
    return (double)self->dimension * log(factor[0]);
}

static void variances(const nv_structure *self, const double *factor, double *result)
{
    const double *inverse = factor + self->dimension;
    double sum = 0;
    for (int64_t i = 0; i < self->dimension; i++)
        result[i] = sum += inverse[i] * inverse[i];
}

static void precisions(const nv_structure *self, const double *factor, double *result)
{
    double sum = 0;
    for (int64_t j = 0; j < self->dimension; j++)
        result[self->dimension - 1 - j] = sum += factor[j] * factor[j];
}

/* The transform of the cross spectrum is the sum along each diagonal. X's entry is their mean. */
static void add_outer(const nv_structure *self, int64_t count, const double *a, const double *b,
                      double *tangent)
{
    const nv_series *series = self->details;
    const nv_fourier *fourier = &series->fourier;
    const int64_t p = self->dimension;
    double *spectrum = self->scratch;
    nv_fill(fourier->size, 0, spectrum);
    for (int64_t s = 0; s < count; s++)
        nv_fourier_add_cross(fourier, p, a + s * p, b + s * p, series->waves, spectrum);
    nv_fourier_forward(fourier, fourier->size, spectrum);
    for (int64_t j = 0; j < self->tangent_size; j++)
        tangent[j] += fourier->waves[2 * j] / (double)(p - j) * lag_weight(p, j);
}

static void add_identity(const nv_structure *self, double multiple, double *tangent)
{
    tangent[0] += multiple * lag_weight(self->dimension, 0);
}

static void apply_tangent(const nv_structure *self, const double *tangent, const double *vector,
                          double *product)
{
    const int64_t p = self->dimension;
    double *m = vectors_of(self);
    double *other = m + p;
    unpack(self, tangent, 1, m);
    nv_copy(p, vector, other);
    nv_copy(p, vector, product);
    nv_series_multiply(self->details, m, false, 1, product);
    nv_series_multiply(self->details, m, true, 1, other);
    nv_axpy(p, 1, other, product);
}

static void accumulate_hessian(const nv_structure *self, const double *factor, const nv_operator *h,
                               double *accumulator)
{
    nv_project_by_products(self, factor, h, vectors_of(self), accumulator);
}

/* `updated` holds the first row of C, and becomes the factor B C. Its inverse is found afresh, so
 * that the two series cannot drift apart. */
static void compose(const nv_structure *self, const double *factor, double *updated)
{
    const double diagonal = factor[0] * updated[0];
    nv_series_multiply(self->details, factor, false, 1, updated);
    updated[0] = diagonal;
    nv_series_invert(self->details, updated, updated + self->dimension, vectors_of(self));
}

static void retract(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double *updated)
{
    const int64_t p = self->dimension;
    double *m = vectors_of(self);
    unpack(self, tangent, step, m);
    nv_copy(p, m, updated);
    nv_series_multiply(self->details, m, false, 1, updated);
    nv_scale(p, 0.5, updated);
    nv_axpy(p, 1, m, updated);
    updated[0] = 1 + m[0] + m[0] * m[0] / 2;
    compose(self, factor, updated);
}

/* Kolmogorov's factorisation: I + M + M^T has about the eigenvalues s = 1 + 2 Re m on the unit
 * circle, and the Cholesky factor exp(l), where 2 Re l = log s. Turns m into l, cut off at the
 * bandwidth, and returns the largest |s - 1|. */
static double take_logarithm(const nv_structure *self, double floor, double *m)
{
    const nv_series *series = self->details;
    const nv_fourier *fourier = &series->fourier;
    double largest = 0;
    nv_fourier_forward(fourier, self->dimension, m);
    for (double *wave = fourier->waves; wave < fourier->waves + 2 * fourier->half; wave += 2) {
        largest = fmax(largest, 2 * fabs(wave[0]));
        wave[0] = log(nv_floored(1 + 2 * wave[0], floor));
        wave[1] = 0;
    }
    nv_copy(self->tangent_size, nv_fourier_backward(fourier), m);
    m[0] /= 2;
    return largest;
}

/* C = exp(l), with l inside the bandwidth, so that no step puts into B what a later one could not
 * take out. An exponential has no zeros, so B^-1 cannot blow up along its rows, however noisy X is.
 *
 * Lag j fills only the share 1 - j / p of a diagonal, and a wave sees no more of it than that. Only
 * that share goes through the logarithm, where a long lag's noise would otherwise swamp the short
 * ones. The rest is added to first order, and fades in a large step. */
static void advance(const nv_structure *self, const double *factor, const double *tangent,
                    double step, double floor, double *updated)
{
    const int64_t p = self->dimension;
    double *rest = vectors_of(self);
    unpack(self, tangent, step, updated);
    for (int64_t j = 0; j < p; j++) {
        rest[j] = updated[j] * (double)j / (double)p;
        updated[j] -= rest[j];
    }
    const double size = take_logarithm(self, floor, updated);
    nv_axpy(p, 1 / fmax(size, 1), rest, updated);
    nv_series_exponentiate(self->details, updated, rest);
    compose(self, factor, updated);
}

static const nv_structure_ops toeplitz_ops = {
    NV_OWN_OPERATIONS,
    .scale = scale,
    .add_identity = add_identity,
    .accumulates_quickly = nv_never_quickly,
    .whiten_accumulator = nv_already_whitened,
};

natvi_status nv_toeplitz_create(nv_arena *arena, nv_structure *self, natvi_error *error)
{
    const int64_t p = self->dimension;
    int64_t *bandwidth = &self->spec.bandwidth;
    if (*bandwidth < 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "structure toeplitz has a negative bandwidth, %" PRId64 "; use 1 or more",
                       *bandwidth);
    if (*bandwidth == 0 || *bandwidth >= p)
        *bandwidth = p - 1;
    const nv_series *series = nv_series_create(arena, p);
    NV_TRY(nv_arena_check(arena, error));
    nv_structure_add_part(arena, self, (nv_factor_part){"factor_lags", 1, {p}, {"lag"}, 0});
    nv_structure_add_part(arena, self, (nv_factor_part){"factor_inverse_lags", 1, {p}, {"lag"}, p});
    self->ops = &toeplitz_ops;
    self->details = series;
    self->factor_size = 2 * p;
    self->tangent_size = *bandwidth + 1;
    self->complete = p == 1;
    self->scratch_size = series->fourier.size + 3 * p;
    return NATVI_OK;
}
