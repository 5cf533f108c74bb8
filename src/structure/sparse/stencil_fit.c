/* Each frequency's KL, 1 / r + log r for a ratio r of the two spectra, is weighted by how much it
 * matters to a cell's variance. Newton's method minimises their sum, from a spectrum that is too
 * high everywhere. */
#include "structure/sparse/stencil.h"
#include "structure/triangle.h"

#include <math.h>

enum {
    LEVELS = 4 /* of D */
};

static const struct {
    double least_weight; /* beside a mean of about 1: it keeps the KL itself in bounds */
    double condition;    /* beyond it, rounding would spoil the least eigenvalues */
    double decrement, ridge;
    int rounds, halvings;
} limits = {.least_weight = 0.003,
            .condition = 1e12,
            .decrement = 1e-8,
            .ridge = 1e-13,
            .rounds = 200,
            .halvings = 40};

/* The frequencies from 0 to pi on each axis, which stand for the rest. */
typedef struct {
    int64_t count, terms;
    double levels[LEVELS];
    double *shares, *wanted, *weights; /* count: of the grid; C's eigenvalue; in the loss */
    double *basis, *work;              /* count x terms: each term, over C's eigenvalue */
    double *ratios;                    /* count */
} fitting;

/* Steps through the powers of the two axes. Start from {0, -1}. */
static bool next_term(const int64_t *grid, int reach, int *powers)
{
    if (++powers[1] + powers[0] > reach || powers[1] > grid[1] / 2) {
        powers[0]++;
        powers[1] = 0;
    }
    return powers[0] <= reach && powers[0] <= grid[0] / 2;
}

static void list_frequencies(const nv_stationary_hessian *hessian, int reach, const fitting *self)
{
    const int64_t *grid = hessian->grid;
    double *next = self->basis;
    for (int64_t k = 0; k < self->count; k++) {
        const int64_t waves[] = {k / (grid[1] / 2 + 1), k % (grid[1] / 2 + 1)};
        double sines[2];
        self->wanted[k] = hessian->spectrum[waves[0] * grid[1] + waves[1]];
        self->shares[k] = 1;
        for (int axis = 0; axis < 2; axis++) {
            sines[axis] = sin(M_PI * (double)waves[axis] / (double)grid[axis]);
            self->shares[k] *= (2 * waves[axis] % grid[axis] == 0 ? 1 : 2) / (double)grid[axis];
        }
        for (int powers[] = {0, -1}; next_term(grid, reach, powers);)
            *next++ = pow(sines[0], 2 * powers[0]) * pow(sines[1], 2 * powers[1]) / self->wanted[k];
    }
}

/* Of a cell, under the present ratios, where D is `level` everywhere. */
static double variance_at(const fitting *self, double level)
{
    double sum = 0;
    for (int64_t k = 0; k < self->count; k++)
        sum += self->shares[k] / (self->ratios[k] * self->wanted[k] + level);
    return sum;
}

/* Also gives the true variances. */
static void weigh(const fitting *self, double *variances)
{
    nv_fill(self->count, 1, self->ratios);
    nv_axpy(self->count, limits.least_weight, self->shares, self->weights);
    for (int n = 0; n < LEVELS; n++) {
        variances[n] = variance_at(self, self->levels[n]);
        for (int64_t k = 0; k < self->count; k++) {
            const double variance = 1 / (self->wanted[k] + self->levels[n]);
            self->weights[k] +=
                self->shares[k] * (self->wanted[k] * variance) * (variance / variances[n]) / LEVELS;
        }
    }
}

/* Sets the ratios. */
static double loss_at(const fitting *self, const double *coefficients)
{
    double sum = 0;
    for (int64_t k = 0; k < self->count; k++) {
        const double r = nv_dot(self->terms, self->basis + k * self->terms, coefficients);
        self->ratios[k] = r;
        sum += r > 0 ? self->weights[k] * (1 / r + log(r)) : INFINITY;
    }
    return sum;
}

/* The curvature in log r is raised to 1 where it is less. Returns Newton's decrement. */
static double find_step(const fitting *self, double *step)
{
    const int64_t n = self->terms;
    double curvature[NV_MOST_TERMS * NV_MOST_TERMS] = {0};
    nv_fill(n, 0, step);
    for (int64_t k = 0; k < self->count; k++) {
        const double r = self->ratios[k];
        const double root = sqrt(self->weights[k] * fmax(1, 2 / r - 1)) / r;
        nv_axpy(n, self->weights[k] * (1 / r - 1) / r, self->basis + k * n, step);
        for (int64_t j = 0; j < n; j++)
            self->work[k * n + j] = root * self->basis[k * n + j];
    }
    nv_add_products(n, self->count, 1, self->work, self->work, curvature);
    for (int64_t j = 0; j < n; j++)
        curvature[j * n + j] *= 1 + limits.ridge;
    if (!nv_cholesky(n, curvature))
        return 0;
    nv_substitute(n, curvature, n, false, nv_rows(step, 1, n));
    const double decrement = nv_dot(n, step, step);
    nv_substitute(n, curvature, n, true, nv_rows(step, 1, n));
    return decrement;
}

static void descend(const fitting *self, double *coefficients)
{
    double step[NV_MOST_TERMS];
    double loss = loss_at(self, coefficients);
    for (int round = 0; round < limits.rounds && find_step(self, step) > limits.decrement;
         round++) {
        const double before = loss;
        double trial[NV_MOST_TERMS];
        for (int halving = 0; halving < limits.halvings && !(loss < before); halving++) {
            nv_copy(self->terms, coefficients, trial);
            nv_axpy(self->terms, ldexp(1, -halving), step, trial);
            loss = loss_at(self, trial);
        }
        if (!(loss < before))
            break;
        nv_copy(self->terms, trial, coefficients);
    }
    loss_at(self, coefficients);
}

static double error_of(const fitting *self, const double *variances)
{
    double least = INFINITY;
    double most = 0;
    double worst = 0;
    for (int64_t k = 0; k < self->count; k++) {
        least = fmin(least, self->ratios[k] * self->wanted[k]);
        most = fmax(most, self->ratios[k] * self->wanted[k]);
    }
    for (int n = 0; n < LEVELS; n++)
        worst = fmax(worst, fabs(sqrt(variance_at(self, self->levels[n]) / variances[n]) - 1));
    return most < limits.condition * least ? worst : INFINITY;
}

natvi_status nv_fit_stencil(const nv_stationary_hessian *hessian, int reach, nv_stencil_fit *fit,
                            natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t count = (hessian->grid[0] / 2 + 1) * (hessian->grid[1] / 2 + 1);
    fitting self = {count, .levels = {0, hessian->typical / 10, hessian->typical, hessian->most}};
    for (int powers[] = {0, -1}; next_term(hessian->grid, reach, powers);)
        self.terms++;
    self.shares = NV_NEW(&scratch, double, count);
    self.wanted = NV_NEW(&scratch, double, count);
    self.weights = NV_NEW(&scratch, double, count);
    self.ratios = NV_NEW(&scratch, double, count);
    self.basis = NV_NEW(&scratch, double, count *self.terms);
    self.work = NV_NEW(&scratch, double, count *self.terms);
    NV_TRY(nv_arena_check(&scratch, error));
    double variances[LEVELS];
    list_frequencies(hessian, reach, &self);
    weigh(&self, variances);
    *fit = (nv_stencil_fit){reach, .coefficients = {self.wanted[nv_argmax(count, self.wanted)]}};
    descend(&self, fit->coefficients);
    fit->error = error_of(&self, variances);
    return NATVI_OK;
}

/* The entry at this lag, in the matrix whose spectrum is sin^(2 power)(frequency / 2). */
static double entry_of_power(int power, int lag)
{
    if (power == 0)
        return lag == 0;
    return entry_of_power(power - 1, lag) / 2 -
           (entry_of_power(power - 1, lag - 1) + entry_of_power(power - 1, lag + 1)) / 4;
}

static double entry_at(const int64_t *grid, const nv_stencil_fit *fit, int down, int along)
{
    const double *coefficient = fit->coefficients;
    double sum = 0;
    for (int powers[] = {0, -1}; next_term(grid, fit->reach, powers);)
        sum += *coefficient++ * entry_of_power(powers[0], down) * entry_of_power(powers[1], along);
    return sum;
}

static int64_t neighbour(const int64_t *grid, int64_t cell, int down, int along)
{
    return (cell / grid[1] + grid[0] + down) % grid[0] * grid[1] +
           (cell % grid[1] + grid[1] + along) % grid[1];
}

/* Lists the pairs if the matrix has no pattern yet, and otherwise adds the entries. */
static void visit_lags(nv_arena *arena, const int64_t *grid, const nv_stencil_fit *fit,
                       nv_pairs *pairs, const nv_sparse_matrix *matrix)
{
    for (int down = -fit->reach; down <= fit->reach; down++) {
        for (int along = -fit->reach; along <= fit->reach; along++) {
            const double entry = entry_at(grid, fit, down, along);
            for (int64_t i = 0; i < grid[0] * grid[1] && entry != 0; i++) {
                const int64_t j = neighbour(grid, i, down, along);
                if (matrix->values)
                    *nv_sparse_entry(matrix, i, j) += entry;
                else if (j < i)
                    nv_pairs_add(arena, pairs, i, j);
            }
        }
    }
}

natvi_status nv_make_stencil(nv_arena *arena, const nv_stationary_hessian *hessian,
                             const nv_stencil_fit *fit, nv_stencil *stencil, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = hessian->grid[0] * hessian->grid[1];
    nv_pairs pairs = {0};
    *stencil = (nv_stencil){0};
    visit_lags(&scratch, hessian->grid, fit, &pairs, &stencil->matrix);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_sparse_from_pairs(arena, p, &pairs, &stencil->matrix, error));
    visit_lags(NULL, hessian->grid, fit, NULL, &stencil->matrix);
    stencil->centre = *nv_sparse_entry(&stencil->matrix, 0, 0);
    for (int64_t k = 0; k < p; k++) {
        stencil->true_centre += hessian->spectrum[k];
        stencil->variance += 1 / hessian->spectrum[k];
    }
    stencil->true_centre /= (double)p;
    stencil->variance /= (double)p;
    return NATVI_OK;
}
