/* Fourier transforms of real numbers on a periodic grid of any size, through FFTW.
 *
 * A grid is rows x columns in C order; a line has one row. A *spectrum* holds the eigenvalues of a
 * symmetric circulant matrix on the grid: a real number for each frequency k, in the order of
 * numpy.fft.fft2, with equal entries at k and -k. */
#ifndef NATVI_BASE_FOURIER_H
#define NATVI_BASE_FOURIER_H

#include "base/arena.h"

typedef struct {
    int64_t rows, columns, size;
    int64_t half;   /* columns / 2 + 1: the frequencies of a row that determine the rest */
    double *values; /* size */
    double *waves;  /* rows x half pairs: real and imaginary parts */
    void *forward, *backward;
} nv_fourier;

/* Has `arena` destroy a plan of FFTW's, and returns it. A NULL one marks the arena. */
void *nv_fourier_own(nv_arena *arena, void *plan);

/* The caller checks the arena. */
nv_fourier nv_fourier_create(nv_arena *arena, int64_t rows, int64_t columns);

/* The least length from `least` up whose only prime factors are 2, 3, 5 and 7. */
int64_t nv_fourier_fast_length(int64_t least);

static inline int64_t nv_fourier_wave_size(const nv_fourier *self)
{
    return 2 * self->rows * self->half;
}

/* waves = the transform of x, followed by zeros if `count` is short of the grid. x may be
 * self->values. */
void nv_fourier_forward(const nv_fourier *self, int64_t count, const double *x);

/* Returns self->values, set to the inverse transform of the waves, which are spent. */
double *nv_fourier_backward(const nv_fourier *self);

/* waves *= others, or their complex conjugates */
void nv_fourier_multiply(const nv_fourier *self, const double *others, bool conjugate);

/* waves *= spectrum, or 1 / spectrum */
void nv_fourier_weigh(const nv_fourier *self, const double *spectrum, bool inverse);

/* spectrum += multiple * the waves' real parts */
void nv_fourier_add_real(const nv_fourier *self, double multiple, double *spectrum);

/* x^T C x, for the x whose waves these are and the matrix C of the spectrum */
double nv_fourier_energy(const nv_fourier *self, const double *spectrum);

/* Returns self->values, set to C x. x may be self->values. */
double *nv_fourier_filter(const nv_fourier *self, const double *spectrum, const double *x);

/* spectrum += Re(conj(F a) F b) / size, for `count` numbers in each of a and b. That is the
 * circulant matrix nearest to (a b^T + b a^T) / 2. `work` has room for waves. */
void nv_fourier_add_cross(const nv_fourier *self, int64_t count, const double *a, const double *b,
                          double *work, double *spectrum);

#endif
