/* Reading an output file. natvi_result_open() checks every shape, and fills in the fields below,
 * which are only to be read. Factors and draws stay on disk until they are asked for. */
#ifndef NATVI_POSTERIOR_RESULT_H
#define NATVI_POSTERIOR_RESULT_H

#include "io/config/config.h"
#include "io/hdf5/netcdf_read.h"
#include "posterior/output.h"

struct natvi_result {
    nv_arena arena;
    nv_netcdf_reader file;
    nv_outcome outcome;
    nv_layout layout;           /* on the natural scale; p is family.dimension */
    nv_layout drawn;            /* of new draws: the same, unless `fitted` */
    bool likelihood;            /* the task was mle */
    const nv_estimates *fitted; /* then, unless it is a snapshot: see posterior/fitted.h */
    nv_family family;           /* its structure has the scratch space to read factors */
    int64_t components;         /* K */
    const double *weights;      /* K */
    const double *dofs;         /* K; zeros unless the family is heavy */
    int64_t chains, draws;      /* in /posterior: its rows, and the draws of them all */
    bool tabulated;             /* its figures are in /marginals */
    const char **arrays;        /* variable_count: the variables' paths */
    size_t name_size;           /* bytes that hold any name from nv_layout_name() */
    bool snapshot;              /* the file is a checkpoint: see posterior/snapshot.h */
};

#define NV_SNAPSHOT_COMPONENTS "/arrays/components"

/* Where the run that writes `output` keeps its checkpoint: out.ckpt.h5 for out.h5. */
const char *nv_checkpoint_name(nv_arena *arena, const char *output);

/* Reads the outcome, the layout and the family from result->file. */
natvi_status nv_result_read_description(natvi_result *result, natvi_error *error);

/* Like natvi_result_open(), but `arena` closes the result. */
natvi_status nv_result_open(nv_arena *arena, const char *path, natvi_result **result,
                            natvi_error *error);

void nv_repeat_warnings(const natvi_result *result, nv_log *log);

/* In a result's parsed input, sets model.<key> to a path, whatever characters it has. */
natvi_status nv_set_model_path(nv_arena *arena, nv_config *input, const char *key, const char *path,
                               natvi_error *error);

/* `component` has room for family.size numbers. Its weight is weights[index]. */
natvi_status nv_result_component(const natvi_result *result, int64_t index, double *component,
                                 natvi_error *error);

/* Likewise from a finished result, for a family like its own whose factor may be spread over a
 * sub-communicator; it is then collective. */
natvi_status nv_result_component_as(const natvi_result *result, const nv_family *family,
                                    int64_t index, double *component, natvi_error *error);

/* Each component's marginals (see nv_term) in `count` unconstrained coordinates; each is K
 * x count. `deltas` is left alone unless the family is slanted. */
natvi_status nv_result_moments(const natvi_result *result, int64_t first, int64_t count,
                               double *means, double *variances, double *deltas,
                               natvi_error *error);

/* The stored draws of `count` elements of a variable, on the natural scale: draws x count,
 * chain after chain. */
natvi_status nv_result_draws(const natvi_result *result, int variable, int64_t first, int64_t count,
                             double *values, natvi_error *error);

/* Whole draws, on the natural scale: `count` of them, spread evenly over all. `values` is count x
 * layout.dimension. */
natvi_status nv_result_spread_draws(const natvi_result *result, int64_t count, double *values,
                                    natvi_error *error);

#endif
