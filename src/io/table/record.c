/* libcsv reads each record in which quotes hold a delimiter, a line break or another quotation
 * mark. The others are split where they lie, which is several times quicker. */
#include "io/table/source.h"

#include <csv.h>

struct nv_records {
    nv_arena *arena;
    nv_text *text;
    char delimiter;
    nv_span *fields;
    int64_t count, capacity;
    struct csv_parser parser;
    nv_buffer unquoted; /* the fields that libcsv has read, end to end */
    bool ended;         /* libcsv has met the end of the record */
};

static void free_parser(void *parser)
{
    csv_free(parser);
}

natvi_status nv_records_open(nv_arena *arena, const char *path, nv_records **records,
                             natvi_error *error)
{
    nv_records *made = *records = NV_NEW(arena, nv_records, 1);
    NV_TRY(nv_arena_check(arena, error));
    made->arena = made->unquoted.arena = arena;
    nv_arena_defer(arena, free_parser, &made->parser);
    return nv_text_open(arena, path, &made->text, error);
}

static void reset_parser(nv_records *records)
{
    csv_free(&records->parser);
    csv_init(&records->parser, CSV_STRICT | CSV_EMPTY_IS_NULL);
    csv_set_delim(&records->parser, (unsigned char)records->delimiter);
    csv_set_blk_size(&records->parser, 1 << 20);
}

natvi_status nv_records_start(nv_records *records, char delimiter, natvi_error *error)
{
    records->delimiter = delimiter;
    reset_parser(records);
    return nv_text_rewind(records->text, error);
}

static void add_field(nv_records *records, nv_span field)
{
    if (records->count == records->capacity) {
        const int64_t capacity = 2 * records->capacity + 16;
        nv_span *larger =
            records->count > NV_MOST_COLUMNS ? NULL : NV_NEW(records->arena, nv_span, capacity);
        if (!larger)
            return;
        for (int64_t i = 0; i < records->count; i++)
            larger[i] = records->fields[i];
        records->fields = larger;
        records->capacity = capacity;
    }
    records->fields[records->count++] = field;
}

static int64_t field_length(nv_span rest, char delimiter)
{
    if (delimiter != ' ') {
        const char *end = memchr(rest.start, delimiter, (size_t)rest.length);
        return end ? end - rest.start : rest.length;
    }
    int64_t length = 0;
    while (length < rest.length && rest.start[length] != ' ' && rest.start[length] != '\t')
        length++;
    return length;
}

static int64_t count_quotes(nv_span line)
{
    int64_t count = 0;
    for (const char *at; (at = memchr(line.start, '"', (size_t)line.length)); count++)
        line = nv_span_after(line, at + 1 - line.start);
    return count;
}

/* Gives up, and returns false, at a quoted field, unless the line's only quotation marks are those
 * at both ends of its fields. */
static bool split_plain(nv_records *records, nv_span line)
{
    int64_t quoted = 0;
    records->count = 0;
    for (nv_span rest = line;;) {
        const int64_t length = field_length(rest, records->delimiter);
        const nv_span field = nv_span_trim((nv_span){rest.start, length});
        if (nv_span_starts(field, "\"")) {
            if (field.length < 2 || field.start[field.length - 1] != '"')
                return false;
            add_field(records, nv_span_trim((nv_span){field.start + 1, field.length - 2}));
            quoted++;
        } else if (field.length > 0 || records->delimiter != ' ') {
            add_field(records, field);
        }
        if (length == rest.length)
            return quoted == 0 || count_quotes(line) == 2 * quoted;
        rest = nv_span_after(rest, length + 1);
    }
}

static void on_field(void *bytes, size_t length, void *context)
{
    nv_records *records = context;
    if (!bytes && records->delimiter == ' ')
        return;
    const nv_span field = nv_span_trim((nv_span){bytes ? bytes : "", (int64_t)length});
    nv_buffer_add(&records->unquoted, field);
    add_field(records, field);
}

static void on_end(int terminator, void *context)
{
    (void)terminator;
    ((nv_records *)context)->ended = true;
}

static bool feed(nv_records *records, nv_span text)
{
    const size_t length = (size_t)text.length;
    return csv_parse(&records->parser, text.start, length, on_field, on_end, records) == length;
}

/* Reads further lines while a quote is open. */
static natvi_status split_quoted(nv_records *records, nv_span line, nv_record *record,
                                 natvi_error *error)
{
    records->count = records->unquoted.length = 0;
    records->ended = false;
    for (int64_t bytes = 0; !record->fault && !records->ended;) {
        bytes += line.length + 1;
        if (!line.start || bytes > NV_LONGEST_LINE + 1)
            record->fault = "a quotation mark is never closed; close it, or remove it";
        else if (!feed(records, line) || !feed(records, nv_span_of("\n")))
            record->fault = "a quotation mark is out of place; quote the whole field, and double "
                            "each quotation mark inside it";
        else if (record->comment)
            line = (nv_span){0};
        else if (!records->ended)
            NV_TRY(nv_text_next(records->text, &line, error));
    }
    if (record->fault) {
        reset_parser(records);
        records->count = 0;
    }
    NV_TRY(nv_arena_check(records->arena, error));
    const char *start = nv_buffer_span(&records->unquoted).start;
    for (int64_t i = 0; i < records->count; i++) {
        records->fields[i].start = start;
        start += records->fields[i].length;
    }
    return NATVI_OK;
}

/* A spreadsheet's #N/A or #DIV/0! in the first column does not start a comment. */
static bool is_comment(nv_span line)
{
    static const char *const values[] = {"#N/A",   "#DIV/0!", "#VALUE!", "#REF!",
                                         "#NAME?", "#NUM!",   "#NULL!",  NULL};
    if (!nv_span_starts(line, "#"))
        return false;
    for (const char *const *value = values; *value; value++)
        if (nv_span_starts(line, *value))
            return false;
    return true;
}

static natvi_status split(nv_records *records, nv_span line, nv_record *record, natvi_error *error)
{
    const nv_span content = nv_span_trim(line);
    *record = (nv_record){.line = nv_text_line(records->text),
                          .starts_quoted = nv_span_starts(content, "\""),
                          .comment = is_comment(content)};
    if (record->comment) {
        line = nv_span_after(line, content.start + 1 - line.start);
        record->spaced = nv_span_starts(line, " ") || nv_span_starts(line, "#");
    }
    if (!split_plain(records, line))
        NV_TRY(split_quoted(records, line, record, error));
    if (records->count > NV_MOST_COLUMNS)
        record->fault = "over the limit of 2,000,000 columns; check that this is the right file";
    record->fields = records->fields;
    record->count = record->filled = records->count;
    while (record->filled > 0 && record->fields[record->filled - 1].length == 0)
        record->filled--;
    return nv_arena_check(records->arena, error);
}

natvi_status nv_records_next(nv_records *records, nv_record *record, natvi_error *error)
{
    for (nv_span line;;) {
        NV_TRY(nv_text_next(records->text, &line, error));
        if (!line.start) {
            *record = (nv_record){0};
            return NATVI_OK;
        }
        if (nv_text_line(records->text) == 1 && line.length == 5 && nv_span_starts(line, "sep="))
            continue; /* a hint for Excel */
        NV_TRY(split(records, line, record, error));
        /* A lone "" is how pandas writes a missing value in a table of one column. */
        if (record->filled > 0 || record->fault || (record->starts_quoted && !records->delimiter))
            return NATVI_OK;
    }
}
