/* The algebra of terms (Wilkinson and Rogers 1973), as in R and lme4. */
#include "model/formula/formula.h"
#include "model/formula/functions.h"

#include <math.h>

#define MOST_COMPARISONS 1e8 /* of terms, in the whole expansion */

/* A term: 1 + the index of each variable, rising, and then zeros. */
typedef struct {
    uint16_t members[NV_HIGHEST_ORDER];
} subset;

_Static_assert(3 * NV_LONGEST_FORMULA + NV_MOST_TERMS < UINT16_MAX, "every variable has an index");

/* Distinct terms, in the order of their first use. */
typedef struct {
    nv_buffer bytes;
    int count;
} list;

typedef struct {
    nv_arena *arena;
    nv_formula *formula;
    nv_words offsets;
    double comparisons;
} expansion;

/* The fixed terms, or one side of a bar. Each numbers its variables for itself. */
typedef struct {
    expansion *whole;
    bool fixed;
    bool intercept;
    nv_words texts;      /* of the variables */
    nv_buffer variables; /* pointers */
} part;

/* Where an expression stands. */
typedef enum {
    ADDED,
    REMOVED,
    CROSSED
} place;

static part begin_part(expansion *whole, bool fixed)
{
    return (part){whole, fixed, true, .texts.arena = whole->arena, .variables.arena = whole->arena};
}

static subset *items(const list *terms)
{
    return (subset *)terms->bytes.bytes;
}

static int order_of(subset term)
{
    int order = 0;
    while (order < NV_HIGHEST_ORDER && term.members[order])
        order++;
    return order;
}

static natvi_status too_large(natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "the formula expands to too many terms; the limit is %d, and it also holds for "
                   "each part of the formula",
                   NV_MOST_TERMS);
}

static natvi_status find(part *p, const list *terms, subset term, bool *found, natvi_error *error)
{
    int i = 0;
    while (i < terms->count && memcmp(&items(terms)[i], &term, sizeof term) != 0)
        i++;
    *found = i < terms->count;
    p->whole->comparisons += i + 1;
    return p->whole->comparisons > MOST_COMPARISONS ? too_large(error) : NATVI_OK;
}

static natvi_status add(part *p, list *terms, subset term, natvi_error *error)
{
    bool found = false;
    NV_TRY(find(p, terms, term, &found, error));
    if (found)
        return NATVI_OK;
    if (terms->count == NV_MOST_TERMS)
        return too_large(error);
    terms->bytes.arena = p->whole->arena;
    nv_buffer_add(&terms->bytes, (nv_span){(const char *)&term, sizeof term});
    NV_TRY(nv_arena_check(p->whole->arena, error));
    terms->count++;
    return NATVI_OK;
}

/* Adds those of `from` that are not among `except`. */
static natvi_status add_all(part *p, list *terms, const list *from, const list *except,
                            natvi_error *error)
{
    for (int i = 0; i < from->count; i++) {
        bool found = false;
        if (except)
            NV_TRY(find(p, except, items(from)[i], &found, error));
        if (!found)
            NV_TRY(add(p, terms, items(from)[i], error));
    }
    return NATVI_OK;
}

static natvi_status unite(subset *term, subset other, natvi_error *error)
{
    for (int k = 0; k < order_of(other); k++) {
        const int order = order_of(*term);
        int at = 0;
        while (at < order && term->members[at] < other.members[k])
            at++;
        if (at < order && term->members[at] == other.members[k])
            continue;
        if (order == NV_HIGHEST_ORDER)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "an interaction is over the limit of %d variables", NV_HIGHEST_ORDER);
        memmove(term->members + at + 1, term->members + at,
                (size_t)(order - at) * sizeof(uint16_t));
        term->members[at] = other.members[k];
    }
    return NATVI_OK;
}

static natvi_status add_products(part *p, list *terms, const list *left, const list *right,
                                 natvi_error *error)
{
    for (int i = 0; i < left->count; i++)
        for (int j = 0; j < right->count; j++) {
            subset term = items(left)[i];
            NV_TRY(unite(&term, items(right)[j], error));
            NV_TRY(add(p, terms, term, error));
        }
    return NATVI_OK;
}

/* Each of `inner` within the interaction of all of `outer`. */
static natvi_status add_nested(part *p, list *terms, const list *outer, const list *inner,
                               natvi_error *error)
{
    subset all = {0};
    for (int i = 0; i < outer->count; i++)
        NV_TRY(unite(&all, items(outer)[i], error));
    const list one = {.bytes.bytes = (char *)&all, .count = 1};
    return add_products(p, terms, &one, inner, error);
}

static natvi_status add_variable(part *p, nv_expression *e, list *terms, natvi_error *error)
{
    nv_arena *arena = p->whole->arena;
    nv_arena scratch NV_SCOPED = {0};
    const int64_t known = p->texts.count;
    const int64_t index = nv_words_add(&p->texts, nv_span_of(nv_expression_text(&scratch, e)));
    if (index == known)
        nv_buffer_add(&p->variables, (nv_span){(const char *)&e, sizeof(nv_expression *)});
    NV_TRY(nv_arena_check(&scratch, error));
    NV_TRY(nv_arena_check(arena, error));
    return add(p, terms, (subset){{(uint16_t)(index + 1)}}, error);
}

static natvi_status expand(part *p, nv_expression *e, place where, list *terms, natvi_error *error);

static natvi_status expand_operand(part *p, nv_expression *e, list *terms, natvi_error *error)
{
    NV_TRY(expand(p, e, CROSSED, terms, error));
    if (terms->count == 0)
        return NV_REJECT_EXPRESSION(e, error, "is not supported in an interaction");
    return NATVI_OK;
}

static natvi_status expand_power(part *p, nv_expression *e, list *terms, natvi_error *error)
{
    const nv_expression *power = e->operands[1];
    if (power->kind != NV_EXPRESSION_NUMBER || power->value < 1 ||
        power->value != floor(power->value))
        return NV_REJECT_EXPRESSION(e, error,
                                    "is not supported; terms take a whole power, as in (a + b)^2, "
                                    "and arithmetic goes in I()");
    list base = {0};
    NV_TRY(expand_operand(p, e->operands[0], &base, error));
    if (base.count == 1 && e->operands[0]->kind != NV_EXPRESSION_DOT)
        p->whole->formula->idle_power = e;
    list result = base;
    for (int k = 1, before = 0; k < power->value && result.count > before; k++) {
        list next = {0};
        NV_TRY(add_products(p, &next, &base, &result, error));
        before = result.count;
        result = next;
    }
    return add_all(p, terms, &result, NULL, error);
}

static natvi_status expand_product(part *p, nv_expression *e, list *terms, natvi_error *error)
{
    list left = {0};
    list right = {0};
    NV_TRY(expand_operand(p, e->operands[0], &left, error));
    NV_TRY(expand_operand(p, e->operands[1], &right, error));
    if (nv_expression_is(e, "%in%"))
        return add_nested(p, terms, &right, &left, error);
    if (!nv_expression_is(e, ":"))
        NV_TRY(add_all(p, terms, &left, NULL, error));
    if (nv_expression_is(e, "/"))
        return add_nested(p, terms, &left, &right, error);
    if (nv_expression_is(e, "*"))
        NV_TRY(add_all(p, terms, &right, NULL, error));
    return add_products(p, terms, &left, &right, error);
}

static natvi_status expand_difference(part *p, nv_expression *e, place where, list *terms,
                                      natvi_error *error)
{
    if (where == REMOVED)
        return NV_REJECT_EXPRESSION(e, error, "is not supported after another minus");
    list left = {0};
    list right = {0};
    if (e->count == 2)
        NV_TRY(expand(p, e->operands[0], where, &left, error));
    NV_TRY(expand(p, e->operands[e->count - 1], REMOVED, &right, error));
    return add_all(p, terms, &left, &right, error);
}

static natvi_status add_offset(expansion *whole, const nv_expression *call, natvi_error *error)
{
    if (call->count != 1)
        return NV_REJECT_EXPRESSION(call, error, "is not supported; offset() takes one argument");
    nv_expression *value = call->operands[0];
    NV_TRY(nv_check_number(value, error));
    NV_TRY(nv_check_variable(value, error));
    nv_expression **sum = &whole->formula->offset;
    const int64_t known = whole->offsets.count;
    if (nv_words_add(&whole->offsets, nv_span_of(nv_expression_text(whole->arena, value))) == known)
        *sum = *sum ? nv_expression_join(whole->arena, "+", *sum, value) : value;
    return nv_arena_check(whole->arena, error);
}

/* Whether `term` has all of `other` but its member `skipped`. */
static bool covers(subset term, subset other, int skipped)
{
    for (int k = 0, at = 0; k < NV_HIGHEST_ORDER && other.members[k]; k++) {
        while (at < NV_HIGHEST_ORDER - 1 && term.members[at] < other.members[k])
            at++;
        if (k != skipped && term.members[at] != other.members[k])
            return false;
    }
    return true;
}

/* A factor has contrasts in a term if an earlier term holds the term's other variables. */
static nv_term make_term(const part *p, const subset *sorted, int index)
{
    nv_term term = {.order = order_of(sorted[index])};
    for (int k = 0; k < term.order; k++) {
        term.variables[k] = ((nv_expression **)p->variables.bytes)[sorted[index].members[k] - 1];
        term.full[k] = term.order > 1;
        for (int earlier = 0; term.full[k] && earlier < index; earlier++)
            term.full[k] = !covers(sorted[earlier], sorted[index], k);
    }
    return term;
}

static natvi_status expand_part(part *p, nv_expression *e, nv_terms *result, natvi_error *error)
{
    list terms = {0};
    NV_TRY(expand(p, e, ADDED, &terms, error));
    nv_arena *arena = p->whole->arena;
    subset *sorted = NV_NEW(arena, subset, terms.count);
    *result = (nv_terms){p->intercept, terms.count, NV_NEW(arena, nv_term, terms.count)};
    NV_TRY(nv_arena_check(arena, error));
    for (int order = 1, at = 0; order <= NV_HIGHEST_ORDER; order++)
        for (int i = 0; i < terms.count; i++)
            if (order_of(items(&terms)[i]) == order)
                sorted[at++] = items(&terms)[i];
    for (int i = 0; i < terms.count; i++)
        result->terms[i] = make_term(p, sorted, i);
    return NATVI_OK;
}

/* Checks the right of a bar, and gives it without factor(), which changes nothing there. */
static natvi_status plain_grouping(nv_arena *arena, nv_expression *e, nv_expression **plain,
                                   natvi_error *error)
{
    *plain = nv_is_factor(e) && e->count == 1 ? e->operands[0] : e;
    if ((*plain)->kind == NV_EXPRESSION_NAME)
        return NATVI_OK;
    if (!nv_expression_is(e, ":") && !nv_expression_is(e, "/") && !nv_expression_is(e, "("))
        return NV_REJECT_EXPRESSION(e, error,
                                    "is not supported as a grouping factor; write a column g, g:h "
                                    "or g/h, and give crossed factors a term each");
    nv_expression *operands[2] = {0};
    for (int i = 0; i < e->count; i++)
        NV_TRY(plain_grouping(arena, e->operands[i], &operands[i], error));
    *plain = nv_expression_join(arena, e->text, operands[0], operands[1]);
    return nv_arena_check(arena, error);
}

static natvi_status add_random(nv_formula *formula, nv_random_term term, natvi_error *error)
{
    if (formula->random_count == NV_MOST_RANDOM_TERMS)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the formula is over the limit of %d random terms",
                       NV_MOST_RANDOM_TERMS);
    formula->random[formula->random_count++] = term;
    return NATVI_OK;
}

/* (1 + a + b || g) is (1 | g) + (0 + a | g) + (0 + b | g). */
static natvi_status add_apart(nv_formula *formula, nv_random_term term, natvi_error *error)
{
    const nv_terms effects = term.effects;
    term.effects.count = 0;
    if (effects.intercept)
        NV_TRY(add_random(formula, term, error));
    for (int64_t i = 0; i < effects.count; i++) {
        term.effects = (nv_terms){false, 1, effects.terms + i};
        for (int k = 0; k < effects.terms[i].order; k++)
            effects.terms[i].full[k] = effects.terms[i].order > 1;
        NV_TRY(add_random(formula, term, error));
    }
    return NATVI_OK;
}

static natvi_status add_bar(expansion *whole, const nv_expression *bar, natvi_error *error)
{
    nv_random_term term = {.bar = bar};
    if (nv_expression_is(bar->operands[0], "|") || nv_expression_is(bar->operands[0], "||"))
        return NV_REJECT_EXPRESSION(bar, error, "is not supported; a random term has one bar");
    part left = begin_part(whole, false);
    NV_TRY(expand_part(&left, bar->operands[0], &term.effects, error));
    if (term.effects.count == 0 && !term.effects.intercept)
        return NV_REJECT_EXPRESSION(bar, error, "has no effects; write 1 for an intercept");
    if (term.effects.count + term.effects.intercept > NV_MOST_EFFECTS)
        return NV_REJECT_EXPRESSION(bar, error, "is over the limit of %d effects for each level",
                                    NV_MOST_EFFECTS);
    part right = begin_part(whole, false);
    nv_expression *plain = NULL;
    nv_terms groupings;
    NV_TRY(plain_grouping(whole->arena, bar->operands[1], &plain, error));
    NV_TRY(expand_part(&right, plain, &groupings, error));
    for (int64_t i = 0; i < groupings.count; i++) {
        term.grouping = groupings.terms[i];
        NV_TRY((nv_expression_is(bar, "||") ? add_apart : add_random)(whole->formula, term, error));
    }
    return NATVI_OK;
}

static bool is_bar(const nv_expression *e)
{
    return nv_expression_is(e, "|") || nv_expression_is(e, "||");
}

static natvi_status expand_leaf(part *p, nv_expression *e, place where, list *terms,
                                natvi_error *error)
{
    const nv_formula *formula = p->whole->formula;
    if (e->kind == NV_EXPRESSION_DOT && p->fixed) {
        for (int64_t i = 0; i < formula->dot_count; i++)
            NV_TRY(add_variable(p, formula->dot[i], terms, error));
        return NATVI_OK;
    }
    if (e->kind == NV_EXPRESSION_NUMBER && (e->value == 0 || e->value == 1)) {
        p->intercept = (e->value == 1) != (where == REMOVED);
        return NATVI_OK;
    }
    if (is_bar(e))
        return NV_REJECT_EXPRESSION(e, error,
                                    "is not supported; a random term goes in parentheses, and is "
                                    "added to the rest, as in y ~ x + (1 | g)");
    if (e->kind == NV_EXPRESSION_OPERATOR || e->kind == NV_EXPRESSION_NUMBER)
        return NV_REJECT_EXPRESSION(e, error,
                                    "is not supported as a term; arithmetic and comparisons go in "
                                    "I(), and a name that starts with a digit in back quotes");
    if (nv_expression_is(e, "offset") && p->fixed && where == ADDED)
        return add_offset(p->whole, e, error);
    NV_TRY(nv_check_variable(e, error));
    return add_variable(p, e, terms, error);
}

/* Adds the terms of `e`. */
static natvi_status expand(part *p, nv_expression *e, place where, list *terms, natvi_error *error)
{
    if (nv_expression_is(e, "(") && is_bar(e->operands[0]) && p->fixed && where == ADDED)
        return add_bar(p->whole, e->operands[0], error);
    if (nv_expression_is(e, "(") || nv_expression_is(e, "+")) {
        for (int i = 0; i < e->count; i++)
            NV_TRY(expand(p, e->operands[i], where, terms, error));
        return NATVI_OK;
    }
    if (nv_expression_is(e, "-"))
        return expand_difference(p, e, where, terms, error);
    if (nv_expression_is(e, "^"))
        return expand_power(p, e, terms, error);
    if (e->kind == NV_EXPRESSION_OPERATOR && strchr(":*/%", e->text[0]))
        return expand_product(p, e, terms, error);
    return expand_leaf(p, e, where, terms, error);
}

natvi_status nv_formula_expand(nv_arena *arena, nv_expression *right, nv_formula *formula,
                               natvi_error *error)
{
    if (formula->dot_count > NV_MOST_TERMS)
        return too_large(error);
    formula->random = NV_NEW(arena, nv_random_term, NV_MOST_RANDOM_TERMS);
    NV_TRY(nv_arena_check(arena, error));
    expansion whole = {arena, formula, .offsets.arena = arena};
    part fixed = begin_part(&whole, true);
    return expand_part(&fixed, right, &formula->fixed, error);
}
