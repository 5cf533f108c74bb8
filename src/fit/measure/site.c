#include "fit/measure/site.h"

/* The difference is long beside the noise of a model that solves equations. Those at the two draws
 * go opposite ways, so that their errors of first order cancel. */
static const struct {
    double difference;
    double resolution; /* of a coordinate: a shorter step would be lost to rounding */
    int pairs;         /* that are tried */
    double nearer;     /* each than the last */
} limits = {.difference = 1e-3, .resolution = 1e-13, .pairs = 8, .nearer = 0.5};

void nv_site_normals(const nv_measuring_site *self, nv_site_use use, int64_t index, double *vector)
{
    nv_random_normals(self->stream, (index * (NV_FOR_SCORE + 1) + use) * self->p, self->p, vector);
}

void nv_site_signs(const nv_measuring_site *self, nv_site_use use, int64_t index, double *vector)
{
    nv_site_normals(self, use, index, vector);
    for (int64_t i = 0; i < self->p; i++)
        vector[i] = copysign(1, vector[i]);
}

/* Turns `count` whitened vectors into twice as many draws: those on one side of the mean, and then
 * their mirror images. */
static void place_pairs(const nv_measuring_site *self, const nv_structure *structure,
                        const double *factor, int64_t count, double *points)
{
    const int64_t p = self->p;
    structure->ops->act(structure, factor, NV_B_INVERSE_TRANSPOSED, count, points);
    for (double *point = points; point < points + count * p; point += p) {
        for (int64_t i = 0; i < p; i++) {
            point[count * p + i] = self->mean[i] - point[i];
            point[i] += self->mean[i];
        }
    }
}

bool nv_site_choose_pair(nv_measuring_site *self, const nv_structure *structure,
                         const double *factor, int64_t index)
{
    self->difference = fmax(self->difference, limits.difference);
    for (int64_t i = 0; i < self->p; i++)
        self->difference =
            fmax(self->difference, limits.resolution * fabs(self->mean[i]) / self->scales[i]);
    for (int tries = 0; tries < limits.pairs && self->difference <= NV_LONG_DIFFERENCE; tries++) {
        double values[2];
        nv_site_signs(self, NV_FOR_PAIR, index * limits.pairs + tries, self->pair);
        nv_scale(self->p, pow(limits.nearer, tries), self->pair);
        place_pairs(self, structure, factor, 1, self->pair);
        nv_service_evaluate(self->service, 2, self->pair, values, self->pair_gradients);
        if (nv_all_finite(2, values) && nv_all_finite(2 * self->p, self->pair_gradients))
            return true;
    }
    return false;
}

/* A long difference is a central one about the first draw, which crosses a kink on either side. */
static void multiply(const nv_measuring_site *self, int64_t count, double *vectors)
{
    const int64_t p = self->p;
    const double difference = self->difference;
    const int64_t second = difference < NV_LONG_DIFFERENCE ? p : 0;
    double values[2 * NV_PROBES];
    for (int64_t s = 0; s < count; s++) {
        nv_copy(p, self->pair, self->points + 2 * s * p);
        nv_copy(p, self->pair + second, self->points + (2 * s + 1) * p);
        nv_axpy(p, difference, vectors + s * p, self->points + 2 * s * p);
        nv_axpy(p, -difference, vectors + s * p, self->points + (2 * s + 1) * p);
    }
    nv_service_evaluate(self->service, 2 * count, self->points, values, self->gradients);
    for (int64_t s = 0; s < count; s++) {
        const double *moved = self->gradients + 2 * s * p;
        const double weight = nv_all_finite(2, values + 2 * s) ? 0.5 / difference : NAN;
        for (int64_t i = 0; i < p; i++)
            vectors[s * p + i] = weight * ((moved[i] - self->pair_gradients[i]) -
                                           (moved[p + i] - self->pair_gradients[second + i]));
    }
}

void nv_site_multiply(const nv_measuring_site *self, int64_t count, double *vectors)
{
    for (int64_t first = 0; first < count; first += NV_PROBES)
        multiply(self, nv_min(NV_PROBES, count - first), vectors + first * self->p);
}

double nv_site_score(const nv_measuring_site *self, const nv_structure *structure,
                     const double *factor)
{
    double values[2 * NV_PROBES];
    if (!nv_all_finite(structure->factor_size, factor))
        return INFINITY;
    for (int64_t s = 0; s < NV_PROBES; s++)
        nv_site_normals(self, NV_FOR_SCORE, s, self->points + s * self->p);
    place_pairs(self, structure, factor, NV_PROBES, self->points);
    nv_service_evaluate(self->service, 2 * (int64_t)NV_PROBES, self->points, values, NULL);
    double score = structure->ops->log_determinant(structure, factor);
    for (int s = 0; s < 2 * NV_PROBES; s++)
        score += values[s] / (2 * NV_PROBES);
    return isfinite(score) ? score : INFINITY;
}
