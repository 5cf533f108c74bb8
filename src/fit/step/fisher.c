/* log f depends on z only through Q = |z|^2 and s = a . z. Write z = t d + y, with d = a / |a| and
 * y across it. A move's score is then a combination of five functions of (t, |y|^2); plus y times a
 * combination of three; plus a quadratic form in y without trace. The three parts are uncorrelated,
 * so the metric is a 5 x 5 matrix, a 3 x 3 matrix and a number, whatever p is. */
#include "fit/step/fisher.h"

#include "family/standard.h"
#include "solve/conjugate.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

enum {
    MEAN,
    SCALE,
    SLANT,
    TRACE,
    DOF,
    NODES = 512,
    MOST_ROUNDS = 60
};

static double tangent_dot(const nv_structure *structure, const double *a, const double *b)
{
    double sum = nv_dot(structure->tangent_size, a, b);
    nv_subcomm_sum(structure->subcomm, 1, &sum);
    return sum;
}

double nv_move_dot(const nv_family *family, const double *a, const double *b)
{
    const int64_t p = family->dimension;
    const int64_t shape = family->move.slant;
    return nv_dot(p, a, b) + tangent_dot(family->structure, a + p, b + p) +
           nv_dot(family->move.size - shape, a + shape, b + shape);
}

/* Halton's sequence, shifted off zero. */
static double halton(int index, int base)
{
    double value = 0.5 / NODES;
    double place = 1;
    for (; index > 0; index /= base) {
        place /= base;
        value += place * (index % base);
    }
    return fmod(value, 1);
}

/* Adds the products of the scores at one quasi-random draw of (t, |y|^2). */
static void add_node(nv_fisher *self, const nv_standard *f, double slant, int node)
{
    const double others = f->p - 1;
    /* The score of 1 / nu is large where v is small, so more nodes go there, with less weight. */
    const double root = halton(node, 5);
    const double v = f->kind->heavy ? nv_mean_chi_square_quantile(f->dof, root * root) : 1;
    const double weight = (f->kind->heavy ? 2 * root : 1) / NODES;
    const double u = gsl_cdf_ugaussian_Pinv((node + 0.5) / NODES);
    const double u0 = gsl_cdf_ugaussian_Qinv(halton(node, 2) / 2);
    const double t = (slant * u0 + u) / sqrt((1 + slant * slant) * v);
    /* |y|^2 / (p - 1) */
    const double y2 = others > 0 ? nv_mean_chi_square_quantile(others, halton(node, 3)) / v : 0;
    const nv_standard_terms terms = nv_standard_evaluate(f, t * t + others * y2, slant * t);
    const double along[NV_ALONG] = {[MEAN] = -2 * terms.by_q * t - terms.by_s * slant,
                                    [SCALE] = terms.by_q * t * t + 0.5,
                                    [SLANT] = terms.by_s * t,
                                    [TRACE] = others > 0 ? terms.by_q * y2 + 0.5 : 0,
                                    [DOF] = f->kind->heavy ? -f->dof * f->dof * terms.by_dof : 0};
    const double across[NV_ACROSS] = {-2 * terms.by_q, 2 * terms.by_q * t, terms.by_s};
    for (int i = 0; i < NV_ALONG; i++)
        for (int j = 0; j < NV_ALONG; j++)
            self->along[i][j] += along[i] * along[j] * weight;
    for (int i = 0; i < NV_ACROSS; i++)
        for (int j = 0; j < NV_ACROSS; j++)
            self->across[i][j] += across[i] * across[j] * y2 * weight;
    self->rest += 2 * pow(terms.by_q * y2, 2) * others / (others + 2) * weight;
}

nv_fisher nv_fisher_make(const nv_family *family, const double *component, double *work)
{
    const int64_t p = family->dimension;
    const nv_family_kind *kind = family->kind;
    nv_fisher self = {.family = family, .axis = work, .work = work + NV_FISHER_VECTORS * p};
    const double *a = component + family->slant;
    const double slant = kind->slanted ? sqrt(nv_dot(p, a, a)) : 0;
    for (int64_t i = 0; i < p; i++)
        self.axis[i] = slant > 0 ? a[i] / slant : i == 0;
    const nv_standard f = nv_standard_make(kind, p, kind->heavy ? component[family->dof] : 0);
    for (int node = 0; node < NODES; node++)
        add_node(&self, &f, slant, node);
    return self;
}

/* product = rest Y + Proj(trace I + sym(row d^T)) */
static void assemble_tangent(const nv_fisher *self, const double *y, double trace,
                             const double *row, double *product)
{
    const nv_structure *structure = self->family->structure;
    nv_copy(structure->tangent_size, y, product);
    nv_scale(structure->tangent_size, self->rest, product);
    structure->ops->add_identity(structure, trace, product);
    structure->ops->add_outer(structure, 1, row, self->axis, product);
}

/* The move's five coordinates along the axis. `vectors` are those that have a part across it. */
static void take_apart(const nv_fisher *self, const double *move, const double *const *vectors,
                       double *spare_tangent, double *x)
{
    const nv_family *family = self->family;
    const nv_structure *structure = family->structure;
    const int64_t p = family->dimension;
    for (int i = 0; i < NV_ACROSS; i++)
        x[i] = i != SLANT || family->kind->slanted ? nv_dot(p, vectors[i], self->axis) : 0;
    nv_fill(structure->tangent_size, 0, spare_tangent);
    structure->ops->add_identity(structure, 1, spare_tangent);
    x[TRACE] = tangent_dot(structure, spare_tangent, move + p) - x[SCALE];
    x[DOF] = family->kind->heavy ? move[family->move.dof] : 0;
}

void nv_fisher_apply(const nv_fisher *self, const double *move, double *product)
{
    const nv_family *family = self->family;
    const int64_t p = family->dimension;
    const bool slanted = family->kind->slanted;
    double *y_axis = self->axis + p;
    double *row = self->axis + 2 * p;
    family->structure->ops->apply_tangent(family->structure, move + p, self->axis, y_axis);
    const double *const in[] = {move, y_axis, slanted ? move + family->move.slant : NULL};
    double *const out[] = {product, row, slanted ? product + family->move.slant : NULL};
    double x[NV_ALONG];
    double along[NV_ALONG];
    take_apart(self, move, in, product + p, x);
    for (int i = 0; i < NV_ALONG; i++)
        along[i] = nv_dot(NV_ALONG, self->along[i], x);

    /* `rest` multiplies the whole of Y, so the other parts of Y give that much back. */
    const double trace = p > 1 ? along[TRACE] - self->rest * x[TRACE] / (double)(p - 1) : 0;
    along[SCALE] -= self->rest * x[SCALE] + trace;
    for (int i = 0; i < NV_ACROSS && out[i]; i++) {
        nv_fill(p, 0, out[i]);
        for (int j = 0; j < NV_ACROSS && in[j]; j++) {
            const double weight = self->across[i][j] - (i == SCALE && j == SCALE) * 2 * self->rest;
            nv_axpy(p, weight, in[j], out[i]);
            along[i] -= weight * x[j];
        }
        nv_axpy(p, along[i], self->axis, out[i]);
    }
    assemble_tangent(self, move + p, trace, row, product + p);
    if (slanted)
        nv_axpy(p, self->slant_damping, in[SLANT], out[SLANT]);
    if (family->kind->heavy)
        product[family->move.dof] = along[DOF];
}

/* scaled = gradient over the metric's diagonal, roughly */
static void precondition(void *context, const double *gradient, double *scaled)
{
    const nv_fisher *self = context;
    const nv_family *family = self->family;
    const int64_t p = family->dimension;
    nv_copy(family->move.size, gradient, scaled);
    nv_scale(family->structure->tangent_size, 2, scaled + p);
    if (family->kind->slanted)
        nv_scale(
            p,
            1 / (fmax(self->across[SLANT][SLANT], self->along[SLANT][SLANT]) + self->slant_damping),
            scaled + family->move.slant);
    if (family->kind->heavy)
        scaled[family->move.dof] *= self->dof_is_held ? 0 : 1 / self->along[DOF][DOF];
}

static bool multiply(void *self, const double *move, bool finished, double *product, double *flat)
{
    *flat = 0;
    if (!finished)
        nv_fisher_apply(self, move, product);
    return !finished;
}

static double dot(void *self, const double *a, const double *b)
{
    return nv_move_dot(((const nv_fisher *)self)->family, a, b);
}

/* Conjugate gradients end quickly, because the metric has few distinct eigenvalues. */
void nv_fisher_descend(const nv_fisher *self, const double *gradient, double *move)
{
    const int64_t size = self->family->move.size;
    const nv_linear_system system = {size,
                                     (void *)self,
                                     multiply,
                                     precondition,
                                     dot,
                                     .relative = 1e-18,
                                     .most_rounds = MOST_ROUNDS,
                                     self->work,
                                     self->work + size,
                                     self->work + 2 * size};
    for (int64_t i = 0; i < size; i++)
        system.residual[i] = -gradient[i];
    nv_conjugate_gradients(&system, move);
}
