/* A formula's variables in the rows of a table, and what they learn from it.
 *
 * All that reads cells is collective over the table's sub-communicator, in the way of
 * nv_subcomm_agree(). Its results are the same, bit for bit, however the rows are shared out. */
#ifndef NATVI_MODEL_FORMULA_FRAME_H
#define NATVI_MODEL_FORMULA_FRAME_H

#include "model/formula/formula.h"

typedef enum {
    NV_NUMERIC,
    NV_LOGICAL, /* 0 or 1, but a factor where R's rules give it an indicator for each level */
    NV_FACTOR,
    NV_SCALED /* a call of scale() */
} nv_covariate_kind;

typedef struct {
    nv_covariate_kind kind;
    bool ready;            /* it has been read from this table */
    nv_levels levels;      /* of a factor, the baseline first */
    int64_t unseen;        /* levels of a grouping factor that only a new table has, after those */
    double centre, spread; /* of scale() */
} nv_covariate;

/* Set the fields up to `partial`, and zero the rest. */
typedef struct {
    nv_arena *arena;
    nv_table *table;
    nv_subcomm *subcomm;
    nv_log *log;
    const nv_config *config;
    bool recalled;        /* the covariates come from a recipe, and the table is a new one */
    bool partial;         /* the rows are only the table's first, so a level may well be absent */
    nv_words names;       /* of the covariates */
    nv_buffer covariates; /* pointers */
    /* The names of columns with a label such as "none", which a new table could take for a gap. */
    nv_words texts;
} nv_frame;

/* The covariate of this name, which starts as zeros. */
natvi_status nv_frame_entry(nv_frame *frame, const char *name, nv_covariate **covariate,
                            natvi_error *error);

/* values.c. Gives each row's value, which is finite and at most 1e100 in size. */
natvi_status nv_frame_numbers(nv_frame *frame, const nv_expression *expression, double *values,
                              natvi_error *error);

/* Checks the values of `source`, or of something called `label` that was made from it. */
natvi_status nv_frame_check_range(const nv_frame *frame, const nv_expression *source,
                                  const char *label, double *values, natvi_error *error);

/* Rejects a row, at the first column that an expression uses. Has the value NATVI_BAD_INPUT. */
#define NV_REJECT_ROW(frame, row, expression, error, ...)                                          \
    NV_REJECT_CELL((frame)->table, (row), nv_frame_column(expression), (error), __VA_ARGS__)

/* The first column that an expression uses, or else the table's first. */
int64_t nv_frame_column(const nv_expression *expression);

/* factors.c. A variable of a term: its kind, and its levels if it is a factor. */
natvi_status nv_frame_variable(nv_frame *frame, const nv_expression *expression,
                               const nv_covariate **covariate, natvi_error *error);

/* The levels of an expression's first column, as the table has them. They live in `arena`. */
natvi_status nv_frame_labels(nv_frame *frame, const nv_expression *expression, nv_arena *arena,
                             nv_levels *levels, natvi_error *error);

/* The combinations of levels that occur, in sorted order and labelled as "a:b". */
natvi_status nv_frame_grouping(nv_frame *frame, const nv_term *grouping,
                               const nv_covariate **covariate, natvi_error *error);

typedef enum {
    NV_FIXED_FACTOR,
    NV_GROUPING_FACTOR,
    NV_RESPONSE_FACTOR
} nv_factor_role;

/* The levels of a column or of factor(), with the baseline first. If `factor` already has levels,
 * the rows are coded by those, and only a grouping factor may have others. */
natvi_status nv_frame_levels(nv_frame *frame, const nv_expression *expression, nv_factor_role role,
                             nv_covariate *factor, natvi_error *error);

/* The place of each of `found`'s labels among `known`'s. Others are numbered from known->count on.
 * Numbers match by value, where that tells the known ones apart. */
natvi_status nv_levels_match(nv_arena *arena, const nv_levels *known, const nv_levels *found,
                             int64_t **places, natvi_error *error);

/* columns.c. Reads the factors of `terms`, and adds their number of columns to *width. Unless
 * `has_constant`, the first factor gets an indicator for every level. */
natvi_status nv_frame_code(nv_frame *frame, nv_terms *terms, bool has_constant, double *width,
                           natvi_error *error);

/* Takes the next column. The label and the values last only for the call. */
typedef void (*nv_column_sink)(void *context, const char *label, const double *values);

/* Hands over the columns of terms that have been coded, in R's order. */
natvi_status nv_frame_columns(nv_frame *frame, const nv_terms *terms, nv_column_sink sink,
                              void *context, natvi_error *error);

/* recipe.c. The keys that nv_formula_read() takes without a table, and the covariates, as YAML. A
 * failure marks the buffer's arena. */
void nv_recipe_write(nv_buffer *yaml, const nv_formula *formula, const nv_frame *frame);

/* Fills a frame from the recipe that is its `config`. */
natvi_status nv_recipe_recall(nv_frame *frame, natvi_error *error);

#endif
