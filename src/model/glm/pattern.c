/* Which of the information the standardisation holds. Nested factors fill nothing in, but large
 * crossed ones would make every evaluation a dense factorisation. So the groupings join into parts,
 * smallest first, while the factor stays about as cheap as a pass over the rows. */
#include "model/glm/groupings.h"

static const struct {
    double for_each_row, anyway; /* multiplications in a factorisation */
} budget = {.for_each_row = 4, .anyway = 5e4};

typedef struct {
    bool affordable;
    nv_pairs levels; /* that share a row */
} meeting;

typedef struct {
    nv_arena *scratch;
    const nv_design *design;
    const nv_glm_effects *effects;
    int count;         /* of groupings, G, and also the index of the coefficients */
    int *by_size;      /* G: the groupings, largest first */
    meeting *meetings; /* G x G, for the larger and then the smaller */
    double allowed;
} chooser;

static int64_t size_of(const nv_grouping *grouping)
{
    return grouping->levels * grouping->width;
}

static void set_order(const chooser *self, int64_t *order)
{
    const nv_grouping *groupings = self->design->groupings;
    for (int g = 0; g < self->count; g++) {
        int rank = 0;
        for (int h = 0; h < self->count; h++) {
            const int64_t excess = size_of(&groupings[h]) - size_of(&groupings[g]);
            rank += excess > 0 || (excess == 0 && h < g);
        }
        self->by_size[rank] = g;
    }
    int64_t next = 0;
    for (const int *g = self->by_size; g < self->by_size + self->count; g++) {
        self->effects->place[*g] = next;
        for (int64_t i = 0; i < size_of(&groupings[*g]); i++)
            order[next++] = self->effects->first[*g] + i;
    }
    self->effects->place[self->count] = next;
    for (int64_t k = 0; k < self->effects->fixed; k++)
        order[next + k] = k;
}

/* Every rank's pairs, which may repeat. */
static natvi_status share_pairs(nv_arena *arena, nv_subcomm *subcomm, nv_pairs *pairs,
                                natvi_error *error)
{
    int64_t total = pairs->count;
    int64_t before = 0;
    if (!subcomm)
        return NATVI_OK;
    NV_TRY(nv_subcomm_count(subcomm, 1, &total, &before, error));
    int64_t *all = NV_NEW(arena, int64_t, 2 * total);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t n = 0; n < 2 * pairs->count; n++)
        all[2 * before + n] = pairs->places[n];
    NV_TRY(nv_subcomm_count(subcomm, nv_int(2 * total), all, NULL, error));
    *pairs = (nv_pairs){0};
    for (int64_t n = 0; n < total; n++)
        nv_pairs_add(arena, pairs, all[2 * n], all[2 * n + 1]);
    return nv_arena_check(arena, error);
}

/* Which levels share one of this rank's rows: the large factor's come first. */
static natvi_status tabulate(nv_arena *arena, const nv_design *design, const nv_grouping *large,
                             const nv_grouping *small, nv_sparse_matrix *met, natvi_error *error)
{
    const int64_t n = design->rows.count;
    nv_arena scratch NV_SCOPED = {0};
    const nv_pairs rows = {n, n, NV_NEW(&scratch, int32_t, 2 * n)};
    NV_TRY(nv_arena_check(&scratch, error));
    for (int64_t i = 0; i < n; i++) {
        rows.places[2 * i] = large->level[i];
        rows.places[2 * i + 1] = (int32_t)large->levels + small->level[i];
    }
    return nv_sparse_from_pairs(arena, large->levels + small->levels, &rows, met, error);
}

static void list_levels(nv_arena *arena, const nv_sparse_matrix *met, int64_t levels,
                        nv_pairs *pairs)
{
    for (int64_t j = 0; j < levels; j++)
        for (int64_t e = met->starts[j] + 1; e < met->starts[j + 1]; e++)
            nv_pairs_add(arena, pairs, j, met->columns[e] - levels);
}

/* One rank's rows bound the cost from below, so a hopeless pair is never shared. */
static natvi_status find_meeting(const chooser *self, const nv_grouping *large,
                                 const nv_grouping *small, meeting *found, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    nv_sparse_matrix met;
    NV_TRY(tabulate(&arena, self->design, large, small, &met, error));
    double updates = 0;
    for (int64_t j = 0; j < large->levels; j++)
        updates += large->width * pow((double)((nv_row_length(&met, j) - 1) * small->width), 2) / 2;
    NV_TRY(nv_subcomm_agree(self->design->subcomm, NATVI_OK, error));
    found->affordable = nv_subcomm_all(self->design->subcomm, updates <= self->allowed);
    if (!found->affordable)
        return NATVI_OK;
    list_levels(self->scratch, &met, large->levels, &found->levels);
    NV_TRY(nv_arena_check(self->scratch, error));
    return share_pairs(self->scratch, self->design->subcomm, &found->levels, error);
}

static void add_block(nv_arena *arena, nv_pairs *pairs, nv_range rows, nv_range columns)
{
    for (int64_t i = rows.first; i < rows.first + rows.count; i++)
        for (int64_t j = columns.first; j < nv_min(i, columns.first + columns.count); j++)
            nv_pairs_add(arena, pairs, i, j);
}

static nv_range level_of(const chooser *self, int g, int64_t level)
{
    const int64_t k = self->design->groupings[g].width;
    return (nv_range){self->effects->place[g] + level * k, k};
}

static natvi_status find_pattern(nv_arena *arena, const chooser *self, const int *part,
                                 nv_sparse_matrix *pattern, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_pairs pairs = {0};
    const nv_range fixed = {self->effects->place[self->count], self->effects->fixed};
    if (self->effects->dense)
        add_block(&scratch, &pairs, fixed, fixed);
    for (int g = 0; g < self->count; g++) {
        for (int64_t j = 0; j < self->design->groupings[g].levels; j++) {
            add_block(&scratch, &pairs, level_of(self, g, j), level_of(self, g, j));
            if (part[g] == part[self->count])
                add_block(&scratch, &pairs, fixed, level_of(self, g, j));
        }
        for (int h = 0; h < self->count; h++) {
            const nv_pairs *met = &self->meetings[g * self->count + h].levels;
            for (int64_t n = 0; n < met->count && part[g] == part[h]; n++)
                add_block(&scratch, &pairs, level_of(self, h, met->places[2 * n + 1]),
                          level_of(self, g, met->places[2 * n]));
        }
    }
    NV_TRY(nv_arena_check(&scratch, error));
    return nv_sparse_from_pairs(arena, self->effects->map.size, &pairs, pattern, error);
}

/* The factor's pattern for the present parts; or zeros, if it has over `most` entries. */
static natvi_status eliminate(nv_arena *arena, const chooser *self, double most,
                              nv_elimination *elimination, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_sparse_matrix pattern;
    NV_TRY(find_pattern(&scratch, self, self->effects->part, &pattern, error));
    return nv_eliminate_in_order(arena, &pattern, most, elimination, error);
}

/* Whether the factor is affordable with grouping g in the part, whose members are all smaller. */
static natvi_status may_join(const chooser *self, int g, int part, bool *may, natvi_error *error)
{
    const nv_glm_effects *effects = self->effects;
    const double against_fixed = (double)size_of(&self->design->groupings[g]) *
                                 (double)(effects->fixed * effects->fixed) / 2;
    *may = part != effects->part[self->count] || (effects->dense && against_fixed <= self->allowed);
    for (int h = 0; h < self->count; h++)
        *may &= effects->part[h] != part || self->meetings[g * self->count + h].affordable;
    if (!*may)
        return NATVI_OK;
    nv_arena arena NV_SCOPED = {0};
    nv_elimination trial;
    const int own = effects->part[g];
    effects->part[g] = part;
    NV_TRY(eliminate(&arena, self, self->allowed + (double)effects->map.size, &trial, error));
    effects->part[g] = own;
    *may = trial.order && nv_count_updates(effects->map.size, trial.starts) <= self->allowed;
    return NATVI_OK;
}

/* A part has the index of its first member. */
static natvi_status join_parts(const chooser *self, natvi_error *error)
{
    const nv_grouping *groupings = self->design->groupings;
    int *part = self->effects->part;
    for (int g = 0; g <= self->count; g++)
        part[g] = g;
    for (int rank = self->count - 1; rank >= 0; rank--) {
        const int g = self->by_size[rank];
        for (const int *h = self->by_size + rank + 1; h < self->by_size + self->count; h++)
            NV_TRY(find_meeting(self, &groupings[g], &groupings[*h],
                                &self->meetings[g * self->count + *h], error));
        for (int other = self->count; other > rank && part[g] == g; other--) {
            const int first = other < self->count ? self->by_size[other] : other;
            bool may = false;
            if (part[first] == first)
                NV_TRY(may_join(self, g, first, &may, error));
            part[g] = may ? first : g;
        }
    }
    return NATVI_OK;
}

/* Each level's own effects are always factorised together. */
static double allowed_updates(const nv_design *design)
{
    double allowed =
        fmin(budget.for_each_row * (double)design->total + budget.anyway, NV_MOST_UPDATES);
    for (int g = 0; g < design->grouping_count; g++)
        allowed += (double)design->groupings[g].levels * pow(design->groupings[g].width, 3) / 6;
    return allowed;
}

static void note_parts(const chooser *self, nv_log *log)
{
    for (int g = 0; g < self->count; g++)
        if (self->effects->part[g] != self->count)
            nv_note(log,
                    "the effects of '%s' are standardised apart from the coefficients, since one "
                    "factor for all would be too dense",
                    nv_show(self->design->groupings[g].name).text);
}

natvi_status nv_glm_choose_pattern(nv_arena *arena, nv_glm *glm, nv_log *log, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_glm_effects *effects = glm->effects;
    nv_standardisation *map = &effects->map;
    const int count = glm->design.grouping_count;
    const chooser self = {&scratch,
                          &glm->design,
                          effects,
                          count,
                          .by_size = NV_NEW(&scratch, int, count),
                          .meetings = NV_NEW(&scratch, meeting, ((int64_t)count * count)),
                          .allowed = allowed_updates(&glm->design)};
    effects->dense = pow((double)effects->fixed, 3) / 6 <= self.allowed;
    effects->place = NV_NEW(arena, int64_t, count + 1);
    effects->part = NV_NEW(arena, int, count + 1);
    map->size = effects->fixed + glm->p - glm->w_at;
    int64_t *order = NV_NEW(arena, int64_t, map->size);
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(arena, error));
    set_order(&self, order);
    NV_TRY(join_parts(&self, error));
    note_parts(&self, log);
    NV_TRY(eliminate(arena, &self, INFINITY, &map->pattern, error));
    map->pattern.order = order;
    if (nv_standardisation_prepare(arena, map))
        return NATVI_OK;
    NV_TRY(nv_arena_check(arena, error));
    return NV_FAIL(error, NATVI_BAD_INPUT, "the random effects are too many; give a level fewer");
}

static natvi_status take_lower_triangle(nv_arena *arena, const nv_sparse_matrix *matrix,
                                        nv_glm_information *triangle, natvi_error *error)
{
    const int64_t entries = (matrix->starts[matrix->side] + matrix->side) / 2;
    int64_t *starts = NV_NEW(arena, int64_t, matrix->side + 1);
    int32_t *rows = NV_NEW(arena, int32_t, entries);
    *triangle = (nv_glm_information){starts, rows, NV_NEW(arena, double, entries), .whole = true};
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t j = 0; j < matrix->side; j++) {
        starts[j + 1] = starts[j];
        for (int64_t n = matrix->starts[j]; n < matrix->starts[j + 1]; n++)
            if (matrix->columns[n] >= j)
                rows[starts[j + 1]++] = matrix->columns[n];
    }
    return NATVI_OK;
}

natvi_status nv_glm_whole_pattern(nv_arena *arena, const nv_glm *glm, nv_glm_information *pattern,
                                  natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    const nv_grouping *groupings = glm->design.groupings;
    const int count = glm->design.grouping_count;
    const chooser self = {&scratch, &glm->design, glm->effects, count,
                          .meetings = NV_NEW(&scratch, meeting, ((int64_t)count * count))};
    const int *one_part = NV_NEW(&scratch, int, count + 1);
    nv_sparse_matrix matrix;
    NV_TRY(nv_arena_check(&scratch, error));
    for (int n = 0; n < count * count; n++) {
        const int g = n / count;
        const int h = n % count;
        if (glm->effects->place[g] >= glm->effects->place[h])
            continue;
        nv_arena table NV_SCOPED = {0};
        NV_TRY(tabulate(&table, &glm->design, &groupings[g], &groupings[h], &matrix, error));
        list_levels(&scratch, &matrix, groupings[g].levels, &self.meetings[n].levels);
    }
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(find_pattern(&scratch, &self, one_part, &matrix, error));
    return take_lower_triangle(arena, &matrix, pattern, error);
}
