#include "fit/step/step_size.h"

#include "structure/spread.h"

#include <math.h>

/* Adds entries `first` onwards of a long vector. Each run of NV_PROJECTION entries goes to the bins
 * with a pseudo-random sign and turn. */
static void absorb(int64_t first, int64_t count, const double *x, double *bins)
{
    for (int64_t done = 0; done < count;) {
        const int64_t place = (first + done) % NV_PROJECTION;
        const double uniform = nv_random_uniform((nv_stream){0}, first + done - place);
        const int64_t turn = (int64_t)(uniform * NV_PROJECTION * 2);
        const int64_t bin = (turn + place) % NV_PROJECTION;
        const int64_t run = nv_min(count - done, NV_PROJECTION - place);
        const int64_t straight = nv_min(run, NV_PROJECTION - bin); /* before the bins wrap round */
        const double sign = turn < NV_PROJECTION ? 1 : -1;
        nv_axpy(straight, sign, x + done, bins + bin);
        nv_axpy(run - straight, sign, x + done + straight, bins);
        done += run;
    }
}

void nv_project_vector(int64_t size, const double *vector, double *bins)
{
    nv_fill(NV_PROJECTION, 0, bins);
    absorb(0, size, vector, bins);
}

void nv_project_tangent(const nv_structure *structure, const double *tangent, double *bins)
{
    nv_fill(NV_PROJECTION, 0, bins);
    for (nv_run run = nv_tangent_run(structure, 0); run.count > 0;
         run = nv_tangent_run(structure, run.local + run.count))
        absorb(run.whole, run.count, tangent + run.local, bins);
    nv_subcomm_sum(structure->subcomm, NV_PROJECTION, bins);
}

void nv_project_move(const nv_family *family, const double *move, double *bins)
{
    const int64_t p = family->dimension;
    const int64_t shape = family->move.slant;
    const int64_t beyond = p * p + NV_PROJECTION; /* any tangent's entries */
    nv_project_tangent(family->structure, move + p, bins);
    absorb(beyond, p, move, bins);
    absorb(beyond + p, family->move.size - shape, move + shape, bins);
}

/* The secant rule. If the slope along the last direction is now `ratio` times what it was, the
 * ideal step was gain / (1 - ratio). This catches overshoots too small for a line search to see. */
void nv_step_size_adapt(nv_step_size *step_size, const double *gradient, const double *direction,
                        bool clear)
{
    double change = 1.25;
    if (step_size->slope != 0) {
        const double ratio =
            nv_dot(NV_PROJECTION, step_size->projection, gradient) / step_size->slope;
        change = ratio > 0.5 ? 2 : fmax(0.5, 1 / (1 - ratio));
    }
    step_size->gain = fmin(1, step_size->gain * change);
    nv_copy(NV_PROJECTION, direction, step_size->projection);
    step_size->slope = clear ? nv_dot(NV_PROJECTION, direction, gradient) : 0;
}
