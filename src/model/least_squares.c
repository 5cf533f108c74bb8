/* Blocks of [x, y - offset] are folded into one triangle R by Householder reflections. Unlike
 * x^T x, R keeps the residuals accurate when the response is huge beside its noise. */
#include "model/least_squares.h"

#include "base/linear.h"

#include <lapacke.h>

enum {
    ROWS = 512,
    PANEL = 16
};

/* In LAPACK's order, by columns; m = q + 1. */
typedef struct {
    double *triangle;   /* R, m x m */
    double *block;      /* ROWS x m */
    double *reflectors; /* PANEL x m */
    double *work;       /* PANEL x m */
    double *centre;     /* the mean of the group in hand, m */
} folding;

static double entry(const nv_rows *rows, int64_t i, int64_t k)
{
    return k < rows->width ? rows->x[i * rows->width + k] : rows->y[i] - rows->offset[i];
}

/* A column that is constant in the group gets exactly that mean. */
static void find_centre(const nv_rows *rows, int64_t first, int64_t end, double *centre)
{
    nv_fill(rows->width + 1, 0, centre);
    for (int64_t i = first; i < end; i++)
        for (int64_t k = 0; k <= rows->width; k++)
            centre[k] += entry(rows, i, k) - entry(rows, first, k);
    for (int64_t k = 0; k <= rows->width; k++)
        centre[k] = entry(rows, first, k) + centre[k] / (double)(end - first);
}

static void fold(const nv_design *design, int64_t first, int64_t count, const folding *f)
{
    const nv_rows *rows = &design->rows;
    const int64_t m = rows->width + 1;
    for (int64_t i = first; i < first + count; i++) {
        if (rows->group && i == design->group_start[rows->group[i]])
            find_centre(rows, i, design->group_start[rows->group[i] + 1], f->centre);
        for (int64_t k = 0; k < m; k++)
            f->block[k * count + i - first] = entry(rows, i, k) - f->centre[k];
    }
    LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, nv_int(count), nv_int(m), 0, nv_int(nv_min(PANEL, m)),
                        f->triangle, nv_int(m), f->block, nv_int(count), f->reflectors, PANEL,
                        f->work);
}

natvi_status nv_least_squares_reduce(nv_arena *arena, const nv_design *design, nv_rows *reduced,
                                     natvi_error *error)
{
    const int64_t q = design->rows.width;
    const int64_t m = q + 1;
    *reduced = nv_rows_allocate(arena, m, q, false);
    nv_arena *scratch = nv_arena_child(arena);
    NV_TRY(nv_arena_check(arena, error));
    const folding f = {.triangle = NV_NEW(scratch, double, (m * m)),
                       .block = NV_NEW(scratch, double, (ROWS * m)),
                       .reflectors = NV_NEW(scratch, double, (PANEL * m)),
                       .work = NV_NEW(scratch, double, (PANEL * m)),
                       .centre = NV_NEW(scratch, double, m)};
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t first = 0; first < design->rows.count; first += ROWS)
        fold(design, first, nv_min(ROWS, design->rows.count - first), &f);
    for (int64_t i = 0; i < m; i++) {
        for (int64_t k = i; k < q; k++)
            reduced->x[i * q + k] = f.triangle[k * m + i];
        reduced->y[i] = f.triangle[q * m + i];
    }
    nv_arena_release(scratch);
    return NATVI_OK;
}
