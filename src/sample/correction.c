#include "sample/correction.h"

#include "base/linear.h"
#include "base/simd.h"
#include "parallel/collective.h"

/* A set of sums is the p first moments, the p second moments, the p sums of the squares of the
 * second moments' terms, and the weight. */
static int64_t set_size(const nv_layout *layout)
{
    return 3 * layout->dimension + 1;
}

nv_correction nv_correction_allocate(nv_arena *arena, const nv_layout *layout)
{
    return (nv_correction){.layout = layout,
                           .centre = NV_NEW(arena, double, layout->dimension),
                           .sums = NV_NEW(arena, double, 2 * set_size(layout)),
                           .totals = NV_NEW(arena, double, 2 * set_size(layout))};
}

NV_VECTORISED static void add_to(int64_t p, const double *point, const double *centre,
                                 double weight, double *set)
{
#pragma omp simd
    for (int64_t i = 0; i < p; i++) {
        const double offset = point[i] - centre[i];
        set[i] += weight * offset;
        const double square = weight * offset * offset;
        set[p + i] += square;
        set[2 * p + i] += square * square;
    }
    set[3 * p] += weight;
}

void nv_correction_add(nv_correction *self, const double *point, double weight)
{
    const int64_t p = self->layout->dimension;
    add_to(p, point, self->centre, 1, self->sums);
    add_to(p, point, self->centre, weight, self->sums + set_size(self->layout));
}

static double variance(int64_t p, const double *set, int64_t i)
{
    const double mean = set[i] / set[3 * p];
    return set[p + i] / set[3 * p] - mean * mean;
}

void nv_correction_total(nv_correction *self, MPI_Comm world)
{
    const int64_t p = self->layout->dimension;
    const int64_t size = set_size(self->layout);
    nv_sum(world, 2 * size, self->sums);
    nv_axpy(2 * size, 1, self->sums, self->totals);
    nv_fill(2 * size, 0, self->sums);
    /* The largest of many noisy ratios is large by chance, so each gives up some standard errors.
     */
    const double allowance = sqrt(2 * log(fmax((double)p / 8, 1)));
    const double *weighted = self->totals + size;
    double largest = 0;
    self->shift = 0;
    for (int64_t i = 0; i < p; i++) {
        const double change = fabs(log(variance(p, weighted, i) / variance(p, self->totals, i))) -
                              allowance * sqrt(weighted[2 * p + i]) / weighted[p + i];
        const double move = weighted[i] / weighted[3 * p] - self->totals[i] / self->totals[3 * p];
        self->shift = fmax(self->shift, fabs(move) / sqrt(variance(p, self->totals, i)));
        if (change > largest) {
            largest = change;
            self->parameter = i;
        }
    }
    self->factor = exp(largest / 2);
}
