#include "model/formula/functions.h"

#include <math.h>

#define UNARY(name, value)                                                                         \
    static double name(double a)                                                                   \
    {                                                                                              \
        return value;                                                                              \
    }

#define BINARY(name, value)                                                                        \
    static double name(double a, double b)                                                         \
    {                                                                                              \
        return value;                                                                              \
    }

UNARY(same, a)
UNARY(negative, -a)
UNARY(untrue, a == 0)
BINARY(sum, a + b)
BINARY(difference, a - b)
BINARY(product, (a * b))
BINARY(quotient, a / b)
BINARY(equal, a == b)
BINARY(unequal, a != b)
BINARY(less, a < b)
BINARY(at_most, a <= b)
BINARY(greater, a > b)
BINARY(at_least, a >= b)
BINARY(both, a != 0 && b != 0)
BINARY(either, a != 0 || b != 0)

static const nv_function functions[] = {{"I", .unary = same},
                                        {"(", .unary = same},
                                        {"+", .unary = same},
                                        {"-", .unary = negative},
                                        {"log", .unary = log},
                                        {"log1p", .unary = log1p},
                                        {"log2", .unary = log2},
                                        {"log10", .unary = log10},
                                        {"exp", .unary = exp},
                                        {"sqrt", .unary = sqrt},
                                        {"abs", .unary = fabs},
                                        {"+", .binary = sum},
                                        {"-", .binary = difference},
                                        {"*", .binary = product},
                                        {"/", .binary = quotient},
                                        {"^", .binary = pow},
                                        {"!", .unary = untrue, .logical = true},
                                        {"==", .binary = equal, .logical = true},
                                        {"!=", .binary = unequal, .logical = true},
                                        {"<", .binary = less, .logical = true},
                                        {"<=", .binary = at_most, .logical = true},
                                        {">", .binary = greater, .logical = true},
                                        {">=", .binary = at_least, .logical = true},
                                        {"&", .binary = both, .logical = true},
                                        {"|", .binary = either, .logical = true}};

const nv_function *nv_function_of(const nv_expression *expression)
{
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++)
        if (nv_expression_is(expression, functions[i].name) &&
            expression->count == (functions[i].unary ? 1 : 2) && !expression->operands[0]->keyword)
            return &functions[i];
    return NULL;
}

bool nv_is_logical(const nv_expression *expression)
{
    if (nv_expression_is(expression, "I") || nv_expression_is(expression, "("))
        return nv_is_logical(expression->operands[0]);
    const nv_function *function = nv_function_of(expression);
    return function && function->logical;
}

bool nv_is_factor(const nv_expression *expression)
{
    return nv_expression_is(expression, "factor") || nv_expression_is(expression, "as.factor") ||
           nv_expression_is(expression, "relevel");
}

const char *nv_baseline_of(const nv_expression *expression)
{
    return nv_is_factor(expression) && expression->count == 2 ? expression->operands[1]->text
                                                              : NULL;
}

const char *nv_compared_label(const nv_expression *expression)
{
    if (!nv_expression_is(expression, "==") && !nv_expression_is(expression, "!="))
        return NULL;
    for (int i = 0; i < 2; i++)
        if (expression->operands[i]->kind == NV_EXPRESSION_STRING &&
            expression->operands[1 - i]->kind == NV_EXPRESSION_NAME)
            return expression->operands[i]->text;
    return NULL;
}

static bool is_named(const nv_expression *argument, const char *keyword)
{
    return argument->keyword && strcmp(argument->keyword, keyword) == 0;
}

bool nv_scale_option(const nv_expression *call, const char *keyword)
{
    for (int i = 1; i < call->count; i++)
        if (is_named(call->operands[i], keyword))
            return call->operands[i]->value != 0;
    return true;
}

static natvi_status check_scale(const nv_expression *call, natvi_error *error)
{
    bool sound = call->count > 0 && !call->operands[0]->keyword;
    for (int i = 1; i < call->count; i++) {
        const nv_expression *option = call->operands[i];
        sound &= (is_named(option, "center") || is_named(option, "scale")) &&
                 option->kind == NV_EXPRESSION_NUMBER && !nv_is_digit(option->text[0]);
    }
    if (!sound)
        return NV_REJECT_EXPRESSION(call, error,
                                    "is not supported; write scale(x), with center = FALSE or "
                                    "scale = FALSE if need be");
    return nv_check_number(call->operands[0], error);
}

static natvi_status refuse(const nv_expression *e, natvi_error *error)
{
    if (nv_expression_is(e, "poly"))
        return NV_REJECT_EXPRESSION(e, error, "is not supported; write x + I(x^2) and so on");
    if (e->kind == NV_EXPRESSION_STRING)
        return NV_REJECT_EXPRESSION(e, error,
                                    "is not supported here; a column's name goes in back quotes");
    if (e->kind != NV_EXPRESSION_CALL || nv_is_factor(e) || nv_expression_is(e, "offset"))
        return NV_REJECT_EXPRESSION(e, error, "is not supported here");
    return NV_REJECT_EXPRESSION(e, error,
                                "is not supported; the functions are factor, relevel, offset, "
                                "scale, and with one argument I, log, log1p, log2, log10, exp, "
                                "sqrt and abs. Put anything else in a column of the table");
}

natvi_status nv_check_number(const nv_expression *expression, natvi_error *error)
{
    if (expression->kind == NV_EXPRESSION_NAME || expression->kind == NV_EXPRESSION_NUMBER ||
        nv_compared_label(expression))
        return NATVI_OK;
    if (nv_expression_is(expression, "scale"))
        return check_scale(expression, error);
    if (!nv_function_of(expression))
        return refuse(expression, error);
    for (int i = 0; i < expression->count; i++)
        NV_TRY(nv_check_number(expression->operands[i], error));
    return NATVI_OK;
}

/* To relevel() in R a number means a level's place, so it takes only a label. */
static bool is_sound_factor(const nv_expression *call)
{
    const bool relevels = nv_expression_is(call, "relevel");
    if (call->count < (relevels ? 2 : 1) || call->count > 2 || call->operands[0]->keyword)
        return false;
    const nv_expression *source = call->operands[0];
    if (source->kind != NV_EXPRESSION_NAME &&
        !(relevels && nv_is_factor(source) && source->count == 1 && is_sound_factor(source)))
        return false;
    if (call->count == 1)
        return true;
    const nv_expression *level = call->operands[1];
    if (relevels)
        return level->kind == NV_EXPRESSION_STRING && (!level->keyword || is_named(level, "ref"));
    return is_named(level, "baseline") &&
           (level->kind == NV_EXPRESSION_STRING || level->kind == NV_EXPRESSION_NUMBER);
}

natvi_status nv_check_variable(const nv_expression *expression, natvi_error *error)
{
    if (!nv_is_factor(expression))
        NV_TRY(nv_check_number(expression, error));
    else if (!is_sound_factor(expression))
        return NV_REJECT_EXPRESSION(expression, error,
                                    "is not supported; for a column k write factor(k), factor(k, "
                                    "baseline = \"x\") or relevel(factor(k), ref = \"x\")");
    if (!nv_expression_first_name(expression))
        return NV_REJECT_EXPRESSION(expression, error, "is not supported, since it uses no column");
    return NATVI_OK;
}
