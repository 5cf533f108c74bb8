/* Finds which components can matter to which batches, before any travels. Each batch is summed up
 * by a box around its points, and by their lowest log q. Boxes go to all groups, and each
 * component's owner tests it against them. That needs no variances, only products with B, and it
 * does not depend on the parameters' units. */
#include "family/density.h"

#include "base/simd.h"
#include "family/standard.h"
#include "parallel/collective.h"

enum {
    BLOCK_NUMBERS = 1 << 18
};

static const double rounding_margin = 1; /* nats */

int64_t nv_screening_block(const nv_mixture *mixture)
{
    return nv_min(mixture->count, nv_max(1, BLOCK_NUMBERS / mixture->family.dimension));
}

/* A box is 2 p + 1 maxima: of w, of -w, and of -log q. Comparisons pass over a NaN, as no
 * component adds to log q at such a point. */
NV_VECTORISED static void enclose(int64_t p, const nv_draw_batch *batch, double *box)
{
    for (int64_t s = 0; s < batch->count; s++) {
        const double *point = batch->points + s * p;
#pragma omp simd
        for (int64_t i = 0; i < p; i++) {
            box[i] = point[i] > box[i] ? point[i] : box[i];
            box[p + i] = -point[i] > box[p + i] ? -point[i] : box[p + i];
        }
        box[2 * p] = fmax(box[2 * p], -batch->log_q[s]);
    }
}

/* For a box with centre c and half-widths h, let z = B^T (c - mean) and u = B z. Within it,
 *     |B^T (w - mean)| >= u . (w - mean) / |z| >= (u . (c - mean) - |u| . h) / |z|.
 * The result is 0 where that says nothing, or is not a number. */
static double least_radius(int64_t p, const double *mean, const double *box, const double *u)
{
    double squared_length = 0;
    double slack = 0;
#pragma omp simd reduction(+ : squared_length, slack)
    for (int64_t i = 0; i < p; i++) {
        squared_length += u[i] * ((box[i] - box[p + i]) / 2 - mean[i]);
        slack += fabs(u[i]) * (box[i] + box[p + i]) / 2;
    }
    const double radius = (squared_length - slack) / sqrt(squared_length);
    return radius > 0 && isfinite(radius) ? radius : 0;
}

/* A box needs a test if it has points, and is another component's. */
static bool needs_test(int64_t p, int64_t host, int64_t ghost, const double *box)
{
    return host != ghost && box[2 * p] > -INFINITY;
}

static void test_boxes(const nv_mixture *mixture, int64_t ghost, nv_range hosts,
                       const nv_density_work *work)
{
    const nv_family *family = &mixture->family;
    const int64_t p = family->dimension;
    const double *component = nv_mixture_record(mixture, ghost);
    int64_t rows = 0;
    for (int64_t c = 0; c < hosts.count; c++) {
        const double *box = work->boxes + c * (2 * p + 1);
        if (!needs_test(p, hosts.first + c, ghost, box))
            continue;
        for (int64_t i = 0; i < p; i++)
            work->normals[rows * p + i] = (box[i] - box[p + i]) / 2;
        rows++;
    }
    nv_component_whiten(family, component, rows, work->normals, work->normals);
    nv_component_act(family, component, NV_B, rows, work->normals);
    const double offset =
        mixture->log_weights[ghost] + nv_component_log_determinant(family, component);
    rows = 0;
    for (int64_t c = 0; c < hosts.count; c++) {
        const double *box = work->boxes + c * (2 * p + 1);
        if (!needs_test(p, hosts.first + c, ghost, box))
            continue;
        const double radius = least_radius(p, component, box, work->normals + p * rows++);
        const double highest = offset + nv_standard_bound(family, component, radius * radius);
        if (!(highest < -box[2 * p] - NV_NEGLIGIBLE - rounding_margin))
            nv_exchange_want(&work->exchange, hosts.first + c, ghost);
    }
}

void nv_screen_neighbours(const nv_mixture *mixture, int64_t count, const nv_draw_batch *batches,
                          const nv_density_work *work)
{
    const nv_grid *grid = &mixture->grid;
    const int64_t p = mixture->family.dimension;
    const int64_t block = nv_screening_block(mixture);
    for (int64_t first = 0; first < mixture->count; first += block) {
        const nv_range hosts = {first, nv_min(block, mixture->count - first)};
        nv_fill(hosts.count * (2 * p + 1), -INFINITY, work->boxes);
        for (const nv_draw_batch *batch = batches; batch < batches + count; batch++)
            if (batch->own >= first && batch->own < first + hosts.count)
                enclose(p, batch, work->boxes + (batch->own - first) * (2 * p + 1));
        if (grid->groups > 1)
            nv_maximum(grid->world, hosts.count * (2 * p + 1), work->boxes);
        for (int64_t k = grid->group; k < mixture->count; k += grid->groups)
            test_boxes(mixture, k, hosts, work);
    }
}
