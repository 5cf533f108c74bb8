/* The terms of a regression, from the key `formula` or from the keys that list its columns. */
#ifndef NATVI_MODEL_FORMULA_FORMULA_H
#define NATVI_MODEL_FORMULA_FORMULA_H

#include "model/formula/expression.h"

/* Limits on a formula, besides those on an expression. */
enum {
    NV_LONGEST_FORMULA = 20000, /* bytes */
    NV_MOST_TERMS = 5000,       /* at any stage of the expansion */
    NV_HIGHEST_ORDER = 8,       /* variables in an interaction */
    NV_MOST_RANDOM_TERMS = 100,
    NV_MOST_FIXED_COLUMNS = 10000,
    NV_MOST_EFFECTS = 32, /* for each level of a grouping factor */
    NV_MOST_LEVELS = 1000 /* of a factor that is not a grouping factor */
};

/* A variable, or an interaction of several. */
typedef struct {
    int order;
    nv_expression *variables[NV_HIGHEST_ORDER];
    /* A factor has an indicator for every level here, and not only for those after the baseline. */
    bool full[NV_HIGHEST_ORDER];
} nv_term;

typedef struct {
    bool intercept;
    int64_t count;
    nv_term *terms; /* by rising order */
} nv_terms;

/* (effects | grouping). Its effects are correlated. */
typedef struct {
    nv_terms effects;
    nv_term grouping;         /* names of columns */
    const nv_expression *bar; /* that it came from */
} nv_random_term;

typedef struct {
    nv_expression *whole; /* or NULL, if other keys gave the terms */
    nv_expression *response;
    nv_expression *trials, *weights, *offset; /* each may be NULL */
    bool paired;                              /* the response and trials are from cbind() */
    nv_expression *group;                     /* the key's; or NULL */
    nv_terms fixed;
    int random_count;
    nv_random_term *random;
    int64_t dot_count;
    nv_expression **dot; /* the names that `.`, or the lack of `predictors`, stands for */
    const nv_expression *idle_power; /* one such as x^2, which is just x; or NULL */
} nv_formula;

/* Reads the key formula, or else response, predictors, intercept, offset and group; and trials and
 * weights. Each name is looked up in `table`. Without a table none is, and the key `dot` lists what
 * `.` stands for. */
natvi_status nv_formula_read(nv_arena *arena, const nv_config *config, const nv_table *table,
                             nv_formula *formula, natvi_error *error);

/* Visits the names that the linear predictor uses. */
natvi_status nv_formula_visit(const nv_formula *formula, nv_name_visitor visit, void *context,
                              natvi_error *error);

/* expand.c. Sets the offset and the terms from the right of the ~, given `dot`. */
natvi_status nv_formula_expand(nv_arena *arena, nv_expression *right, nv_formula *formula,
                               natvi_error *error);

#endif
