/* The Gaussian, skew-normal, Student-t and skew-t, through the normal surrogate. The parameters are
 * the location xi, the packed scale Omega, the slant eta = B a, and log nu.
 *
 * The last two are auxiliary. A large slant is a sharp edge, which few rows see and which ties eta
 * to xi, so the two take a Gauss-Newton step together. With h = -d^2 log f / ds^2, and whitened
 * changes u of xi and v of eta, its curvature is
 *
 *     W |u|^2 + sum r h (v . z - a . u)^2 + ridge,   W = sum r w.
 *
 * At a sharp edge h also gets a term like a logarithmic barrier's, w / (1 + w s^2). Without it a
 * step would run the edge into rows that the true curvature does not yet see. */
#include "family/standard.h"
#include "mle/elliptical.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

#include <math.h>

static const double largest_slant = 1e3; /* |a|; beyond it a penalty holds it */
static const double first_slant = 1.5;
static const double flat_slant = 0.25;
static const double sharp_slant = 10;
static const double ridge_weight = 0.1;
static const double barrier_weight = 0.7;

/* Offsets into the parameters, or into a vector like them. */
typedef struct {
    int64_t d, scale, slant, dof, size;
} offsets;

static offsets offsets_of(const nv_family *family)
{
    offsets at = {.d = family->dimension, .scale = family->dimension};
    at.slant = at.scale + nv_packed_size(at.d, true);
    at.dof = at.slant + (family->kind->slanted ? at.d : 0);
    at.size = at.dof + family->kind->heavy;
    return at;
}

/* What each row gives. The first five weigh both 1 and z in the sums. */
enum {
    WEIGHT,   /* w = -2 d log f / dQ */
    PULL,     /* d log f / ds */
    BEND,     /* h */
    SKEWNESS, /* (Q - d) w^(3/2): a third moment, made robust to heavy tails */
    BEHIND,   /* 1 if s <= 0 */
    MOMENTS,
    DOF_SCORE = MOMENTS
};

typedef struct {
    double *totals, *dof;
    double *vectors; /* MOMENTS x d */
    double *scatter; /* sum r w z z^T */
    double *bends;   /* sum r h z z^T; finish() leaves the factor of the slant's curvature there */
} sums;

static sums sums_of(const nv_part *part)
{
    const int64_t d = part->family->dimension;
    double *vectors = part->sums + MOMENTS + NV_DOF_SUMS;
    double *scatter = vectors + MOMENTS * d;
    return (sums){part->sums, part->sums + MOMENTS, vectors, scatter, scatter + d * d};
}

static int64_t parameter_count(const nv_family *family)
{
    return offsets_of(family).size;
}

static int64_t sum_count(const nv_family *family)
{
    const int64_t d = family->dimension;
    return MOMENTS * (1 + d) + NV_DOF_SUMS + (1 + family->kind->slanted) * d * d;
}

static double *term(const nv_part *part, int64_t which)
{
    return part->terms + which * NV_MLE_BLOCK;
}

static bool slanting(const nv_part *part)
{
    return part->family->kind->slanted && !part->symmetric;
}

static const double *slant_of(const nv_part *part)
{
    return part->component + part->family->slant;
}

static double squared_slant(const nv_part *part)
{
    return slanting(part) ? nv_dot(part->family->dimension, slant_of(part), slant_of(part)) : 0;
}

static void act(const nv_part *part, nv_action action, double *vector)
{
    nv_component_act(part->family, part->component, action, 1, vector);
}

static void begin(const nv_part *part, const double *mean, const double *covariance)
{
    const offsets at = offsets_of(part->family);
    const bool heavy = part->family->kind->heavy;
    nv_fill(at.size, 0, part->parameters);
    nv_copy(at.d, mean, part->parameters);
    nv_pack(at.d, true, 1, covariance, part->parameters + at.scale);
    if (heavy) {
        nv_scale(at.slant - at.scale, 1 - 2.0 / NV_FIRST_DOF, part->parameters + at.scale);
        part->parameters[at.dof] = log(NV_FIRST_DOF);
    }
}

/* The likelihood is flat in large degrees of freedom, so they could not come back from there. */
static void begin_slanted(const nv_part *part, const double *location, const double *scale,
                          const double *slant)
{
    const offsets at = offsets_of(part->family);
    nv_copy(at.d, location, part->parameters);
    nv_pack(at.d, true, 1, scale, part->parameters + at.scale);
    nv_copy(at.d, slant, part->parameters + at.slant);
    if (part->family->kind->heavy)
        part->parameters[at.dof] = fmin(part->parameters[at.dof], log(NV_FIRST_DOF));
}

static bool place(const nv_part *part)
{
    const nv_family *family = part->family;
    const offsets at = offsets_of(family);
    nv_unpack(at.d, true, 1, part->parameters + at.scale, part->matrices[0]);
    if (!nv_place_scale(part, part->matrices[0]))
        return false;
    nv_copy(at.d, part->parameters, part->component);
    if (family->kind->slanted) {
        nv_copy(at.d, part->parameters + at.slant, part->component + family->slant);
        act(part, NV_B_INVERSE, part->component + family->slant);
    }
    if (family->kind->heavy)
        part->component[family->dof] = exp(part->parameters[at.dof]);
    return true;
}

/* h, from the slope of log T(t; m) at t = s sqrt((nu + d) / (nu + Q)) */
static double bend(const nv_standard *f, double q, double s, double by_s)
{
    if (!f->kind->heavy)
        return by_s * (by_s + s);
    const double m = f->dof + f->p;
    return by_s * (by_s + s * (m + 1) / (f->dof + q + s * s));
}

static void score(const nv_part *part, int64_t count, const double *x, double *values)
{
    const nv_family *family = part->family;
    const int64_t d = family->dimension;
    const nv_family_kind kind = {.slanted = slanting(part), .heavy = family->kind->heavy};
    const double dof = kind.heavy ? part->component[family->dof] : 0;
    const nv_standard f = nv_standard_make(&kind, d, dof);
    const double log_determinant = nv_component_log_determinant(family, part->component);
    const double squared = squared_slant(part);
    const double barrier = barrier_weight * squared / (squared + sharp_slant * sharp_slant);
    nv_component_whiten(family, part->component, count, x, part->z);
    for (int64_t i = 0; i < count; i++) {
        const double *z = part->z + i * d;
        const double q = nv_dot(d, z, z);
        const double s = kind.slanted ? nv_dot(d, slant_of(part), z) : 0;
        const nv_standard_terms at = nv_standard_evaluate(&f, q, s);
        const double w = fmax(-2 * at.by_q, 0);
        values[i] = at.value + log_determinant;
        term(part, WEIGHT)[i] = w;
        term(part, PULL)[i] = at.by_s;
        term(part, BEND)[i] = fmax(bend(&f, q, s, at.by_s), 0) + barrier * w / (1 + w * s * s);
        term(part, BEHIND)[i] = s <= 0;
        term(part, SKEWNESS)[i] = (q - (double)d) * w * sqrt(w);
        term(part, DOF_SCORE)[i] = dof * at.by_dof;
    }
}

static void accumulate(const nv_part *part, int64_t count, const double *responsibilities)
{
    const int64_t d = part->family->dimension;
    const sums sum = sums_of(part);
    for (int m = 0; m < MOMENTS; m++)
        for (int64_t i = 0; i < count; i++) {
            term(part, m)[i] *= responsibilities[i];
            sum.totals[m] += term(part, m)[i];
        }
    nv_dof_accumulate(count, responsibilities, term(part, DOF_SCORE), sum.dof);
    nv_gemm(NV_PLAIN, NV_PLAIN, MOMENTS, d, count, 1, part->terms, NV_MLE_BLOCK, part->z, d, 1,
            sum.vectors, d);
    nv_add_outer_products(count, d, term(part, WEIGHT), part->z, part->block, sum.scatter);
    if (slanting(part))
        nv_add_outer_products(count, d, term(part, BEND), part->z, part->block, sum.bends);
}

/* matrix += multiple x x^T */
static void add_outer(int64_t d, double multiple, const double *x, double *matrix)
{
    for (int64_t i = 0; i < d; i++)
        nv_axpy(d, multiple * x[i], x, matrix + i * d);
}

/* 1 / the curvature in u along a */
static double compliance(const nv_part *part)
{
    const double *totals = sums_of(part).totals;
    return 1 / (totals[WEIGHT] + totals[BEND] * squared_slant(part));
}

/* The curvature in v once u is eliminated. The ridge is a multiple of (I + a a^T)^-1. */
static void factor_bends(const nv_part *part, double wall_curvature)
{
    const int64_t d = part->family->dimension;
    const sums sum = sums_of(part);
    const double squared = squared_slant(part);
    const double ridge = ridge_weight * part->mass / (1 + squared);
    nv_mirror_lower(d, sum.bends);
    nv_shift_diagonal(d, ridge, sum.bends);
    add_outer(d, (wall_curvature / (1 + squared) - ridge) / (1 + squared), slant_of(part),
              sum.bends);
    add_outer(d, -compliance(part) * squared, sum.vectors + BEND * d, sum.bends);
    if (!nv_cholesky(d, sum.bends)) { /* only by rounding */
        nv_set_identity(d, sum.bends);
        nv_scale(d * d, sqrt(part->mass), sum.bends);
    }
}

/* The slant's part of the gradients in xi, Omega and eta; the first two are still whitened. The
 * likelihood of a sharp edge rises like -rows / |a|, which sets the penalty's stiffness. */
static double finish_slant(const nv_part *part)
{
    const offsets at = offsets_of(part->family);
    const sums sum = sums_of(part);
    const double *a = slant_of(part);
    const double squared = squared_slant(part);
    const nv_wall wall =
        nv_wall_at(log(squared) / 2, log(largest_slant), 1, 10 * part->rows / largest_slant);
    double *by_slant = part->gradient + at.slant;
    nv_axpy(at.d, -sum.totals[PULL], a, part->gradient);
    nv_copy(at.d, sum.vectors + PULL * at.d, by_slant);
    if (wall.slope > 0) {
        nv_axpy(at.d, -wall.slope / squared, a, by_slant);
        add_outer(at.d, -wall.slope / squared, a, sum.scatter);
    }
    act(part, NV_B_INVERSE_TRANSPOSED, by_slant);
    factor_bends(part, wall.curvature);
    return wall.value;
}

static double finish(const nv_part *part)
{
    const offsets at = offsets_of(part->family);
    const sums sum = sums_of(part);
    nv_fill(at.size - at.slant, 0, part->gradient + at.slant);
    nv_copy(at.d, sum.vectors + WEIGHT * at.d, part->gradient);
    sum.totals[WEIGHT] += 1e-10 * part->mass;
    double penalty = slanting(part) ? finish_slant(part) : 0;
    act(part, NV_B, part->gradient);
    nv_scale_gradient(part, sum.scatter);
    nv_pack(at.d, true, 2, sum.scatter, part->gradient + at.scale);
    if (part->family->kind->heavy) {
        penalty += nv_dof_finish(part, sum.dof);
        part->gradient[at.dof] = sum.dof[NV_DOF_SCORE];
    }
    return penalty;
}

/* Solves for v, and leaves W u. Both come in as whitened gradients. */
static void solve_slant(const nv_part *part, double *u, double *v)
{
    const int64_t d = part->family->dimension;
    const sums sum = sums_of(part);
    const double *a = slant_of(part);
    const double *centre = sum.vectors + BEND * d;
    const double along = nv_dot(d, a, u);
    nv_axpy(d, compliance(part) * along, centre, v);
    nv_triangle_act(d, sum.bends, NV_B_INVERSE, nv_rows(v, 1, d));
    nv_triangle_act(d, sum.bends, NV_B_INVERSE_TRANSPOSED, nv_rows(v, 1, d));
    const double tilt = sum.totals[WEIGHT] * nv_dot(d, centre, v);
    nv_axpy(d, compliance(part) * (tilt - sum.totals[BEND] * along), a, u);
}

/* The plain step's first-order rule does not depend on the rows, so it stays unbiased on a
 * minibatch. The information in a falls like 1 / |a| across a, and like 1 / |a|^3 along it. */
static void scale_slant(const nv_part *part, double *v)
{
    const int64_t d = part->family->dimension;
    nv_axpy(d, nv_dot(d, slant_of(part), v), slant_of(part), v);
    nv_scale(d, sqrt(1 + squared_slant(part)) / part->mass, v);
}

static void precondition(const nv_part *part, bool plain, double *vector)
{
    const offsets at = offsets_of(part->family);
    const sums sum = sums_of(part);
    act(part, NV_B_INVERSE, vector);
    if (slanting(part)) {
        act(part, NV_B_TRANSPOSED, vector + at.slant);
        if (plain)
            scale_slant(part, vector + at.slant);
        else
            solve_slant(part, vector, vector + at.slant);
        act(part, NV_B, vector + at.slant);
    }
    nv_scale(at.d, 1 / (plain ? part->mass : sum.totals[WEIGHT]), vector);
    act(part, NV_B_INVERSE_TRANSPOSED, vector);

    nv_unpack(at.d, true, 1, part->parameters + at.scale, part->matrices[0]);
    nv_unpack(at.d, true, 0.5, vector + at.scale, part->matrices[1]);
    nv_scale_direction(part, plain, part->matrices[0], part->matrices[1]);
    nv_pack(at.d, true, 1, part->matrices[1], vector + at.scale);
    if (part->family->kind->heavy)
        vector[at.dof] /= sum.dof[NV_DOF_CURVATURE];
}

/* The packed Omega += multiple x x^T */
static void widen(const nv_part *part, double multiple, const double *x)
{
    const offsets at = offsets_of(part->family);
    for (int64_t i = 0; i < at.d; i++)
        nv_axpy(i + 1, multiple * x[i], x, part->parameters + at.scale + nv_packed_size(i, true));
}

/* The mean parameters are xi and Omega + xi xi^T. */
static void move(const nv_part *part, double step, const double *direction)
{
    nv_axpy(parameter_count(part->family), step, direction, part->parameters);
    widen(part, -step * step, direction);
}

/* A slant of 0 is a stationary point. The new one points along the skewness, and the skew-normal's
 * mean and covariance stay as they were. */
static bool kick(const nv_part *part)
{
    const offsets at = offsets_of(part->family);
    if (!part->family->kind->slanted || squared_slant(part) > flat_slant * flat_slant)
        return false;
    double *slant = part->parameters + at.slant;
    double *shift = part->block;
    nv_copy(at.d, sums_of(part).vectors + SKEWNESS * at.d, slant);
    slant[0] += 1e-9 * part->mass; /* some direction, even for data that are exactly symmetric */
    nv_scale(at.d, 1 / sqrt(nv_dot(at.d, slant, slant)), slant);
    const double mean = sqrt(M_2_PI) * first_slant / hypot(1, first_slant);
    const double sd = sqrt(1 - mean * mean);
    nv_copy(at.d, slant, shift);
    nv_scale(at.d, mean / sd, shift);
    act(part, NV_B_INVERSE_TRANSPOSED, shift);
    nv_axpy(at.d, -1, shift, part->parameters);
    widen(part, 1, shift);
    nv_scale(at.d, first_slant * sd, slant);
    act(part, NV_B, slant);
    return true;
}

static int quantities(const nv_family *family, nv_quantity *list)
{
    int count = 0;
    list[count++] = (nv_quantity){"location", 1, NV_IDENTITY};
    list[count++] = (nv_quantity){"scale", 2, NV_IDENTITY};
    if (family->kind->slanted)
        list[count++] = (nv_quantity){"slant", 1, NV_IDENTITY};
    if (family->kind->heavy)
        list[count++] = (nv_quantity){"dof", 0, NV_POSITIVE};
    return count;
}

static void report(const nv_part *part, double *const *values)
{
    const offsets at = offsets_of(part->family);
    nv_copy(at.d, part->parameters, *values++);
    nv_unpack(at.d, true, 1, part->parameters + at.scale, *values++);
    if (part->family->kind->slanted)
        nv_copy(at.d, part->parameters + at.slant, *values++);
    if (part->family->kind->heavy)
        **values = exp(part->parameters[at.dof]);
}

/* With no row behind the edge, a sharper one is always better. What is left to gain is the
 * slope in log |a| times about 1 + 1 / s^2, where s is 2 to 3 at the last rows. */
static nv_edges edges(const nv_part *part)
{
    const int64_t d = part->family->dimension;
    nv_edges found = {0};
    const double squared = squared_slant(part);
    if (squared > largest_slant * largest_slant ||
        (squared > sharp_slant * sharp_slant && sums_of(part).totals[BEHIND] < 1e-3))
        found.slant =
            "the slant ran to its boundary at infinity, and the large figure given stands for "
            "that. The data end at a sharp edge, or are too few to show how soft it is";
    if (found.slant)
        found.rise = 1.15 * nv_dot(d, slant_of(part), sums_of(part).vectors + PULL * d);
    if (part->family->kind->heavy)
        found.last = nv_dof_edge(part, sums_of(part).dof);
    return found;
}

const nv_surrogate nv_normal_surrogate = {.support = NV_REALS,
                                          .parameter_count = parameter_count,
                                          .sum_count = sum_count,
                                          .begin = begin,
                                          .place = place,
                                          .score = score,
                                          .accumulate = accumulate,
                                          .finish = finish,
                                          .precondition = precondition,
                                          .move = move,
                                          .kick = kick,
                                          .begin_slanted = begin_slanted,
                                          .quantities = quantities,
                                          .report = report,
                                          .edges = edges};
