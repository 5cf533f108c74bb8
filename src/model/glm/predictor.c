#include "model/glm/predictor.h"

#include "base/hash.h"
#include "base/linear.h"
#include "io/text/number.h"

#include <inttypes.h>

enum {
    GATHERED_ROWS = 256, /* of x, for one matrix product */
    NEW_DRAWS = 256      /* whose new effects are made together */
};

static nv_grouping grouping_of_group(const nv_design *design)
{
    static const int first_term[] = {0};
    return (nv_grouping){.name = design->group_name,
                         .levels = design->groups,
                         .level_labels = design->group_labels,
                         .width = 1,
                         .term = first_term,
                         .unseen = design->unseen_groups};
}

/* Returns the dimension of a draw. */
static int64_t place_parameters(nv_predictor *self)
{
    const nv_design *design = self->design;
    for (int a = 0; a < NV_MOST_AUXILIARIES; a++)
        self->auxiliary_count += nv_auxiliary_size(self->likelihood, a, design->categories);
    int64_t at = design->rows.width + self->auxiliary_count;
    for (int f = 0; f < self->factor_count; f++) {
        self->factors[f].grouping =
            design->groups > 0 ? grouping_of_group(design) : design->groupings[f];
        self->factors[f].sd_at = at;
        at += self->factors[f].grouping.width + nv_grouping_pairs(&self->factors[f].grouping);
    }
    for (int f = 0; f < self->factor_count; f++) {
        self->factors[f].effects_at = at;
        at += self->factors[f].grouping.levels * self->factors[f].grouping.width;
    }
    return at;
}

static natvi_status order_rows(nv_predictor *self, natvi_error *error)
{
    const int64_t n = self->design->rows.count;
    const int32_t *places = self->design->file_row;
    int64_t first = n > 0 ? places[0] : 0;
    int64_t last = first;
    for (int64_t i = 0; i < n; i++) {
        first = nv_min(first, places[i]);
        last = nv_max(last, places[i]);
    }
    nv_arena scratch NV_SCOPED = {0};
    int32_t *row_at = NV_NEW(&scratch, int32_t, last - first + 1); /* plus 1 */
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t i = 0; i < n; i++)
        row_at[places[i] - first] = (int32_t)i + 1;
    for (int64_t at = 0, i = 0; i < n; at++)
        if (row_at[at] > 0)
            self->order[i++] = row_at[at] - 1;
    return NATVI_OK;
}

static void number_categories(const nv_design *design, double *values)
{
    bool whole = true;
    for (int64_t k = 0; k < design->categories; k++)
        whole = whole &&
                nv_number_parse(nv_span_of(design->category_labels[k]), &values[k], NULL) &&
                values[k] == floor(values[k]) && fabs(values[k]) < 0x1p53;
    for (int64_t k = 0; k < design->categories && !whole; k++)
        values[k] = (double)k + 1;
}

natvi_status nv_predictor_create(nv_arena *arena, const nv_likelihood *likelihood,
                                 const nv_design *design, int64_t dimension, uint64_t seed,
                                 nv_predictor *predictor, natvi_error *error)
{
    const int factors = design->groups > 0 ? 1 : design->grouping_count;
    int64_t widest = 1;
    for (int g = 0; g < design->grouping_count; g++)
        widest = nv_max(widest, design->groupings[g].width);
    *predictor = (nv_predictor){
        .likelihood = likelihood,
        .design = design,
        .dimension = dimension,
        .factor_count = factors,
        .factors = NV_NEW(arena, nv_factor_place, factors),
        .seed = seed,
        .order = NV_NEW(arena, int32_t, design->rows.count),
        .category_values = design->categories ? NV_NEW(arena, double, design->categories) : NULL,
        .x = NV_NEW(arena, double, (GATHERED_ROWS * design->rows.width)),
        .roots = NV_NEW(arena, double, (NEW_DRAWS * widest * widest)),
        .normals = NV_NEW(arena, double, (NEW_DRAWS * widest))};
    NV_TRY(nv_arena_check(arena, error));
    const int64_t expected = place_parameters(predictor);
    if (expected != dimension || (likelihood->response == NV_RANKED) != (design->categories > 0))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "the regression has %" PRId64 " parameters, and its draws %" PRId64,
                       expected, dimension);
    number_categories(design, predictor->category_values);
    return order_rows(predictor, error);
}

static void fixed_part(const nv_predictor *self, const nv_predictor_tile *tile, double *eta)
{
    const nv_observations *rows = &self->design->rows;
    const int64_t q = rows->width;
    const bool shifted = self->likelihood->origin && self->shifted;
    for (int64_t i = 0; i < tile->row_count; i++) {
        const int64_t row = tile->rows[i];
        eta[i] = rows->offset[row] + (shifted ? self->likelihood->origin(rows->y[row]) : 0);
    }
    for (int64_t s = 1; s < tile->draws.count; s++)
        nv_copy(tile->row_count, eta, eta + s * tile->row_count);
    for (int64_t first = 0; first < tile->row_count; first += GATHERED_ROWS) {
        const int64_t count = nv_min(GATHERED_ROWS, tile->row_count - first);
        for (int64_t i = 0; i < count; i++)
            nv_copy(q, rows->x + tile->rows[first + i] * q, self->x + i * q);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, tile->draws.count, count, q, 1, tile->points,
                self->dimension, self->x, q, 1, eta + first, tile->row_count);
    }
}

static void add_effects(const nv_predictor *self, int factor, const nv_predictor_tile *tile,
                        double *eta)
{
    const nv_grouping *grouping = &self->factors[factor].grouping;
    for (int64_t s = 0; s < tile->draws.count; s++, eta += tile->row_count) {
        const double *u = tile->points + s * self->dimension + self->factors[factor].effects_at;
        for (int64_t i = 0; i < tile->row_count; i++) {
            const int64_t level = nv_predictor_level(self, factor, tile->rows[i]);
            for (int a = 0; a < grouping->width && level < grouping->levels; a++)
                eta[i] +=
                    nv_grouping_z(grouping, tile->rows[i], a) * u[level * grouping->width + a];
        }
    }
}

/* The lower triangular k x k root of diag(sd) Cor diag(sd), within each term. Rounding may have
 * made Cor singular. */
static void population_root(const nv_grouping *grouping, const double *sd, double *root)
{
    const int64_t k = grouping->width;
    const double *cor = sd + k;
    for (int64_t b = 0; b < k; b++) {
        const int64_t first = grouping->term[b];
        for (int64_t a = first; a <= b; a++) {
            double rest = sd[a] * sd[b] * (a < b ? *cor++ : 1);
            for (int64_t c = first; c < a; c++)
                rest -= root[a * k + c] * root[b * k + c];
            if (a == b)
                root[b * k + b] = sqrt(fmax(rest, 0));
            else
                root[b * k + a] = root[a * k + a] > 0 ? rest / root[a * k + a] : 0;
        }
    }
}

static nv_stream stream_of_level(const nv_predictor *self, int factor, int64_t level)
{
    const char *label = self->factors[factor].grouping.level_labels[level];
    const uint64_t hash = nv_hash((uint64_t)factor, label, strlen(label));
    return (nv_stream){self->seed, NV_RANDOM_NEW_LEVELS, (int64_t)(hash >> 32U),
                       (int64_t)(hash & UINT32_MAX)};
}

/* For at most NEW_DRAWS draws. */
static void add_new_effects(const nv_predictor *self, int factor, const nv_predictor_tile *tile,
                            double *eta)
{
    const nv_grouping *grouping = &self->factors[factor].grouping;
    const int64_t k = grouping->width;
    for (int64_t s = 0; s < tile->draws.count; s++)
        population_root(grouping, tile->points + s * self->dimension + self->factors[factor].sd_at,
                        self->roots + s * k * k);
    for (int64_t i = 0; i < tile->row_count; i++) {
        const int64_t level = nv_predictor_level(self, factor, tile->rows[i]);
        if (level < grouping->levels)
            continue;
        nv_random_normals(stream_of_level(self, factor, level), tile->draws.first * k,
                          tile->draws.count * k, self->normals);
        for (int b = 0; b < k; b++) {
            const double z = nv_grouping_z(grouping, tile->rows[i], b);
            for (int a = grouping->term[b]; a <= b; a++)
                for (int64_t s = 0; s < tile->draws.count; s++)
                    eta[s * tile->row_count + i] +=
                        z * self->roots[(s * k + b) * k + a] * self->normals[s * k + a];
        }
    }
}

void nv_predictor_linear(const nv_predictor *predictor, const nv_predictor_tile *tile, double *eta)
{
    fixed_part(predictor, tile, eta);
    for (int f = 0; f < predictor->factor_count; f++) {
        add_effects(predictor, f, tile, eta);
        const bool unseen = predictor->factors[f].grouping.unseen > 0;
        for (int64_t s = 0; s < tile->draws.count && unseen; s += NEW_DRAWS) {
            const nv_predictor_tile part = {
                tile->rows, tile->row_count,
                .draws = {tile->draws.first + s, nv_min(NEW_DRAWS, tile->draws.count - s)},
                .points = tile->points + s * predictor->dimension};
            add_new_effects(predictor, f, &part, eta + s * tile->row_count);
        }
    }
}

/* One row at one draw. */
typedef struct {
    nv_row_parameters parameters;
    int64_t row, draw, category;
} entry;

typedef double entry_value(const nv_predictor *self, const entry *at);

NV_INLINE void map_entries(const nv_predictor *self, const nv_predictor_tile *tile,
                           entry_value *value, int64_t category, const double *eta, double *values)
{
    const nv_observations *rows = &self->design->rows;
    entry at = {.parameters = {.trials = 1, .auxiliary_count = self->auxiliary_count},
                .category = category};
    for (int64_t s = 0; s < tile->draws.count; s++) {
        at.draw = tile->draws.first + s;
        at.parameters.auxiliary = tile->points + s * self->dimension + rows->width;
        for (int64_t i = 0; i < tile->row_count; i++) {
            at.row = tile->rows[i];
            at.parameters.eta = *eta++;
            if (rows->trials)
                at.parameters.trials = rows->trials[at.row];
            *values++ = value(self, &at);
        }
    }
}

static double log_likelihood(const nv_predictor *self, const entry *at)
{
    const nv_observations *rows = &self->design->rows;
    const double weight = rows->weight ? rows->weight[at->row] : 1;
    return weight > 0 ? weight * self->likelihood->log_density(rows->y[at->row], &at->parameters)
                      : 0;
}

static double probability(const nv_predictor *self, const entry *at)
{
    return exp(self->likelihood->log_density((double)at->category, &at->parameters));
}

static double mean(const nv_predictor *self, const entry *at)
{
    if (!self->category_values)
        return self->likelihood->mean(&at->parameters);
    double sum = 0;
    for (entry each = *at; each.category < self->design->categories; each.category++)
        sum += self->category_values[each.category] * probability(self, &each);
    return sum;
}

static double shown(const nv_predictor *self, double y)
{
    return self->category_values && !isnan(y) ? self->category_values[(int64_t)y] : y;
}

static double draw(const nv_predictor *self, const entry *at)
{
    const nv_stream stream = {self->seed, NV_RANDOM_RESPONSES,
                              .component = self->design->file_row[at->row]};
    return shown(self, nv_likelihood_draw(self->likelihood, &at->parameters, stream, at->draw));
}

void nv_predictor_log_likelihoods(const nv_predictor *predictor, const nv_predictor_tile *tile,
                                  const double *eta, double *values)
{
    map_entries(predictor, tile, log_likelihood, 0, eta, values);
}

void nv_predictor_means(const nv_predictor *predictor, const nv_predictor_tile *tile,
                        const double *eta, double *values)
{
    map_entries(predictor, tile, mean, 0, eta, values);
}

void nv_predictor_draws(const nv_predictor *predictor, const nv_predictor_tile *tile,
                        const double *eta, double *values)
{
    map_entries(predictor, tile, draw, 0, eta, values);
}

void nv_predictor_probabilities(const nv_predictor *predictor, const nv_predictor_tile *tile,
                                int64_t category, const double *eta, double *values)
{
    map_entries(predictor, tile, probability, category, eta, values);
}

double nv_predictor_response(const nv_predictor *predictor, int64_t row)
{
    return shown(predictor, predictor->design->rows.y[row]);
}
