#include "fit/step/step_size.h"

#include "fit/step/fisher.h"
#include "structure/spread.h"

#include <math.h>

/* Adds entries `first` onwards of a long vector. Each run of NV_DIGEST entries goes to the bins
 * with a pseudo-random sign and turn. */
static void absorb(int64_t first, int64_t count, const double *x, double *bins)
{
    for (int64_t done = 0; done < count;) {
        const int64_t place = (first + done) % NV_DIGEST;
        const double uniform = nv_random_uniform((nv_stream){0}, first + done - place);
        const int64_t turn = (int64_t)(uniform * NV_DIGEST * 2);
        const int64_t bin = (turn + place) % NV_DIGEST;
        const int64_t run = nv_min(count - done, NV_DIGEST - place);
        const int64_t straight = nv_min(run, NV_DIGEST - bin); /* before the bins wrap round */
        const double sign = turn < NV_DIGEST ? 1 : -1;
        nv_axpy(straight, sign, x + done, bins + bin);
        nv_axpy(run - straight, sign, x + done + straight, bins);
        done += run;
    }
}

void nv_digest_vector(int64_t size, const double *vector, double *bins)
{
    nv_fill(NV_DIGEST, 0, bins);
    absorb(0, size, vector, bins);
}

void nv_digest_tangent(const nv_structure *structure, const double *tangent, double *bins)
{
    nv_fill(NV_DIGEST, 0, bins);
    for (nv_run run = nv_tangent_run(structure, 0); run.count > 0;
         run = nv_tangent_run(structure, run.local + run.count))
        absorb(run.whole, run.count, tangent + run.local, bins);
    nv_crew_sum(structure->crew, NV_DIGEST, bins);
}

void nv_digest_move(const nv_family *family, const double *move, double *bins)
{
    const int64_t p = family->dimension;
    const int64_t shape = nv_move_slant(family);
    const int64_t beyond = p * p + NV_DIGEST; /* any tangent's entries */
    nv_digest_tangent(family->structure, move + p, bins);
    absorb(beyond, p, move, bins);
    absorb(beyond + p, nv_move_size(family) - shape, move + shape, bins);
}

/* The secant rule. If the slope along the last direction is now `ratio` times what it was, the
 * ideal step was gain / (1 - ratio). This catches overshoots too small for a line search to see. */
void nv_pace_adapt(nv_pace *pace, const double *gradient, const double *direction, bool clear)
{
    double change = 1.25;
    if (pace->slope != 0) {
        const double ratio = nv_dot(NV_DIGEST, pace->digest, gradient) / pace->slope;
        change = ratio > 0.5 ? 2 : fmax(0.5, 1 / (1 - ratio));
    }
    pace->gain = fmin(1, pace->gain * change);
    nv_copy(NV_DIGEST, direction, pace->digest);
    pace->slope = clear ? nv_dot(NV_DIGEST, direction, gradient) : 0;
}
