#include "effects/covariance.h"

static int64_t pair_of(int64_t a, int64_t b)
{
    return b * (b - 1) / 2 + a;
}

nv_covariance nv_covariance_allocate(nv_arena *arena, int64_t width, int64_t sd_at, int64_t cor_at)
{
    const int64_t square = width * width;
    return (nv_covariance){width,
                           sd_at,
                           cor_at,
                           .root = NV_NEW(arena, nv_lanes, square),
                           .inverse = NV_NEW(arena, nv_lanes, square),
                           .precision = NV_NEW(arena, nv_lanes, square),
                           .adjoint = NV_NEW(arena, nv_lanes, square),
                           .work = NV_NEW(arena, nv_lanes, square + width),
                           .partials = NV_NEW(arena, nv_lanes, pair_of(0, width)),
                           .secants = NV_NEW(arena, nv_lanes, pair_of(0, width))};
}

/* Each entry of a row takes its partial correlation's share of the length that is left. */
static void set_row(const nv_covariance *self, int64_t b, int64_t count, const double *points,
                    int64_t p)
{
    nv_lanes *row = self->root + b * self->width;
    nv_lanes left;
    nv_lanes_load(count, points + self->sd_at + b, p, &left);
    for (int l = 0; l < NV_LANES; l++)
        left[l] = exp(left[l]);
    for (int64_t a = 0; a < b; a++) {
        const int64_t pair = pair_of(a, b);
        nv_lanes y;
        nv_lanes_load(count, points + self->cor_at + pair, p, &y);
        for (int l = 0; l < NV_LANES; l++) {
            self->partials[pair][l] = tanh(y[l]);
            self->secants[pair][l] = 1 / cosh(y[l]);
        }
        row[a] = left * self->partials[pair];
        left *= self->secants[pair];
    }
    row[b] = left;
}

void nv_covariance_set(const nv_covariance *self, int64_t count, const double *points, int64_t p)
{
    const int64_t k = self->width;
    nv_lanes *inverse = self->inverse;
    for (int64_t b = 0; b < k; b++) {
        set_row(self, b, count, points, p);
        inverse[b * k + b] = 1 / self->root[b * k + b];
        for (int64_t a = 0; a < b; a++) {
            nv_lanes sum = {0};
            for (int64_t c = a; c < b; c++)
                sum -= self->root[b * k + c] * inverse[c * k + a];
            inverse[b * k + a] = sum * inverse[b * k + b];
        }
    }
    for (int64_t b = 0; b < k; b++) {
        for (int64_t a = 0; a <= b; a++) {
            nv_lanes sum = {0};
            for (int64_t c = b; c < k; c++)
                sum += inverse[c * k + a] * inverse[c * k + b];
            self->precision[b * k + a] = self->precision[a * k + b] = sum;
        }
    }
}

void nv_covariance_add_log_determinant(const nv_covariance *self, double multiple, nv_lanes *sum)
{
    for (int64_t b = 0; b < self->width; b++)
        for (int l = 0; l < NV_LANES; l++)
            (*sum)[l] += multiple * log(self->root[b * self->width + b][l]);
}

/* Row b of the derivative in A, -2 P adjoint A^-T, given `work` = adjoint A^-T. */
static void differentiate_row(const nv_covariance *self, int64_t b, nv_lanes *row)
{
    const int64_t k = self->width;
    for (int64_t a = 0; a <= b; a++) {
        row[a] = (nv_lanes){0};
        for (int64_t c = 0; c < k; c++)
            row[a] -= 2 * self->precision[b * k + c] * self->work[c * k + a];
    }
}

void nv_covariance_add_gradients(const nv_covariance *self, double multiple, int64_t count,
                                 double *gradients, int64_t p)
{
    const int64_t k = self->width;
    nv_lanes *by_root = self->work + k * k;
    for (int64_t n = 0; n < k * k; n++) {
        self->work[n] = (nv_lanes){0};
        for (int64_t c = 0; c <= n % k; c++)
            self->work[n] += self->adjoint[n / k * k + c] * self->inverse[n % k * k + c];
    }
    for (int64_t b = 0; b < k; b++) {
        const nv_lanes *row = self->root + b * k;
        differentiate_row(self, b, by_root);
        nv_lanes left = row[b];
        nv_lanes by_length = by_root[b] * left + multiple; /* in the log of what is left */
        for (int64_t a = b - 1; a >= 0; a--) {
            const int64_t pair = pair_of(a, b);
            const nv_lanes by_pair =
                by_root[a] * left * self->secants[pair] - self->partials[pair] * by_length;
            nv_lanes_add(count, &by_pair, gradients + self->cor_at + pair, p);
            by_length += by_root[a] * row[a];
            left /= self->secants[pair];
        }
        nv_lanes_add(count, &by_length, gradients + self->sd_at + b, p);
    }
}

/* From the partial correlations, so that it does not matter how small a standard deviation is. */
void nv_covariance_put_correlations(const nv_covariance *self, int64_t count, double *points,
                                    int64_t p)
{
    for (int64_t b = 1; b < self->width; b++) {
        for (int64_t a = 0; a < b; a++) {
            nv_lanes correlation = self->partials[pair_of(a, b)];
            for (int64_t c = a - 1; c >= 0; c--)
                correlation =
                    self->partials[pair_of(c, a)] * self->partials[pair_of(c, b)] +
                    self->secants[pair_of(c, a)] * self->secants[pair_of(c, b)] * correlation;
            nv_lanes_store(count, &correlation, points + self->cor_at + pair_of(a, b), p);
        }
    }
}
