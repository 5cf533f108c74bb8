/* Blocks of [x, y - offset], with each row times the root of its weight, are folded into one
 * triangle R by Householder reflections. Unlike x^T x, R keeps the residuals accurate when the
 * response is huge beside its noise. */
#include "model/design/design.h"

#include "base/linear.h"

#include <lapacke.h>

enum {
    ROWS = 512,
    PANEL = 16
};

/* In LAPACK's order, by columns; m = q + 1. */
typedef struct {
    double *triangle;   /* R, m x m */
    double *block;      /* ROWS x m; or another rank's triangle */
    double *reflectors; /* PANEL x m */
    double *work;       /* PANEL x m */
    double *centres;    /* J x m: the groups' means */
} folding;

static double entry(const nv_observations *rows, int64_t i, int64_t k)
{
    return k < rows->width ? rows->x[i * rows->width + k] : rows->y[i] - rows->offset[i];
}

/* A column that is constant in the group gets exactly that mean. */
static void find_centre(const nv_observations *rows, int64_t first, int64_t end, double *centre)
{
    if (end == first)
        return;
    for (int64_t i = first; i < end; i++)
        for (int64_t k = 0; k <= rows->width; k++)
            centre[k] += entry(rows, i, k) - entry(rows, first, k);
    for (int64_t k = 0; k <= rows->width; k++)
        centre[k] = entry(rows, first, k) + centre[k] / (double)(end - first);
}

/* Adds to each group's centre the weighted mean of its rows' deviations from it. */
static natvi_status move_centres(const nv_design *design, double *centres, natvi_error *error)
{
    const nv_observations *rows = &design->rows;
    const int64_t m = rows->width + 1;
    nv_arena scratch NV_SCOPED = {0};
    double *sums = NV_NEW(&scratch, double, (design->groups * (m + 1)));
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t i = 0; i < rows->count; i++) {
        const int64_t j = rows->group[i];
        for (int64_t k = 0; k < m; k++)
            sums[j * (m + 1) + k] += rows->weight[i] * (entry(rows, i, k) - centres[j * m + k]);
        sums[j * (m + 1) + m] += rows->weight[i];
    }
    NV_TRY(nv_subcomm_total(design->subcomm, design->groups * (m + 1), sums, error));
    for (int64_t j = 0; j < design->groups; j++) {
        const double *sum = sums + j * (m + 1);
        for (int64_t k = 0; k < m && sum[m] > 0; k++)
            centres[j * m + k] += sum[k] / sum[m];
    }
    return NATVI_OK;
}

natvi_status nv_group_means(const nv_design *design, double *means, natvi_error *error)
{
    if (design->rows.weight && design->groups > 0) {
        NV_TRY(move_centres(design, means, error));
        return move_centres(design, means, error); /* by what the first move lost to rounding */
    }
    const int64_t m = design->rows.width + 1;
    const int64_t *start = design->group_start;
    for (int64_t j = 0; j < design->groups; j++)
        find_centre(&design->rows, start[j], start[j + 1], means + j * m);
    return nv_pool_means((nv_pool){design->subcomm, design->groups, m, start}, means, error);
}

/* The block has `count` rows, of which the last `triangular` are upper triangular. */
static void absorb(int64_t m, int64_t count, int64_t triangular, const folding *f)
{
    LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, nv_int(count), nv_int(m), nv_int(triangular),
                        nv_int(nv_min(PANEL, m)), f->triangle, nv_int(m), f->block, nv_int(count),
                        f->reflectors, PANEL, f->work);
}

static void fold(const nv_observations *rows, int64_t first, int64_t count, const folding *f)
{
    const int64_t m = rows->width + 1;
    for (int64_t i = first; i < first + count; i++) {
        const double root = sqrt(nv_row_weight(rows, i));
        for (int64_t k = 0; k < m; k++)
            f->block[k * count + i - first] =
                root * (entry(rows, i, k) - (rows->group ? f->centres[rows->group[i] * m + k] : 0));
    }
    absorb(m, count, 0, f);
}

/* Folds the ranks' triangles together in pairs, up a tree, and gives every rank the result. */
static void fold_subcomm(const nv_subcomm *subcomm, int64_t m, const folding *f)
{
    MPI_Datatype column = MPI_DATATYPE_NULL;
    MPI_Type_contiguous(nv_int(m), MPI_DOUBLE, &column);
    MPI_Type_commit(&column);
    for (int gap = 1; gap < subcomm->size && subcomm->position % gap == 0; gap *= 2) {
        if (subcomm->position % (2 * gap) != 0) {
            MPI_Send(f->triangle, nv_int(m), column, subcomm->position - gap, 0, subcomm->comm);
        } else if (subcomm->position + gap < subcomm->size) {
            MPI_Recv(f->block, nv_int(m), column, subcomm->position + gap, 0, subcomm->comm,
                     MPI_STATUS_IGNORE);
            absorb(m, m, m, f);
        }
    }
    MPI_Type_free(&column);
    nv_subcomm_align(subcomm, m * m, f->triangle);
}

natvi_status nv_least_squares_reduce(nv_arena *arena, const nv_design *design,
                                     nv_observations *reduced, natvi_error *error)
{
    const int64_t q = design->rows.width;
    const int64_t m = q + 1;
    *reduced = nv_observations_allocate(arena, m, q, false);
    nv_arena scratch NV_SCOPED = {0};
    NV_TRY(nv_arena_check(arena, error));
    const folding f = {.triangle = NV_NEW(&scratch, double, (m * m)),
                       .block =
                           NV_NEW(&scratch, double, (nv_max(ROWS, design->subcomm ? m : 0) * m)),
                       .reflectors = NV_NEW(&scratch, double, (PANEL * m)),
                       .work = NV_NEW(&scratch, double, (PANEL * m)),
                       .centres = NV_NEW(&scratch, double, (design->groups * m))};
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_group_means(design, f.centres, error));
    for (int64_t first = 0; first < design->rows.count; first += ROWS)
        fold(&design->rows, first, nv_min(ROWS, design->rows.count - first), &f);
    if (design->subcomm)
        fold_subcomm(design->subcomm, m, &f);
    for (int64_t i = 0; i < m; i++) {
        for (int64_t k = i; k < q; k++)
            reduced->x[i * q + k] = f.triangle[k * m + i];
        reduced->y[i] = f.triangle[q * m + i];
    }
    return NATVI_OK;
}
