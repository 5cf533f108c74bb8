/* What the files that read a design share. */
#ifndef NATVI_MODEL_DESIGN_READER_H
#define NATVI_MODEL_DESIGN_READER_H

#include "model/design/design.h"
#include "model/formula/frame.h"

typedef struct {
    nv_arena *arena; /* the design's; the frame's owns the rest */
    nv_design *design;
    const char *likelihood;
    nv_response_kind kind;
    nv_frame frame;
    nv_formula formula;
    int grouping_of[NV_MOST_RANDOM_TERMS]; /* each random term's */
    int64_t hashed;    /* the place of this rank's next column among all ranks' numbers */
    int64_t *position; /* of each of the table's rows in the design, n; or NULL for the same */
    double *values;    /* the column in hand, n */
} nv_design_reader;

/* x or a z, while its columns arrive. */
typedef struct {
    nv_design_reader *reader;
    int64_t width;
    double *entries; /* n x width; or NULL to keep only the labels and moments */
    const char **labels;
    nv_moments *moments;
    int64_t filled;
} nv_design_matrix;

/* design.c. Adds a column of 8-byte words, in the table's order, to the hash. NULL leaves a gap. */
void nv_design_hash(nv_design_reader *r, const void *column);
/* Puts a column in the design's order, and hashes it. */
void nv_design_store(nv_design_reader *r, const double *values, double *to, int64_t stride);
/* An nv_column_sink for an nv_design_matrix. A failure of this or the next marks the arena. */
void nv_design_take_column(void *context, const char *label, const double *values);
const char *const *nv_design_keep_labels(nv_design_reader *r, const nv_covariate *factor);

/* design_response.c. Sets y, the trials, the weights and the categories. */
natvi_status nv_design_read_response(nv_design_reader *r, natvi_error *error);

/* design_groupings.c. The first gathers the random terms into groupings, with names and widths. */
natvi_status nv_design_plan_groupings(nv_design_reader *r, natvi_error *error);
natvi_status nv_design_read_groupings(nv_design_reader *r, natvi_error *error);

/* design_review.c. Faults and doubts: before any cell is read, and once the design is complete. */
natvi_status nv_design_review_terms(const nv_design_reader *r, natvi_error *error);
natvi_status nv_design_review_columns(nv_design *design, const nv_config *config, nv_log *log,
                                      natvi_error *error);

#endif
