/* The syntax of a formula: the part of R's that formulas use, with R's precedence. */
#ifndef NATVI_MODEL_FORMULA_EXPRESSION_H
#define NATVI_MODEL_FORMULA_EXPRESSION_H

#include "model/data/columns.h"

enum {
    NV_MOST_NESTING = 32,    /* of parentheses, calls, signs and powers */
    NV_MOST_OPERATORS = 1000 /* in a chain, as in a + b + c */
};

typedef enum {
    NV_EXPRESSION_NAME,
    NV_EXPRESSION_DOT,
    NV_EXPRESSION_NUMBER, /* or TRUE, or FALSE */
    NV_EXPRESSION_STRING,
    NV_EXPRESSION_CALL,
    NV_EXPRESSION_OPERATOR /* a pair of parentheses is the operator "(" */
} nv_expression_kind;

typedef struct nv_expression {
    nv_expression_kind kind;
    const char *text;    /* without quotes; of a call, the function */
    double value;        /* of a number */
    const char *keyword; /* of a named argument; or NULL */
    int count;           /* of operands or arguments */
    struct nv_expression **operands;
    int position;   /* of its first character, from 1 */
    int height;     /* of the tree beneath it */
    int64_t column; /* of a name, once it has been found in a table; or NV_NO_COLUMN */
} nv_expression;

/* `text` is UTF-8. */
natvi_status nv_expression_parse(nv_arena *arena, const char *text, nv_expression **expression,
                                 natvi_error *error);

/* The name of a column. On failure it is NULL, and the arena is marked. */
nv_expression *nv_expression_name(nv_arena *arena, const char *name, int64_t column);

/* An operator on one operand if `right` is NULL, otherwise on two. It fails in the same way. */
nv_expression *nv_expression_join(nv_arena *arena, const char *symbol, nv_expression *left,
                                  nv_expression *right);

/* Text that parses to the same tree, spaced as R would print it. A failure marks the arena. */
const char *nv_expression_text(nv_arena *arena, const nv_expression *expression);

/* The same, but a name alone is not quoted. */
const char *nv_expression_label(nv_arena *arena, const nv_expression *expression);

/* Calls `visit` for each name, from left to right, until it fails. */
typedef natvi_status (*nv_name_visitor)(void *context, nv_expression *name, natvi_error *error);
natvi_status nv_expression_visit(nv_expression *expression, nv_name_visitor visit, void *context,
                                 natvi_error *error);

/* The leftmost name; or NULL. */
const nv_expression *nv_expression_first_name(const nv_expression *expression);

/* Whether it is this operator, or a call of this function. */
static inline bool nv_expression_is(const nv_expression *expression, const char *text)
{
    return expression->kind >= NV_EXPRESSION_CALL && strcmp(expression->text, text) == 0;
}

/* The length of the name that `text` starts with, without quotes; or 0. */
int64_t nv_name_length(const char *text);

/* "'s(x)' at character 5 <reason>". Has the value NATVI_BAD_INPUT. */
#define NV_REJECT_EXPRESSION(expression, error, ...)                                               \
    (nv_error_set((error), NATVI_BAD_INPUT, __VA_ARGS__),                                          \
     nv_expression_locate((expression), (error)), NATVI_BAD_INPUT)

void nv_expression_locate(const nv_expression *expression, natvi_error *error);

#endif
