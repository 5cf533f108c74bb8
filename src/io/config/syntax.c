/* libyaml says what it expected. This finds what the user probably did, and the remedy. */
#include "io/config/tree.h"

#include <yaml.h>

/* Line `number` of `yaml`, from 1. */
static nv_span line_of(nv_span yaml, int64_t number)
{
    for (;; number--) {
        const char *end = memchr(yaml.start, '\n', (size_t)yaml.length);
        if (!end || number <= 1)
            return (nv_span){yaml.start, end ? end - yaml.start : yaml.length};
        yaml = nv_span_after(yaml, end + 1 - yaml.start);
    }
}

static bool mentions(const char *text, const char *part)
{
    return text && strstr(text, part);
}

static const char *remedy(const yaml_parser_t *parser, nv_span line)
{
    const size_t indent = (size_t)(nv_span_trim(line).start - line.start);
    const size_t column = parser->problem_mark.column;
    if (memchr(line.start, '\t', indent) || mentions(parser->problem, "tab") ||
        ((int64_t)column < line.length && line.start[column] == '\t'))
        return "YAML does not allow tabs here; use spaces";
    if (parser->error == YAML_READER_ERROR)
        return "remove the invisible character";
    if (mentions(parser->problem, "escape") || mentions(parser->problem, "hexdecimal"))
        return "put text with a backslash in single quotes";
    if (mentions(parser->context, "quoted scalar"))
        return "close the quotation mark";
    if (mentions(parser->context, "flow"))
        return "close each [ and {, put commas between items, and quote an item that has brackets "
               "of its own, as in ['beta[age]']";
    if (mentions(parser->context, "simple key"))
        return "write `key: value`, with a space after the colon";
    if (mentions(parser->problem, "mapping values"))
        return "line up the keys of a section, follow each with a colon and a space, and quote a "
               "value that contains ': '";
    if (mentions(parser->context, "block mapping") || mentions(parser->context, "block collection"))
        return "line up the keys of a section, and put nothing after a closing quote or bracket";
    return "quote a value that starts with a symbol";
}

natvi_status nv_config_explain(const nv_config_origin *origin, nv_span yaml,
                               const yaml_parser_t *parser, natvi_error *error)
{
    if (parser->error == YAML_MEMORY_ERROR)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, while reading %s",
                       origin->name);
    /* Something left open is noticed later, but is best mended where it began. */
    const bool left_open = mentions(parser->context, "quoted scalar") ||
                           mentions(parser->context, "simple key") ||
                           mentions(parser->context, "parsing a flow");
    int64_t line = (int64_t)(left_open ? parser->context_mark : parser->problem_mark).line + 1;
    if (parser->error == YAML_READER_ERROR)
        for (int64_t i = 0; i < (int64_t)parser->problem_offset && i < yaml.length; i++)
            line += yaml.start[i] == '\n';
    return NV_REJECT_LINE(origin, line, error, "not valid YAML (%s): %s", parser->problem,
                          remedy(parser, line_of(yaml, line)));
}
