/* The cheapest structure that holds the Hessian: diagonal, an arrowhead, or sparse. For a dense
 * Hessian, a few loadings if they explain it; or else a full factor, where that is affordable. */
#include "fit/measure/pattern.h"
#include "fit/measure/survey.h"
#include "structure/sparse/cholesky.h"

#include <inttypes.h>
#include <string.h>

static const struct {
    int64_t always_full;   /* parameters: no structure would save much */
    int64_t dense_full;    /* likewise, where the Hessian is dense */
    int64_t largest_full;  /* without Hessians it needs more than p draws an iteration */
    double fill;           /* of a triangle: beyond it, dense algebra is quicker */
    double entries, roots; /* of a sparse factor and of its work space, to bound the memory */
    int64_t rank, numbers; /* of the loadings, likewise */
    double unexplained;    /* nats that loadings may leave */
    double zero,
        weak[3];  /* partial correlations: above the rounding; and above a dense background */
    double kinks; /* the share of the rows whose differences may be wrong */
    double reach; /* times a long difference, to be sure of crossing a kink */
} limits = {.always_full = 24,
            .dense_full = 100,
            .largest_full = 1000,
            .fill = 0.5,
            .entries = 1 << 25,
            .roots = 1 << 28,
            .rank = 64,
            .numbers = 1 << 25,
            .unexplained = 2,
            .zero = 1e-7,
            .weak = {1e-4, 2e-3, 0.03},
            .kinks = 0.01,
            .reach = 8};

static natvi_status read_declared(nv_survey *self, nv_surveyed *component, bool *found,
                                  natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_pairs pairs = {0};
    int64_t wrong = 0;
    *found =
        self->model->kind->couplings && self->model->kind->couplings(self->model, &scratch, &pairs);
    NV_TRY(nv_arena_check(&scratch, error));
    if (*found)
        NV_TRY(nv_sparse_from_pairs(self->arena, component->site.p, &pairs, &component->hessian,
                                    error));
    if (!*found || !component->measurable)
        return NATVI_OK;
    NV_TRY(nv_measure_entries(&component->site, &component->hessian, error));
    NV_TRY(nv_verify_entries(&component->site, &component->hessian, &wrong, error));
    *found = wrong == 0;
    self->misdeclared |= !*found;
    return NATVI_OK;
}

/* Entries below `least` are left out, and unless that is nearly 0 the rest are not verified. */
static natvi_status probe_hessian(const nv_survey *self, nv_surveyed *component, double least,
                                  bool *found, natvi_error *error)
{
    const nv_measuring_site *site = &component->site;
    nv_arena scratch NV_SCOPED = {0};
    nv_pairs pairs = {0};
    int64_t wrong = 0;
    nv_measuring_site reaching = *site;
    reaching.difference *= site->difference == NV_LONG_DIFFERENCE ? limits.reach : 1;
    NV_TRY(nv_find_pattern(&scratch, &reaching, least, &pairs, found, error));
    if (!*found)
        return NATVI_OK;
    NV_TRY(nv_sparse_from_pairs(self->arena, site->p, &pairs, &component->hessian, error));
    NV_TRY(nv_measure_entries(site, &component->hessian, error));
    if (site->difference < NV_LONG_DIFFERENCE)
        nv_prune_entries(site, least, &component->hessian);
    if (least == limits.zero)
        NV_TRY(nv_verify_entries(site, &component->hessian, &wrong, error));
    *found = (double)wrong <= limits.kinks * (double)site->p;
    return NATVI_OK;
}

static natvi_status find_hessian(nv_survey *self, nv_surveyed *component, double least, bool *found,
                                 natvi_error *error)
{
    bool hidden = false;
    NV_TRY(read_declared(self, component, found, error));
    if (*found || !component->measurable)
        return NATVI_OK;
    NV_TRY(probe_hessian(self, component, least, found, error));
    if (*found && least == limits.zero)
        NV_TRY(nv_find_hidden_couplings(&component->site, &component->hessian, &hidden, error));
    if (!hidden)
        return NATVI_OK;
    self->kinked = true;
    component->site.difference = NV_LONG_DIFFERENCE;
    return probe_hessian(self, component, limits.weak[0], found, error);
}

/* The union of the components' patterns; or one of side 0, if any of them is dense. */
static natvi_status find_pattern(nv_survey *self, double least, nv_sparse_matrix *pattern,
                                 natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_pairs pairs = {0};
    *pattern = (nv_sparse_matrix){0};
    for (nv_surveyed *each = self->components; each < self->components + self->count; each++) {
        bool found = false;
        NV_TRY(find_hessian(self, each, least, &found, error));
        if (!found && (each->measurable || each == self->components))
            return NATVI_OK;
        for (int64_t i = 0; found && i < each->hessian.side; i++)
            for (int64_t n = each->hessian.starts[i]; each->hessian.columns[n] < i; n++)
                nv_pairs_add(&scratch, &pairs, i, each->hessian.columns[n]);
    }
    NV_TRY(nv_arena_check(&scratch, error));
    return nv_sparse_from_pairs(self->arena, self->spec.dimension, &pairs, pattern, error);
}

/* Likewise for the large entries of a dense Hessian: as many as can be told from the rest. */
static natvi_status find_large_entries(nv_survey *self, nv_sparse_matrix *pattern,
                                       natvi_error *error)
{
    *pattern = (nv_sparse_matrix){0};
    for (size_t i = 0; i < sizeof limits.weak / sizeof *limits.weak && pattern->side == 0; i++)
        NV_TRY(find_pattern(self, limits.weak[i], pattern, error));
    return NATVI_OK;
}

static void decide(nv_survey *self, nv_structure_spec spec, const char *reason)
{
    spec.dimension = self->spec.dimension;
    self->spec = spec;
    self->reason = reason;
}

static bool is_global(const nv_sparse_matrix *pattern, int64_t i)
{
    return 2 * nv_row_length(pattern, i) > pattern->side;
}

/* Takes `diagonal` or `upper`, if all the couplings are with a few global parameters. */
static bool take_arrowhead(nv_survey *self, const nv_sparse_matrix *pattern)
{
    const int64_t p = pattern->side;
    int64_t *globals = NV_NEW(self->arena, int64_t, p);
    int64_t count = 0;
    for (int64_t i = 0; i < p && globals; i++) {
        globals[count] = i;
        count += is_global(pattern, i);
        for (int64_t n = pattern->starts[i]; !is_global(pattern, i) && pattern->columns[n] < i; n++)
            if (!is_global(pattern, pattern->columns[n]))
                return false;
    }
    if (4 * count > p || (double)(count * p) > limits.entries)
        return false;
    if (count == 0)
        decide(self, (nv_structure_spec){.name = "diagonal"},
               "since the Hessian couples no two parameters");
    else
        decide(self, (nv_structure_spec){"upper", .rank = {count}, .dense = globals},
               nv_format(self->arena,
                         "since the Hessian couples the parameters only to %" PRId64 " of them",
                         count));
    return true;
}

static natvi_status take_sparse(nv_survey *self, const nv_sparse_matrix *pattern, const char *which,
                                bool *taken, natvi_error *error)
{
    const double p = (double)pattern->side;
    const bool free = self->choice == NV_CHOOSE_ALL && pattern->side <= limits.largest_full;
    nv_structure_spec spec = {nv_sparse_name, .dimension = pattern->side};
    nv_structure *trial = NULL;
    *taken = false;
    if (pattern->side == 0)
        return NATVI_OK;
    NV_TRY(nv_eliminate(self->arena, pattern, free ? limits.fill * p * p / 2 : limits.entries,
                        &spec.elimination, error));
    if (!spec.elimination.order)
        return NATVI_OK;
    NV_TRY(nv_structure_create(self->arena, &spec, &trial, error));
    *taken = (double)trial->scratch_size < limits.roots + 64 * p;
    if (*taken && *which && trial->factor_size == pattern->side)
        decide(self, spec,
               "but it is diagonal: the Hessian is dense, and no entry stands out. "
               "Structure auto would suit it better");
    else if (*taken)
        decide(self, spec,
               nv_format(self->arena,
                         "since the Hessian has %.1f %sentries in a row, and its factor %.1f",
                         (double)pattern->starts[pattern->side] / p, which,
                         (double)trial->factor_size / p));
    return NATVI_OK;
}

/* The worst of the components, with the rank that they then need. */
static natvi_status find_loadings(nv_survey *self, int64_t most, double least_gain,
                                  nv_soft_directions *worst, natvi_error *error)
{
    *worst = (nv_soft_directions){0};
    for (nv_surveyed *each = self->components; each < self->components + self->count; each++) {
        const int64_t kept = nv_kept_rank(self, each);
        if (each->measurable && kept < most)
            NV_TRY(nv_find_soft_directions(self->arena, &each->site,
                                           kept > 0 ? self->old : self->diagonal,
                                           kept > 0 ? each->old_factor : each->diagonal,
                                           most - kept, least_gain, &each->soft, error));
        worst->count = nv_max(worst->count, kept + each->soft.count);
        worst->gain = fmax(worst->gain, each->soft.gain);
        /* A slant can take up one direction. */
        worst->left =
            fmax(worst->left, each->soft.left + (self->slanted ? 0 : each->soft.stiffest));
    }
    return NATVI_OK;
}

static natvi_status take_loadings(nv_survey *self, nv_soft_directions *found, natvi_error *error)
{
    const int64_t p = self->spec.dimension;
    const int64_t most = nv_max(1, nv_min(nv_min(limits.rank, p / 4), limits.numbers / p));
    const int64_t before = self->old->spec.name == nv_loadings_name ? self->old->spec.rank[0] : 0;
    NV_TRY(find_loadings(self, nv_max(most, before), self->least_gain, found, error));
    const int64_t rank = nv_max(nv_max(found->count, before), 1);
    decide(self, (nv_structure_spec){nv_loadings_name, .rank = {rank}},
           nv_format(self->arena,
                     "since %sthe posterior is wide in %" PRId64
                     " direction%s that no parameter follows",
                     self->choice == NV_CHOOSE_ALL ? "the Hessian is dense, and " : "",
                     found->count, nv_plural(found->count)));
    return NATVI_OK;
}

/* To second order: half the squared partial correlations. */
static double gain_of_couplings(const nv_surveyed *component)
{
    const nv_sparse_matrix *h = &component->hessian;
    const double *scales = component->site.scales;
    double gain = 0;
    for (int64_t i = 0; i < h->side; i++)
        for (int64_t n = h->starts[i]; h->columns[n] < i; n++)
            gain += pow(h->values[n] * scales[i] * scales[h->columns[n]], 2) / 2;
    return gain;
}

static natvi_status choose_for_dense(nv_survey *self, natvi_error *error)
{
    const int64_t p = self->spec.dimension;
    nv_soft_directions loadings = {.left = INFINITY};
    if (p > limits.dense_full)
        NV_TRY(take_loadings(self, &loadings, error));
    if (loadings.left <= limits.unexplained)
        return NATVI_OK;
    if (p <= limits.largest_full) {
        decide(self, (nv_structure_spec){.name = "full"}, "since the Hessian is dense");
        return NATVI_OK;
    }
    nv_sparse_matrix pattern;
    bool taken = false;
    NV_TRY(find_large_entries(self, &pattern, error));
    if (pattern.side > 0 && gain_of_couplings(self->components) > loadings.gain)
        NV_TRY(take_sparse(self, &pattern, "large ", &taken, error));
    return NATVI_OK;
}

static natvi_status choose_freely(nv_survey *self, natvi_error *error)
{
    nv_sparse_matrix pattern;
    const int64_t p = self->spec.dimension;
    const bool affordable = p <= limits.largest_full;
    if (p <= limits.always_full) {
        decide(self, (nv_structure_spec){.name = "full"}, "since the parameters are few");
        return NATVI_OK;
    }
    NV_TRY(find_pattern(self, limits.zero, &pattern, error));
    if (pattern.side == 0 && !self->components->measurable) {
        decide(self, (nv_structure_spec){.name = affordable ? "full" : "diagonal"},
               "by its size, since rejected points or rounding hide the Hessian");
        return NATVI_OK;
    }
    if (self->kinked && 2 * p <= limits.largest_full) {
        decide(self, (nv_structure_spec){.name = "full"}, "since the density has kinks");
        return NATVI_OK;
    }
    self->holds_hessian = pattern.side > 0 && take_arrowhead(self, &pattern);
    if (!self->holds_hessian)
        NV_TRY(take_sparse(self, &pattern, "", &self->holds_hessian, error));
    return self->holds_hessian ? NATVI_OK : choose_for_dense(self, error);
}

static natvi_status choose_pattern(nv_survey *self, natvi_error *error)
{
    nv_sparse_matrix pattern;
    NV_TRY(find_pattern(self, limits.zero, &pattern, error));
    NV_TRY(take_sparse(self, &pattern, "", &self->holds_hessian, error));
    bool taken = self->holds_hessian;
    if (!taken) {
        NV_TRY(find_large_entries(self, &pattern, error));
        NV_TRY(take_sparse(self, &pattern, "large ", &taken, error));
    }
    if (taken)
        return NATVI_OK;
    for (int64_t k = 0; k < self->count; k++)
        self->components[k].hessian.side = 0;
    if (self->old->factor_size > self->old->dimension) /* it has a pattern already */
        return NATVI_OK;
    return NV_FAIL(
        error, NATVI_BAD_INPUT, "family.structure: sparse does not suit this model: %s",
        self->components->measurable
            ? "its Hessian, or that one's Cholesky factor, is too dense. Use auto"
            : "it declares no couplings, and they can be found only from a gradient that "
              "the estimator uses, and that is finite near the start. Declare them, or use "
              "another structure");
}

/* A structure that holds any Hessian stays when more modes are found, and so do loadings. */
natvi_status nv_choose_by_measuring(nv_survey *self, natvi_error *error)
{
    nv_soft_directions loadings;
    const bool factor = self->old->spec.name == nv_loadings_name;
    self->spec = self->old->spec;
    if (self->choice == NV_CHOOSE_PATTERN)
        return choose_pattern(self, error);
    if (factor && self->choice == NV_CHOOSE_NOTHING)
        return find_loadings(self, self->spec.rank[0], 0, &loadings, error);
    if (factor)
        return take_loadings(self, &loadings, error);
    if (self->choice == NV_CHOOSE_ALL && strcmp(self->spec.name, "full") != 0)
        NV_TRY(choose_freely(self, error));
    self->holds_hessian &= !self->kinked || self->spec.name == nv_sparse_name;
    return nv_arena_check(self->arena, error);
}
