#include "effects/standardisation.h"

#include <string.h>

static bool find_positions(const nv_standardisation *self)
{
    for (int64_t i = 0; i < self->dimension; i++)
        self->position[i] = -1;
    for (int64_t j = 0; j < self->size; j++) {
        const int64_t i = self->pattern.order[j];
        if (i < 0 || i >= self->dimension || self->position[i] >= 0)
            return false;
        self->position[i] = j;
    }
    return true;
}

static bool lies_within(int64_t first, int64_t count, int64_t p)
{
    return first >= 0 && first <= p - count;
}

static bool is_sound(const nv_effect_term *term, int64_t p)
{
    const int64_t k = term->width;
    return k >= 1 && k <= term->stride && term->stride <= NV_MOST_EFFECTS && term->levels >= 1 &&
           term->levels <= p && lies_within(term->sd_at, k, p) &&
           lies_within(term->cor_at, k * (k - 1) / 2, p) &&
           lies_within(term->effects_at, (term->levels - 1) * term->stride + k, p);
}

/* Returns the end of the term's places, or NULL if the pattern lacks one. */
static int32_t *find_places(const nv_standardisation *self, const nv_effect_term *term,
                            int32_t *place)
{
    for (int64_t n = 0; n < term->levels * term->width; n++) {
        const int64_t *level = self->position + term->effects_at + n / term->width * term->stride;
        const int64_t row = level[n % term->width];
        for (int64_t a = 0; a <= n % term->width; a++) {
            const int64_t column = level[a];
            if (nv_min(row, column) < 0)
                return NULL;
            *place = (int32_t)nv_lane_factor_find(&self->factor, row, column);
            if (*place++ < 0)
                return NULL;
        }
    }
    return place;
}

static bool prepare_terms(nv_arena *arena, nv_standardisation *self)
{
    int64_t places = 0;
    for (int64_t t = 0; t < self->term_count; t++) {
        const nv_effect_term *term = &self->terms[t];
        if (!is_sound(term, self->dimension))
            return false;
        places += term->levels * term->width * (term->width + 1) / 2;
        if (places > self->pattern.starts[self->size])
            return false;
        self->covariances[t] =
            nv_covariance_allocate(arena, term->width, term->sd_at, term->cor_at);
    }
    int32_t *place = self->places = NV_NEW(arena, int32_t, places);
    for (int64_t t = 0; t < self->term_count && place; t++)
        place = find_places(self, &self->terms[t], place);
    return place && !arena->failed;
}

bool nv_standardisation_prepare(nv_arena *arena, nv_standardisation *self)
{
    const int64_t m = self->size;
    self->position = NV_NEW(arena, int64_t, self->dimension);
    self->covariances = NV_NEW(arena, nv_covariance, self->term_count);
    self->scale = NV_NEW(arena, nv_lanes, 1);
    self->offsets = NV_NEW(arena, nv_lanes, m);
    self->means = NV_NEW(arena, nv_lanes, m);
    self->by_w = NV_NEW(arena, nv_lanes, m);
    self->by_linear = NV_NEW(arena, nv_lanes, m);
    return !arena->failed && lies_within(self->dispersion_at, 1, self->dimension) &&
           find_positions(self) && nv_lane_factor_create(arena, m, &self->pattern, &self->factor) &&
           prepare_terms(arena, self);
}

void nv_standardisation_allocate(nv_arena *arena, nv_standardisation *self)
{
    self->information = NV_NEW(arena, double, self->pattern.starts[self->size]);
    self->centre = NV_NEW(arena, double, self->size);
    self->linear = NV_NEW(arena, double, self->size);
    self->prior_precision = NV_NEW(arena, double, self->size);
    self->prior_linear = NV_NEW(arena, double, self->size);
}

void nv_add_information_product(const nv_standardisation *self, const double *vector, double *sums)
{
    const nv_elimination *pattern = &self->pattern;
    for (int64_t j = 0; j < self->size; j++) {
        sums[j] += self->information[pattern->starts[j]] * vector[j];
        for (int64_t n = pattern->starts[j] + 1; n < pattern->starts[j + 1]; n++) {
            sums[pattern->rows[n]] += self->information[n] * vector[j];
            sums[j] += self->information[n] * vector[pattern->rows[n]];
        }
    }
}

bool nv_standardisation_adopt(nv_standardisation *self, const nv_standardisation *other)
{
    const int64_t m = self->size;
    const int64_t entries = self->pattern.starts[m];
    nv_arena scratch NV_SCOPED = {0};
    double *shift = NV_NEW(&scratch, double, m);
    if (!shift || other->size != m ||
        memcmp(self->pattern.order, other->pattern.order, (size_t)m * sizeof(int64_t)) != 0 ||
        memcmp(self->pattern.starts, other->pattern.starts, (size_t)(m + 1) * sizeof(int64_t)) !=
            0 ||
        memcmp(self->pattern.rows, other->pattern.rows, (size_t)entries * sizeof(int32_t)) != 0)
        return false;
    nv_copy(entries, other->information, self->information);
    for (int64_t j = 0; j < m; j++) {
        shift[j] = other->centre[j] - self->centre[j];
        self->linear[j] = other->linear[j];
        self->prior_precision[j] = other->prior_precision[j];
        self->prior_linear[j] = other->prior_linear[j] + other->prior_precision[j] * shift[j];
    }
    nv_add_information_product(self, shift, self->linear);
    return true;
}

/* Sets L and `means`. */
NV_VECTORISED static void factorise(const nv_standardisation *self, int64_t count, int64_t p,
                                    const double *points)
{
    nv_lanes *entries = self->factor.entries;
    nv_lanes scale;
    nv_lanes_load(count, points + self->dispersion_at, p, &scale);
    for (int l = 0; l < NV_LANES; l++)
        scale[l] = self->power == 0 ? 1 : exp(self->power * scale[l]);
    *self->scale = scale;
    for (int64_t n = 0; n < self->pattern.starts[self->size]; n++)
        entries[n] = scale * self->information[n];
    for (int64_t j = 0; j < self->size; j++) {
        entries[self->pattern.starts[j]] += self->prior_precision[j];
        self->means[j] = scale * self->linear[j] + self->prior_linear[j];
    }
    const int32_t *place = self->places;
    for (int64_t t = 0; t < self->term_count; t++) {
        const nv_covariance *covariance = &self->covariances[t];
        const int64_t k = covariance->width;
        nv_covariance_set(covariance, count, points, p);
        for (int64_t j = 0; j < self->terms[t].levels; j++)
            for (int64_t b = 0; b < k; b++)
                for (int64_t a = 0; a <= b; a++)
                    entries[*place++] += covariance->precision[b * k + a];
    }
    nv_lane_factorise(&self->factor);
    nv_lane_solve(&self->factor, self->means);
}

NV_VECTORISED void nv_unstandardise(const nv_standardisation *self, int64_t count, int64_t p,
                                    double *points)
{
    const int64_t *order = self->pattern.order;
    factorise(self, count, p, points);
    for (int64_t j = 0; j < self->size; j++) {
        nv_lanes w = {0};
        if (order[j] < p)
            nv_lanes_load(count, points + order[j], p, &w);
        self->offsets[j] = w + self->means[j];
    }
    nv_lane_solve_transposed(&self->factor, self->offsets);
    for (int64_t j = 0; j < self->size; j++) {
        const nv_lanes x = self->offsets[j] + self->centre[j];
        if (order[j] < p)
            nv_lanes_store(count, &x, points + order[j], p);
    }
}

void nv_standardise(const nv_standardisation *self, int64_t count, int64_t p, double *points)
{
    const int64_t *order = self->pattern.order;
    factorise(self, count, p, points);
    for (int64_t j = 0; j < self->size; j++) {
        nv_lanes_load(count, points + order[j], p, &self->offsets[j]);
        self->offsets[j] -= self->centre[j];
    }
    nv_lane_multiply_transposed(&self->factor, self->offsets);
    for (int64_t j = 0; j < self->size; j++) {
        const nv_lanes w = self->offsets[j] - self->means[j];
        nv_lanes_store(count, &w, points + order[j], p);
    }
}

/* Adds a term's density to the loss, and its slope to `by_w`. An effect's centre is 0. The density
 * is a sum of squares, which no rounding makes negative. Leaves half the sum of the effects' outer
 * products as the adjoint of the precision. */
NV_VECTORISED static void add_effect_priors(const nv_standardisation *self, int64_t t,
                                            nv_lanes *loss)
{
    const nv_effect_term *term = &self->terms[t];
    const nv_covariance *covariance = &self->covariances[t];
    const int64_t k = term->width;
    nv_lanes squares = {0};
    for (int64_t n = 0; n < k * k; n++)
        covariance->adjoint[n] = (nv_lanes){0};
    for (int64_t j = 0; j < term->levels; j++) {
        const int64_t *places = self->position + term->effects_at + j * term->stride;
        for (int64_t b = 0; b < k; b++) {
            const nv_lanes *row = covariance->inverse + b * k;
            const nv_lanes half = self->offsets[places[b]] / 2;
            nv_lanes whitened = {0};
            for (int64_t a = 0; a <= b; a++)
                whitened += row[a] * self->offsets[places[a]];
            squares += whitened * whitened;
            for (int64_t a = 0; a <= b; a++)
                self->by_w[places[a]] += row[a] * whitened;
            for (int64_t a = 0; a < k; a++)
                covariance->adjoint[b * k + a] += half * self->offsets[places[a]];
        }
    }
    *loss += squares / 2;
    *loss += (double)(term->levels * k) * log(2 * M_PI) / 2;
    nv_covariance_add_log_determinant(covariance, (double)term->levels, loss);
}

/* Turns `by_w` from the derivative in x into that in w, and finds those in Q and the linear term.
 */
NV_VECTORISED static void reverse_solves(const nv_standardisation *self)
{
    const nv_lane_factor *factor = &self->factor;
    nv_lane_solve(factor, self->by_w);
    for (int64_t j = 0; j < self->size; j++)
        self->by_linear[j] = self->by_w[j];
    nv_lane_solve_transposed(factor, self->by_linear);
    for (int64_t j = 0; j < self->size; j++) {
        const nv_lanes by_w = self->by_w[j];
        const nv_lanes mean = self->means[j];
        for (int64_t n = factor->starts[j], end = factor->starts[j + 1]; n < end; n++)
            factor->adjoints[n] =
                -self->offsets[factor->rows[n]] * by_w - self->by_linear[factor->rows[n]] * mean;
        factor->adjoints[factor->starts[j]] += factor->inverses[j];
    }
    nv_lane_factor_reverse(factor);
}

NV_VECTORISED static void add_variance_gradients(const nv_standardisation *self, int64_t count,
                                                 int64_t p, double *gradients)
{
    const nv_lanes *adjoints = self->factor.adjoints;
    const int32_t *place = self->places;
    for (int64_t t = 0; t < self->term_count; t++) {
        const nv_covariance *covariance = &self->covariances[t];
        const int64_t k = covariance->width;
        const int64_t levels = self->terms[t].levels;
        const int64_t triangle = k * (k + 1) / 2;
        for (int64_t b = 0; b < k; b++) {
            for (int64_t a = 0; a <= b; a++) {
                nv_lanes sum = {0};
                for (int64_t j = 0; j < levels; j++)
                    sum += adjoints[place[j * triangle + b * (b + 1) / 2 + a]];
                covariance->adjoint[b * k + a] += sum / 2;
                covariance->adjoint[a * k + b] += sum / 2;
            }
        }
        place += levels * triangle;
        nv_covariance_add_gradients(covariance, (double)levels, count, gradients, p);
    }
}

NV_VECTORISED static void add_dispersion_gradient(const nv_standardisation *self, int64_t count,
                                                  int64_t p, double *gradients)
{
    nv_lanes sum = {0};
    for (int64_t n = 0; n < self->pattern.starts[self->size]; n++)
        sum += self->factor.adjoints[n] * self->information[n];
    for (int64_t j = 0; j < self->size; j++)
        sum += self->by_linear[j] * self->linear[j];
    sum *= *self->scale * self->power;
    nv_lanes_add(count, &sum, gradients + self->dispersion_at, p);
}

NV_VECTORISED void nv_standardise_loss(const nv_standardisation *self, int64_t count, int64_t p,
                                       const nv_lanes *slopes, double *values, double *gradients)
{
    const int64_t *order = self->pattern.order;
    nv_lanes loss = {0};
    for (int64_t j = 0; j < self->size; j++) {
        nv_lanes given = {0};
        if (gradients && order[j] < p)
            nv_lanes_load(count, gradients + order[j], p, &given);
        self->by_w[j] = slopes ? given + slopes[j] : given;
    }
    for (int64_t t = 0; t < self->term_count; t++)
        add_effect_priors(self, t, &loss);
    nv_lane_add_log_determinant(&self->factor, &loss);
    nv_lanes_add(count, &loss, values, 1);
    if (!gradients)
        return;
    reverse_solves(self);
    for (int64_t j = 0; j < self->size; j++)
        if (order[j] < p)
            nv_lanes_store(count, &self->by_w[j], gradients + order[j], p);
    add_variance_gradients(self, count, p, gradients);
    if (self->power != 0)
        add_dispersion_gradient(self, count, p, gradients);
}

void nv_standardisation_constrain(const nv_standardisation *self, int64_t count, int64_t p,
                                  double *points)
{
    for (int64_t first = 0; first < count; first += NV_LANES) {
        const int64_t part = nv_min(NV_LANES, count - first);
        double *own = points + first * p;
        nv_unstandardise(self, part, p, own);
        for (int64_t t = 0; t < self->term_count; t++)
            nv_covariance_put_correlations(&self->covariances[t], part, own, p);
    }
}
