/* What the benchmark targets share: each is generated, or read from the HDF5 file `parameters`. */
#ifndef NATVI_MODEL_BUILTIN_BENCHMARK_H
#define NATVI_MODEL_BUILTIN_BENCHMARK_H

#include "model/model.h"

/* *path is the file, or NULL for a generated target. Allows only the NULL-ended `keys`, of which
 * those from "dimension" on cannot go with a file. */
natvi_status nv_benchmark_source(const nv_config *config, const char *const *keys,
                                 const char **path, natvi_error *error);

/* The keys `dimension` and `seed` of a generated target. */
natvi_status nv_benchmark_generator(const nv_config *config, int64_t *dimension, int64_t *seed,
                                    natvi_error *error);

/* Describes a proper density of w[1], ..., w[p], with a gradient. */
natvi_status nv_benchmark_describe(nv_arena *arena, int64_t p, nv_model *model, natvi_error *error);

#endif
