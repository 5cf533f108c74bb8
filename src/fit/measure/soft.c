/* The block Lanczos method, with full reorthogonalisation, on the whitened Hessian. Its products
 * are exact for a Gaussian, so a few hundred gradients find loadings at any p. */
#include "fit/measure/soft.h"

#include "structure/triangle.h"

static const struct {
    int64_t basis, numbers; /* vectors; and to bound their memory */
    int patience; /* blocks without a gain: one of several equal eigenvalues takes so many to appear
                   */
    double progress;
    double share; /* of all the KL in view: each loading adds noise in proportion to what is left */
} limits = {.basis = 384, .numbers = 1 << 26, .patience = 4, .progress = 0.01, .share = 0.005};

typedef struct {
    const nv_measuring_site *site;
    int64_t size, capacity;
    double least_gain;
    double *basis;      /* (capacity + NV_PROBES) x p */
    double *projected;  /* capacity x capacity: the Hessian in that basis, in its lower triangle */
    double *vectors;    /* size x size: its eigenvectors */
    double *values;     /* their eigenvalues, and then work */
    double *components; /* NV_PROBES x capacity */
} krylov;

/* Of a standard normal from one of this precision, once its variance is the best. */
static double kl_of(double curvature)
{
    const double size = fmax(fabs(curvature), 1e-12);
    return (size - 1 - log(size)) / 2;
}

static void project_out(const krylov *self, int64_t size, int64_t count, double *vectors)
{
    const int64_t p = self->site->p;
    nv_gemm(NV_PLAIN, NV_TRANSPOSED, count, size, p, 1, vectors, p, self->basis, p, 0,
            self->components, size);
    nv_gemm(NV_PLAIN, NV_PLAIN, count, p, size, -1, self->components, size, self->basis, p, 1,
            vectors, p);
}

/* Makes the next block orthonormal. A little noise stands in for a vector that the basis has
 * already, and helps equal eigenvalues to appear. */
static void orthonormalise(const krylov *self, int64_t count)
{
    const int64_t p = self->site->p;
    double *block = self->basis + self->size * p;
    for (int64_t s = 0; s < count; s++) {
        nv_site_normals(self->site, NV_FOR_LANCZOS, self->size + s, self->site->points);
        nv_axpy(p, 1e-4 / sqrt((double)p), self->site->points, block + s * p);
    }
    for (int pass = 0; pass < 2; pass++) {
        project_out(self, self->size, count, block);
        for (double *vector = block; vector < block + count * p; vector += p) {
            for (const double *earlier = block; earlier < vector; earlier += p)
                nv_axpy(p, -nv_dot(p, earlier, vector), earlier, vector);
            nv_scale(p, 1 / sqrt(nv_dot(p, vector, vector)), vector);
        }
    }
}

/* Adds a block, and leaves its products as the next. Returns whether all is finite. */
static bool extend(krylov *self, const nv_structure *structure, const double *factor)
{
    const int64_t p = self->site->p;
    const int64_t count = nv_min(NV_PROBES, self->capacity - self->size);
    const int64_t size = self->size + count;
    double *products = self->basis + size * p;
    orthonormalise(self, count);
    nv_copy(count * p, self->basis + self->size * p, products);
    structure->ops->act(structure, factor, NV_B_INVERSE_TRANSPOSED, count, products);
    nv_site_multiply(self->site, count, products);
    structure->ops->act(structure, factor, NV_B_INVERSE, count, products);
    project_out(self, size, count, products);
    for (int64_t s = 0; s < count; s++)
        nv_copy(size, self->components + s * size, self->projected + self->size++ * self->capacity);
    for (int64_t i = 0; i < size; i++)
        nv_copy(size, self->projected + i * self->capacity, self->vectors + i * size);
    nv_mirror_lower(size, self->vectors);
    return nv_all_finite(size * size, self->vectors) &&
           nv_diagonalise(size, self->vectors, self->values);
}

/* A negative curvature is taken by its size. */
static bool is_taken(const krylov *self, int64_t i)
{
    return fabs(self->values[i]) < 1 && kl_of(self->values[i]) >= self->least_gain;
}

static nv_soft_directions tally(krylov *self, int64_t most, double least_gain)
{
    nv_soft_directions soft = {0};
    double total = 0;
    for (int64_t i = 0; i < self->size; i++)
        total += fmin(kl_of(self->values[i]), kl_of(0));
    self->least_gain = fmax(least_gain, least_gain > 0 ? limits.share * total : 0);
    for (int64_t i = 0; i < self->size; i++) {
        const bool taken = soft.count < most && is_taken(self, i);
        const bool stiffest = i + 1 == self->size && self->values[i] > 1;
        soft.count += taken;
        *(taken ? &soft.gain : stiffest ? &soft.stiffest : &soft.left) += kl_of(self->values[i]);
    }
    return soft;
}

/* Far from a Gaussian, the Hessian at one pair has small eigenvalues by chance. So each direction
 * counts only as far as it is soft at another pair too. `work` is (4 + count) x p. */
static void confirm(nv_measuring_site site, const nv_structure *structure, const double *factor,
                    double least_gain, double *work, nv_soft_directions *soft)
{
    const int64_t p = site.p;
    const int64_t count = soft->count;
    double *products = work + 4 * p;
    site.pair = work;
    site.pair_gradients = work + 2 * p;
    if (count == 0 || !nv_site_choose_pair(&site, structure, factor, 1))
        return;
    nv_copy(count * p, soft->directions, products);
    nv_site_multiply(&site, count, products);
    soft->count = 0;
    soft->gain = 0;
    for (int64_t j = 0; j < count; j++) {
        const double *direction = soft->directions + j * p;
        const double curvature =
            fmax(soft->curvatures[j], fabs(nv_dot(p, direction, products + j * p)));
        if (curvature >= 1 || kl_of(curvature) < least_gain)
            continue;
        nv_copy(soft->count < j ? p : 0, direction, soft->directions + soft->count * p);
        soft->curvatures[soft->count++] = curvature;
        soft->gain += kl_of(curvature);
    }
}

natvi_status nv_find_soft_directions(nv_arena *arena, const nv_measuring_site *site,
                                     const nv_structure *structure, const double *factor,
                                     int64_t most, double least_gain, nv_soft_directions *soft,
                                     natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = site->p;
    const int64_t m = nv_min(p, nv_max(NV_PROBES, nv_min(limits.basis, limits.numbers / p)));
    krylov self = {site,
                   0,
                   m,
                   least_gain,
                   NV_NEW(&scratch, double, (m + NV_PROBES) * p),
                   NV_NEW(&scratch, double, m *m),
                   NV_NEW(&scratch, double, m *m),
                   NV_NEW(&scratch, double, nv_root_work(m)),
                   NV_NEW(&scratch, double, NV_PROBES *m)};
    NV_TRY(nv_arena_check(&scratch, error));
    *soft = (nv_soft_directions){0};
    for (int idle = 0; idle < limits.patience && self.size < m;) {
        const double before = soft->gain;
        const bool finite = extend(&self, structure, factor);
        *soft = finite ? tally(&self, most, least_gain) : (nv_soft_directions){.left = INFINITY};
        if (!finite)
            return NATVI_OK;
        idle =
            fabs(soft->gain - before) > limits.progress * (double)(1 + soft->count) ? 0 : idle + 1;
    }
    soft->directions = NV_NEW(arena, double, soft->count *p);
    soft->curvatures = NV_NEW(arena, double, soft->count);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t i = 0, j = 0; j < soft->count; i++) {
        if (!is_taken(&self, i))
            continue;
        nv_copy(self.size, self.vectors + i * self.size, self.projected + j * self.size);
        soft->curvatures[j++] = fmax(fabs(self.values[i]), 1e-12);
    }
    nv_gemm(NV_PLAIN, NV_PLAIN, soft->count, p, self.size, 1, self.projected, self.size, self.basis,
            p, 0, soft->directions, p);
    structure->ops->act(structure, factor, NV_B_INVERSE_TRANSPOSED, soft->count, soft->directions);
    confirm(*site, structure, factor, self.least_gain, self.basis, soft);
    return NATVI_OK;
}
