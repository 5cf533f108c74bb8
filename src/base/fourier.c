/* Plans are made with FFTW_ESTIMATE, which runs no trials, and only ever see the transform's own
 * aligned arrays. So the same input gives the same bits in every run. */
#include "base/fourier.h"

#include "base/linear.h"

#include <fftw3.h>

static void destroy(void *plan)
{
    fftw_destroy_plan(plan);
}

void *nv_fourier_own(nv_arena *arena, void *plan)
{
    if (plan)
        nv_arena_defer(arena, destroy, plan);
    else
        arena->failed = true;
    return plan;
}

nv_fourier nv_fourier_create(nv_arena *arena, int64_t rows, int64_t columns)
{
    nv_fourier self = {
        .rows = rows, .columns = columns, .size = rows * columns, .half = columns / 2 + 1};
    self.values = NV_NEW(arena, double, self.size);
    self.waves = NV_NEW(arena, double, nv_fourier_wave_size(&self));
    if (!self.values || !self.waves)
        return self;
    fftw_complex *waves = (fftw_complex *)self.waves;
    const fftw_iodim64 there[] = {{rows, columns, self.half}, {columns, 1, 1}};
    const fftw_iodim64 back[] = {{rows, self.half, columns}, {columns, 1, 1}};
    self.forward = nv_fourier_own(
        arena, fftw_plan_guru64_dft_r2c(2, there, 0, NULL, self.values, waves, FFTW_ESTIMATE));
    self.backward = nv_fourier_own(
        arena, fftw_plan_guru64_dft_c2r(2, back, 0, NULL, waves, self.values, FFTW_ESTIMATE));
    return self;
}

int64_t nv_fourier_fast_length(int64_t least)
{
    for (int64_t length = nv_max(least, 1);; length++) {
        int64_t rest = length;
        for (int64_t factor = 2; factor <= 7; factor++)
            while (rest % factor == 0)
                rest /= factor;
        if (rest == 1)
            return length;
    }
}

void nv_fourier_forward(const nv_fourier *self, int64_t count, const double *x)
{
    if (x != self->values)
        nv_copy(count, x, self->values);
    nv_fill(self->size - count, 0, self->values + count);
    fftw_execute(self->forward);
}

double *nv_fourier_backward(const nv_fourier *self)
{
    fftw_execute(self->backward);
    nv_scale(self->size, 1 / (double)self->size, self->values);
    return self->values;
}

void nv_fourier_multiply(const nv_fourier *self, const double *others, bool conjugate)
{
    const double sign = conjugate ? -1 : 1;
    const int64_t size = nv_fourier_wave_size(self);
    double *waves = self->waves;
    for (int64_t i = 0; i < size; i += 2) {
        const double real = others[i];
        const double imaginary = sign * others[i + 1];
        const double product = waves[i] * real - waves[i + 1] * imaginary;
        waves[i + 1] = waves[i] * imaginary + waves[i + 1] * real;
        waves[i] = product;
    }
}

void nv_fourier_weigh(const nv_fourier *self, const double *spectrum, bool inverse)
{
    for (int64_t r = 0; r < self->rows; r++) {
        double *waves = self->waves + 2 * r * self->half;
        const double *row = spectrum + r * self->columns;
        for (int64_t c = 0; c < self->half; c++) {
            const double weight = inverse ? 1 / row[c] : row[c];
            waves[2 * c] *= weight;
            waves[2 * c + 1] *= weight;
        }
    }
}

/* Whether the waves hold column c at both k and -k. */
static bool is_own_mirror(const nv_fourier *self, int64_t c)
{
    return c == 0 || 2 * c == self->columns;
}

void nv_fourier_add_real(const nv_fourier *self, double multiple, double *spectrum)
{
    for (int64_t r = 0; r < self->rows; r++) {
        const int64_t opposite = (self->rows - r) % self->rows;
        for (int64_t c = 0; c < self->half; c++) {
            const bool own = is_own_mirror(self, c);
            const int64_t source = own ? nv_min(r, opposite) : r;
            const double term = multiple * self->waves[2 * (source * self->half + c)];
            spectrum[r * self->columns + c] += term;
            if (!own)
                spectrum[(opposite + 1) * self->columns - c] += term;
        }
    }
}

double nv_fourier_energy(const nv_fourier *self, const double *spectrum)
{
    double total = 0;
    for (int64_t r = 0; r < self->rows; r++) {
        const double *waves = self->waves + 2 * r * self->half;
        double sum = 0;
        for (int64_t c = 0; c < self->half; c++) {
            const double power = waves[2 * c] * waves[2 * c] + waves[2 * c + 1] * waves[2 * c + 1];
            sum += (is_own_mirror(self, c) ? 1 : 2) * spectrum[r * self->columns + c] * power;
        }
        total += sum;
    }
    return total / (double)self->size;
}

double *nv_fourier_filter(const nv_fourier *self, const double *spectrum, const double *x)
{
    nv_fourier_forward(self, self->size, x);
    nv_fourier_weigh(self, spectrum, false);
    return nv_fourier_backward(self);
}

void nv_fourier_add_cross(const nv_fourier *self, int64_t count, const double *a, const double *b,
                          double *work, double *spectrum)
{
    nv_fourier_forward(self, count, a);
    nv_copy(nv_fourier_wave_size(self), self->waves, work);
    if (b != a)
        nv_fourier_forward(self, count, b);
    nv_fourier_multiply(self, work, true);
    nv_fourier_add_real(self, 1 / (double)self->size, spectrum);
}
