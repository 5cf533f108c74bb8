/* From text to an expression, by precedence climbing. */
#include "base/linear.h"
#include "io/text/number.h"
#include "model/formula/expression.h"

#include <math.h>

enum {
    AFTER_NOT = 5,
    POWER = 10
};

/* A longer symbol comes before those that it starts with. */
static const struct {
    const char *symbol;
    int precedence;
} binary[] = {{"~", 1},  {"||", 2}, {"|", 2},    {"&", 3}, {"==", 5},   {"!=", 5},
              {"<=", 5}, {">=", 5}, {"<", 5},    {">", 5}, {"+", 6},    {"-", 6},
              {"*", 7},  {"/", 7},  {"%in%", 8}, {":", 9}, {"^", POWER}};

typedef struct {
    nv_arena *arena;
    const char *at;
    int position; /* of `at`, in characters from 1 */
    int nesting;
} parser;

static void advance(parser *p, int64_t bytes)
{
    for (; bytes > 0; bytes--)
        p->position += ((unsigned char)*p->at++ & 0xC0U) != 0x80;
}

/* Moves past white space, and returns the next byte. */
static char peek(parser *p)
{
    for (const char *next = p->at; *next; advance(p, next - p->at)) {
        const uint32_t c = nv_character_read(&next);
        if (c != ' ' && c != 0xA0 && (c < '\t' || c > '\r'))
            break;
    }
    return *p->at;
}

/* Beyond ASCII, all but the signs and punctuation that word processors put for ASCII's. */
static bool is_letter(uint32_t c)
{
    const bool sign =
        c <= 0xA0 || c == 0xD7 || (c >= 0x2000 && c <= 0x206F) || (c >= 0x2190 && c <= 0x22FF);
    return !sign || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c == '.';
}

static bool starts_number(const char *text)
{
    return nv_is_digit(text[text[0] == '.']);
}

int64_t nv_name_length(const char *text)
{
    const char *end = text;
    for (const char *next = text; *next && !starts_number(text); end = next)
        if (!is_letter(nv_character_read(&next)) && !nv_is_digit(*end))
            break;
    return end - text;
}

/* Rejects what comes next. */
static natvi_status unexpected(parser *p, const char *wanted, natvi_error *error)
{
    const char c = peek(p);
    if (!c)
        return NV_FAIL(error, NATVI_BAD_INPUT, "the formula ends where it needs %s", wanted);
    const bool known = nv_name_length(p->at) > 0 || strchr("0123456789()`'\",~|+-*/:^", c);
    if (known && !nv_span_starts(nv_span_of(p->at), "::"))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "expected %s at character %d, but found '%s'; a name with spaces or signs "
                       "goes in back quotes, as in `dose (mg)`",
                       wanted, p->position, nv_show(p->at).text);
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "the symbol at character %d, which starts '%s', is not supported; if it is part "
                   "of a name, put the name in back quotes",
                   p->position, nv_show(p->at).text);
}

static natvi_status expect(parser *p, char c, const char *wanted, natvi_error *error)
{
    if (peek(p) != c)
        return unexpected(p, wanted, error);
    advance(p, c != '\0');
    return NATVI_OK;
}

static natvi_status parse(parser *p, int lowest, nv_expression **e, natvi_error *error);

static natvi_status parse_nested(parser *p, int lowest, nv_expression **e, natvi_error *error)
{
    if (++p->nesting > NV_MOST_NESTING)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "at character %d the formula is over the limit of %d levels of nesting",
                       p->position, NV_MOST_NESTING);
    NV_TRY(parse(p, lowest, e, error));
    p->nesting--;
    return NATVI_OK;
}

static natvi_status parse_quoted(parser *p, nv_expression *e, natvi_error *error)
{
    const char quote = *p->at;
    nv_buffer text = {.arena = p->arena};
    for (advance(p, 1); *p->at != quote; advance(p, 1)) {
        advance(p, *p->at == '\\');
        if (!*p->at)
            return NV_FAIL(error, NATVI_BAD_INPUT, "the %c at character %d is never closed", quote,
                           e->position);
        nv_buffer_add(&text, (nv_span){p->at, 1});
    }
    advance(p, 1);
    e->kind = quote == '`' ? NV_EXPRESSION_NAME : NV_EXPRESSION_STRING;
    e->text = nv_buffer_span(&text).start;
    return NATVI_OK;
}

static natvi_status parse_number(parser *p, nv_expression *e, natvi_error *error)
{
    size_t length = strspn(p->at, "0123456789.");
    if (p->at[length] == 'e' || p->at[length] == 'E') {
        const size_t digits = length + 1 + (p->at[length + 1] == '-' || p->at[length + 1] == '+');
        length =
            nv_is_digit(p->at[digits]) ? digits + strspn(p->at + digits, "0123456789") : length;
    }
    if (!nv_number_parse((nv_span){p->at, (int64_t)length}, &e->value, NULL) || isinf(e->value))
        return unexpected(p, "a finite number", error);
    advance(p, (int64_t)length);
    e->kind = NV_EXPRESSION_NUMBER;
    e->text = nv_format(p->arena, "%s", nv_number_show(e->value, false).text);
    return NATVI_OK;
}

/* Moves past `name =` and returns the name; or NULL. */
static const char *take_keyword(parser *p)
{
    peek(p);
    const nv_span name = {p->at, nv_name_length(p->at)};
    parser ahead = *p;
    advance(&ahead, name.length);
    if (name.length == 0 || peek(&ahead) != '=' || ahead.at[1] == '=')
        return NULL;
    advance(&ahead, 1);
    *p = ahead;
    return nv_span_copy(p->arena, name);
}

static natvi_status parse_arguments(parser *p, nv_expression *call, natvi_error *error)
{
    nv_buffer list = {.arena = p->arena};
    call->kind = NV_EXPRESSION_CALL;
    for (advance(p, 1); peek(p) != ')'; call->count++) {
        if (call->count > 0)
            NV_TRY(expect(p, ',', "a closing parenthesis", error));
        const char *keyword = take_keyword(p);
        nv_expression *argument = NULL;
        NV_TRY(parse_nested(p, 0, &argument, error));
        argument->keyword = keyword;
        call->height = (int)nv_max(call->height, argument->height + 1);
        nv_buffer_add(&list, (nv_span){(const char *)&argument, sizeof(nv_expression *)});
    }
    advance(p, 1);
    call->operands = (nv_expression **)list.bytes;
    return NATVI_OK;
}

static natvi_status parse_word(parser *p, nv_expression *e, natvi_error *error)
{
    const int64_t length = nv_name_length(p->at);
    if (length == 0)
        return unexpected(p, "a name or a number", error);
    e->text = nv_span_copy(p->arena, (nv_span){p->at, length});
    advance(p, length);
    if (peek(p) == '(')
        return parse_arguments(p, e, error);
    e->value = strcmp(e->text, "TRUE") == 0;
    if (e->value == 1 || strcmp(e->text, "FALSE") == 0)
        e->kind = NV_EXPRESSION_NUMBER;
    if (strcmp(e->text, ".") == 0)
        e->kind = NV_EXPRESSION_DOT;
    return NATVI_OK;
}

/* Parentheses, or a sign. */
static natvi_status parse_prefixed(parser *p, nv_expression **e, natvi_error *error)
{
    const char c = *p->at;
    const int position = p->position;
    const int sign = c == '!' ? AFTER_NOT : POWER;
    advance(p, 1);
    NV_TRY(parse_nested(p, c == '(' ? 0 : sign, e, error));
    if (c == '(')
        NV_TRY(expect(p, ')', "a closing parenthesis", error));
    *e = nv_expression_join(p->arena, nv_format(p->arena, "%c", c), *e, NULL);
    NV_TRY(nv_arena_check(p->arena, error));
    (*e)->position = position;
    return NATVI_OK;
}

static natvi_status parse_operand(parser *p, nv_expression **e, natvi_error *error)
{
    const char c = peek(p);
    if (c && strchr("(+-!", c))
        return parse_prefixed(p, e, error);
    *e = nv_expression_name(p->arena, "", NV_NO_COLUMN);
    NV_TRY(nv_arena_check(p->arena, error));
    (*e)->position = p->position;
    if (c && strchr("`'\"", c))
        NV_TRY(parse_quoted(p, *e, error));
    else
        NV_TRY(starts_number(p->at) ? parse_number(p, *e, error) : parse_word(p, *e, error));
    return nv_arena_check(p->arena, error);
}

/* The place in `binary` of the next symbol; or -1. */
static int find_operator(parser *p)
{
    peek(p);
    for (int i = 0; i < (int)(sizeof binary / sizeof *binary); i++)
        if (strncmp(p->at, binary[i].symbol, strlen(binary[i].symbol)) == 0)
            return strncmp(p->at, "::", 2) == 0 ? -1 : i;
    return -1;
}

/* Takes the operators whose precedence is `lowest` or more. */
static natvi_status parse(parser *p, int lowest, nv_expression **e, natvi_error *error)
{
    NV_TRY(parse_operand(p, e, error));
    for (int i = find_operator(p); i >= 0 && binary[i].precedence >= lowest; i = find_operator(p)) {
        advance(p, (int64_t)strlen(binary[i].symbol));
        nv_expression *right = NULL;
        NV_TRY(binary[i].precedence == POWER ? parse_nested(p, POWER, &right, error)
                                             : parse(p, binary[i].precedence + 1, &right, error));
        *e = nv_expression_join(p->arena, binary[i].symbol, *e, right);
        NV_TRY(nv_arena_check(p->arena, error));
        if ((*e)->height > NV_MOST_OPERATORS)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "the formula is over the limit of %d operators in a chain; write `.` "
                           "for all other columns",
                           NV_MOST_OPERATORS);
    }
    return NATVI_OK;
}

natvi_status nv_expression_parse(nv_arena *arena, const char *text, nv_expression **expression,
                                 natvi_error *error)
{
    parser p = {arena, text, .position = 1};
    if (peek(&p) == '~')
        return NV_FAIL(error, NATVI_BAD_INPUT, "the response must come before the ~, as in y ~ x");
    NV_TRY(parse(&p, 0, expression, error));
    return expect(&p, '\0', "an operator such as +", error);
}
