/* A network's layers, and its data: examples to fit and to test on, from a table or arrays. */
#ifndef NATVI_MODEL_NETWORK_NETWORK_H
#define NATVI_MODEL_NETWORK_NETWORK_H

#include "base/linear.h"
#include "io/config/config.h"
#include "io/hdf5/array.h"

/* Examples pass in chunks. The signal between two layers is channels x height x width x count, with
 * the example fastest, so that every loop over it runs through contiguous memory. A dense layer is
 * a 1 x 1 convolution of an image that has a channel for each of its inputs. */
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

typedef struct {
    int64_t count;
    const int64_t *rows;     /* count: which of the rows below are in this set */
    nv_tensor inputs;        /* an image in each row, as it was read */
    const double *responses; /* a number or the index of a class for each row; or NULL */
} nv_sample_set;

typedef struct {
    nv_sample_set training, test;
    nv_image image;
    int64_t classes;                 /* 0 for a regression */
    const char *const *class_labels; /* classes */
    const double *centres, *gains;   /* for each channel: the network sees (x - centre) gain */
    double response_centre, response_scale; /* likewise: y = centre + scale output */
    uint64_t hash;                          /* of the training set */
} nv_samples;

/* Reads the keys data, response, predictors, labels, shape, test, holdout and standardize. */
natvi_status nv_samples_read(nv_arena *arena, const nv_config *config, bool classify,
                             nv_samples *samples, natvi_error *error);

/* The part of that which reads the files. `test` is the mapping model.test, or NULL. Its set
 * follows the training set's columns and classes, and may have no responses. */
natvi_status nv_sample_files_read(nv_arena *arena, const nv_config *config, const nv_config *test,
                                  bool classify, nv_samples *samples, natvi_error *error);

/* Puts examples `first` on of a set, or those that `picks` lists from there, in the image x count
 * array `inputs`, and their responses, if there are any, in `responses`. */
void nv_samples_gather(const nv_samples *samples, const nv_sample_set *set, const int64_t *picks,
                       int64_t first, int64_t count, double *inputs, double *responses);

#endif
