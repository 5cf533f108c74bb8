/* The functions and operators that make a variable from columns. */
#ifndef NATVI_MODEL_FORMULA_FUNCTIONS_H
#define NATVI_MODEL_FORMULA_FUNCTIONS_H

#include "model/formula/expression.h"

/* One that acts on each row by itself. */
typedef struct {
    const char *name;
    double (*unary)(double); /* one of the two is NULL */
    double (*binary)(double, double);
    bool logical; /* its value is TRUE or FALSE */
} nv_function;

/* The one that an expression applies last; or NULL. */
const nv_function *nv_function_of(const nv_expression *expression);

/* Checks that an expression gives a number for each row. */
natvi_status nv_check_number(const nv_expression *expression, natvi_error *error);

/* Checks that it gives a number or a level, from some column. */
natvi_status nv_check_variable(const nv_expression *expression, natvi_error *error);

/* The rest are for expressions that have been checked. */
bool nv_is_logical(const nv_expression *expression);

/* Whether it is factor() or relevel(). Its first name is then its column. */
bool nv_is_factor(const nv_expression *expression);

/* The baseline that a factor asks for; or NULL. */
const char *nv_baseline_of(const nv_expression *expression);

/* In column == "label" or column != "label", the label; otherwise NULL. */
const char *nv_compared_label(const nv_expression *expression);

/* The argument `center` or `scale` of a call of scale(). */
bool nv_scale_option(const nv_expression *call, const char *keyword);

#endif
