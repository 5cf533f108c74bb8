/* Making, walking and printing expressions. */
#include "model/formula/expression.h"

#include "base/linear.h"

nv_expression *nv_expression_name(nv_arena *arena, const char *name, int64_t column)
{
    nv_expression *made = NV_NEW(arena, nv_expression, 1);
    if (made)
        *made = (nv_expression){NV_EXPRESSION_NAME, name, .column = column};
    return made;
}

nv_expression *nv_expression_join(nv_arena *arena, const char *symbol, nv_expression *left,
                                  nv_expression *right)
{
    nv_expression *made = NV_NEW(arena, nv_expression, 1);
    nv_expression **operands = NV_NEW(arena, nv_expression *, 2);
    if (!made || !operands)
        return NULL;
    operands[0] = left;
    operands[1] = right;
    *made = (nv_expression){NV_EXPRESSION_OPERATOR,
                            symbol,
                            .count = right ? 2 : 1,
                            .operands = operands,
                            .position = left->position,
                            .height = 1 + (int)nv_max(left->height, right ? right->height : 0)};
    return made;
}

static void add(nv_buffer *buffer, const char *text)
{
    nv_buffer_add(buffer, nv_span_of(text));
}

static void add_quoted(nv_buffer *buffer, const char *text, const char *quote)
{
    add(buffer, quote);
    for (; *text; text++) {
        if (*text == *quote || *text == '\\')
            add(buffer, "\\");
        nv_buffer_add(buffer, (nv_span){text, 1});
    }
    add(buffer, quote);
}

static void add_name(nv_buffer *buffer, const char *name)
{
    static const char *const reserved[] = {"", ".", "TRUE", "FALSE", NULL};
    if (name[nv_name_length(name)] || reserved[nv_name_index(reserved, name)])
        add_quoted(buffer, name, "`");
    else
        add(buffer, name);
}

static void print(nv_buffer *buffer, const nv_expression *e);

static void print_arguments(nv_buffer *buffer, const nv_expression *e)
{
    add(buffer, "(");
    for (int i = 0; i < e->count; i++) {
        add(buffer, i > 0 ? ", " : "");
        if (e->operands[i]->keyword) {
            add(buffer, e->operands[i]->keyword);
            add(buffer, " = ");
        }
        print(buffer, e->operands[i]);
    }
    add(buffer, ")");
}

static void print_operator(nv_buffer *buffer, const nv_expression *e)
{
    const char *space = e->count == 1 || strchr("/:^", e->text[0]) ? "" : " ";
    if (e->count == 2)
        print(buffer, e->operands[0]);
    add(buffer, space);
    add(buffer, e->text);
    add(buffer, space);
    print(buffer, e->operands[e->count - 1]);
}

static void print(nv_buffer *buffer, const nv_expression *e)
{
    if (e->kind == NV_EXPRESSION_NAME)
        add_name(buffer, e->text);
    else if (e->kind == NV_EXPRESSION_STRING)
        add_quoted(buffer, e->text, "\"");
    else if (e->kind != NV_EXPRESSION_OPERATOR)
        add(buffer, e->text);
    if (e->kind == NV_EXPRESSION_CALL || nv_expression_is(e, "("))
        print_arguments(buffer, e);
    else if (e->kind == NV_EXPRESSION_OPERATOR)
        print_operator(buffer, e);
}

const char *nv_expression_text(nv_arena *arena, const nv_expression *expression)
{
    nv_buffer buffer = {.arena = arena};
    print(&buffer, expression);
    return nv_buffer_span(&buffer).start;
}

const char *nv_expression_label(nv_arena *arena, const nv_expression *expression)
{
    return expression->kind == NV_EXPRESSION_NAME ? nv_format(arena, "%s", expression->text)
                                                  : nv_expression_text(arena, expression);
}

natvi_status nv_expression_visit(nv_expression *expression, nv_name_visitor visit, void *context,
                                 natvi_error *error)
{
    if (expression->kind == NV_EXPRESSION_NAME)
        return visit(context, expression, error);
    for (int i = 0; i < expression->count; i++)
        NV_TRY(nv_expression_visit(expression->operands[i], visit, context, error));
    return NATVI_OK;
}

const nv_expression *nv_expression_first_name(const nv_expression *expression)
{
    const nv_expression *name = expression->kind == NV_EXPRESSION_NAME ? expression : NULL;
    for (int i = 0; !name && i < expression->count; i++)
        name = nv_expression_first_name(expression->operands[i]);
    return name;
}

void nv_expression_locate(const nv_expression *expression, natvi_error *error)
{
    nv_arena arena NV_SCOPED = {0};
    nv_error_set(error, NATVI_BAD_INPUT, "'%s' at character %d %s",
                 nv_show(nv_expression_text(&arena, expression)).text, expression->position,
                 error->message);
}
