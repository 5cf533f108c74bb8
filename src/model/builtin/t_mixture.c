/* A mixture of multivariate Student-t densities, the benchmark of Lin, Nielsen, Khan and Schmidt
 * (2021, section 5.2). Mode c has the precision P_c = U_c^T U_c, and the weighted log density
 *
 *     f_c(w) = peak_c - (nu + p) / 2 log(1 + Q_c / nu),   Q_c = |U_c (w - m_c)|^2.
 *
 * Most modes are negligible at most points. The last rows of U_c give a lower bound on Q_c for
 * almost nothing, and a mode that the bound rules out is never evaluated in full. */
#include "base/hash.h"
#include "base/random.h"
#include "io/hdf5/array.h"
#include "model/builtin/benchmark.h"
#include "model/scalar.h"
#include "model/symmetric.h"
#include "structure/triangle.h"

#include <gsl/gsl_sf_gamma.h>
#include <inttypes.h>

enum {
    POINTS = 256,     /* taken together */
    BOUND_ROWS = 8,   /* of U_c */
    NEGLIGIBLE = -40, /* a log responsibility below rounding */
    MOST_MODES = 100000
};

#define MOST_ENTRIES 5e8 /* in generated precisions */

typedef struct {
    int64_t p, modes;   /* p, C */
    double dof;         /* nu */
    double *peaks;      /* f_c(m_c), C; the weights until the modes are factorised */
    double *means;      /* C x p */
    double *precisions; /* C x p x p */
    double *factors;    /* U_c^T, C x p x p */
    nv_symmetric hessian;
    double *shares; /* the weight of each P_c in the Hessian, C */

    /* For the points in hand. */
    double *logs;      /* f_c, or a bound on one that is negligible: POINTS x C */
    double *distances; /* Q_c, POINTS x C */
    double *vectors;   /* POINTS x p, a row for each chosen point */
    double *scratch;   /* POINTS x p */
    double *whitened;  /* POINTS x p: U_c (w - m_c), for the last mode c that was scored in full */
    int64_t last[POINTS];   /* that mode */
    double squared[POINTS]; /* the weight that g g^T has yet to be given in the Hessian */
    int64_t chosen[POINTS];
    int64_t chosen_count;
} mixture;

/* Writes the last `width` coordinates of w - m_c, for each chosen point. */
NV_VECTORISED static void deviations(const mixture *m, int64_t c, const double *points,
                                     int64_t width, double *rows)
{
    const double *mean = m->means + (c + 1) * m->p - width;
    for (int64_t s = 0; s < m->chosen_count; s++) {
        const double *w = points + (m->chosen[s] + 1) * m->p - width;
#pragma omp simd
        for (int64_t i = 0; i < width; i++)
            rows[s * width + i] = w[i] - mean[i];
    }
}

/* f_c and Q_c at the chosen points, from the last `width` rows of U_c. */
NV_VECTORISED static void score(mixture *m, int64_t c, const double *points, int64_t width)
{
    const int64_t p = m->p;
    const int64_t count = m->chosen_count;
    deviations(m, c, points, width, m->vectors);
    nv_multiply(width, m->factors + c * p * p + (p - width) * (p + 1), p, true,
                nv_rows(m->vectors, count, width));
    double squares[POINTS];
    double logs[POINTS];
    for (int64_t s = 0; s < count; s++) {
        const double *z = m->vectors + s * width;
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t i = 0; i < width; i++)
            sum += z[i] * z[i];
        squares[s] = sum;
        if (width == p) {
            nv_copy(p, z, m->whitened + m->chosen[s] * p);
            m->last[m->chosen[s]] = c;
        }
    }
    const double dof = m->dof;
#pragma omp simd
    for (int64_t s = 0; s < count; s++)
        logs[s] = nv_log1p(squares[s] / dof);
    for (int64_t s = 0; s < count; s++) {
        m->distances[m->chosen[s] * m->modes + c] = squares[s];
        m->logs[m->chosen[s] * m->modes + c] = m->peaks[c] - (dof + (double)p) / 2 * logs[s];
    }
}

/* Bounds every mode, evaluates each point's most promising one, then those that could rival it. */
static void score_modes(mixture *m, int64_t count, const double *points)
{
    const int64_t modes = m->modes;
    for (m->chosen_count = 0; m->chosen_count < count; m->chosen_count++)
        m->chosen[m->chosen_count] = m->chosen_count;
    for (int64_t c = 0; c < modes; c++)
        score(m, c, points, nv_min(BOUND_ROWS, m->p));
    if (m->p <= BOUND_ROWS)
        return;
    int64_t best[POINTS];
    for (int64_t s = 0; s < count; s++)
        best[s] = nv_argmax(modes, m->logs + s * modes);
    for (int rivals = 0; rivals < 2; rivals++)
        for (int64_t c = 0; c < modes; c++) {
            m->chosen_count = 0;
            for (int64_t s = 0; s < count; s++) {
                const double *f = m->logs + s * modes;
                if (rivals ? c != best[s] && f[c] - f[best[s]] > NEGLIGIBLE : c == best[s])
                    m->chosen[m->chosen_count++] = s;
            }
            score(m, c, points, m->p);
        }
}

/* l = -log sum exp f_c */
static double loss(int64_t modes, const double *f)
{
    const double top = f[nv_argmax(modes, f)];
    double sum = 0;
    for (int64_t c = 0; c < modes; c++)
        if (!(f[c] - top <= NEGLIGIBLE))
            sum += exp(f[c] - top);
    return -top - log(sum);
}

/* Sets the vectors to P_c (w - m_c), for each chosen point. */
static void find_slopes(mixture *m, int64_t c, const double *points)
{
    const int64_t p = m->p;
    const double *factor = m->factors + c * p * p;
    int64_t known = 0;
    for (; known < m->chosen_count && m->last[m->chosen[known]] == c; known++)
        nv_copy(p, m->whitened + m->chosen[known] * p, m->vectors + known * p);
    if (known < m->chosen_count) {
        deviations(m, c, points, p, m->vectors);
        nv_multiply(p, factor, p, true, nv_rows(m->vectors, m->chosen_count, p));
    }
    nv_multiply(p, factor, p, false, nv_rows(m->vectors, m->chosen_count, p));
}

/* Whether no mode but c counts at a point with these logs and this loss. */
static bool alone(int64_t modes, const double *f, double l, int64_t c)
{
    for (int64_t other = 0; other < modes; other++)
        if (other != c && f[other] + l > NEGLIGIBLE)
            return false;
    return true;
}

/* With the responsibility r = exp(f_c + l), k = (nu + p) / (nu + Q_c) and a = P_c (w - m_c), mode c
 * adds r k a to the gradient, and r k P_c - r k^2 (1 + 2 / (nu + p)) a a^T to the Hessian. Where it
 * is alone, g = r k a, and the same outer product takes in g g^T. */
static void differentiate_mode(mixture *m, int64_t c, const nv_batch *part)
{
    const int64_t p = m->p;
    const double power = m->dof + (double)p;
    m->chosen_count = 0;
    for (int64_t s = 0; s < part->count; s++)
        if (m->logs[s * m->modes + c] + part->values[s] > NEGLIGIBLE)
            m->chosen[m->chosen_count++] = s;
    find_slopes(m, c, part->points);
    double weights[POINTS];
    for (int64_t i = 0; i < m->chosen_count; i++) {
        const int64_t s = m->chosen[i];
        const double k = power / (m->dof + m->distances[s * m->modes + c]);
        const double rk = exp(m->logs[s * m->modes + c] + part->values[s]) * k;
        nv_axpy(p, rk, m->vectors + i * p, part->gradients + s * p);
        if (!part->hessian_weights)
            continue;
        m->shares[c] += part->hessian_weights[s] * rk;
        weights[i] = -part->hessian_weights[s] * rk * k * (1 + 2 / power);
        if (alone(m->modes, m->logs + s * m->modes, part->values[s], c)) {
            weights[i] += m->squared[s] * rk * rk;
            m->squared[s] = 0;
        }
    }
    if (part->hessian_weights)
        nv_add_outer_products(m->chosen_count, p, weights, m->vectors, m->scratch,
                              m->hessian.entries);
}

/* Besides the modes' terms, the Hessian has g g^T, where g is the gradient. */
static void evaluate_part(mixture *m, const nv_batch *part)
{
    score_modes(m, part->count, part->points);
    for (int64_t s = 0; s < part->count; s++)
        part->values[s] = loss(m->modes, m->logs + s * m->modes);
    if (!part->gradients)
        return;
    nv_fill(part->count * m->p, 0, part->gradients);
    if (part->hessian_weights)
        nv_copy(part->count, part->hessian_weights, m->squared);
    for (int64_t c = 0; c < m->modes; c++)
        differentiate_mode(m, c, part);
    if (part->hessian_weights)
        nv_add_outer_products(part->count, m->p, m->squared, part->gradients, m->scratch,
                              m->hessian.entries);
}

static natvi_status evaluate(nv_model *model, const nv_batch *batch, natvi_error *error)
{
    (void)error;
    mixture *m = model->state;
    const int64_t p = m->p;
    if (batch->hessian_weights) {
        nv_fill(p * p, 0, m->hessian.entries);
        nv_fill(m->modes, 0, m->shares);
    }
    for (int64_t first = 0; first < batch->count; first += POINTS) {
        const nv_batch part = nv_batch_part(batch, p, first, POINTS);
        evaluate_part(m, &part);
    }
    if (batch->hessian_weights) {
        for (int64_t c = 0; c < m->modes; c++)
            for (int64_t i = 0; i < p && m->shares[c] != 0; i++)
                nv_axpy(i + 1, m->shares[c], m->precisions + (c * p + i) * p,
                        m->hessian.entries + i * p);
        nv_mirror_lower(p, m->hessian.entries);
    }
    return NATVI_OK;
}

static natvi_status allocate_work(nv_arena *arena, mixture *m, natvi_error *error)
{
    const int64_t p = m->p;
    m->factors = NV_NEW(arena, double, (m->modes * p * p));
    m->hessian = (nv_symmetric){.side = p, .entries = NV_NEW(arena, double, (p * p)), .factor = 1};
    m->shares = NV_NEW(arena, double, m->modes);
    m->logs = NV_NEW(arena, double, (POINTS * m->modes));
    m->distances = NV_NEW(arena, double, (POINTS * m->modes));
    m->vectors = NV_NEW(arena, double, (POINTS * p));
    m->whitened = NV_NEW(arena, double, (POINTS * p));
    m->scratch = NV_NEW(arena, double, (POINTS * p));
    return nv_arena_check(arena, error);
}

/* m_c is uniform on (-spread, spread), and P_c = A^T A + I with A's entries N(0, (p / 10)^2). */
static void draw_mode(mixture *m, nv_stream stream, double spread)
{
    const int64_t p = m->p;
    const int64_t c = stream.component;
    double *a = m->factors + c * p * p;
    double *precision = m->precisions + c * p * p;
    nv_random_normals(stream, 0, p * p, a);
    nv_gemm(NV_TRANSPOSED, NV_PLAIN, p, p, p, (double)(p * p) / 100, a, p, a, p, 0, precision, p);
    for (int64_t i = 0; i < p; i++) {
        precision[i * p + i] += 1;
        m->means[c * p + i] = spread * (2 * nv_random_uniform(stream, i) - 1);
    }
    m->peaks[c] = 1;
}

static natvi_status generate(nv_arena *arena, const nv_config *config, nv_model *model,
                             natvi_error *error)
{
    mixture *m = model->state;
    int64_t seed = 0;
    double spread = 20;
    m->modes = 10;
    NV_TRY(nv_benchmark_generator(config, &m->p, &seed, error));
    NV_TRY(nv_config_integer(config, "modes", 1, MOST_MODES, &m->modes, error));
    NV_TRY(nv_config_positive(config, "spread", &spread, error));
    if ((double)m->modes * (double)(m->p * m->p) > MOST_ENTRIES)
        return NV_REJECT(config, "dimension", error,
                         "each mode has a dense matrix, so modes x dimension^2 may be at most %.0e",
                         MOST_ENTRIES);
    m->peaks = NV_NEW(arena, double, m->modes);
    m->means = NV_NEW(arena, double, (m->modes * m->p));
    m->precisions = NV_NEW(arena, double, (m->modes * m->p * m->p));
    NV_TRY(allocate_work(arena, m, error));
    nv_stream stream = {.seed = (uint64_t)seed, .purpose = NV_RANDOM_MODEL};
    for (; stream.component < m->modes; stream.component++)
        draw_mode(m, stream, spread);
    /* Not the numbers themselves, whose last bits depend on the vector unit. */
    const double recipe[] = {(double)m->p, (double)m->modes, spread};
    model->data_hash = nv_hash((uint64_t)seed, recipe, sizeof recipe);
    return NATVI_OK;
}

static natvi_status load(nv_arena *arena, const char *path, nv_model *model, natvi_error *error)
{
    mixture *m = model->state;
    int64_t shape[] = {-1, -1, -1};
    NV_TRY(nv_array_read(arena, path, "weights", 1, shape, &m->peaks, error));
    NV_TRY(nv_array_read(arena, path, "means", 2, shape, &m->means, error));
    m->modes = shape[0];
    m->p = shape[2] = shape[1];
    if (m->modes == 0 || m->p == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: means is empty", path);
    NV_TRY(nv_array_read(arena, path, "precisions", 3, shape, &m->precisions, error));
    for (int64_t c = 0; c < m->modes; c++)
        if (m->peaks[c] <= 0)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: weight %" PRId64 " is not positive; leave that mode out", path,
                           c + 1);
    const size_t bytes = (size_t)m->modes * sizeof(double);
    model->data_hash = nv_hash(0, m->peaks, bytes);
    model->data_hash = nv_hash(model->data_hash, m->means, bytes * (size_t)m->p);
    model->data_hash = nv_hash(model->data_hash, m->precisions, bytes * (size_t)(m->p * m->p));
    return allocate_work(arena, m, error);
}

/* peak_c = log(weight_c det U_c Gamma((nu + p) / 2) / Gamma(nu / 2)) - p log(nu pi) / 2 */
static natvi_status factorise(mixture *m, const char *source, natvi_error *error)
{
    const int64_t p = m->p;
    const double half = (double)p / 2;
    for (int64_t c = 0; c < m->modes; c++)
        m->peaks[c] = log(m->peaks[c]);
    const double constant = gsl_sf_lngamma(half) - gsl_sf_lnbeta(m->dof / 2, half) -
                            half * log(m->dof * M_PI) - nv_log_sum_exp(m->modes, m->peaks);
    for (int64_t c = 0; c < m->modes; c++) {
        double log_determinant = 0;
        if (nv_factor_precision(p, m->precisions + c * p * p, m->factors + c * p * p,
                                &log_determinant, error))
            return NV_FAIL(error, NATVI_BAD_INPUT, "%s: matrix %" PRId64 " of precisions %s",
                           source, c + 1, error->message);
        m->peaks[c] += constant + log_determinant;
    }
    return NATVI_OK;
}

static natvi_status create(nv_arena *arena, const nv_config *config, nv_log *log, nv_model *model,
                           natvi_error *error)
{
    (void)log;
    static const char *const keys[] = {"kind",  "parameters", "dof",  "dimension",
                                       "modes", "spread",     "seed", NULL};
    const char *path = NULL;
    NV_TRY(nv_benchmark_source(config, keys, &path, error));
    mixture *m = model->state = NV_NEW(arena, mixture, 1);
    NV_TRY(nv_arena_check(arena, error));
    m->dof = 2;
    NV_TRY(nv_config_positive(config, "dof", &m->dof, error));
    if (m->dof < 1e-6 || m->dof > 1e12)
        return NV_REJECT(config, "dof", error, "give a number from 1e-6 to 1e12");
    NV_TRY(path ? load(arena, path, model, error) : generate(arena, config, model, error));
    NV_TRY(factorise(m, path ? path : "the generated target", error));
    model->hessian = nv_symmetric_operator(&m->hessian);
    model->cost = (double)(m->p * m->p + 200 * m->modes);
    model->settings_hash = nv_hash(0, &m->dof, sizeof m->dof);
    return nv_benchmark_describe(arena, m->p, model, error);
}

const nv_model_kind nv_t_mixture_model = {
    .name = "student-t-mixture", .create = create, .evaluate = evaluate};
