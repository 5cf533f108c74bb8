/* An input file turned into objects: everything that is settled before the fit begins. */
#ifndef NATVI_JOB_PLAN_H
#define NATVI_JOB_PLAN_H

#include "family/family.h"
#include "fit/options.h"
#include "model/model.h"

/* The input's mappings; one that is absent is NULL. */
typedef struct nv_sections {
    const nv_config *root, *model, *family, *fit, *init, *parallel, *checkpoint, *output;
} nv_sections;

typedef struct nv_plan {
    int rank, ranks; /* whose plan it is, for a model that keeps only its share of the rows */
    nv_model *model;
    const nv_family_kind *kind;
    nv_structure *structure;
    nv_fit_options options;
    natvi_result *earlier; /* fit.init.from, or NULL */

    bool exact_marginals;      /* too few draws are stored for a summary */
    double time_limit;         /* seconds, or 0 */
    double checkpoint_seconds; /* one of these two is 0 */
    int64_t checkpoint_iterations;
    const char *resolved; /* the input, with its defaults */
    double loaded;        /* nv_now() when the data had been read */
} nv_plan;

/* Not collective. The cheap checks come before the data are read. */
natvi_status nv_plan_read(nv_arena *arena, const nv_config *input, int rank, int ranks, nv_log *log,
                          nv_plan *plan, natvi_error *error);

/* The part of nv_plan_read() that makes the structure, from the `family` mapping. */
natvi_status nv_plan_structure(nv_arena *arena, const nv_config *family, nv_log *log, nv_plan *plan,
                               natvi_error *error);

/* A default that shapes the result: `prefix` is the section's path, as in "fit.". */
typedef struct {
    const nv_config *section;
    const char *prefix, *key, *value;
} nv_default;

/* Sets plan->resolved to the input with these defaults written in. */
natvi_status nv_plan_resolve(nv_arena *arena, const nv_sections *in, const nv_default *defaults,
                             size_t count, nv_plan *plan, natvi_error *error);

#endif
