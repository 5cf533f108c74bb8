/* Columns that share no row take one product together (Curtis, Powell and Reid 1974). A long row
 * would keep all its columns apart, so it is read from its own column, by symmetry. */
#include "fit/measure/pattern.h"

/* Of a row's product, beside 1. Differences are far better, unless they straddle a kink. */
static const double tolerance = 0.01;

enum {
    LONG_PROBES = 4
};

/* Rows longer than this take a product each, and the rest about their length in all. `counts` is
 * p + 1 zeros. */
static int64_t longest_shared(const nv_sparse_matrix *matrix, int64_t *counts)
{
    const int64_t p = matrix->side;
    int64_t best = 0;
    for (int64_t i = 0; i < p; i++)
        counts[nv_row_length(matrix, i)]++;
    for (int64_t length = 1, longer = p, least = p; length <= p; length++) {
        longer -= counts[length];
        if (longer + 2 * length < least) {
            least = longer + 2 * length;
            best = length;
        }
    }
    return best;
}

/* Greedily. `marks` is p. Returns the number of colours. */
static int64_t colour(const nv_sparse_matrix *matrix, int64_t longest, int64_t *colours,
                      int64_t *marks)
{
    const int64_t p = matrix->side;
    int64_t count = 0;
    for (int64_t j = 0; j < p; j++)
        colours[j] = marks[j] = -1;
    for (int64_t j = 0; j < p; j++) {
        if (nv_row_length(matrix, j) > longest)
            continue;
        for (int64_t n = matrix->starts[j]; n < matrix->starts[j + 1]; n++) {
            const int64_t i = matrix->columns[n];
            const int64_t end = nv_row_length(matrix, i) > longest ? 0 : matrix->starts[i + 1];
            for (int64_t m = matrix->starts[i]; m < end; m++)
                if (colours[matrix->columns[m]] >= 0)
                    marks[colours[matrix->columns[m]]] = j;
        }
        for (colours[j] = 0; marks[colours[j]] == j;)
            colours[j]++;
        count = nv_max(count, colours[j] + 1);
    }
    for (int64_t j = 0; j < p; j++)
        colours[j] = colours[j] < 0 ? count++ : colours[j];
    return count;
}

/* Row j gets column j's measurement. `vectors` is NV_PROBES x p. */
static void probe_colours(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                          const int64_t *colours, int64_t first, int64_t count, double *vectors)
{
    const int64_t p = site->p;
    nv_fill(count * p, 0, vectors);
    for (int64_t j = 0; j < p; j++)
        if (colours[j] >= first && colours[j] < first + count)
            vectors[(colours[j] - first) * p + j] = site->scales[j];
    nv_site_multiply(site, count, vectors);
    for (int64_t j = 0; j < p; j++)
        if (colours[j] >= first && colours[j] < first + count)
            for (int64_t n = matrix->starts[j]; n < matrix->starts[j + 1]; n++)
                matrix->values[n] =
                    vectors[(colours[j] - first) * p + matrix->columns[n]] / site->scales[j];
}

static void symmetrise(const nv_sparse_matrix *matrix, int64_t longest)
{
    for (int64_t i = 0; i < matrix->side; i++) {
        for (int64_t n = matrix->starts[i]; matrix->columns[n] < i; n++) {
            const int64_t j = matrix->columns[n];
            const bool long_i = nv_row_length(matrix, i) > longest;
            const bool long_j = nv_row_length(matrix, j) > longest;
            double *own = matrix->values + n;
            double *mirror = nv_sparse_entry(matrix, j, i);
            const double taken = long_i ? *own : *mirror;
            *own = *mirror = long_i == long_j ? (*own + *mirror) / 2 : taken;
        }
    }
}

natvi_status nv_measure_entries(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                                natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = site->p;
    int64_t *colours = NV_NEW(&scratch, int64_t, p);
    int64_t *work = NV_NEW(&scratch, int64_t, p + 1);
    double *vectors = NV_NEW(&scratch, double, NV_PROBES *p);
    NV_TRY(nv_arena_check(&scratch, error));
    const int64_t longest = longest_shared(matrix, work);
    const int64_t count = colour(matrix, longest, colours, work);
    for (int64_t first = 0; first < count; first += NV_PROBES)
        probe_colours(site, matrix, colours, first, nv_min(NV_PROBES, count - first), vectors);
    symmetrise(matrix, longest);
    return NATVI_OK;
}

void nv_prune_entries(const nv_measuring_site *site, double least, const nv_sparse_matrix *matrix)
{
    int64_t kept = 0;
    for (int64_t i = 0, n = 0; i < matrix->side; i++) {
        for (; n < matrix->starts[i + 1]; n++) {
            const int64_t j = matrix->columns[n];
            if (j != i && fabs(matrix->values[n]) * (site->scales[i] * site->scales[j]) < least)
                continue;
            matrix->columns[kept] = matrix->columns[n];
            matrix->values[kept++] = matrix->values[n];
        }
        matrix->starts[i + 1] = kept;
    }
}

natvi_status nv_verify_entries(const nv_measuring_site *site, nv_sparse_matrix *matrix,
                               int64_t *wrong, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = site->p;
    double *vector = NV_NEW(&scratch, double, p);
    double *expected = NV_NEW(&scratch, double, p);
    NV_TRY(nv_arena_check(&scratch, error));
    nv_site_signs(site, NV_FOR_PATTERN, 0, vector);
    for (int64_t i = 0; i < p; i++)
        vector[i] *= site->scales[i];
    nv_sparse_operator(matrix).apply(matrix, 1, vector, expected);
    nv_site_multiply(site, 1, vector);
    *wrong = 0;
    for (int64_t i = 0; i < p; i++)
        *wrong += !(fabs(vector[i] - expected[i]) <=
                    tolerance * (1 / site->scales[i] + fabs(expected[i])));
    return NATVI_OK;
}

/* Random short columns, which between them touch under half of the rows. */
static void choose_columns(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                           int64_t probe, double *vector, bool *touched)
{
    const double typical = (double)matrix->starts[site->p] / (double)site->p;
    nv_site_normals(site, NV_FOR_KINKS, probe, vector);
    for (int64_t j = 0; j < site->p; j++) {
        const bool chosen = erf(fabs(vector[j]) * M_SQRT1_2) < 0.5 / typical &&
                            (double)nv_row_length(matrix, j) <= 2 * typical;
        vector[j] = chosen ? copysign(site->scales[j], vector[j]) : 0;
        for (int64_t n = matrix->starts[j]; chosen && n < matrix->starts[j + 1]; n++)
            touched[matrix->columns[n]] = true;
    }
}

natvi_status nv_find_hidden_couplings(const nv_measuring_site *site, const nv_sparse_matrix *matrix,
                                      bool *hidden, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const int64_t p = site->p;
    nv_measuring_site reaching = *site;
    double *vectors = NV_NEW(&scratch, double, LONG_PROBES *p);
    bool *touched = NV_NEW(&scratch, bool, LONG_PROBES *p);
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t s = 0; s < LONG_PROBES; s++)
        choose_columns(site, matrix, s, vectors + s * p, touched + s * p);
    reaching.difference = NV_LONG_DIFFERENCE;
    nv_site_multiply(&reaching, LONG_PROBES, vectors);
    int64_t moved = 0;
    for (int64_t n = 0; n < LONG_PROBES * p; n++)
        moved += !touched[n] && fabs(vectors[n]) * site->scales[n % p] > tolerance;
    *hidden = (double)moved > tolerance * (double)p;
    return NATVI_OK;
}
