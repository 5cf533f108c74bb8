#include "effects/factor.h"

double nv_count_updates(int64_t side, const int64_t *starts)
{
    double updates = 0;
    for (int64_t j = 0; j < side; j++) {
        const double length = (double)(starts[j + 1] - starts[j]);
        updates += length * (length - 1) / 2;
    }
    return updates;
}

int64_t nv_lane_factor_find(const nv_lane_factor *self, int64_t i, int64_t j)
{
    const int64_t row = nv_max(i, j);
    const int64_t end = self->starts[nv_min(i, j) + 1];
    const int64_t place = nv_seek(self->rows, self->starts[nv_min(i, j)], end, row);
    return place < end && self->rows[place] == row ? place : -1;
}

static bool is_lower_triangle(int64_t side, const nv_elimination *pattern)
{
    const int64_t *starts = pattern->starts;
    bool sound = starts[0] == 0 && starts[side] <= NV_LARGEST_SIDE;
    for (int64_t j = 0; j < side && sound; j++) {
        sound = starts[j] < starts[j + 1] && starts[j + 1] <= starts[side] &&
                pattern->rows[starts[j]] == j;
        for (int64_t n = starts[j] + 1; n < starts[j + 1] && sound; n++)
            sound = pattern->rows[n - 1] < pattern->rows[n] && pattern->rows[n] < side;
    }
    return sound;
}

static bool list_targets(const nv_lane_factor *self)
{
    int32_t *target = self->targets;
    for (int64_t j = 0; j < self->side; j++) {
        for (int64_t b = self->starts[j] + 1; b < self->starts[j + 1]; b++) {
            for (int64_t a = b; a < self->starts[j + 1]; a++) {
                *target = (int32_t)nv_lane_factor_find(self, self->rows[a], self->rows[b]);
                if (*target++ < 0)
                    return false;
            }
        }
    }
    return true;
}

bool nv_lane_factor_create(nv_arena *arena, int64_t side, const nv_elimination *pattern,
                           nv_lane_factor *self)
{
    const double updates = nv_count_updates(side, pattern->starts);
    if (!is_lower_triangle(side, pattern) || updates > NV_LARGEST_SIDE)
        return false;
    *self = (nv_lane_factor){side,
                             pattern->starts,
                             pattern->rows,
                             .targets = NV_NEW(arena, int32_t, (int64_t)updates),
                             .updates = (int64_t)updates,
                             .entries = NV_NEW(arena, nv_lanes, pattern->starts[side]),
                             .inverses = NV_NEW(arena, nv_lanes, side),
                             .adjoints = NV_NEW(arena, nv_lanes, pattern->starts[side])};
    return !arena->failed && list_targets(self);
}

NV_VECTORISED void nv_lane_factorise(const nv_lane_factor *self)
{
    nv_lanes *entries = self->entries;
    const int32_t *target = self->targets;
    for (int64_t j = 0; j < self->side; j++) {
        const int64_t first = self->starts[j];
        const int64_t end = self->starts[j + 1];
        double *pivots = (double *)&entries[first];
#pragma omp simd
        for (int l = 0; l < NV_LANES; l++)
            pivots[l] = sqrt(pivots[l]);
        const nv_lanes inverse = 1 / entries[first];
        self->inverses[j] = inverse;
        for (int64_t a = first + 1; a < end; a++)
            entries[a] *= inverse;
        for (int64_t b = first + 1; b < end; b++) {
            const nv_lanes multiple = entries[b];
            for (int64_t a = b; a < end; a++)
                entries[*target++] -= multiple * entries[a];
        }
    }
}

NV_VECTORISED void nv_lane_solve(const nv_lane_factor *self, nv_lanes *v)
{
    for (int64_t j = 0; j < self->side; j++) {
        const nv_lanes solved = v[j] * self->inverses[j];
        v[j] = solved;
        for (int64_t n = self->starts[j] + 1, end = self->starts[j + 1]; n < end; n++)
            v[self->rows[n]] -= solved * self->entries[n];
    }
}

NV_VECTORISED void nv_lane_solve_transposed(const nv_lane_factor *self, nv_lanes *v)
{
    for (int64_t j = self->side - 1; j >= 0; j--) {
        nv_lanes rest = v[j];
        for (int64_t n = self->starts[j] + 1, end = self->starts[j + 1]; n < end; n++)
            rest -= self->entries[n] * v[self->rows[n]];
        v[j] = rest * self->inverses[j];
    }
}

void nv_lane_multiply_transposed(const nv_lane_factor *self, nv_lanes *v)
{
    for (int64_t j = 0; j < self->side; j++) {
        v[j] *= self->entries[self->starts[j]];
        for (int64_t n = self->starts[j] + 1; n < self->starts[j + 1]; n++)
            v[j] += self->entries[n] * v[self->rows[n]];
    }
}

/* The square of a pivot is finite, so the product of two is too. */
NV_VECTORISED void nv_lane_add_log_determinant(const nv_lane_factor *self, nv_lanes *sum)
{
    double *sums = (double *)sum;
    for (int64_t j = 0; j < self->side; j += 2) {
        const nv_lanes pair =
            j + 1 < self->side ? self->inverses[j] * self->inverses[j + 1] : self->inverses[j];
        const double *products = (const double *)&pair;
#pragma omp simd
        for (int l = 0; l < NV_LANES; l++)
            sums[l] -= log(products[l]);
    }
}

NV_VECTORISED void nv_lane_factor_reverse(const nv_lane_factor *self)
{
    const nv_lanes *entries = self->entries;
    nv_lanes *adjoints = self->adjoints;
    const int32_t *column_targets = self->targets + self->updates;
    for (int64_t j = self->side - 1; j >= 0; j--) {
        const int64_t first = self->starts[j];
        const int64_t end = self->starts[j + 1];
        column_targets -= (end - first) * (end - first - 1) / 2;
        const int32_t *target = column_targets;
        nv_lanes by_pivot = adjoints[first];
        for (int64_t b = first + 1; b < end; b++) {
            const nv_lanes multiple = entries[b];
            nv_lanes own = adjoints[b] - 2 * adjoints[*target++] * multiple;
            for (int64_t a = b + 1; a < end; a++) {
                const nv_lanes later = adjoints[*target++];
                own -= later * entries[a];
                adjoints[a] -= later * multiple;
            }
            own *= self->inverses[j];
            adjoints[b] = own;
            by_pivot -= own * multiple;
        }
        adjoints[first] = by_pivot * self->inverses[j] / 2;
    }
}
