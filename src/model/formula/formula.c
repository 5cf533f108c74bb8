/* From the input's keys to the terms. */
#include "model/formula/formula.h"

#include "model/formula/functions.h"

typedef struct {
    nv_arena *arena;
    const nv_config *config;
    const nv_table *table; /* or NULL */
    nv_formula *formula;
    const char **spellings; /* of each column, as the formula first names it */
    bool *taken;            /* each column that is left out of the dot */
} reader;

static natvi_status visit_terms(const nv_terms *terms, nv_name_visitor visit, void *context,
                                natvi_error *error)
{
    for (int64_t i = 0; i < terms->count; i++)
        for (int k = 0; k < terms->terms[i].order; k++)
            NV_TRY(nv_expression_visit(terms->terms[i].variables[k], visit, context, error));
    return NATVI_OK;
}

natvi_status nv_formula_visit(const nv_formula *formula, nv_name_visitor visit, void *context,
                              natvi_error *error)
{
    if (formula->offset)
        NV_TRY(nv_expression_visit(formula->offset, visit, context, error));
    if (formula->group)
        NV_TRY(visit(context, formula->group, error));
    NV_TRY(visit_terms(&formula->fixed, visit, context, error));
    for (int t = 0; t < formula->random_count; t++) {
        nv_random_term *term = &formula->random[t];
        NV_TRY(visit_terms(&term->effects, visit, context, error));
        NV_TRY(visit_terms(&(nv_terms){false, 1, &term->grouping}, visit, context, error));
    }
    return NATVI_OK;
}

static bool is_response(const reader *r, const nv_expression *name)
{
    const nv_expression *response = r->formula->response;
    return r->table && response && response->kind == NV_EXPRESSION_NAME &&
           response->column == name->column;
}

static natvi_status find_name(reader *r, const char *key, const char *text, nv_expression **name,
                              natvi_error *error)
{
    int64_t column = NV_NO_COLUMN;
    if (r->table)
        NV_TRY(nv_find_column(r->config, key, r->table, text, &column, error));
    *name = nv_expression_name(r->arena, text, column);
    return nv_arena_check(r->arena, error);
}

/* The column that a key names, if it is given. */
static natvi_status read_name(reader *r, const char *key, nv_expression **name, natvi_error *error)
{
    const char *text = NULL;
    NV_TRY(nv_config_text(r->config, key, &text, error));
    if (!text)
        return NATVI_OK;
    if (*name)
        return NV_REJECT(r->config, key, error, "the formula gives these too; keep one of the two");
    nv_expression *found = NULL;
    NV_TRY(find_name(r, key, text, &found, error));
    if (is_response(r, found))
        return NV_REJECT(r->config, key, error, "this is the response; name another column");
    if (r->table)
        r->taken[found->column] = true;
    *name = found;
    return NATVI_OK;
}

static natvi_status read_dot(reader *r, natvi_error *error)
{
    nv_formula *formula = r->formula;
    const char *const *listed = NULL;
    int64_t count = r->table ? nv_table_columns(r->table) : 0;
    if (!r->table)
        NV_TRY(nv_config_texts(r->config, "dot", &listed, &count, error));
    formula->dot = NV_NEW(r->arena, nv_expression *, count);
    NV_TRY(nv_arena_check(r->arena, error));
    for (int64_t c = 0; c < count; c++)
        if (listed)
            formula->dot[formula->dot_count++] =
                nv_expression_name(r->arena, listed[c], NV_NO_COLUMN);
        else if (!r->taken[c])
            formula->dot[formula->dot_count++] = nv_expression_name(
                r->arena, r->spellings[c] ? r->spellings[c] : nv_table_name(r->table, c), c);
    return nv_arena_check(r->arena, error);
}

static natvi_status find_predictors(reader *r, const char *const *listed, natvi_error *error)
{
    const nv_terms *fixed = &r->formula->fixed;
    for (int64_t k = 0; k < fixed->count; k++) {
        nv_expression **name = fixed->terms[k].variables;
        NV_TRY(find_name(r, "predictors", listed[k], name, error));
        if (!r->table)
            continue;
        const char **spelling = &r->spellings[(*name)->column];
        if (*spelling || is_response(r, *name))
            return NV_REJECT(r->config, "predictors", error, "'%s' is %s; remove it from the list",
                             listed[k], *spelling ? "repeated" : "the response");
        *spelling = listed[k];
    }
    return NATVI_OK;
}

static natvi_status read_listed(reader *r, natvi_error *error)
{
    nv_formula *formula = r->formula;
    nv_terms *fixed = &formula->fixed;
    const char *const *listed = NULL;
    fixed->intercept = true;
    NV_TRY(nv_config_flag(r->config, "intercept", &fixed->intercept, error));
    NV_TRY(nv_config_texts(r->config, "predictors", &listed, &fixed->count, error));
    NV_TRY(read_name(r, "response", &formula->response, error));
    NV_TRY(read_name(r, "offset", &formula->offset, error));
    NV_TRY(read_name(r, "group", &formula->group, error));
    NV_TRY(read_name(r, "trials", &formula->trials, error));
    NV_TRY(read_name(r, "weights", &formula->weights, error));
    if (!listed) {
        NV_TRY(read_dot(r, error));
        fixed->count = formula->dot_count;
    }
    fixed->terms = NV_NEW(r->arena, nv_term, fixed->count);
    NV_TRY(nv_arena_check(r->arena, error));
    for (int64_t k = 0; k < fixed->count; k++)
        fixed->terms[k] = (nv_term){1, .variables = {listed ? NULL : formula->dot[k]}};
    return listed ? find_predictors(r, listed, error) : NATVI_OK;
}

/* What follows the bar on the left of the ~. */
static natvi_status read_additions(nv_formula *formula, nv_expression *e, natvi_error *error)
{
    if (nv_expression_is(e, "+") && e->count == 2) {
        NV_TRY(read_additions(formula, e->operands[0], error));
        return read_additions(formula, e->operands[1], error);
    }
    const bool weights = nv_expression_is(e, "weights");
    if ((!weights && !nv_expression_is(e, "trials")) || e->count != 1)
        return NV_REJECT_EXPRESSION(
            e, error, "is not supported; after the response's bar come trials(n) and weights(w)");
    nv_expression **addition = weights ? &formula->weights : &formula->trials;
    if (*addition)
        return NV_REJECT_EXPRESSION(e, error, "gives the %s a second time", e->text);
    *addition = e->operands[0];
    return nv_check_number(*addition, error);
}

static natvi_status read_left(reader *r, nv_expression *left, natvi_error *error)
{
    nv_formula *formula = r->formula;
    const bool barred = nv_expression_is(left, "|");
    nv_expression *response = barred ? left->operands[0] : left;
    formula->paired = nv_expression_is(response, "cbind");
    if (formula->paired && response->count != 2)
        return NV_REJECT_EXPRESSION(response, error,
                                    "is not supported; write cbind(successes, failures)");
    if (formula->paired) {
        formula->trials =
            nv_expression_join(r->arena, "+", response->operands[0], response->operands[1]);
        NV_TRY(nv_arena_check(r->arena, error));
        NV_TRY(nv_check_number(formula->trials, error));
        response = response->operands[0];
    }
    if (nv_expression_is(response, "|"))
        return NV_REJECT_EXPRESSION(left, error,
                                    "is not supported; write y | trials(n) + weights(w)");
    NV_TRY(nv_check_variable(response, error));
    formula->response = response;
    return barred ? read_additions(formula, left->operands[1], error) : NATVI_OK;
}

/* Names that differ only in case are one variable. */
static natvi_status bind(void *context, nv_expression *name, natvi_error *error)
{
    reader *r = context;
    NV_TRY(nv_table_find(r->table, name->text, &name->column, error));
    if (!r->spellings[name->column])
        r->spellings[name->column] = name->text;
    name->text = r->spellings[name->column];
    return NATVI_OK;
}

static natvi_status take(void *context, nv_expression *name, natvi_error *error)
{
    NV_TRY(bind(context, name, error));
    ((reader *)context)->taken[name->column] = true;
    return NATVI_OK;
}

static natvi_status refuse_response(void *context, nv_expression *name, natvi_error *error)
{
    if (is_response(context, name))
        return NV_REJECT_EXPRESSION(name, error, "is the response; remove it from the right side");
    return NATVI_OK;
}

static bool has_dot(const nv_expression *e)
{
    bool found = e->kind == NV_EXPRESSION_DOT;
    for (int i = 0; !found && i < e->count; i++)
        found = has_dot(e->operands[i]);
    return found;
}

/* A recipe's formula may have grown by its spaces. */
static natvi_status parse_sides(reader *r, const char *text, natvi_error *error)
{
    nv_formula *formula = r->formula;
    if (strlen(text) > (size_t)NV_LONGEST_FORMULA * (r->table ? 1 : 3))
        return NV_FAIL(error, NATVI_BAD_INPUT, "the formula is over the limit of %d bytes",
                       NV_LONGEST_FORMULA);
    NV_TRY(nv_expression_parse(r->arena, text, &formula->whole, error));
    if (!nv_expression_is(formula->whole, "~") ||
        nv_expression_is(formula->whole->operands[0], "~"))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "a formula has one ~, between the response and the terms, as in y ~ x");
    NV_TRY(read_left(r, formula->whole->operands[0], error));
    return r->table ? nv_expression_visit(formula->whole->operands[0], take, r, error) : NATVI_OK;
}

/* The first expansion finds what is not supported, before its arguments are taken for columns. */
static natvi_status read_right(reader *r, natvi_error *error)
{
    nv_formula *formula = r->formula;
    nv_expression *right = formula->whole->operands[1];
    nv_arena scratch NV_SCOPED = {0};
    nv_expression any = {NV_EXPRESSION_NAME, .text = "."};
    nv_formula trial = {.dot_count = 1, .dot = (nv_expression *[]){&any}};
    NV_TRY(nv_formula_expand(&scratch, right, &trial, error));
    if (r->table)
        NV_TRY(nv_expression_visit(right, bind, r, error));
    if (has_dot(right))
        NV_TRY(read_dot(r, error));
    NV_TRY(nv_formula_expand(r->arena, right, formula, error));
    return nv_formula_visit(formula, refuse_response, r, error);
}

static natvi_status blame_formula(const reader *r, natvi_status status, natvi_error *error)
{
    if (status == NATVI_BAD_INPUT)
        nv_config_add_key(r->config, "formula", error);
    return status;
}

static natvi_status read_written(reader *r, natvi_error *error)
{
    static const char *const replaced[][2] = {{"response", "y ~ x"},
                                              {"predictors", "y ~ a + b"},
                                              {"group", "y ~ x + (1 | g)"},
                                              {"offset", "y ~ x + offset(t)"},
                                              {"intercept", "y ~ 0 + x"}};
    for (size_t i = 0; i < sizeof replaced / sizeof *replaced; i++)
        if (nv_config_has(r->config, replaced[i][0]))
            return NV_REJECT(r->config, replaced[i][0], error,
                             "this key does not go with `formula`; say it there, as in %s",
                             replaced[i][1]);
    const char *text = "";
    NV_TRY(nv_config_text(r->config, "formula", &text, error));
    NV_TRY(blame_formula(r, parse_sides(r, text, error), error));
    NV_TRY(read_name(r, "trials", &r->formula->trials, error));
    NV_TRY(read_name(r, "weights", &r->formula->weights, error));
    return blame_formula(r, read_right(r, error), error);
}

natvi_status nv_formula_read(nv_arena *arena, const nv_config *config, const nv_table *table,
                             nv_formula *formula, natvi_error *error)
{
    const int64_t columns = table ? nv_table_columns(table) : 0;
    reader r = {arena,
                config,
                table,
                formula,
                NV_NEW(arena, const char *, columns),
                NV_NEW(arena, bool, columns)};
    *formula = (nv_formula){0};
    NV_TRY(nv_arena_check(arena, error));
    if (nv_config_has(config, "formula"))
        return read_written(&r, error);
    if (!nv_config_has(config, "response"))
        return NV_REJECT(config, "response", error, "this key or `formula` is required; add one");
    NV_TRY(nv_config_require(config, "response", error));
    return read_listed(&r, error);
}
