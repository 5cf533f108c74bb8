/* A regression's data, read from the table and the columns that the input names. */
#ifndef NATVI_MODEL_DESIGN_DESIGN_H
#define NATVI_MODEL_DESIGN_DESIGN_H

#include "base/log.h"
#include "io/config/config.h"
#include "io/table/table.h"
#include "model/data/moments.h"
#include "model/likelihood/likelihood.h"

typedef struct {
    int64_t count;  /* n */
    int64_t width;  /* q */
    double *x;      /* n x q; an intercept is a first column of ones */
    double *y;      /* n */
    double *offset; /* n */
    int64_t *group; /* n, or NULL */
    double *weight; /* n: each row's log likelihood is multiplied by it; or NULL for ones */
    double *trials; /* n, for a response of successes; or NULL */
} nv_observations;

static inline double nv_row_weight(const nv_observations *rows, int64_t i)
{
    return rows->weight ? rows->weight[i] : 1;
}

/* The random effects that a formula gives one grouping factor, from all of its terms. */
typedef struct {
    const char *name;                /* as in "g" or "g:h" */
    int64_t levels;                  /* J, on all ranks */
    const char *const *level_labels; /* J */
    int width;                       /* k: effects for each level */
    const char *const *labels;       /* k, as in "intercept" or "x" */
    /* k: the first effect of its term. Effects are correlated only within a term. */
    const int *term;
    nv_moments *columns; /* k: of z, on all ranks */
    int32_t *level;      /* n */
    double *z;           /* n x k; or NULL for an intercept alone */
    int64_t unseen;      /* levels that only a new table has; they follow the J, with labels */
} nv_grouping;

static inline double nv_grouping_z(const nv_grouping *self, int64_t row, int64_t effect)
{
    return self->z ? self->z[row * self->width + effect] : 1;
}

/* Of effects that may be correlated. */
static inline int64_t nv_grouping_pairs(const nv_grouping *self)
{
    int64_t pairs = 0;
    for (int b = 0; b < self->width; b++)
        pairs += b - self->term[b];
    return pairs;
}

typedef struct {
    nv_observations rows; /* this rank's, in the table's order or stably sorted by group */
    nv_subcomm *subcomm;  /* shares out the rows; or NULL */
    int64_t total;        /* rows on all its ranks, which the moments, groups and hash are of */
    bool intercept;
    const char **labels;             /* of the columns of x, q */
    nv_moments *columns;             /* of x, q */
    int64_t constants;               /* predictors with an sd of 0, beside an intercept */
    int64_t groups;                  /* J, or 0 */
    const char *const *group_labels; /* J */
    /* For each group, or for all the rows as one if there are none: its first row on this rank,
     * and in the design as one rank would hold it (J + 1 each); its rows on earlier ranks (J). */
    int64_t *group_start, *whole_start, *earlier;
    /* A formula's random effects. With any, there is no `group`. */
    int grouping_count;
    nv_grouping *groupings;
    int64_t categories;                 /* K, of a ranked response, whose y is 0 to K - 1; or 0 */
    const char *const *category_labels; /* K */
    uint64_t hash;
    int64_t unseen_groups;       /* like a grouping's `unseen` */
    const char *response;        /* as in "y" or "log(y)" */
    const char *response_column; /* the first that it uses */
    const char *group_name;      /* the key's column; or NULL */
    bool has_offset;
    int32_t *file_row;  /* n: each row's place among the table's rows, from 0 */
    int64_t file_rows;  /* in the table, with those that were dropped */
    const char *recipe; /* see nv_design_recipe() */
} nv_design;

/* Reads the keys data, missing and categories, and those of nv_formula_read(). Collective
 * over the portion's sub-communicator, in the way of nv_subcomm_agree(). */
natvi_status nv_design_read(nv_arena *arena, const nv_config *config,
                            const nv_likelihood *likelihood, nv_portion portion, nv_log *log,
                            nv_design *design, natvi_error *error);

/* The model's terms, and all that the design learned from its table, as YAML. Any rank may ask. A
 * failure marks the arena. */
const char *nv_design_recipe(nv_arena *arena, const nv_design *design);

/* The design that a recipe gives to a new table, on one rank. Its rows are in the table's order,
 * even with a `group`, and it has no group_start, whole_start or earlier. Columns and levels are
 * numbered as in the fit. rows.y, rows.trials and rows.weight are NULL where the table does not
 * give them. With the fit's `missing: drop`, rows with a gap in a predictor are left out. */
natvi_status nv_design_read_new(nv_arena *arena, const char *recipe, nv_table *table, nv_log *log,
                                nv_design *design, natvi_error *error);

/* The key that a fault in the predictors is laid at. */
static inline const char *nv_terms_key(const nv_config *config)
{
    return nv_config_has(config, "formula") ? "formula" : "predictors";
}

/* Roughly how many numbers the terms need for a row of the HDF5 table `source`, with each variable
 * taken for a number; or 0 if the input is at fault. It reads no cells. */
int64_t nv_design_count_columns(const nv_config *config, const char *source);

/* This rank's row for row `row` of the whole design, or -1 if another rank has it. */
int64_t nv_design_find(const nv_design *design, int64_t row);

/* The rows of group j, on all ranks. */
static inline double nv_design_group_size(const nv_design *design, int64_t j)
{
    return (double)(design->whole_start[j + 1] - design->whole_start[j]);
}

/* Whether an intercept, or cutpoints, can shift every eta. */
static inline bool nv_design_is_centred(const nv_design *design)
{
    return design->intercept || design->categories > 0;
}

/* The scale that default priors take from a column: its sample standard deviation or, without an
 * intercept, its root mean square. */
static inline double nv_design_spread(const nv_design *design, nv_moments column)
{
    if (nv_design_is_centred(design) && design->total > 1)
        column.sd *= sqrt((double)design->total / (double)(design->total - 1));
    return nv_spread(column, nv_design_is_centred(design));
}

/* Zeroed rows, with a `group` if `grouped`. A failure marks the arena. */
nv_observations nv_observations_allocate(nv_arena *arena, int64_t count, int64_t width,
                                         bool grouped);

/* Reduces a least-squares problem by a QR factorisation to q + 1 rows, with an upper triangular x,
 * whose unweighted sum of squared residuals is the design's for any coefficients. The last has x =
 * 0, so its y^2 is the least sum. If the design has groups, the residuals are those about each
 * group's own mean. Collective over the design's sub-communicator.
 */
natvi_status nv_least_squares_reduce(nv_arena *arena, const nv_design *design,
                                     nv_observations *reduced, natvi_error *error);

/* Each group's weighted means of x and of y - offset, in J x (q + 1) zeros. Collective in the same
 * way. */
natvi_status nv_group_means(const nv_design *design, double *means, natvi_error *error);

#endif
