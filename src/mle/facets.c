/* Subgradient descent on the sphere: a normal turns towards the row that is furthest behind it. */
#include "mle/facets.h"

#include "base/linear.h"
#include "parallel/collective.h"

#include <math.h>

enum {
    ROUNDS = 80,
    BLOCK = 64 /* rows */
};

static const double first_turn = 0.4, last_turn = 0.004; /* radians, about */
static const double alike = 0.99;                        /* the cosine between two normals */

double nv_facets_cost(int64_t d)
{
    return ROUNDS * (2 * (double)d + 8);
}

nv_facets nv_facets_allocate(nv_arena *arena, MPI_Comm world, int64_t d, int64_t count)
{
    return (nv_facets){.world = world,
                       .d = d,
                       .count = count,
                       .normals = NV_NEW(arena, double, (count * d)),
                       .depths = NV_NEW(arena, double, count),
                       .lasts = NV_NEW(arena, double, (count * d)),
                       .own = NV_NEW(arena, double, count),
                       .rows = NV_NEW(arena, int64_t, count),
                       .products = NV_NEW(arena, double, (count * BLOCK))};
}

static void measure(const nv_facets *self, int64_t rows, const double *z)
{
    const int64_t d = self->d;
    const int64_t m = self->count;
    nv_fill(m, -INFINITY, self->own);
    for (int64_t first = 0; first < rows; first += BLOCK) {
        const int64_t count = nv_min(BLOCK, rows - first);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, m, d, -1, z + first * d, d, self->normals, d, 0,
                self->products, m);
        for (int64_t i = 0; i < count; i++)
            for (int64_t j = 0; j < m; j++)
                if (self->products[i * m + j] > self->own[j]) {
                    self->own[j] = self->products[i * m + j];
                    self->rows[j] = first + i;
                }
    }
    nv_copy(m, self->own, self->depths);
    nv_maximum(self->world, m, self->depths);
}

static void normalise(int64_t d, double *x)
{
    nv_scale(d, 1 / sqrt(nv_dot(d, x, x) + 1e-300), x);
}

static void turn(const nv_facets *self, const double *z, double angle)
{
    const int64_t d = self->d;
    nv_fill(self->count * d, 0, self->lasts);
    for (int64_t j = 0; j < self->count; j++)
        if (isfinite(self->own[j]) && self->own[j] == self->depths[j])
            nv_copy(d, z + self->rows[j] * d, self->lasts + j * d);
    nv_sum(self->world, self->count * d, self->lasts);
    for (int64_t j = 0; j < self->count; j++) {
        normalise(d, self->lasts + j * d);
        nv_axpy(d, angle, self->lasts + j * d, self->normals + j * d);
        normalise(d, self->normals + j * d);
    }
}

/* The directions come in opposite pairs, so that one column has both of its own. */
void nv_facets_find(const nv_facets *self, nv_stream stream, int64_t rows, const double *z)
{
    const int64_t d = self->d;
    for (int64_t j = 0; j < self->count; j++) {
        nv_random_normals(stream, j / 2 * d, d, self->normals + j * d);
        nv_scale(d, j % 2 ? -1 : 1, self->normals + j * d);
        normalise(d, self->normals + j * d);
    }
    for (int round = 0; round < ROUNDS && d > 1; round++) {
        measure(self, rows, z);
        turn(self, z, first_turn * pow(last_turn / first_turn, (double)round / (ROUNDS - 1)));
    }
    nv_broadcast(self->world, 0, self->count * d, self->normals);
    measure(self, rows, z);
}

double nv_facets_take(const nv_facets *self, double *normal)
{
    const int64_t d = self->d;
    int64_t nearest = 0;
    for (int64_t j = 0; j < self->count; j++)
        nearest = self->depths[j] < self->depths[nearest] ? j : nearest;
    const double depth = self->depths[nearest];
    nv_copy(d, self->normals + nearest * d, normal);
    for (int64_t j = 0; j < self->count; j++)
        if (j == nearest || nv_dot(d, normal, self->normals + j * d) > alike)
            self->depths[j] = INFINITY;
    return depth;
}
