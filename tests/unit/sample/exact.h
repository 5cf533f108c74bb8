/* Targets that can be drawn from exactly, and mixtures that fit them badly. */
#ifndef NATVI_TESTS_SAMPLE_EXACT_H
#define NATVI_TESTS_SAMPLE_EXACT_H

#include "harness.h"

#include "family/mixture.h"
#include "model/target.h"
#include "sample/warp.h"

typedef struct {
    const char *name;
    /* Returns l, and sets its gradient. */
    double (*loss)(int64_t p, const double *w, double *gradient);
    /* Turns standard normal numbers into a draw, given a uniform number too. */
    void (*draw)(int64_t p, double uniform, double *w);
} exact_target;

/* exp(w_0) is exponential, and the others are normal: alone, or about a parabola in w_0. */
extern const exact_target skewed, curved;
/* Neal's. */
extern const exact_target funnel;
/* w_0 is half-normal, and the others lean on it. */
extern const exact_target walled;
/* A narrow normal and a wide one, which overlap. */
extern const exact_target two_modes;
extern const exact_target standard_normal;

/* Its `total.rejected` counts the values that were not finite. */
nv_target *new_target(const exact_target *exact, int64_t p, bool has_gradient, MPI_Comm world);

double *exact_draws(const exact_target *exact, int64_t p, int64_t count, uint64_t seed);

/* One Gaussian with independent coordinates of this scale, whose mean is 0 but for the first. */
nv_mixture *plain_mixture(int64_t p, double first_mean, double scale, MPI_Comm world);

/* Random Gaussians in the named structure, with p = 4 for kronecker. There is one, or there are
 * three: a light, wide pair that overlap, and a heavy, narrow one apart from them. */
nv_mixture *wrong_mixture(const char *structure, int64_t p, int64_t count, MPI_Comm world);

/* Gives the warp numbers: three random layers, about `size` from the identity. */
void wrong_warp(nv_warp *warp, double size);

#endif
