#include "solve/lbfgs.h"

enum {
    MOVE,
    CHANGE
};

static const double *piece(const nv_lbfgs *self, int64_t pair, int which, int64_t k)
{
    return self->ring + k * self->stride + (2 * (pair % self->capacity) + which) * self->width;
}

static double share(const nv_lbfgs *self, int64_t pair, int which, const double *vector)
{
    double sum = 0;
    for (int64_t k = 0; k < self->pieces; k++)
        sum += nv_dot(self->width, piece(self, pair, which, k), vector + k * self->width);
    return self->curvatures ? sum / self->curvatures[pair % self->capacity] : sum;
}

static void add(const nv_lbfgs *self, int64_t pair, int which, double multiple, double *vector)
{
    for (int64_t k = 0; k < self->pieces; k++)
        nv_axpy(self->width, multiple, piece(self, pair, which, k), vector + k * self->width);
}

void nv_lbfgs_apply(const nv_lbfgs *self, void (*first)(const void *context, double *vector),
                    const void *context, double *vector)
{
    const int64_t oldest = nv_max(0, self->pairs - self->capacity);
    double shares[NV_MOST_PAIRS] = {0};
    for (int64_t pair = self->pairs - 1; pair >= oldest; pair--) {
        shares[pair - oldest] = share(self, pair, MOVE, vector);
        add(self, pair, CHANGE, -shares[pair - oldest], vector);
    }
    first(context, vector);
    for (int64_t pair = oldest; pair < self->pairs; pair++)
        add(self, pair, MOVE, shares[pair - oldest] - share(self, pair, CHANGE, vector), vector);
}
