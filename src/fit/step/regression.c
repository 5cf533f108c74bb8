/* A right-hand side is a column of X_rh. One more is a sample of their noise, which the solve
 * magnifies by another factor than it does their signal. */
#include "fit/step/regression.h"

#include "fit/estimate/estimator.h"
#include "fit/estimate/replicas.h"
#include "fit/step/products.h"
#include "solve/block_conjugate.h"

#include <math.h>

enum {
    MOST_ROUNDS = 300,
    DIFFERENCED_DRAWS = 8 /* of which one in each pair is used */
};

/* The sum of squares off S_rr's diagonal, over a mean square on it, that still counts as none. */
static const double least_coupling = 1e-3;

/* Batches are (k + 1) x p, with zeros at the head's coordinates. */
typedef struct {
    nv_iteration *it;
    const nv_structure *structure;
    int64_t p, k;
    double *columns, *solutions;
    double *decrements; /* (k + 1) x (k + 1) */
    double *signs;      /* k, which mix the columns' noise into one */
    double *products;   /* a batch and its tallies */
    double *solver;
    nv_products hessian;
} regression;

int64_t nv_regression_work_size(const nv_structure *structure)
{
    const int64_t p = structure->dimension;
    const int64_t count = structure->head_size + 1;
    if (structure->head_size == 0 || structure->complete)
        return 0;
    return nv_max(structure->tangent_size, count * (4 * p + count + 1) + NV_PRODUCT_TALLIES +
                                               nv_block_system_work(p, count));
}

static regression lay_out(nv_iteration *it, const nv_slot *slot)
{
    const nv_structure *structure = it->family.structure;
    const int64_t p = structure->dimension;
    const int64_t count = structure->head_size + 1;
    regression self = {it, structure, p, count - 1, .decrements = it->work.rule};
    self.signs = self.decrements + count * count;
    self.columns = self.signs + count;
    self.solutions = self.columns + count * p;
    self.products = self.solutions + count * p;
    double *work = self.products + count * p + NV_PRODUCT_TALLIES;
    self.solver = work + count * p;
    self.hessian = (nv_products){it, slot, slot->component, DIFFERENCED_DRAWS, 2, count, work};
    return self;
}

static void clear_head(const regression *self, int64_t count, double *vectors)
{
    for (int64_t i = 0; i < count; i++)
        for (int64_t j = 0; j < self->k; j++)
            vectors[i * self->p + self->structure->head[j]] = 0;
}

/* self->products = vectors S_rr */
static bool find_products(const regression *self, int64_t count, const double *vectors)
{
    const bool found = nv_hessian_products(&self->hessian, count, vectors, self->products);
    clear_head(self, count, self->products);
    return found;
}

/* For random u and v, u_i (S v)_i - v_i (S u)_i sums over the rest of row i. */
bool nv_regression_is_needed(nv_iteration *it, const nv_slot *slot)
{
    if (nv_regression_work_size(it->family.structure) == 0 || it->estimator->order == 0)
        return false;
    regression self = lay_out(it, slot);
    const int64_t p = self.p;
    double *u = self.columns;
    const double *su = self.products;
    self.hessian.most = 2;
    self.hessian.draws = 1;
    nv_random_normals(nv_iteration_stream(it, NV_RANDOM_REGRESSION, slot->index), 0, 2 * p, u);
    clear_head(&self, 2, u);
    if (!find_products(&self, 2, u))
        return false;
    double coupling = 0;
    for (int64_t i = 0; i < p; i++)
        coupling += pow(u[i] * su[p + i] - u[p + i] * su[i], 2) / 2;
    double needed = coupling > least_coupling * nv_dot(2 * p, su, su) / nv_dot(2 * p, u, u);
    nv_group_sum(it, 1, &needed);
    return needed > 0;
}

/* The workspace's scratch, as the unit vector of the head's coordinate j. */
static const double *unit(const regression *self, int64_t j)
{
    nv_fill(self->p, 0, self->it->work.scratch);
    self->it->work.scratch[self->structure->head[j]] = 1;
    return self->it->work.scratch;
}

static void get_columns(const regression *self, const double *tangent, double *columns)
{
    for (int64_t j = 0; j < self->k; j++)
        self->structure->ops->apply_tangent(self->structure, tangent, unit(self, j),
                                            columns + j * self->p);
    clear_head(self, self->k, columns);
}

/* X_rh += columns, and likewise X_hr. */
static void add_columns(const regression *self, const double *columns, double *tangent)
{
    double *doubled_units = self->hessian.work;
    nv_fill(self->k * self->p, 0, doubled_units);
    for (int64_t j = 0; j < self->k; j++)
        doubled_units[j * self->p + self->structure->head[j]] = 2;
    self->structure->ops->add_outer(self->structure, self->k, doubled_units, columns, tangent);
}

/* Turns the second half's mean into a sample of the noise in the mean of both: their difference,
 * times this. */
static double noise_scale(const double *kept)
{
    return kept[0] > 0 && kept[1] > 0 ? sqrt(kept[1] / kept[0]) : 0;
}

/* Sets the columns and their noise, and takes their shares out of the slot's signal and noise. */
static void take_columns(const regression *self, const nv_slot *slot, double *signal, double *noise)
{
    const int64_t size = self->k * self->p;
    const double *kept = slot->tally + NV_TALLY_KEPT;
    double *second = self->solutions;
    get_columns(self, slot->curvature, self->columns);
    get_columns(self, slot->tangent_sums[1], second);
    nv_scale(size, 1 / fmax(kept[1], 1), second);
    const double cross = nv_dot(size, self->columns, second);
    const double square = nv_dot(size, self->columns, self->columns);
    nv_axpy(size, -1, self->columns, second);
    nv_scale(size, noise_scale(kept), second);
    const double spread = nv_dot(size, second, second);
    *signal = slot->factor_signal - (square - spread) / 2;
    if (noise_scale(kept) > 0) /* the halves may differ in size */
        *signal -= (cross - square) * (1 - kept[1] / kept[0]) / 2;
    *noise = fmax(slot->factor_noise - spread / 2, 0);

    const nv_stream stream = nv_iteration_stream(self->it, NV_RANDOM_REGRESSION, slot->index);
    for (int64_t j = 0; j < self->k; j++)
        self->signs[j] = nv_random_uniform(stream, j) < 0.5 ? -1 : 1;
    nv_gemm(NV_PLAIN, NV_PLAIN, 1, self->p, self->k, 1, self->signs, self->k, second, self->p, 0,
            self->columns + size, self->p);
}

/* Collective. Sets the solutions to the draws' mean of z_r z_h^T, and to its noise. Rejected draws
 * count too, or it would not be zero on average. */
static void find_chance(const regression *self, const nv_slot *slot)
{
    const nv_workspace *work = &self->it->work;
    const int64_t p = self->p;
    const double *kept = slot->tally + NV_TALLY_KEPT;
    const double share = 1 / (kept[0] + kept[1]);
    double *chance = self->solutions;
    nv_fill((self->k + 1) * p, 0, chance);
    for (int64_t s = 0; s < work->draws; s++) {
        const double *z = slot->z + s * p;
        const double second = s >= work->halves[1].first ? 1 / fmax(kept[1], 1) : 0;
        double mixed = 0;
        for (int64_t j = 0; j < self->k; j++) {
            const double entry = z[self->structure->head[j]];
            nv_axpy(p, share * entry, z, chance + j * p);
            mixed += self->signs[j] * entry;
        }
        nv_axpy(p, (second - share) * noise_scale(kept) * mixed, z, chance + self->k * p);
    }
    nv_group_sum(self->it, (self->k + 1) * p, chance);
    clear_head(self, self->k + 1, chance);
}

/* Stein's estimate of X_rh has (S_rr - I) times that mean in it, which is all noise, and which the
 * solve would magnify. Without it a Gaussian target has no noise there at its optimum. */
static void remove_chance(const regression *self, nv_slot *slot)
{
    const int64_t size = (self->k + 1) * self->p;
    find_chance(self, slot);
    if (!find_products(self, self->k + 1, self->solutions))
        return;
    nv_axpy(size, -1, self->products, self->solutions);
    nv_axpy(size, 1, self->solutions, self->columns);
    add_columns(self, self->solutions, slot->curvature);
}

static bool multiply(void *context, int64_t rows, const double *vectors, double *products)
{
    const regression *self = context;
    const bool found = find_products(self, rows, vectors);
    nv_copy(rows * self->p, self->products, products);
    return found;
}

/* Solves S_rr solutions = columns, in the candidate's coordinates, where S_rr is nearer to I. */
static bool solve(regression *self, const nv_slot *slot)
{
    const nv_family *family = &self->it->family;
    const int64_t count = self->k + 1;
    const nv_block_system system = {
        self->p,           count,       self,          multiply,    .relative = 1e-4,
        .absolute = 1e-12, MOST_ROUNDS, self->columns, self->solver};
    self->hessian.component = slot->candidate;
    nv_component_act(family, slot->component, NV_B, count, self->columns);
    nv_component_act(family, slot->candidate, NV_B_INVERSE, count, self->columns);
    clear_head(self, count, self->columns);
    double stepped = nv_block_conjugate_gradients(&system, self->solutions, self->decrements);
    nv_component_act(family, slot->candidate, NV_B_INVERSE_TRANSPOSED, self->k, self->solutions);
    nv_component_act(family, slot->component, NV_B_TRANSPOSED, self->k, self->solutions);
    nv_group_sum(self->it, 1, &stepped);
    return stepped > 0;
}

bool nv_find_regression(nv_iteration *it, nv_slot *slot)
{
    regression self = lay_out(it, slot);
    const int64_t k = self.k;
    double signal = 0;
    double noise = 0;
    take_columns(&self, slot, &signal, &noise);
    if (it->estimator->order == 1)
        remove_chance(&self, slot);
    if (!solve(&self, slot))
        return false;
    get_columns(&self, slot->curvature, self.columns);
    nv_axpy(k * self.p, -1, self.columns, self.solutions);
    nv_copy(self.structure->tangent_size, slot->curvature, slot->regression);
    add_columns(&self, self.solutions, slot->regression);

    const double spread = self.decrements[k * (k + 1) + k] / 2;
    for (int64_t j = 0; j < k; j++)
        signal += self.decrements[j * (k + 1) + j] / 2;
    slot->factor_signal = signal - spread;
    slot->factor_noise = noise + spread;
    slot->report->signal = slot->mean_signal + slot->factor_signal;
    slot->report->noise = slot->mean_noise + slot->factor_noise;
    return true;
}

/* The Schur complement of I + step X is I + step (X_hh - step X_hr S_rr^-1 X_rh). */
void nv_complete_regression(nv_iteration *it, nv_slot *slot, double step)
{
    const regression self = lay_out(it, slot);
    nv_fill(self.k * self.p, 0, self.columns);
    for (int64_t j = 0; j < self.k; j++)
        for (int64_t i = 0; i < self.k; i++)
            self.columns[j * self.p + self.structure->head[i]] =
                -step / 2 * self.decrements[j * (self.k + 1) + i];
    add_columns(&self, self.columns, slot->regression);
}
