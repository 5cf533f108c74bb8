/* A network's data: examples to fit, and others to test on, from a table or from arrays. */
#ifndef NATVI_MODEL_NETWORK_SAMPLES_H
#define NATVI_MODEL_NETWORK_SAMPLES_H

#include "io/hdf5/array.h"
#include "model/network/layers.h"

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
