/* The network against a plain implementation, and its files and keys. */
#include "examples.h"

#include "io/hdf5/array.h"
#include "model/network/network.h"

#include <math.h>
#include <zlib.h>

#define TABLE "kind: network, data: example.csv, likelihood: gaussian, response: real, "
#define IMAGES "kind: network, data: x.idx.gz, labels: y.idx, likelihood: categorical, "

enum {
    COUNT_OF_IMAGES = 5,
    HEIGHT = 7,
    WIDTH = 9,
    AREA = HEIGHT * WIDTH
};

static const uint8_t labels[] = {0, 0, 8, 1, 0, 0, 0, COUNT_OF_IMAGES, 2, 0, 1, 1, 2};

static const char *write_bytes(const char *name, bool gzipped, size_t count, const uint8_t *bytes)
{
    gzFile file = gzopen(test_path(name), gzipped ? "wb" : "wbT");
    CU_ASSERT(gzfwrite(bytes, 1, count, file) == count && gzclose(file) == Z_OK);
    return test_path(name);
}

/* Returns the pixels. */
static const uint8_t *write_images(void)
{
    static uint8_t file[16 + COUNT_OF_IMAGES * AREA] = {
        [2] = 8, [3] = 3, [7] = COUNT_OF_IMAGES, [11] = HEIGHT, [15] = WIDTH};
    for (size_t i = 16; i < sizeof file; i++)
        file[i] = (uint8_t)(i * i * i % 251);
    write_bytes("x.idx.gz", true, sizeof file, file);
    write_bytes("y.idx", false, sizeof labels, labels);
    return file + 16;
}

typedef struct {
    nv_image shape;
    double *values;
} picture;

static picture blank(int64_t channels, int64_t height, int64_t width)
{
    return (picture){{channels, height, width},
                     NV_NEW(test_arena, double, (channels * height * width))};
}

static double pixel(picture in, int64_t c, int64_t y, int64_t x)
{
    const bool inside = y >= 0 && y < in.shape.height && x >= 0 && x < in.shape.width;
    return inside ? in.values[(c * in.shape.height + y) * in.shape.width + x] : 0;
}

/* Filters of height x width, each followed by its bias. Moves *weights past them. */
static picture convolved(picture in, nv_image filters, int64_t padding, const double **weights)
{
    const picture out = blank(filters.channels, in.shape.height + 2 * padding - filters.height + 1,
                              in.shape.width + 2 * padding - filters.width + 1);
    const int64_t area = out.shape.height * out.shape.width;
    const int64_t taps = filters.height * filters.width;
    const int64_t inputs = in.shape.channels * taps;
    for (int64_t i = 0; i < nv_image_size(out.shape); i++) {
        const double *w = *weights + i / area * (inputs + 1);
        out.values[i] = w[inputs];
        for (int64_t j = 0; j < inputs; j++)
            out.values[i] +=
                w[j] * pixel(in, j / taps,
                             i % area / out.shape.width + j % taps / filters.width - padding,
                             i % out.shape.width + j % filters.width - padding);
    }
    *weights += filters.channels * (inputs + 1);
    return out;
}

static picture pooled_by_two(picture in)
{
    const picture out = blank(in.shape.channels, in.shape.height / 2, in.shape.width / 2);
    const int64_t area = out.shape.height * out.shape.width;
    for (int64_t i = 0; i < 4 * nv_image_size(out.shape); i++)
        out.values[i / 4] += pixel(in, i / 4 / area, i / 4 % area / out.shape.width * 2 + i % 2,
                                   i / 4 % out.shape.width * 2 + i % 4 / 2) /
                             4;
    return out;
}

static picture activated(picture in, bool gelu)
{
    for (double *x = in.values; x < in.values + nv_image_size(in.shape); x++)
        *x = gelu ? *x / 2 * (1 + tanh(sqrt(2 / M_PI) * (*x + 0.044715 * pow(*x, 3)))) : tanh(*x);
    return in;
}

static double log_probability(const uint8_t *pixels, int label, bool gelu, const double *w)
{
    picture x = blank(1, HEIGHT, WIDTH);
    for (int i = 0; i < AREA; i++)
        x.values[i] = pixels[i];
    x = pooled_by_two(activated(convolved(x, (nv_image){2, 3, 3}, 1, &w), gelu));
    x = activated(convolved(x, (nv_image){3, 2, 2}, 0, &w), gelu);
    x = activated(convolved(x, (nv_image){4, x.shape.height, x.shape.width}, 0, &w), gelu);
    x = convolved(x, (nv_image){3, 1, 1}, 0, &w);
    return x.values[label] - log(exp(x.values[0]) + exp(x.values[1]) + exp(x.values[2]));
}

static void the_loss_and_the_predictions_match_plain_loops(void)
{
    const uint8_t *pixels = write_images();
    for (int gelu = 0; gelu < 2; gelu++) {
        nv_model *model = make_model(nv_format(
            test_arena,
            IMAGES "layers: [conv 2 3x3 same, pool 2, conv 3 2x2, dense 4], standardize: false, "
                   "prior: 'normal(0, 2)', test: {data: x.idx.gz, labels: y.idx}, activation: %s",
            gelu ? "gelu" : "tanh"));
        const int64_t p = model->layout.dimension;
        CU_ASSERT(p == 2 * 10 + 3 * 9 + 4 * 19 + 3 * 5 && model->layout.variable_count == 4);
        double *w = test_normals(p, 1);
        nv_scale(p, 0.5, w);
        nv_scale(20, 0.01, w); /* the first layer's, which sees raw pixels */
        double predictions[COUNT_OF_IMAGES][4];
        model->held_out->predict(model->held_out->context, w, (nv_range){0, COUNT_OF_IMAGES},
                                 *predictions);
        double loss = nv_dot(p, w, w) / 8 + (double)p * log(2 * sqrt(2 * M_PI));
        for (int64_t i = 0; i < COUNT_OF_IMAGES; i++) {
            const double expected = log_probability(pixels + i * AREA, labels[8 + i], gelu, w);
            CHECK_CLOSE(predictions[i][0], expected, 1e-12);
            CHECK_CLOSE(predictions[i][1 + labels[8 + i]], exp(expected), 1e-12);
            loss -= expected;
        }
        CHECK_CLOSE(value_at(model, w), loss, 1e-12);
    }
}

static void held_out_rows_are_not_fitted(void)
{
    const double *table = example_table();
    nv_model *model = make_model(TABLE "layers: [], holdout: 0.25, sigma: 1, standardize: false, "
                                       "predictors: [x1]");
    CU_ASSERT(model->rows == 451 && model->held_out->count == 150);
    double loss = (451 + 2) * log(2 * M_PI) / 2;
    for (int64_t i = 0; i < EXAMPLE_ROWS; i++)
        loss += pow(table[i * EXAMPLE_COLUMNS + REAL], 2) / 2;
    for (int64_t i = 0; i < 150; i++)
        loss -= pow(table[model->held_out->rows[i] * EXAMPLE_COLUMNS + REAL], 2) / 2;
    CHECK_CLOSE(value_at(model, (double[]){0, 0}), loss, 1e-12);
}

static void every_idx_type_is_read(void)
{
    const uint8_t files[][16] = {{0, 0, 0x09, 1, 0, 0, 0, 1, 0xFE},
                                 {0, 0, 0x0B, 1, 0, 0, 0, 1, 0xFF, 0xFE},
                                 {0, 0, 0x0C, 1, 0, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0xFE},
                                 {0, 0, 0x0D, 1, 0, 0, 0, 1, 0xC0},
                                 {0, 0, 0x0E, 1, 0, 0, 0, 1, 0xC0}};
    const size_t sizes[] = {9, 10, 12, 12, 16};
    for (int i = 0; i < 5; i++) {
        nv_tensor tensor;
        CHECK_OK(nv_tensor_read(test_arena, write_bytes("one.idx", i % 2, sizes[i], files[i]),
                                &tensor, test_error));
        CU_ASSERT(tensor.count == 1 && nv_tensor_at(&tensor, 0) == -2);
    }
}

static void damaged_idx_files_are_refused(void)
{
    const struct {
        size_t size;
        uint8_t bytes[16];
        const char *message;
    } cases[] = {{4, {'a', ',', 'b', '\n'}, "not an IDX file"},
                 {4, {0, 0, 8, 9}, "has 9 axes"},
                 {6, {0, 0, 8, 1}, "damaged"},
                 {8, {0, 0, 8, 1}, "holds no values"},
                 {9, {0, 0, 8, 1, 0, 0, 0, 2}, "damaged"},
                 {11, {0, 0, 8, 1, 0, 0, 0, 2}, "damaged"},
                 {12, {0, 0, 8, 2, 0x7F, 0, 0, 0, 0x7F}, "damaged"},
                 {12, {0, 0, 0x0D, 1, 0, 0, 0, 1, 0x7F, 0x80}, "not finite"}};
    for (size_t i = 0; i < 2 * sizeof cases / sizeof *cases; i++) {
        const char *path = write_bytes("bad.idx", i % 2, cases[i / 2].size, cases[i / 2].bytes);
        CHECK_FAILS(nv_tensor_read(test_arena, path, &(nv_tensor){0}, test_error), NATVI_BAD_INPUT,
                    cases[i / 2].message);
    }
}

static void bad_keys_are_refused(void)
{
    example_table();
    write_images();
    write_bytes("big.idx", false, sizeof labels,
                (const uint8_t[]){0, 0, 8, 1, 0, 0, 0, 5, 0, 0, 3, 0, 0});
    test_file("new.csv", "site,x1\n9,0\n");
    CHECK_REFUSED(TABLE "layers: [dense]", "'dense' is not a layer");
    CHECK_REFUSED(TABLE "layers: [dense 99999999999999999999]", "is not a layer");
    CHECK_REFUSED(TABLE "layers: [conv 2 3x2]", "is not a layer");
    CHECK_REFUSED(TABLE "layers: [conv 2 3x3]", "larger than its input of 1 x 1");
    CHECK_REFUSED(TABLE "layers: [dense 9999999, dense 9999999]", "too large");
    CHECK_REFUSED(TABLE "layers: [], shape: [2, 2]", "a product of 6");
    CHECK_REFUSED(TABLE "layers: [], prior: flat", "normal(0, s)");
    CHECK_REFUSED(TABLE "layers: [], holdout: 1", "from 0 to below 1");
    CHECK_REFUSED(TABLE "layers: [], holdout: 0.999", "2 rows or more");
    CHECK_REFUSED(TABLE "layers: [], holdout: 0.1, test: {data: example.csv}", "not both");
    CHECK_REFUSED(TABLE "layers: [], predictors: [real]", "is the response");
    CHECK_REFUSED(TABLE "layers: [], labels: y.idx", "give either");
    CHECK_REFUSED(IMAGES "layers: [pool 8]", "input of 7 x 9");
    CHECK_REFUSED(IMAGES "layers: [], sigma: 1", "only likelihood gaussian");
    CHECK_REFUSED(IMAGES "layers: [], test: {data: y.idx}", "shape of those in model.data");
    CHECK_REFUSED(IMAGES "layers: [], test: {data: x.idx.gz, labels: x.idx.gz}", "each of the 5");
    CHECK_REFUSED(IMAGES "layers: [], test: {data: x.idx.gz, labels: big.idx}", "from 0 to 2");
    CHECK_REFUSED("kind: network, data: example.csv, likelihood: categorical, response: site, "
                  "predictors: x1, layers: [], test: {data: new.csv}",
                  "class '9' is not in model.data");
}

int main(void)
{
    const test_case tests[] = {TEST(the_loss_and_the_predictions_match_plain_loops),
                               TEST(held_out_rows_are_not_fitted),
                               TEST(every_idx_type_is_read),
                               TEST(damaged_idx_files_are_refused),
                               TEST(bad_keys_are_refused),
                               {0}};
    return run_suite("network", tests);
}
