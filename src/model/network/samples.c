#include "model/network/network.h"

#include "base/hash.h"
#include "base/random.h"

#include <inttypes.h>
#include <math.h>

/* A table's row, or an array's, read as [height, width] or [channels, height, width]. */
static natvi_status read_shape(const nv_config *config, nv_image *image, natvi_error *error)
{
    const double *sides = NULL;
    int64_t count = 0;
    NV_TRY(nv_config_numbers(config, "shape", &sides, &count, error));
    if (!nv_config_has(config, "shape"))
        return NATVI_OK;
    double size = 1;
    for (int64_t i = 0; i < count; i++)
        size *= sides[i] >= 1 && sides[i] == floor(sides[i]) ? sides[i] : NAN;
    if (count < 2 || count > 3 || size != (double)nv_image_size(*image))
        return NV_REJECT(config, "shape", error,
                         "give [height, width] or [channels, height, width], with a product of "
                         "%" PRId64 ", the inputs in a row",
                         nv_image_size(*image));
    *image = (nv_image){count == 3 ? (int64_t)sides[0] : 1, (int64_t)sides[count - 2],
                        (int64_t)sides[count - 1]};
    return NATVI_OK;
}

/* Lists the set's rows, less `held` of them, which go to the end. Every choice of those is equally
 * likely (Knuth's selection sampling), and no seed changes it. */
static natvi_status list_rows(nv_arena *arena, int64_t held, nv_sample_set *set, natvi_error *error)
{
    const int64_t n = set->count;
    int64_t *rows = NV_NEW(arena, int64_t, n);
    NV_TRY(nv_arena_check(arena, error));
    set->rows = rows;
    set->count = 0;
    for (int64_t row = 0; row < n; row++) {
        const double u = nv_random_uniform((nv_stream){.purpose = NV_RANDOM_MODEL}, row);
        rows[u * (double)(n - row) < (double)held ? n - held-- : set->count++] = row;
    }
    return NATVI_OK;
}

static natvi_status hold_out(nv_arena *arena, const nv_config *config, nv_samples *self,
                             natvi_error *error)
{
    double share = 0;
    NV_TRY(nv_config_number(config, "holdout", &share, error));
    if (share > 0 && self->test.count > 0)
        return NV_REJECT(config, "holdout", error, "give this or model.test, but not both");
    const double held = round(share * (double)self->training.count);
    if (share < 0 || share >= 1)
        return NV_REJECT(config, "holdout", error, "is a share of the rows, from 0 to below 1");
    if ((double)self->training.count - held < 2)
        return NV_REJECT(config, "data", error, "a network needs 2 rows or more to fit");
    NV_TRY(list_rows(arena, 0, &self->test, error));
    NV_TRY(list_rows(arena, (int64_t)held, &self->training, error));
    if (held > 0) {
        self->test = self->training;
        self->test.rows += self->training.count;
        self->test.count = (int64_t)held;
    }
    return NATVI_OK;
}

typedef struct {
    double mean, sd;
} spread;

/* Over `length` values from `first` on, in each row of `size` values. Constant ones have sd 1. */
static spread spread_of(const nv_sample_set *set, const nv_tensor *values, int64_t size,
                        int64_t first, int64_t length)
{
    const double origin = nv_tensor_at(values, set->rows[0] * size + first);
    const double count = (double)set->count * (double)length;
    double sum = 0;
    double squares = 0;
    for (int64_t i = 0; i < set->count; i++) {
        for (int64_t j = 0; j < length; j++) {
            const double x = nv_tensor_at(values, set->rows[i] * size + first + j) - origin;
            sum += x;
            squares += x * x;
        }
    }
    const double variance = (squares - sum * sum / count) / count;
    return (spread){origin + sum / count, variance <= 0 ? 1 : sqrt(variance)};
}

static natvi_status standardise(nv_arena *arena, const nv_config *config, nv_samples *self,
                                natvi_error *error)
{
    bool wanted = true;
    NV_TRY(nv_config_flag(config, "standardize", &wanted, error));
    const nv_sample_set *set = &self->training;
    const int64_t area = self->image.height * self->image.width;
    double *centres = NV_NEW(arena, double, self->image.channels);
    double *gains = NV_NEW(arena, double, self->image.channels);
    NV_TRY(nv_arena_check(arena, error));
    spread s = {0, 1};
    if (wanted && self->classes == 0)
        s = spread_of(set, &(nv_tensor){.numbers = set->responses}, 1, 0, 1);
    self->response_centre = s.mean;
    self->response_scale = s.sd;
    for (int64_t c = 0; c < self->image.channels && isfinite(s.sd); c++) {
        if (wanted)
            s = spread_of(set, &set->inputs, nv_image_size(self->image), c * area, area);
        centres[c] = s.mean;
        gains[c] = 1 / s.sd;
    }
    if (!isfinite(s.sd))
        return NV_REJECT(config, "data", error, "some values are too large; rescale them");
    self->centres = centres;
    self->gains = gains;
    self->hash = nv_hash(self->hash, &wanted, sizeof wanted);
    return NATVI_OK;
}

static uint64_t hash_of(const nv_sample_set *set)
{
    const nv_tensor *x = &set->inputs;
    uint64_t hash = nv_hash(0, set->rows, (size_t)set->count * sizeof *set->rows);
    hash = nv_hash(hash, set->responses, (size_t)x->shape[0] * sizeof *set->responses);
    return x->bytes ? nv_hash(hash, x->bytes, (size_t)x->count)
                    : nv_hash(hash, x->numbers, (size_t)x->count * sizeof *x->numbers);
}

natvi_status nv_samples_read(nv_arena *arena, const nv_config *config, bool classify,
                             nv_samples *samples, natvi_error *error)
{
    const nv_config *test = NULL;
    *samples = (nv_samples){0};
    NV_TRY(nv_config_mapping(config, "test", &test, error));
    NV_TRY(nv_sample_files_read(arena, config, test, classify, samples, error));
    NV_TRY(read_shape(config, &samples->image, error));
    NV_TRY(hold_out(arena, config, samples, error));
    samples->hash = hash_of(&samples->training);
    return standardise(arena, config, samples, error);
}

void nv_samples_gather(const nv_samples *samples, const nv_sample_set *set, const int64_t *picks,
                       int64_t first, int64_t count, double *inputs, double *responses)
{
    const int64_t area = samples->image.height * samples->image.width;
    const nv_tensor from = set->inputs;
    for (int64_t i = 0; i < count; i++) {
        const int64_t row = set->rows[picks ? picks[first + i] : first + i];
        const int64_t start = row * nv_image_size(samples->image);
        responses[i] = set->responses ? set->responses[row] : 0;
        for (int64_t c = 0; c < samples->image.channels; c++) {
            const double centre = samples->centres[c];
            const double gain = samples->gains[c];
            for (int64_t j = c * area; j < (c + 1) * area; j++)
                inputs[j * count + i] = (nv_tensor_at(&from, start + j) - centre) * gain;
        }
    }
}
