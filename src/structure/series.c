#include "structure/groups.h"

#include <float.h>

enum {
    LONGEST_DIRECT = 64 /* up to here products are plain sums */
};

static const nv_series *create(nv_arena *arena, int64_t length, double *waves)
{
    nv_series *self = NV_NEW(arena, nv_series, 1);
    if (!self)
        return NULL;
    self->length = length;
    self->fourier = nv_fourier_create(arena, 1, 2 * nv_fourier_fast_length(length));
    self->waves = waves ? waves : NV_NEW(arena, double, nv_fourier_wave_size(&self->fourier));
    if (length > LONGEST_DIRECT && !arena->failed)
        self->shorter = create(arena, (length + 1) / 2, self->waves);
    return self;
}

const nv_series *nv_series_create(nv_arena *arena, int64_t length)
{
    return create(arena, length, NULL);
}

static void multiply_directly(int64_t n, const double *a, bool transposed, double *v)
{
    for (int64_t i = 0; i < n && transposed; i++)
        v[i] = nv_dot(n - i, a, v + i);
    for (int64_t i = n - 1; i >= 0 && !transposed; i--) {
        nv_axpy(n - 1 - i, v[i], a + 1, v + i + 1);
        v[i] *= a[0];
    }
}

/* Zeros that the product must keep are left out of the transform, which would round them. */
static void multiply_by_waves(const nv_series *self, bool transposed, double *v)
{
    int64_t n = self->length;
    for (; n > 0 && v[transposed ? n - 1 : 0] == 0; n--)
        v += !transposed;
    nv_fourier_forward(&self->fourier, n, v);
    nv_fourier_multiply(&self->fourier, self->waves, transposed);
    nv_copy(n, nv_fourier_backward(&self->fourier), v);
}

void nv_series_multiply(const nv_series *self, const double *a, bool transposed, int64_t count,
                        double *vectors)
{
    const int64_t n = self->length;
    if (self->shorter && count > 0) {
        nv_fourier_forward(&self->fourier, n, a);
        nv_copy(nv_fourier_wave_size(&self->fourier), self->fourier.waves, self->waves);
    }
    for (int64_t s = 0; s < count; s++) {
        if (self->shorter)
            multiply_by_waves(self, transposed, vectors + s * n);
        else
            multiply_directly(n, a, transposed, vectors + s * n);
    }
}

/* Newton's step c <- c + c (1 - a c), which doubles the number of correct terms. Taken over all the
 * terms, it also removes the rounding errors of the steps before. */
static void improve_inverse(const nv_series *self, const double *a, double *inverse, double *work)
{
    nv_copy(self->length, inverse, work);
    nv_series_multiply(self, a, false, 1, work);
    work[0] -= 1;
    nv_series_multiply(self, inverse, false, 1, work);
    nv_axpy(self->length, -1, work, inverse);
}

void nv_series_invert(const nv_series *self, const double *a, double *inverse, double *work)
{
    const int64_t n = self->length;
    nv_fill(n, 0, inverse);
    if (self->shorter) {
        nv_series_invert(self->shorter, a, inverse, work);
        improve_inverse(self, a, inverse, work);
        improve_inverse(self, a, inverse, work);
        return;
    }
    inverse[0] = 1;
    for (int64_t i = 0; i < n; i++) {
        inverse[i] /= a[0];
        nv_axpy(n - 1 - i, -inverse[i], a + 1, inverse + i + 1);
    }
}

/* exp(a) = exp(a_0) exp(t / 2^s)^(2^s), where t is the rest of a, and s makes Taylor's series
 * short. Taking the exponential of a's transform instead would wrap the late terms round. */
void nv_series_exponentiate(const nv_series *self, double *a, double *work)
{
    const int64_t n = self->length;
    const double first = exp(a[0]);
    double size = 0;
    for (int64_t i = 1; i < n; i++)
        size += fabs(a[i]);
    int squarings = 0;
    for (; size > 0.25 && isfinite(size); squarings++)
        size /= 2;
    int terms = 1;
    for (double term = size; term > DBL_EPSILON && isfinite(size); terms++)
        term *= size / (terms + 1);

    nv_copy(n, a, work);
    work[0] = 0;
    nv_scale(n, ldexp(1, -squarings), work);
    nv_fill(n, 0, a);
    a[0] = 1;
    for (int k = terms; k > 0; k--) {
        nv_series_multiply(self, work, false, 1, a);
        nv_scale(n, 1.0 / k, a);
        a[0] = 1;
    }
    for (int s = 0; s < squarings; s++) {
        nv_copy(n, a, work);
        nv_series_multiply(self, work, false, 1, a);
        a[0] = 1;
    }
    nv_scale(n, first, a);
}
