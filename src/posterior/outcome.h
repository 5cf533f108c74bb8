/* The output file's root attributes. One list of nv_outcome's fields serves the writer, the reader
 * and the summary. */
#ifndef NATVI_POSTERIOR_OUTCOME_H
#define NATVI_POSTERIOR_OUTCOME_H

#include "io/hdf5/netcdf_read.h"
#include "posterior/output.h"

#include <math.h>

#define NV_FORMAT_VERSION 1
#define NV_DRAWS_FROM "draws_from"

typedef struct {
    const char *name;
    enum {
        NV_FIELD_TEXT,   /* const char * */
        NV_FIELD_NUMBER, /* double */
        NV_FIELD_COUNT,  /* int64_t, or a seed */
        NV_FIELD_TALLY,  /* int64_t, negative if there is none: stored as NaN, and null in JSON */
        NV_FIELD_INT,
        NV_FIELD_FLAG /* bool */
    } kind;
    size_t offset; /* into nv_outcome */
} nv_outcome_field;

/* All but `objective`, `scores`, `input` and `remarks`. It ends with a NULL name. */
extern const nv_outcome_field nv_outcome_fields[];

/* Likewise for nv_scores. Those that are not NaN are stored. */
extern const nv_outcome_field nv_score_fields[];

static inline double nv_score(const nv_scores *scores, const nv_outcome_field *field)
{
    return scores ? *(const double *)((const char *)scores + field->offset) : NAN;
}

/* Makes `draws_from` and the chains' figures as output.h says that they are read. `likelihood` says
 * that the task was mle. */
void nv_outcome_settle_source(nv_outcome *outcome, bool likelihood);

bool nv_from_chains(const nv_outcome *outcome);

/* How the stored draws were made, as a phrase to follow "draws". */
const char *nv_draws_origin(const nv_outcome *outcome);

/* The name of the list of notes, or of warnings. */
const char *nv_remarks_name(natvi_event_kind kind);

/* The versions of the format, of natvi and of its libraries. */
void nv_versions_write(nv_netcdf *file);

/* A text that is NULL is written as an empty one. */
void nv_outcome_write(nv_arena *arena, nv_netcdf *file, const nv_outcome *outcome);

/* The remarks are the warnings and then the notes. The caller then settles the source. */
natvi_status nv_outcome_read(const nv_netcdf_reader *file, nv_outcome *outcome, natvi_error *error);

#endif
