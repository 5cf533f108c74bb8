/* Lin, Nielsen, Khan and Schmidt (2021), section 3.3 and appendix E.
 *
 * The d x d matrix W has n degrees of freedom and the mean A A^T, where A is lower triangular: the
 * paper's B is A^-T. By Bartlett's decomposition W's Cholesky factor is A T, where T is lower
 * triangular, n T_ii^2 is chi-squared with n - i degrees of freedom for i = 0, 1, ..., and the rest
 * of sqrt(n) T is standard normal.
 *
 * A component is the centre (the coordinates of the mean), A (d x d) and n. A move is a symmetric X
 * (d x d), which takes the mean to A (I + X) A^T, and then a change of n at a fixed mean. The
 * Fisher matrix is diagonal in those. */
#include "family/general.h"

#include "base/special.h"
#include "model/scalar.h"
#include "structure/triangle.h"

#include <cblas.h>
#include <inttypes.h>

/* The settings. */
enum {
    FIRST_DOF, /* or 0 */
    FIXED_DOF
};

static const double largest_growth = 4;  /* of the mean in a step, in any direction */
static const double largest_fall = 0.75; /* the share of n - d + 1 that a step may remove */

typedef struct {
    int64_t d;
    int side; /* d again */
    const double *a;
    double n;
    double *first, *second, *work; /* scratch: d x d, d x d, and nv_root_work(d) */
} wishart;

static wishart view(const nv_family *family, const double *component)
{
    const nv_structure *structure = family->structure;
    const int64_t d = structure->parts[0].shape[0];
    const double *a = component + family->dimension;
    double *scratch = structure->scratch;
    return (wishart){d, nv_int(d), a, a[d * d], scratch, scratch + d * d, scratch + 2 * d * d};
}

static natvi_status read_keys(const nv_config *family, const nv_family_kind *kind,
                              const nv_layout *layout, nv_structure_spec *spec, natvi_error *error)
{
    (void)kind;
    if (layout->variable_count != 1 || layout->variables[0].transform != NV_DEFINITE)
        return NV_REJECT(family, "kind", error,
                         "wishart needs a model whose only parameter is a positive-definite "
                         "matrix; use gaussian");
    bool fixed = false;
    NV_TRY(nv_config_integer(family, "dof", nv_definite_side(layout->dimension), NV_LARGEST_SEED,
                             &spec->settings[FIRST_DOF], error));
    NV_TRY(nv_config_flag(family, "fixed_dof", &fixed, error));
    if (fixed && !nv_config_has(family, "dof"))
        return NV_REJECT(family, "fixed_dof", error, "give their number in family.dof");
    spec->settings[FIXED_DOF] = fixed;
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_family_kind *kind, nv_structure *structure,
                           natvi_error *error)
{
    const int64_t *settings = structure->spec.settings;
    const int64_t d = nv_definite_side(structure->dimension);
    if (d == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s needs a triangle of parameters", kind->name);
    nv_structure_add_part(arena, structure,
                          (nv_factor_part){"mean_root", 2, {d, d}, {"row", "column"}, 0});
    nv_structure_add_part(arena, structure, (nv_factor_part){"dof", 1, {1}, {"matrix"}, d * d});
    structure->spec.name = settings[FIXED_DOF]
                               ? nv_format(arena, "dense, dof %" PRId64, settings[FIRST_DOF])
                               : "dense";
    structure->factor_size = structure->tangent_size = d * d + 1;
    structure->scratch_size = 2 * d * d + nv_root_work(d);
    return NATVI_OK;
}

/* log T_ii has a variance of about 1 / (2 n). */
static void start(const nv_family *family, const double *mean, const double *scale,
                  double *component)
{
    const int64_t p = family->dimension;
    const int64_t d = view(family, component).d;
    const int64_t given = family->structure->spec.settings[FIRST_DOF];
    nv_copy(p, mean, component);
    nv_definite_root(d, mean, component + p);
    component[p + d * d] = given > 0 ? (double)given : 2 * (double)d + 0.5 / (scale[0] * scale[0]);
}

static double shape_of(const wishart *q, int64_t i)
{
    return (q->n - (double)i) / 2;
}

/* Writes the coordinates of draw s's T, and returns their log density. */
static double draw_bartlett(const wishart *q, const nv_general_draws *draws, int64_t s, double *t)
{
    const int64_t p = nv_triangle_size(q->d);
    const int64_t draw = draws->first + s;
    const double scale = (draws->paired && draw % 2 ? -1 : 1) / sqrt(q->n);
    nv_fill(p, 0, t);
    if (!draws->at_mean)
        nv_random_normals(draws->stream, (draws->paired ? draw / 2 : draw) * p, p, t);
    double value = (double)(p - q->d) * (0.5 * log(q->n) - NV_HALF_LOG_TWO_PI);
    for (int64_t i = 0; i < q->d; i++) {
        double *row = t + nv_triangle_size(i);
        const double a = shape_of(q, i);
        const double shift = log(2 * a / q->n);
        const double variate =
            draws->at_mean ? -shift : nv_gamma_variate(a, nv_general_uniform(draws, s, q->d, i));
        value += M_LN2 + nv_gamma_variate_log_density(a, variate) - nv_dot(i, row, row) / 2;
        nv_scale(i, scale, row);
        row[i] = (variate + shift) / 2;
    }
    return value;
}

/* The map from T's coordinates to those of A T has the determinant prod A_ii^i. */
static void draw(const nv_family *family, const double *component, const nv_general_draws *draws)
{
    const wishart q = view(family, component);
    const int64_t p = family->dimension;
    double log_determinant = 0;
    for (int64_t i = 0; i < q.d; i++)
        log_determinant += (double)i * log(q.a[i * q.d + i]);
    for (int64_t s = 0; s < draws->count; s++) {
        double *point = draws->points + s * p;
        const double value = draw_bartlett(&q, draws, s, point);
        if (draws->log_q)
            draws->log_q[s] = value - log_determinant;
        if (draws->notes)
            nv_copy(p, point, draws->notes + s * p);
        nv_definite_root(q.d, point, q.first);
        cblas_dtrmm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, q.side,
                    q.side, 1, q.a, q.side, q.first, q.side);
        nv_definite_coordinates(q.d, q.first, point);
    }
}

/* The gradient of b in T, in the lower triangle of `slopes`, from that of l in w. */
static void pull_back(const wishart *q, const double *t, const double *gradient, bool with_log_q,
                      double *slopes)
{
    const int64_t d = q->d;
    nv_fill(d * d, 0, slopes);
    for (int64_t i = 0; i < d; i++) {
        nv_copy(i + 1, gradient + nv_triangle_size(i), slopes + i * d);
        slopes[i * d + i] /= q->a[i * d + i] * t[i * d + i];
    }
    cblas_dtrmm(CblasRowMajor, CblasLeft, CblasLower, CblasTrans, CblasNonUnit, q->side, q->side, 1,
                q->a, q->side, slopes, q->side);
    for (int64_t i = 0; i < d && with_log_q; i++) {
        nv_axpy(i + 1, -q->n, t + i * d, slopes + i * d);
        slopes[i * d + i] += 2 * shape_of(q, i) / t[i * d + i];
    }
}

/* db / dn, through T at fixed random numbers. */
static double by_dof(const wishart *q, const nv_general_draws *draws, int64_t s, const double *t,
                     const double *slopes)
{
    double sum = 0;
    for (int64_t i = 0; i < q->d; i++) {
        const double a = shape_of(q, i);
        const int64_t row = i * q->d;
        const double slope = nv_gamma_variate_slope(a, nv_general_uniform(draws, s, q->d, i));
        sum += slopes[row + i] * t[row + i] * (slope + (double)i / (a * q->n)) / 4 -
               nv_dot(i, slopes + row, t + row) / (2 * q->n);
    }
    return sum;
}

/* X moves T by L T, where L is lower triangular and L + L^T = X. */
static void accumulate(const nv_family *family, const double *component,
                       const nv_general_draws *draws, const nv_general_losses *losses, double *sums)
{
    const wishart q = view(family, component);
    const int64_t p = family->dimension;
    const bool learns = !family->structure->spec.settings[FIXED_DOF] && !draws->at_mean;
    double *t = q.first;
    double *slopes = q.second;
    for (int64_t s = 0; s < draws->count; s++) {
        if (losses->weights[s] == 0)
            continue;
        nv_definite_root(q.d, draws->notes + s * p, t);
        pull_back(&q, t, losses->gradients + s * p, !losses->searching, slopes);
        if (learns)
            sums[q.d * q.d] += by_dof(&q, draws, s, t, slopes);
        cblas_dtrmm(CblasRowMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, q.side, q.side,
                    0.5, t, q.side, slopes, q.side);
        for (int64_t i = 0; i < q.d; i++)
            for (int64_t j = 0; j < q.d; j++)
                sums[i * q.d + j] += slopes[nv_max(i, j) * q.d + nv_min(i, j)];
    }
}

/* F = n / 2 for X, and sum_i trigamma((n - i) / 2) / 4 - d / (2 n) for n. */
static void solve(const nv_family *family, const double *component, const double *const means[2],
                  double *const directions[2])
{
    const wishart q = view(family, component);
    const int64_t last = q.d * q.d;
    double information = 0;
    for (int64_t i = 0; i < q.d; i++)
        information +=
            (nv_trigamma_rest(shape_of(&q, i)) + (double)i / (shape_of(&q, i) * q.n)) / 4;
    for (int h = 0; h < 2; h++) {
        nv_copy(last, means[h], directions[h]);
        nv_scale(last, 2 / q.n, directions[h]);
        directions[h][last] = means[h][last] / information;
    }
}

/* The paper's step is B <- B h(M) with M = size direction / 2, and a softplus for (n - d + 1) / 2.
 * The other is a straight line in the natural parameters n and n B B^T, which a step of size 1
 * follows to a conjugate posterior. Either way B's multiplier must be upper triangular, so a lower
 * one is found with the rows and columns in reverse. */
static void step(const nv_family *family, nv_general_move move, double *component, double *memory)
{
    const wishart q = view(family, component);
    const int64_t last = q.d * q.d;
    const double excess = q.n - (double)(q.d - 1);
    const double change = -move.size * move.direction[last];
    const double moved =
        move.plain ? 2 * nv_softplus_step(excess / 2, change / 2)
                   : fmax(excess + fmax(change, -largest_fall * excess), 2 * NV_LEAST_SHAPE);
    const double n = change == 0 ? q.n : moved + (double)(q.d - 1);
    (void)memory;
    for (int64_t k = 0; k < last; k++)
        q.first[last - 1 - k] = move.size * move.direction[k] * (move.plain ? 0.5 : q.n / n);
    if (move.plain) {
        nv_retraction_root(q.d, q.first, NULL, q.work);
    } else {
        for (int64_t i = 0; i < q.d; i++)
            q.first[i * q.d + i] += 1;
        nv_floored_root(q.d, 1 / largest_growth, q.first, q.work);
    }
    for (int64_t k = 0; k < last; k++)
        q.second[k] = q.first[last - 1 - k];
    double *a = component + family->dimension;
    cblas_dtrsm(CblasRowMajor, CblasRight, CblasUpper, CblasTrans, CblasNonUnit, q.side, q.side, 1,
                q.second, q.side, a, q.side);
    a[last] = n;
    nv_definite_coordinates(q.d, a, component);
}

static const char *const keys[] = {"dof", "fixed_dof", NULL};

static const nv_general_family general = {
    .keys = keys, .by_path = true, .searches = true, NV_GENERAL_OPERATIONS};

const nv_family_kind nv_wishart_family = {"wishart", .general = &general};
