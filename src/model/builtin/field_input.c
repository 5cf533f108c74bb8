/* The field model's keys and data. */
#include "model/builtin/field.h"

#include "model/data/columns.h"

#include <inttypes.h>
#include <math.h>

/* Every kernel has fallen below 0.02 at this many lengths. */
static const double padding_lengths = 4;
static const double smallest_scale = 1e-100, largest_scale = 1e100;

static bool is_line(const nv_field_input *input)
{
    return input->shape[0] == 1;
}

/* One number for both axes, or one for each. Leaves `pair` alone if the key is absent. */
static natvi_status read_pair(const nv_config *config, const char *key, bool line, double *pair,
                              natvi_error *error)
{
    const double *values = NULL;
    int64_t count = 0;
    if (!nv_config_has(config, key))
        return NATVI_OK;
    NV_TRY(nv_config_numbers(config, key, &values, &count, error));
    if (count != 1 && (line || count != 2))
        return NV_REJECT(config, key, error, "takes one number%s",
                         line ? ", since the field has one axis" : ", or one for each axis");
    pair[0] = values[0];
    pair[1] = values[count - 1];
    return NATVI_OK;
}

static natvi_status read_scale(const nv_config *config, const char *key, double *value,
                               natvi_error *error)
{
    NV_TRY(nv_config_require(config, key, error));
    NV_TRY(nv_config_positive(config, key, value, error));
    if (*value < smallest_scale || *value > largest_scale)
        return NV_REJECT(config, key, error, "must be from 1e-100 to 1e100; change the units");
    return NATVI_OK;
}

static natvi_status read_density(const nv_config *config, nv_field_input *input, natvi_error *error)
{
    static const char *const likelihoods[] = {"gaussian", "poisson", NULL};
    static const char *const gaussian_keys[] = {"noise", "blur"};
    int likelihood = 0;
    NV_TRY(nv_config_require(config, "likelihood", error));
    NV_TRY(nv_config_choice(config, "likelihood", likelihoods, &likelihood, error));
    input->poisson = likelihood == 1;
    NV_TRY(nv_config_choice(config, "kernel", nv_correlation_names, &input->kernel, error));
    NV_TRY(nv_config_require(config, "length", error));
    NV_TRY(read_scale(config, "scale", &input->scale, error));
    NV_TRY(nv_config_number(config, "mean", &input->mean, error));
    NV_TRY(nv_config_positive(config, "nugget", &input->nugget, error));
    if (input->nugget < 1e-12 || input->nugget > 1e12)
        return NV_REJECT(config, "nugget", error, "must be from 1e-12 to 1e12");
    if (!input->poisson)
        return read_scale(config, "noise", &input->noise, error);
    if (fabs(input->mean) > 100)
        return NV_REJECT(config, "mean", error,
                         "is the logarithm of a typical count, so it must be from -100 to 100");
    for (int i = 0; i < 2; i++)
        if (nv_config_has(config, gaussian_keys[i]))
            return NV_REJECT(config, gaussian_keys[i], error,
                             "goes only with likelihood gaussian; remove it");
    return NATVI_OK;
}

/* Without `shape`, one column is a line and several are a grid. */
static natvi_status read_shape(const nv_config *config, int64_t rows, int64_t columns,
                               int64_t *shape, natvi_error *error)
{
    const double *sides = NULL;
    int64_t count = 0;
    shape[0] = columns == 1 ? 1 : rows;
    shape[1] = columns == 1 ? rows : columns;
    if (!nv_config_has(config, "shape"))
        return NATVI_OK;
    NV_TRY(nv_config_numbers(config, "shape", &sides, &count, error));
    if (count < 1 || count > 2)
        return NV_REJECT(config, "shape", error, "must be [rows, columns], or one length");
    const double height = count == 2 ? sides[0] : 1;
    const double width = sides[count - 1];
    if (height < 1 || height != floor(height) || width != floor(width) ||
        height * width != (double)(rows * columns))
        return NV_REJECT(config, "shape", error,
                         "must be whole numbers whose product is the %" PRId64
                         " values in the data; write NA for a cell that has none",
                         rows * columns);
    shape[0] = (int64_t)height;
    shape[1] = (int64_t)width;
    return NATVI_OK;
}

static natvi_status read_widths(const nv_config *config, const char *key,
                                const nv_field_input *input, double *widths, natvi_error *error)
{
    NV_TRY(read_pair(config, key, is_line(input), widths, error));
    for (int axis = is_line(input); axis < 2 && nv_config_has(config, key); axis++)
        if (!(widths[axis] > 0) || widths[axis] > (double)input->shape[axis])
            return NV_REJECT(config, key, error,
                             "is counted in cells: it must be above 0, and at most the %" PRId64
                             " cells of its axis",
                             input->shape[axis]);
    return NATVI_OK;
}

static natvi_status read_grid(const nv_config *config, nv_field_input *input, natvi_error *error)
{
    const bool given = nv_config_has(config, "padding") && !nv_config_is(config, "padding", "auto");
    double padding[2] = {0};
    if (given)
        NV_TRY(read_pair(config, "padding", is_line(input), padding, error));
    input->grid[0] = 1;
    for (int axis = is_line(input); axis < 2; axis++) {
        if (!given)
            padding[axis] = ceil(padding_lengths * (input->lengths[axis] + input->blurs[axis]));
        else if (padding[axis] < 0 || padding[axis] != floor(padding[axis]))
            return NV_REJECT(config, "padding", error, "must be auto, or a count of cells");
        const int64_t side = input->shape[axis] + (int64_t)fmin(padding[axis], NV_LARGEST_SIDE);
        input->grid[axis] = given ? side : nv_fourier_fast_length(side);
    }
    if ((double)input->grid[0] * (double)input->grid[1] > NV_LARGEST_SIDE)
        return NV_REJECT(config, "padding", error, "takes the grid over %d cells; use less",
                         NV_LARGEST_SIDE);
    return NATVI_OK;
}

/* The table's columns from `first` on fill the data's part of the grid, in C order. */
static natvi_status read_cells(nv_arena *scratch, const nv_table *table, int64_t first,
                               int64_t columns, nv_field_input *input, natvi_error *error)
{
    const int64_t rows = nv_table_rows(table);
    double *values = NV_NEW(scratch, double, rows);
    NV_TRY(nv_arena_check(scratch, error));
    for (int64_t j = 0; j < columns; j++) {
        NV_TRY(nv_table_numbers_with_gaps(table, first + j, values, error));
        for (int64_t i = 0; i < rows; i++) {
            const int64_t cell = i * columns + j;
            if (isnan(values[i]))
                continue;
            if (input->poisson && (values[i] < 0 || values[i] != floor(values[i])))
                return NV_REJECT_CELL(table, i, first + j, error,
                                      "%g is not a count; correct it, write NA for a gap, or use "
                                      "likelihood gaussian",
                                      values[i]);
            input->y[cell / input->shape[1] * input->grid[1] + cell % input->shape[1]] = values[i];
        }
    }
    return NATVI_OK;
}

static natvi_status read_data(nv_arena *arena, nv_arena *scratch, const nv_config *config,
                              nv_field_input *input, natvi_error *error)
{
    nv_table *table = NULL;
    int64_t response = NV_NO_COLUMN;
    NV_TRY(nv_open_data(scratch, config, &table, error));
    NV_TRY(nv_choose_column(config, "response", table, &response, error));
    const int64_t first = response == NV_NO_COLUMN ? 0 : response;
    const int64_t columns = response == NV_NO_COLUMN ? nv_table_columns(table) : 1;
    NV_TRY(read_shape(config, nv_table_rows(table), columns, input->shape, error));
    NV_TRY(read_widths(config, "length", input, input->lengths, error));
    NV_TRY(read_widths(config, "blur", input, input->blurs, error));
    NV_TRY(read_grid(config, input, error));
    const int64_t p = input->grid[0] * input->grid[1];
    input->y = NV_NEW(arena, double, p);
    NV_TRY(nv_arena_check(arena, error));
    nv_fill(p, NAN, input->y);
    return read_cells(scratch, table, first, columns, input, error);
}

static void describe(nv_arena *scratch, const nv_field_input *input, nv_log *log)
{
    const int64_t *shape = input->shape;
    const int64_t *grid = input->grid;
    int64_t gaps = shape[0] * shape[1];
    for (int64_t i = 0; i < grid[0] * grid[1]; i++)
        gaps -= !isnan(input->y[i]);
    const char *sides = is_line(input) ? "" : nv_format(scratch, "%" PRId64 " x ", shape[0]);
    const char *padded = is_line(input) ? "" : nv_format(scratch, "%" PRId64 " x ", grid[0]);
    const bool periodic = memcmp(shape, grid, sizeof input->grid) == 0;
    nv_note(log, "the data are %s%" PRId64 " cells, with %" PRId64 " gap%s; %s", sides, shape[1],
            gaps, nv_plural(gaps),
            periodic ? "their ends are joined"
                     : nv_format(scratch, "f has %s%" PRId64 ", with the padding last", padded,
                                 grid[1]));
}

natvi_status nv_field_read(nv_arena *arena, const nv_config *config, nv_log *log,
                           nv_field_input *input, natvi_error *error)
{
    static const char *const keys[] = {"kind",   "likelihood", "data",    "response", "shape",
                                       "kernel", "length",     "scale",   "mean",     "nugget",
                                       "noise",  "blur",       "padding", NULL};
    *input = (nv_field_input){.nugget = 1e-6};
    NV_TRY(nv_config_allow(config, keys, error));
    NV_TRY(read_density(config, input, error));
    nv_arena scratch NV_SCOPED = {0};
    NV_TRY(read_data(arena, &scratch, config, input, error));
    describe(&scratch, input, log);
    return NATVI_OK;
}
