/* A convolution is a matrix product for each row of its output, with patches that are laid out just
 * before and so are still in the cache. GELU is the tanh form of Hendrycks and Gimpel (2016). */
#include "model/network/network.h"

#include "base/simd.h"

/* x <- x logistic(u),  u = sqrt(8 / pi) (x + 0.044715 x^3) */
NV_VECTORISED static void apply_gelu(int64_t n, double *x, double *slopes)
{
    const double linear = M_2_SQRTPI * M_SQRT2;
    const double cubic = 0.044715 * linear;
#pragma omp simd
    for (int64_t i = 0; i < n; i++) {
        const double square = x[i] * x[i];
        const double gate = 1 / (1 + exp(-x[i] * (linear + cubic * square)));
        x[i] *= gate;
        slopes[i] = gate + x[i] * (1 - gate) * (linear + 3 * cubic * square);
    }
}

NV_VECTORISED static void apply_tanh(int64_t n, double *x, double *slopes)
{
#pragma omp simd
    for (int64_t i = 0; i < n; i++) {
        x[i] = 2 / (1 + exp(-2 * x[i])) - 1;
        slopes[i] = 1 - x[i] * x[i];
    }
}

NV_VECTORISED static void multiply(int64_t n, const double *factors, double *x)
{
#pragma omp simd
    for (int64_t i = 0; i < n; i++)
        x[i] *= factors[i];
}

/* The part of the input that one weight of a filter meets along a row of the output. */
typedef struct {
    int64_t source; /* where it starts in the input */
    int64_t lead;   /* padding before it */
    int64_t length;
} run;

static run run_of(const nv_layer *layer, int64_t channel, int64_t y, int64_t dx, int64_t count)
{
    const int64_t shift = dx - layer->padding;
    const int64_t first = nv_max(0, -shift);
    const int64_t end = nv_min(layer->out.width, layer->in.width - shift);
    if (y < 0 || y >= layer->in.height || end <= first)
        return (run){0};
    return (run){((channel * layer->in.height + y) * layer->in.width + first + shift) * count,
                 first * count, (end - first) * count};
}

NV_VECTORISED static void lay_patches(const nv_layer *layer, const double *input, int64_t row,
                                      int64_t count, double *patches)
{
    const int64_t width = layer->out.width * count;
    for (int64_t channel = 0; channel < layer->in.channels; channel++) {
        for (int64_t dy = 0; dy < layer->kernel; dy++) {
            for (int64_t dx = 0; dx < layer->kernel; dx++, patches += width) {
                const run r = run_of(layer, channel, row + dy - layer->padding, dx, count);
                if (r.length < width)
                    nv_fill(width, 0, patches);
#pragma omp simd
                for (int64_t i = 0; i < r.length; i++)
                    patches[r.lead + i] = input[r.source + i];
            }
        }
    }
    nv_fill(width, 1, patches);
}

/* The transpose of lay_patches(), added to `input`. */
NV_VECTORISED static void fold_patches(const nv_layer *layer, const double *patches, int64_t row,
                                       int64_t count, double *input)
{
    const int64_t width = layer->out.width * count;
    for (int64_t channel = 0; channel < layer->in.channels; channel++) {
        for (int64_t dy = 0; dy < layer->kernel; dy++) {
            for (int64_t dx = 0; dx < layer->kernel; dx++, patches += width) {
                const run r = run_of(layer, channel, row + dy - layer->padding, dx, count);
#pragma omp simd
                for (int64_t i = 0; i < r.length; i++)
                    input[r.source + i] += patches[r.lead + i];
            }
        }
    }
}

static void convolve(const nv_stack *stack, const nv_layer *layer, const double *weights,
                     const double *input, int64_t count)
{
    const int64_t width = layer->out.width * count;
    for (int64_t row = 0; row < layer->out.height; row++) {
        lay_patches(layer, input, row, count, stack->patches);
        nv_gemm(NV_PLAIN, NV_PLAIN, layer->out.channels, width, layer->columns, 1,
                weights + layer->offset, layer->columns, stack->patches, width, 0,
                layer->output + row * width, layer->out.height * width);
    }
    if (layer->activation != NV_LINEAR)
        (layer->activation == NV_GELU ? apply_gelu : apply_tanh)(nv_image_size(layer->out) * count,
                                                                 layer->output, layer->slopes);
}

static void add_weight_gradient(const nv_stack *stack, const nv_layer *layer, const double *input,
                                int64_t count, double *gradient)
{
    const int64_t width = layer->out.width * count;
    for (int64_t row = 0; row < layer->out.height; row++) {
        lay_patches(layer, input, row, count, stack->patches);
        nv_gemm(NV_PLAIN, NV_TRANSPOSED, layer->out.channels, layer->columns, width, 1,
                layer->output + row * width, layer->out.height * width, stack->patches, width, 1,
                gradient + layer->offset, layer->columns);
    }
}

static void convolve_back(const nv_stack *stack, const nv_layer *layer, const double *weights,
                          int64_t count, double *input)
{
    const int64_t width = layer->out.width * count;
    nv_fill(nv_image_size(layer->in) * count, 0, input);
    for (int64_t row = 0; row < layer->out.height; row++) {
        nv_gemm(NV_TRANSPOSED, NV_PLAIN, layer->columns - 1, width, layer->out.channels, 1,
                weights + layer->offset, layer->columns, layer->output + row * width,
                layer->out.height * width, 0, stack->patches, width);
        fold_patches(layer, stack->patches, row, count, input);
    }
}

/* Where row y of the input's channel starts, and the row of the output that it is pooled in. */
static int64_t input_row(const nv_layer *layer, int64_t channel, int64_t y, int64_t count)
{
    return (channel * layer->in.height + y) * layer->in.width * count;
}

static double *pooled_row(const nv_layer *layer, int64_t channel, int64_t y, int64_t count)
{
    return layer->output +
           (channel * layer->out.height + y / layer->kernel) * layer->out.width * count;
}

/* Rows and columns that do not fill a pool are left out. */
NV_VECTORISED static void pool(const nv_layer *layer, const double *input, int64_t count)
{
    const double share = 1 / (double)(layer->kernel * layer->kernel);
    nv_fill(nv_image_size(layer->out) * count, 0, layer->output);
    for (int64_t channel = 0; channel < layer->out.channels; channel++) {
        for (int64_t y = 0; y < layer->out.height * layer->kernel; y++) {
            const double *from = input + input_row(layer, channel, y, count);
            double *to = pooled_row(layer, channel, y, count);
            for (int64_t x = 0; x < layer->out.width; x++, to += count)
                for (int64_t dx = 0; dx < layer->kernel; dx++, from += count)
#pragma omp simd
                    for (int64_t i = 0; i < count; i++)
                        to[i] += share * from[i];
        }
    }
}

NV_VECTORISED static void pool_back(const nv_layer *layer, int64_t count, double *input)
{
    const double share = 1 / (double)(layer->kernel * layer->kernel);
    if (layer->in.height % layer->kernel != 0 || layer->in.width % layer->kernel != 0)
        nv_fill(nv_image_size(layer->in) * count, 0, input);
    for (int64_t channel = 0; channel < layer->out.channels; channel++) {
        for (int64_t y = 0; y < layer->out.height * layer->kernel; y++) {
            const double *from = pooled_row(layer, channel, y, count);
            double *to = input + input_row(layer, channel, y, count);
            for (int64_t x = 0; x < layer->out.width; x++, from += count)
                for (int64_t dx = 0; dx < layer->kernel; dx++, to += count)
#pragma omp simd
                    for (int64_t i = 0; i < count; i++)
                        to[i] = share * from[i];
        }
    }
}

double *nv_stack_forward(const nv_stack *stack, const double *weights, int64_t count)
{
    double *signal = stack->input;
    for (const nv_layer *layer = stack->layers; layer < stack->layers + stack->count; layer++) {
        if (layer->columns > 0)
            convolve(stack, layer, weights, signal, count);
        else
            pool(layer, signal, count);
        signal = layer->output;
    }
    return signal;
}

void nv_stack_backward(const nv_stack *stack, const double *weights, int64_t count,
                       double *gradient)
{
    for (int l = stack->count - 1; l >= 0; l--) {
        const nv_layer *layer = &stack->layers[l];
        double *input = l > 0 ? layer[-1].output : stack->input;
        if (layer->columns == 0) {
            pool_back(layer, count, input);
            continue;
        }
        if (layer->activation != NV_LINEAR)
            multiply(nv_image_size(layer->out) * count, layer->slopes, layer->output);
        add_weight_gradient(stack, layer, input, count, gradient);
        if (layer->offset == 0) /* no weights come before */
            return;
        convolve_back(stack, layer, weights, count, input);
    }
}
