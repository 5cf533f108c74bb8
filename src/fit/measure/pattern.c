/* Group testing. A round deals the columns into buckets, and one product for each bucket shows
 * which rows it touches. Round r keeps together the columns that share all but their last 2 r bits,
 * so a row's columns are found by descending a tree, and never by trying them all. Rows of d
 * entries take O(d log p) products in any order of the coordinates. Long rows are probed singly. */
#include "fit/measure/pattern.h"

enum {
    BRANCH_BITS = 2,
    LEAF_ROUNDS = 2, /* on single columns */
    MOST_ROUNDS = 18,
    SPARSITY = 6, /* buckets for each that a row touches, so that few wrong branches survive */
    FEWEST_BUCKETS = 16,
    MOST_BUCKETS = 512,
    MOST_REPEATS = 3,
    MOST_SINGLES = 1000,
    MOST_PAIRS = 1 << 24
};

/* Above such a threshold, the entries in some bucket will by chance add up to less. */
static const double likely_to_cancel = 1e-6;

typedef struct {
    const nv_measuring_site *site;
    double least;
    nv_arena *arena; /* of the pairs */
    nv_pairs *pairs;
    int repeats;     /* of each product, with other weights */
    double *weights; /* repeats x p: random, so that entries seldom cancel */
    double *vectors; /* NV_PROBES x p */
    bool *single;    /* p */
    int *touched;    /* p: counts */
    int64_t singles;

    int buckets, most_buckets, rounds;
    int16_t *deal[MOST_ROUNDS]; /* each group's bucket */
    uint8_t *hits[MOST_ROUNDS]; /* p x buckets bits */
} survey;

static unsigned shift_of(int round)
{
    return round < LEAF_ROUNDS ? 0 : BRANCH_BITS * (unsigned)(round - LEAF_ROUNDS + 1) % 32;
}

static int rounds_for(int64_t p, int buckets)
{
    int rounds = LEAF_ROUNDS;
    while (p >> shift_of(rounds - 1) > buckets)
        rounds++;
    return rounds;
}

/* What is not finite counts. */
static bool responds(const survey *self, int64_t probe, int64_t row)
{
    const nv_measuring_site *site = self->site;
    return !(fabs(site->scales[row] * self->vectors[probe * site->p + row]) <= self->least);
}

static void probe_columns(const survey *self, int64_t count, const int64_t *columns)
{
    const int64_t p = self->site->p;
    nv_fill(count * p, 0, self->vectors);
    for (int64_t s = 0; s < count; s++)
        self->vectors[s * p + columns[s]] = self->site->scales[columns[s]];
    nv_site_multiply(self->site, count, self->vectors);
}

/* A few columns show the rows that nearly all others touch. Without those, their lengths give the
 * buckets to try. Returns whether the long rows seem few enough. */
static bool sample_columns(survey *self)
{
    const int64_t p = self->site->p;
    int64_t columns[NV_PROBES];
    int64_t lengths[NV_PROBES] = {0};
    for (int64_t s = 0; s < NV_PROBES; s++)
        columns[s] = (2 * s + 1) * p / (2 * (int64_t)NV_PROBES);
    probe_columns(self, NV_PROBES, columns);
    for (int64_t i = 0; i < p; i++) {
        int touched = 0;
        for (int s = 0; s < NV_PROBES; s++)
            touched += responds(self, s, i);
        self->single[i] = 2 * touched > NV_PROBES;
        self->singles += self->single[i];
        for (int s = 0; s < NV_PROBES; s++)
            lengths[s] += !self->single[i] && responds(self, s, i);
    }
    int64_t shortest = p;
    int64_t too_long = 0;
    for (int s = 0; s < NV_PROBES; s++) {
        shortest = nv_min(shortest, lengths[s]);
        too_long += lengths[s] > MOST_SINGLES / 2;
    }
    self->buckets = FEWEST_BUCKETS;
    while (self->buckets < SPARSITY * shortest && self->buckets <= MOST_BUCKETS)
        self->buckets *= 2;
    self->most_buckets = (int)nv_min(MOST_BUCKETS, 16 * (int64_t)self->buckets);
    return (too_long - 1) * p <= (int64_t)NV_PROBES * MOST_SINGLES / 4 &&
           self->singles <= nv_min(MOST_SINGLES, nv_max(p / 2, (int64_t)NV_PROBES * NV_PROBES));
}

static uint8_t *hit_byte(const survey *self, int round, int64_t row, int bucket)
{
    return self->hits[round] + (row * self->buckets + bucket) / 8;
}

static void probe_buckets(const survey *self, int round, int first, const double *weights)
{
    const int64_t p = self->site->p;
    nv_fill(NV_PROBES * p, 0, self->vectors);
    for (int64_t j = 0; j < p; j++) {
        const int probe = self->deal[round][j >> shift_of(round)] - first;
        if (!self->single[j] && probe >= 0 && probe < NV_PROBES)
            self->vectors[probe * p + j] = weights[j];
    }
    nv_site_multiply(self->site, NV_PROBES, self->vectors);
    for (int64_t i = 0; i < p; i++) {
        for (int s = 0; s < NV_PROBES; s++) {
            uint8_t *byte = hit_byte(self, round, i, first + s);
            const uint8_t hit = (uint8_t)(responds(self, s, i) << (first + s) % 8);
            self->touched[i] += (hit & ~*byte) != 0;
            *byte |= hit;
        }
    }
}

static natvi_status run_round(nv_arena *arena, survey *self, int round, natvi_error *error)
{
    const nv_measuring_site *site = self->site;
    const int64_t p = site->p;
    const unsigned shift = shift_of(round);
    int16_t *deal = self->deal[round] = NV_NEW(arena, int16_t, (p >> shift) + 1);
    self->hits[round] = NV_NEW(arena, uint8_t, p * self->buckets / 8);
    NV_TRY(nv_arena_check(arena, error));
    for (int64_t group = 0; group <= p >> shift; group++)
        deal[group] = (int16_t)(self->buckets * nv_random_uniform(site->stream, round * p + group));
    for (int64_t i = 0; i < p; i++)
        self->touched[i] = 0;
    for (int first = 0; first < self->buckets; first += NV_PROBES)
        for (int repeat = 0; repeat < self->repeats; repeat++)
            probe_buckets(self, round, first, self->weights + repeat * p);
    return NATVI_OK;
}

static bool is_long(const survey *self, int64_t row)
{
    return self->single[row] || SPARSITY * self->touched[row] > self->buckets;
}

/* Doubles the buckets while that is cheaper than probing the long rows singly; and leaves none, if
 * it is cheapest to probe all of them so. */
static natvi_status choose_buckets(nv_arena *arena, survey *self, natvi_error *error)
{
    const int64_t p = self->site->p;
    int64_t long_rows = p;
    for (;; self->buckets *= 2) {
        self->rounds = rounds_for(p, self->buckets);
        const int64_t cost = (int64_t)self->buckets * self->rounds;
        if (cost >= p || self->buckets > self->most_buckets) {
            self->rounds = 0;
            break;
        }
        nv_arena_release(arena);
        NV_TRY(run_round(arena, self, 0, error));
        long_rows = 0;
        for (int64_t i = 0; i < p; i++)
            long_rows += is_long(self, i);
        if (long_rows - self->singles <= cost && long_rows <= MOST_SINGLES)
            break;
    }
    self->singles = self->rounds > 0 ? long_rows : p;
    for (int64_t i = 0; i < p; i++)
        self->single[i] = self->rounds == 0 || is_long(self, i);
    return NATVI_OK;
}

static bool touches(const survey *self, int round, int64_t row, int64_t column)
{
    const int bucket = self->deal[round][column >> shift_of(round)];
    return *hit_byte(self, round, row, bucket) >> (bucket & 7) & 1;
}

/* Goes through the columns below the row, and skips each group that some round rules out. */
static void decode_row(const survey *self, int64_t row)
{
    for (int64_t column = 0; column < row;) {
        int round = self->rounds - 1;
        while (round >= 0 && touches(self, round, row, column))
            round--;
        bool mirrored = round < 0 && !self->single[column];
        for (int r = 0; r < self->rounds && mirrored; r++)
            mirrored = touches(self, r, column, row);
        if (mirrored)
            nv_pairs_add(self->arena, self->pairs, row, column);
        column = ((column >> shift_of(round)) + 1) << shift_of(round);
    }
}

static void probe_singles(const survey *self)
{
    const int64_t p = self->site->p;
    int64_t columns[NV_PROBES];
    for (int64_t j = 0, count = 0; j < p && self->pairs->count < MOST_PAIRS; j++) {
        columns[count] = j;
        count += self->single[j];
        if (count < NV_PROBES && j + 1 < p)
            continue;
        probe_columns(self, count, columns);
        for (; count > 0; count--)
            for (int64_t i = 0; i < p; i++)
                if (responds(self, count - 1, i))
                    nv_pairs_add(self->arena, self->pairs, i, columns[count - 1]);
    }
}

natvi_status nv_find_pattern(nv_arena *arena, const nv_measuring_site *site, double least,
                             nv_pairs *pairs, bool *found, natvi_error *error)
{
    nv_arena scratch NV_SCOPED = {0};
    nv_arena rounds NV_SCOPED = {0};
    const int64_t p = site->p;
    const int repeats = least > likely_to_cancel ? MOST_REPEATS : 1;
    survey self = {site,
                   least,
                   arena,
                   pairs,
                   repeats,
                   NV_NEW(&scratch, double, repeats *p),
                   NV_NEW(&scratch, double, NV_PROBES *p),
                   NV_NEW(&scratch, bool, p),
                   .touched = NV_NEW(&scratch, int, p)};
    NV_TRY(nv_arena_check(&scratch, error));
    for (int repeat = 0; repeat < repeats; repeat++)
        nv_site_normals(site, NV_FOR_PATTERN, 1 + repeat, self.weights + repeat * p);
    for (int64_t n = 0; n < repeats * p; n++)
        self.weights[n] =
            site->scales[n % p] * (copysign(0.75, self.weights[n]) + self.weights[n] / 2);
    *found = sample_columns(&self);
    if (*found)
        NV_TRY(choose_buckets(&rounds, &self, error));
    *found &= self.singles <= MOST_SINGLES;
    if (!*found)
        return NATVI_OK;
    for (int round = 1; round < self.rounds; round++)
        NV_TRY(run_round(&rounds, &self, round, error));
    for (int64_t i = 0; i < p && pairs->count < MOST_PAIRS; i++)
        if (!self.single[i])
            decode_row(&self, i);
    probe_singles(&self);
    *found = pairs->count < MOST_PAIRS;
    return nv_arena_check(arena, error);
}
