#include "mle/likelihood.h"

#include "parallel/collective.h"

#include <math.h>

/* With NV_MOST_PAIRS, these size the records that checkpoints hold. */
enum {
    FEWEST_PAIRS = 8,
    HISTORY_NUMBERS = 1 << 22
};

/* A responsibility below this adds nothing that rounding would keep. */
static const double negligible = 1e-18;

static int64_t width_of(const nv_family *family, const nv_fit_options *options)
{
    return 1 + options->distribution->surrogate->parameter_count(family);
}

int64_t nv_mle_pairs(const nv_family *family, const nv_fit_options *options)
{
    const int64_t size = options->components * width_of(family, options);
    return nv_max(FEWEST_PAIRS, nv_min(NV_MOST_PAIRS, HISTORY_NUMBERS / (2 * size)));
}

int64_t nv_mle_record_size(const nv_family *family, const nv_fit_options *options)
{
    return family->size + (1 + 2 * nv_mle_pairs(family, options)) * width_of(family, options);
}

double *nv_mle_memory(const nv_mle *mle, int64_t k, int64_t slot)
{
    return mle->parts[k].component + mle->fit->family.size + slot * mle->width;
}

void nv_mle_store(const nv_mle *mle, int64_t slot, const double *vector)
{
    for (int64_t k = 0; k < mle->count; k++)
        nv_copy(mle->width, vector + k * mle->width, nv_mle_memory(mle, k, slot));
}

void nv_mle_load(const nv_mle *mle, int64_t slot, double *vector)
{
    for (int64_t k = 0; k < mle->count; k++)
        nv_copy(mle->width, nv_mle_memory(mle, k, slot), vector + k * mle->width);
}

/* The parts are filled in only if the arena grants everything. */
static nv_mle allocate(nv_arena *arena, const nv_family *family, const nv_fit_options *options)
{
    const int64_t d = family->dimension;
    const int64_t count = options->components;
    const int64_t terms = (int64_t)NV_MLE_TERMS * NV_MLE_BLOCK;
    nv_mle mle = {.surrogate = options->distribution->surrogate,
                  .count = count,
                  .width = width_of(family, options),
                  .parts = NV_NEW(arena, nv_part, count),
                  .values = NV_NEW(arena, double, count *NV_MLE_BLOCK),
                  .rows = NV_NEW(arena, double, NV_MLE_BLOCK *d)};
    const int64_t sums = mle.surrogate->sum_count(family);
    mle.size = count * mle.width;
    mle.sum_count = 1 + count * (1 + sums);
    mle.sums = NV_NEW(arena, double, mle.sum_count);
    double **const points[] = {&mle.point, &mle.gradient, &mle.origin, &mle.before, &mle.direction};
    for (size_t i = 0; i < sizeof points / sizeof *points; i++)
        *points[i] = NV_NEW(arena, double, mle.size);
    nv_part part = {.family = family, .block = NV_NEW(arena, double, NV_MLE_BLOCK *d)};
    for (int i = 0; i < 3; i++)
        part.matrices[i] = NV_NEW(arena, double, (d * d));
    double *own = NV_NEW(arena, double, count *(NV_MLE_BLOCK * d + terms));
    for (int64_t k = 0; k < count && !arena->failed && !arena->counting; k++) {
        part.parameters = mle.point + k * mle.width + 1;
        part.gradient = mle.gradient + k * mle.width + 1;
        part.sums = mle.sums + 1 + count + k * sums;
        part.terms = own + k * (NV_MLE_BLOCK * d + terms);
        part.z = part.terms + terms;
        mle.parts[k] = part;
    }
    return mle;
}

double nv_mle_bytes(const nv_family *family, const nv_fit_options *options)
{
    nv_arena counter = {.counting = true};
    allocate(&counter, family, options);
    const double records =
        (double)options->components * (double)nv_mle_record_size(family, options);
    return counter.bytes + (records + (double)family->structure->scratch_size) * sizeof(double);
}

natvi_status nv_mle_prepare(nv_fit *fit, nv_mle_state *state, nv_mle **mle, natvi_error *error)
{
    *mle = fit->work;
    if (*mle)
        return NATVI_OK;
    nv_fit_rest(fit);
    nv_mle *made = NV_NEW(fit->work_arena, nv_mle, 1);
    const nv_mle contents = allocate(fit->work_arena, &fit->family, &fit->options);
    NV_TRY(nv_agree(fit->world, nv_arena_check(fit->work_arena, error), error));
    *made = contents;
    made->fit = fit;
    made->state = state;
    made->data = fit->model->state;
    for (int64_t k = 0; k < made->count; k++)
        made->parts[k].component = nv_mixture_record(&fit->mixture, k);
    fit->work = *mle = made;
    return NATVI_OK;
}

bool nv_mle_place(nv_mle *mle)
{
    nv_fit *fit = mle->fit;
    bool inside = nv_all_finite(mle->size, mle->point);
    for (int64_t k = 0; k < mle->count && inside; k++) {
        nv_part *part = &mle->parts[k];
        part->rows = (double)mle->state->rows;
        part->symmetric = mle->state->stage == NV_SYMMETRIC_STAGE;
        fit->mixture.log_weights[k] = mle->point[k * mle->width];
        inside = mle->surrogate->place(part) && nv_all_finite(fit->family.size, part->component);
    }
    nv_mixture_normalise(&fit->mixture);
    return inside;
}

/* Turns row i's log densities into responsibilities, and returns the mixture's log density. */
static double share_row(const nv_mle *mle, int64_t i)
{
    const double *log_weights = mle->fit->mixture.log_weights;
    double *values = mle->values + i;
    double largest = -INFINITY;
    for (int64_t k = 0; k < mle->count; k++)
        largest = fmax(largest, values[k * NV_MLE_BLOCK] += log_weights[k]);
    double total = 0;
    for (int64_t k = 0; k < mle->count; k++)
        total += values[k * NV_MLE_BLOCK] = exp(values[k * NV_MLE_BLOCK] - largest);
    for (int64_t k = 0; k < mle->count; k++) {
        const double share = values[k * NV_MLE_BLOCK] / total;
        values[k * NV_MLE_BLOCK] = share < negligible ? 0 : share;
        mle->sums[1 + k] += share;
    }
    return largest + log(total);
}

double nv_mle_share_rows(const nv_mle *mle, int64_t count, const double *x)
{
    for (int64_t k = 0; k < mle->count; k++)
        mle->surrogate->score(&mle->parts[k], count, x, mle->values + k * NV_MLE_BLOCK);
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += share_row(mle, i);
    return sum;
}

static void add_block(const nv_mle *mle, int64_t count, const double *x)
{
    mle->sums[0] += nv_mle_share_rows(mle, count, x);
    for (int64_t k = 0; k < mle->count; k++)
        mle->surrogate->accumulate(&mle->parts[k], count, mle->values + k * NV_MLE_BLOCK);
}

/* One row from each of state->rows equal strata, whichever rank holds it. A numeric step takes
 * new rows in each iteration; the automatic step keeps them until the batch grows. */
static void add_minibatch(const nv_mle *mle)
{
    const nv_fit *fit = mle->fit;
    const nv_data *data = mle->data;
    const int64_t batch = mle->state->rows;
    const int64_t d = data->columns;
    const nv_stream stream = {fit->options.seed, NV_RANDOM_ROWS,
                              fit->options.step > 0 ? fit->state.iteration : 0, batch};
    const double width = (double)data->rows / (double)batch;
    int64_t count = 0;
    for (int64_t i = nv_max((int64_t)((double)data->mine.first / width) - 1, 0); i < batch; i++) {
        const double place = ((double)i + nv_random_uniform(stream, i)) * width;
        const int64_t row = nv_min((int64_t)place, data->rows - 1) - data->mine.first;
        if (row >= data->mine.count)
            break;
        if (row >= 0)
            nv_copy(d, data->x + row * d, mle->rows + count++ * d);
        if (count == NV_MLE_BLOCK) {
            add_block(mle, count, mle->rows);
            count = 0;
        }
    }
    add_block(mle, count, mle->rows);
}

static void add_all(const nv_mle *mle)
{
    const nv_data *data = mle->data;
    for (int64_t first = 0; first < data->mine.count; first += NV_MLE_BLOCK)
        add_block(mle, nv_min(NV_MLE_BLOCK, data->mine.count - first),
                  data->x + first * data->columns);
}

void nv_mle_evaluate(nv_mle *mle)
{
    const nv_fit *fit = mle->fit;
    nv_broadcast(fit->world, 0, mle->size, mle->point);
    nv_fill(mle->sum_count, 0, mle->sums);
    if (!nv_mle_place(mle))
        mle->sums[0] = NAN;
    else if (mle->state->rows < mle->data->rows)
        add_minibatch(mle);
    else
        add_all(mle);
    nv_sum(fit->world, mle->sum_count, mle->sums);

    mle->current = false;
    mle->objective = mle->log_likelihood = mle->sums[0];
    for (int64_t k = 0; k < mle->count && isfinite(mle->objective); k++) {
        nv_part *part = &mle->parts[k];
        mle->gradient[k * mle->width] =
            mle->sums[1 + k] - part->rows * exp(fit->mixture.log_weights[k]);
        part->mass = mle->sums[1 + k];
        mle->objective -= mle->surrogate->finish(part);
    }
    const bool finite = isfinite(mle->objective) && nv_all_finite(mle->size, mle->gradient);
    mle->objective = nv_mle_agreed(mle, finite ? mle->objective : NAN);
}

void nv_mle_refresh(nv_mle *mle)
{
    if (mle->current)
        return;
    nv_mle_load(mle, 0, mle->point);
    nv_mle_evaluate(mle);
    mle->current = true;
}

/* The information in a logit is the mass that its weight expects, or has if that is more. A
 * component with no rows stays where it is. */
void nv_mle_precondition(const nv_mle *mle, bool plain, double *vector)
{
    for (int64_t k = 0; k < mle->count; k++, vector += mle->width) {
        const nv_part *part = &mle->parts[k];
        if (part->mass < 1e-9) {
            nv_fill(mle->width, 0, vector);
            continue;
        }
        vector[0] /= fmax(part->mass, part->rows * exp(mle->fit->mixture.log_weights[k]));
        mle->surrogate->precondition(part, plain, vector + 1);
    }
}

double nv_mle_agreed(const nv_mle *mle, double number)
{
    nv_broadcast(mle->fit->world, 0, 1, &number);
    return number;
}

/* Special functions count as some hundreds each. */
double nv_mle_cost(const nv_mle *mle, int64_t rows)
{
    const double d = (double)mle->data->columns;
    const double special = mle->surrogate->support == NV_UNIT_CUBE ? 4000 * d : 500;
    return (double)mle->count * ((double)rows * (3 * d * d + special) + 8 * d * d * d);
}

/* 1 / B_jj is the scale of column j, given the later columns. */
int64_t nv_mle_collapse(const nv_mle *mle, int64_t *component)
{
    const int64_t d = mle->data->columns;
    int64_t found = -1;
    for (int64_t i = 0; i < mle->count * d && mle->surrogate->support != NV_COUNTS; i++) {
        const int64_t j = i % d;
        if (mle->parts[i / d].component[d + j * d + j] * mle->data->spreads[j] > 1e6)
            found = i;
    }
    found = (int64_t)nv_mle_agreed(mle, (double)found);
    *component = found / d;
    return found < 0 ? -1 : found % d;
}

bool nv_mle_is_spoiled(const nv_mle *mle)
{
    int64_t component = 0;
    bool spoiled = nv_mle_collapse(mle, &component) >= 0;
    for (int64_t k = 0; k < mle->count && mle->count > 1; k++)
        spoiled |= mle->parts[k].mass < (double)mle->data->columns + 2;
    return nv_mle_agreed(mle, spoiled) != 0;
}
