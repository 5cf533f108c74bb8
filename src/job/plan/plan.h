/* An input file turned into objects: everything that is settled before the fit begins. */
#ifndef NATVI_JOB_PLAN_PLAN_H
#define NATVI_JOB_PLAN_PLAN_H

#include "fit/loop/fit.h"
#include "posterior/regression.h"

/* A NULL-ended list of keys or of choices. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum {
    NV_MOST_CHOICES = 32, /* for one key */
    NV_MOST_ITERATIONS = 100000000,
    NV_SUMMARY_DRAWS = 1000,         /* the fewest that a summary uses unasked */
    NV_MOST_STORED_NUMBERS = 1 << 24 /* in the draws that are stored by default */
};

/* The input's mappings; one that is absent is NULL. */
typedef struct {
    const nv_config *root, *model, *family, *fit, *init, *parallel, *checkpoint, *output;
} nv_sections;

typedef enum {
    NV_SPLIT_AUTO,
    NV_SPLIT_SAMPLES,
    NV_SPLIT_ROWS,
    NV_SPLIT_FACTOR
} nv_split_kind;

/* The values of parallel.split, in that order. */
extern const char *const nv_split_names[];

/* A split, and the ranks in each of its sub-communicators. */
typedef struct {
    nv_split_kind kind;
    int size;
} nv_sharing;

/* What a split is chosen from; the same on every rank. */
typedef struct {
    double memory;     /* the bytes that a rank may use */
    nv_data_size data; /* as far as it is known before reading */
    bool alike;        /* all ranks round alike */
} nv_site;

typedef struct nv_plan nv_plan;

/* What a job does with its model. The tables are in job/tasks. */
typedef struct {
    const char *name; /* task */
    bool splits;      /* it can run in sub-communicators; if not, plan() judges parallel.split */
    /* Not collective. Reads the model and the keys that tasks do not share, and sets the procedure.
     */
    natvi_status (*plan)(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                         natvi_error *error);
    /* Collective. Refuses a plan that `ranks` ranks have no room for. */
    natvi_status (*admit)(const natvi_job *job, const nv_plan *plan, int ranks, natvi_error *error);
    /* Not collective. What `natvi check` prints. */
    natvi_status (*describe)(const nv_plan *plan, int ranks, FILE *stream, natvi_error *error);
    /* Collective. Writes the output file, and returns the run's status. */
    natvi_status (*publish)(nv_arena *arena, nv_fit *fit, const nv_plan *plan, const char *path,
                            natvi_error *error);
} nv_task;

struct nv_plan {
    const nv_task *task;
    const nv_procedure *procedure;
    int rank, ranks; /* whose plan it is, for a model that keeps only its share of the rows */
    nv_model *model;
    const nv_family_kind *kind;
    nv_structure *structure; /* the first, if the fit is to choose: see options.choice */
    bool measures;           /* the task has the phases that can */
    nv_fit_options options;
    natvi_result *earlier; /* fit.init.from, or NULL */

    nv_split_kind split; /* as the input asks */
    nv_site site;
    nv_portion portion; /* of the model's rows */
    nv_structure whole; /* the structure as it is on one rank */

    nv_pointwise_groups pointwise;
    bool exact_marginals;      /* too few draws are stored for a summary */
    double time_limit;         /* seconds, or 0 */
    double checkpoint_seconds; /* one of these two is 0 */
    int64_t checkpoint_iterations;
    const char *resolved; /* the input, with its defaults */
    double loaded;        /* nv_now() when the data had been read */
};

/* Not collective. Reads the keys that all tasks share; the task's plan() reads the rest. */
natvi_status nv_plan_begin(const nv_config *input, int rank, int ranks, nv_sections *in,
                           nv_plan *plan, natvi_error *error);

/* The part of a task's plan() that makes the structure, from the `family` mapping. */
natvi_status nv_plan_structure(nv_arena *arena, const nv_sections *in, nv_log *log, nv_plan *plan,
                               natvi_error *error);

/* Reads family.rank for the spec's structure. */
natvi_status nv_plan_rank(const nv_config *family, nv_structure_spec *spec, natvi_error *error);

/* Sets the sides of kronecker, and a matrix for each variable. */
natvi_status nv_plan_kronecker(nv_arena *arena, const nv_config *family, const nv_layout *layout,
                               nv_log *log, nv_structure_spec *spec, natvi_error *error);

/* Sets the spec's grid or bandwidth, if its structure has one. */
natvi_status nv_plan_stationary(const nv_config *family, const nv_plan *plan, nv_log *log,
                                nv_structure_spec *spec, natvi_error *error);

/* Where a stencil suits the model and the method, sets the options' `stencil`, and the spec to a
 * `sparse` one for it. A spec without a name is left as it is if `circulant` would do as well. */
natvi_status nv_plan_stencil(nv_arena *arena, nv_plan *plan, nv_log *log, nv_structure_spec *spec,
                             natvi_error *error);

/* Suits the structure to a stiff Hessian, and gives up the `hessian` estimator where the structure
 * would need p products for it. */
natvi_status nv_plan_hessian(const nv_config *fit, nv_plan *plan, natvi_error *error);

/* The part that reads `fit.init`. */
natvi_status nv_plan_start(nv_arena *arena, const nv_config *init, nv_plan *plan,
                           natvi_error *error);

/* The part for the estimator `mean`, once there is a model; see nv_view_curved() for `probes`. */
natvi_status nv_plan_mean(nv_arena *arena, const nv_sections *in, int64_t probes, nv_plan *plan,
                          natvi_error *error);

/* The part that sets `pointwise`, once there is a model and a count of draws. */
natvi_status nv_plan_pointwise(const nv_config *output, nv_log *log, nv_plan *plan,
                               natvi_error *error);

/* Refuses a model with binary parameters, which only their own family can fit. */
natvi_status nv_plan_continuous(const nv_sections *in, const nv_plan *plan, natvi_error *error);

/* The part for a general family, once there is a model. */
natvi_status nv_plan_general(nv_arena *arena, const nv_sections *in, nv_plan *plan,
                             natvi_error *error);

/* The parts for `fit.method: manifold`: its keys, before there is a model; what it makes of
 * `structure: auto`, or NULL; and the geometry, once there is a structure. */
natvi_status nv_plan_manifold(const nv_sections *in, nv_plan *plan, natvi_error *error);
const char *nv_manifold_structure(const nv_config *family, const nv_plan *plan);
natvi_status nv_plan_geometry(const nv_sections *in, nv_plan *plan, natvi_error *error);

/* nv_config_allow(), for a task that lacks some of a section's usual keys. */
natvi_status nv_plan_allow(const nv_config *section, const char *const *keys, const char *task,
                           natvi_error *error);

/* A default that shapes the result: `prefix` is the section's path, as in "fit.". One whose value
 * is NULL does not apply. */
typedef struct {
    const nv_config *section;
    const char *prefix, *key, *value;
} nv_default;

/* Sets plan->resolved to the input with these defaults written in. */
natvi_status nv_plan_resolve(nv_arena *arena, const nv_sections *in, const nv_default *defaults,
                             size_t count, nv_plan *plan, natvi_error *error);

#endif
