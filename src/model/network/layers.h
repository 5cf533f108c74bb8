/* The layers of a neural network, forwards and backwards.
 *
 * Examples pass in chunks. The signal between two layers is channels x height x width x count, with
 * the example fastest, so that every loop over it runs through contiguous memory. A dense layer is
 * a 1 x 1 convolution of an image that has a channel for each of its inputs. */
#ifndef NATVI_MODEL_NETWORK_LAYERS_H
#define NATVI_MODEL_NETWORK_LAYERS_H

#include "base/linear.h"
#include "io/config/config.h"

typedef struct {
    int64_t channels, height, width;
} nv_image;

static inline int64_t nv_image_size(nv_image image)
{
    return image.channels * image.height * image.width;
}

typedef enum {
    NV_GELU,
    NV_TANH,
    NV_LINEAR
} nv_activation;

typedef struct {
    nv_image in, out;
    int64_t kernel;  /* the side of a filter, or of a pool */
    int64_t padding; /* zeros around the input */
    nv_activation activation;
    /* The weights are out.channels x columns, and the last column is the bias. A pool has none. */
    int64_t offset, columns;
    double *output; /* out x chunk; the backward pass replaces it by the loss's gradient in it */
    double *slopes; /* out x chunk: the activation's derivative */
} nv_layer;

typedef struct {
    int count;
    nv_layer *layers;
    int64_t weights; /* in all */
    int64_t chunk;   /* the most examples in a pass */
    double *input;   /* the first layer's in x chunk */
    double *patches; /* columns x width x chunk: what the filters see along a row of the output */
    double cost;     /* operations in one example's forward pass */
    uint64_t hash;
} nv_stack;

/* Reads the keys `layers` and `activation`, and adds a linear layer of `outputs` units. */
natvi_status nv_stack_read(nv_arena *arena, const nv_config *config, nv_image input,
                           int64_t outputs, nv_stack *stack, natvi_error *error);

/* Takes `count` examples from stack->input to the outputs x count array that it returns. */
double *nv_stack_forward(const nv_stack *stack, const double *weights, int64_t count);

/* Once that array holds the loss's gradient in the outputs, adds its gradient in the weights. */
void nv_stack_backward(const nv_stack *stack, const double *weights, int64_t count,
                       double *gradient);

#endif
