/* Writing the output file: HDF5 that is also netCDF-4, in ArviZ's layout. One rank writes it, a
 * piece at a time, under a temporary name. See docs/formats.md. */
#ifndef NATVI_POSTERIOR_OUTPUT_H
#define NATVI_POSTERIOR_OUTPUT_H

#include "base/log.h"
#include "family/family.h"
#include "io/hdf5/netcdf.h"
#include "mle/estimates.h"
#include "model/layout.h"
#include "train/predictions.h"

/* What made the stored draws. */
#define NV_FROM_APPROXIMATION "approximation"
#define NV_FROM_IMPORTANCE "importance"
#define NV_FROM_CHAINS "chains"

/* The root attributes. A figure that is not available is NaN. */
typedef struct {
    const char *status; /* converged, completed or not-converged */
    double elbo, elbo_se;
    double pareto_k, effective_sample_size, log_evidence;
    int64_t proposals; /* the draws from q that those three come from */
    bool resampled;
    bool exact_marginals; /* so few draws are stored that the summary uses q's marginals */
    /* One of NV_FROM_*. Left NULL, it follows from `resampled`; in a result that was read, NULL
     * means that the task has no posterior. */
    const char *draws_from;
    /* The worst of any parameter, and the count. Unless the draws are from chains, these are
     * ignored when written, and read as NaN and -1. */
    double r_hat, least_effective_size;
    int64_t divergences;
    int64_t iterations, gradient_evaluations, value_evaluations;
    int64_t rejected_evaluations; /* those at which the model was not finite */
    double seconds;
    uint64_t seed;
    int ranks;
    bool minimized;          /* the task was minimize: /posterior holds one point, */
    double objective;        /* and only then is this stored, as NV_OBJECTIVE */
    const nv_scores *scores; /* on held-out examples; or NULL */
    const char *estimator;
    const char *input;        /* the resolved input, as YAML */
    const nv_remark *remarks; /* notes and warnings */
} nv_outcome;

#define NV_OBJECTIVE "objective"

/* The names of the trace's columns in /trace. */
extern const char *const nv_trace_names[];

/* Describes the family and its structure, as attributes of /approximation. */
void nv_family_write(nv_netcdf *file, hid_t group, const nv_family *family);

typedef struct nv_output nv_output;

/* Releasing `arena` before nv_output_commit() removes the temporary file. `draws` counts those of
 * all the `chains`, which divides it, and may be 0. A spread factor needs all of the writer's
 * sub-communicator: the others give a NULL path, and put components. */
natvi_status nv_output_create(nv_arena *arena, const char *path, const nv_layout *layout,
                              const nv_family *family, int64_t components, int64_t chains,
                              int64_t draws, nv_output **output, natvi_error *error);

/* The same for `task: mle`, which has no draws; see posterior/fitted.h. */
natvi_status nv_output_create_fitted(nv_arena *arena, const char *path, const nv_layout *columns,
                                     const nv_family *family, int64_t components,
                                     const nv_estimates *estimates, nv_output **output,
                                     natvi_error *error);

natvi_status nv_output_put_component(nv_output *output, int64_t index, double weight,
                                     const double *component, natvi_error *error);

/* Before any draws are put: has a Stan program's `log_lik` go to /log_likelihood too. */
natvi_status nv_output_copy_log_lik(nv_output *output, natvi_error *error);

/* For groups that others write. */
nv_netcdf *nv_output_file(const nv_output *output);

/* `points` is count x p on the unconstrained scale, and is left on the natural one. An external map
 * must have been seeded. Draws are counted through the first chain, then the second, and so on. */
natvi_status nv_output_put_draws(nv_output *output, int64_t first, int64_t count, double *points,
                                 const double *log_p, const double *log_q, natvi_error *error);

/* Figures that readers give in place of those of the stored draws; `exact_marginals` is then stored
 * as false. `table` has a row of mean, sd, q05, q50 and q95 for each parameter of
 * nv_layout_natural(). */
natvi_status nv_output_put_marginals(nv_output *output, const double *table, natvi_error *error);

void nv_output_put_predictions(nv_output *output, const nv_predictions *predictions);

/* Renames the trace's first column, before it is put. */
void nv_output_name_trace(nv_output *output, const char *name);

/* `trace` is as in base/trace.h. */
natvi_status nv_output_put_trace(nv_output *output, int64_t iterations, const double *trace,
                                 natvi_error *error);

/* Writes the attributes, and gives the file its name. */
natvi_status nv_output_commit(nv_output *output, const nv_outcome *outcome, natvi_error *error);

#endif
