/* Operations that sweep down the diagonal, a block at a time. At each step a panel or two is
 * broadcast, and every rank updates its own part by a few large products. ScaLAPACK's routines
 * for the same jobs leave far more to thin products and to dtrsm.
 *
 * "Row" and "column" are ScaLAPACK's. To nv_gemm() and nv_substitute(), which work in C order, a
 * column is a row, and a diagonal block of U is a lower triangle. */
#include "structure/cyclic.h"

#include "parallel/collective.h"
#include "structure/triangle.h"

#include <math.h>

/* Where a step's block lies among this rank's rows, or its columns. */
typedef struct {
    int64_t first, end; /* equal, unless the rank has the block */
    int owner;          /* the place that has it */
} cut;

typedef struct {
    const nv_cyclic *cyclic;
    int64_t width;  /* of the block */
    int64_t height; /* of the rank's array */
    cut rows, columns;
    double *diagonal; /* width x width */
    double *above;    /* the step's columns, down to the end of the diagonal block */

    /* `top` has the step's rows of one matrix or of three: `stride` numbers for each of the rank's
     * columns. An update multiplies the first `depth` of them, turned, by the last `depth`. */
    int64_t stride, depth;
    double *top, *right; /* `right` is where the last `depth` start */
    double *turned;      /* `depth` numbers for each of the rank's rows */
} step;

static cut cut_at(const nv_deal *deal, int64_t first, int64_t width)
{
    return (cut){nv_deal_before(deal, first), nv_deal_before(deal, first + width),
                 nv_deal_owner(deal, first)};
}

static step step_at(const nv_cyclic *self, int64_t first, int panels, double *work)
{
    const int64_t width = nv_min(self->rows.block, self->n - first);
    step s = {.cyclic = self,
              .width = width,
              .height = self->rows.most,
              .rows = cut_at(&self->rows, first, width),
              .columns = cut_at(&self->columns, first, width),
              .diagonal = work,
              .above = work + width * width,
              .stride = panels * width,
              .depth = (panels + 1) / 2 * width};
    s.top = s.above + width * s.height;
    s.right = s.top + s.stride - s.depth;
    s.turned = s.top + s.stride * self->columns.most;
    return s;
}

static bool has(cut part)
{
    return part.end > part.first;
}

static void copy_columns(int64_t count, int64_t length, const double *from, int64_t from_stride,
                         double *to, int64_t to_stride)
{
    for (int64_t j = 0; j < count; j++)
        nv_copy(length, from + j * from_stride, to + j * to_stride);
}

/* Whether this rank has the diagonal block. If so, it is copied to `block`. */
static bool get_diagonal(const step *s, const double *matrix, double *block)
{
    const bool mine = has(s->rows) && has(s->columns);
    if (mine)
        copy_columns(s->width, s->width, matrix + s->columns.first * s->height + s->rows.first,
                     s->height, block, s->width);
    return mine;
}

static void put_diagonal(const step *s, const double *block, double *matrix)
{
    copy_columns(s->width, s->width, block, s->width,
                 matrix + s->columns.first * s->height + s->rows.first, s->height);
}

static void share_diagonal(const step *s)
{
    nv_broadcast(s->cyclic->subcomm->comm,
                 s->rows.owner * s->cyclic->columns.places + s->columns.owner, s->width * s->width,
                 s->diagonal);
}

/* Copies the step's rows of the matrix, in this rank's columns from `first` on, into the top. */
static void get_rows(const step *s, const double *matrix, int64_t first, int panel)
{
    if (has(s->rows))
        copy_columns(s->cyclic->columns.count - first, s->width,
                     matrix + first * s->height + s->rows.first, s->height,
                     s->top + first * s->stride + panel * s->width, s->stride);
}

static void share_top(const step *s, int64_t first)
{
    nv_broadcast(s->cyclic->rows.comm, s->rows.owner,
                 (s->cyclic->columns.count - first) * s->stride, s->top + first * s->stride);
}

static void share_above(const step *s, const double *matrix)
{
    if (has(s->columns))
        copy_columns(s->width, s->rows.end, matrix + s->columns.first * s->height, s->height,
                     s->above, s->rows.end);
    nv_broadcast(s->cyclic->columns.comm, s->columns.owner, s->width * s->rows.end, s->above);
}

/* Each of this rank's rows, from `first` on, gets the top of the column with the same number. */
static void turn(const step *s, int64_t first)
{
    const nv_deal *columns = &s->cyclic->columns;
    for (nv_run run = nv_deal_run(&s->cyclic->rows, first); run.count > 0;
         run = nv_deal_run(&s->cyclic->rows, run.local + run.count)) {
        const int owner = nv_deal_owner(columns, run.whole);
        double *block = s->turned + run.local * s->depth;
        if (owner == columns->place)
            copy_columns(run.count, s->depth,
                         s->top + nv_deal_before(columns, run.whole) * s->stride, s->stride, block,
                         s->depth);
        nv_broadcast(columns->comm, owner, run.count * s->depth, block);
    }
}

/* matrix += alpha above right, in local rows `row` to `end`, and columns from `first` on */
static void update_above(const step *s, double alpha, int64_t row, int64_t end, int64_t first,
                         double *matrix)
{
    nv_gemm(NV_PLAIN, NV_PLAIN, s->cyclic->columns.count - first, end - row, s->width, alpha,
            s->right + first * s->stride, s->stride, s->above + row, s->rows.end, 1,
            matrix + first * s->height + row, s->height);
}

/* matrix += alpha turned right, in the blocks on and above the diagonal, from local row `row` and
 * in local columns `first` to `end`. Halving these stairs leaves a few large rectangles. */
static void update_stairs(const step *s, double alpha, int64_t row, int64_t first, int64_t end,
                          double *matrix)
{
    const nv_cyclic *cyclic = s->cyclic;
    const int64_t block = cyclic->columns.block;
    if (first >= end)
        return;
    const int64_t middle = first + (end - first - 1) / block / 2 * block;
    const nv_run run = nv_deal_run(&cyclic->columns, middle);
    const int64_t below = nv_deal_before(&cyclic->rows, run.whole + run.count);
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, end - middle, below - row, s->depth, alpha,
            s->right + middle * s->stride, s->stride, s->turned + row * s->depth, s->depth, 1,
            matrix + middle * s->height + row, s->height);
    update_stairs(s, alpha, row, first, middle, matrix);
    update_stairs(s, alpha, below, middle + run.count, end, matrix);
}

/* Shares the top, and adds alpha times its product to the stairs from `row` and `column` on. */
static void update_rest(const step *s, double alpha, int64_t row, int64_t column, double *matrix)
{
    share_top(s, column);
    turn(s, row);
    update_stairs(s, alpha, row, column, s->cyclic->columns.count, matrix);
}

/* matrix_12 <- U_11^-T matrix_12 */
static void solve_rows(const step *s, double *matrix)
{
    if (has(s->rows))
        nv_substitute(s->width, s->diagonal, s->width, false,
                      nv_rows(matrix + s->columns.end * s->height + s->rows.first,
                              s->cyclic->columns.count - s->columns.end, s->height));
}

bool nv_cyclic_cholesky(const nv_cyclic *self, double *matrix, double *work)
{
    for (int64_t first = 0; first < self->n; first += self->rows.block) {
        const step s = step_at(self, first, 1, work);
        if (get_diagonal(&s, matrix, s.diagonal)) {
            if (!nv_cholesky(s.width, s.diagonal))
                s.diagonal[0] = NAN;
            put_diagonal(&s, s.diagonal, matrix);
        }
        share_diagonal(&s);
        if (!nv_all_finite(s.width * s.width, s.diagonal))
            return false;
        solve_rows(&s, matrix);
        get_rows(&s, matrix, s.columns.end, 0);
        update_rest(&s, -1, s.rows.end, s.columns.end, matrix);
    }
    return true;
}

/* matrix_01 <- matrix_01 U_11^-1 */
static void solve_columns(const step *s, double *matrix)
{
    if (has(s->columns))
        nv_substitute(s->width, s->diagonal, s->width, false,
                      nv_columns(matrix + s->columns.first * s->height, s->rows.first, s->height));
}

/* block <- U_11^-T block U_11^-1. The mean of the two triangles is exact for a block that differs
 * only by rounding. Either triangle alone is not, and the later steps would magnify that. */
static void whiten_diagonal(const step *s, double *block)
{
    const int64_t n = s->width;
    nv_mirror_lower(n, block);
    nv_substitute(n, s->diagonal, n, false, nv_columns(block, n, n));
    nv_substitute(n, s->diagonal, n, false, nv_rows(block, n, n));
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < i; j++)
            block[i * n + j] = block[j * n + i] = block[i * n + j] / 2 + block[j * n + i] / 2;
}

/* With 0, 1 and 2 for the blocks before, at and after the step, in this order:
 *
 *     A_01 <- A_01 U_11^-1      A_11 <- U_11^-T A_11 U_11^-1
 *     W = U_11^-T A_12          A_12 <- W - A_11 U_12
 *     A_22 <- A_22 - [W; U_12]^T [U_12; A_12]
 *     A_02 <- A_02 - A_01 U_12
 *
 * That is n^3 operations in all, where two solves would take 4 n^3 / 3. */
void nv_cyclic_whiten(const nv_cyclic *self, const double *u, double *symmetric, double *work)
{
    for (int64_t first = 0; first < self->n; first += self->rows.block) {
        const step s = step_at(self, first, 3, work);
        const int64_t later = s.columns.end;
        get_diagonal(&s, u, s.diagonal);
        share_diagonal(&s);
        solve_columns(&s, symmetric);
        if (get_diagonal(&s, symmetric, s.above)) {
            whiten_diagonal(&s, s.above);
            put_diagonal(&s, s.above, symmetric);
        }
        solve_rows(&s, symmetric);
        get_rows(&s, symmetric, later, 0);
        get_rows(&s, u, later, 1);
        share_above(&s, symmetric);
        update_above(&s, -1, s.rows.first, s.rows.end, later, symmetric);
        get_rows(&s, symmetric, later, 2);
        update_rest(&s, -1, s.rows.end, later, symmetric);
        update_above(&s, -1, 0, s.rows.first, later, symmetric);
    }
    nv_cyclic_mirror(self, symmetric);
}

void nv_cyclic_add_gram(const nv_cyclic *self, double alpha, const double *a, bool triangular,
                        double *product, double *work)
{
    for (int64_t first = 0; first < self->n; first += self->rows.block) {
        const step s = step_at(self, first, 1, work);
        const int64_t row = triangular ? s.rows.first : 0;
        const int64_t column = triangular ? s.columns.first : 0;
        get_rows(&s, a, column, 0);
        update_rest(&s, alpha, row, column, product);
    }
}

/* From the last block back, so that each panel of `left` is read before it is changed. */
void nv_cyclic_multiply(const nv_cyclic *self, double *left, const double *right, double *work)
{
    const int64_t block = self->rows.block;
    for (int64_t first = (self->n - 1) / block * block; first >= 0; first -= block) {
        const step s = step_at(self, first, 1, work);
        get_rows(&s, right, s.columns.first, 0);
        share_top(&s, s.columns.first);
        share_above(&s, left);
        for (int64_t j = s.columns.first; j < s.columns.end; j++)
            nv_fill(s.rows.end, 0, left + j * s.height);
        update_above(&s, 1, 0, s.rows.end, s.columns.first, left);
    }
}
