/* Tables in delimited text. The file streams past once, and only its cells are kept, at 8 bytes
 * each. It is read again for a column of numbers that is wanted as labels, unless their values tell
 * their spelling. */
#include "base/linear.h"
#include "io/table/source.h"
#include "io/text/number.h"

#include <inttypes.h>

enum {
    BLOCK_CELLS = 1 << 17,
    EXACT_DIGITS = 15,
    POINT = 0,
    COMMA = 1
};

/* The first lines that use each decimal mark, or 0. */
typedef struct {
    int64_t any[2];
    int64_t sure[2]; /* where it cannot be setting off thousands */
} marks;

typedef struct {
    int64_t field; /* its place in a record */
    marks marks;
    bool irregular; /* some cell is not a whole number in its usual spelling */
} text_column;

typedef struct {
    nv_arena *arena;
    nv_table_source *source;
    nv_records *records;
    nv_dialect dialect;
    int64_t width;        /* the fields that a record may fill */
    int64_t needed;       /* the fields that it must have */
    bool *must_be_empty;  /* width: the field has no name, and is not an index */
    text_column *columns; /* source->columns */
    marks marks;          /* over all columns */
    nv_words words;
    nv_buffer blocks; /* pointers, each to (columns + 1) x block_rows; the last holds the lines */
    int64_t block_rows;
    int64_t hashed_line;   /* the first comment that could be a row whose label starts with # */
    bool first_has_number; /* some row starts with a number */
} text_table;

static double *cell_at(const text_table *t, int64_t row, int64_t column)
{
    double *block = ((double **)t->blocks.bytes)[row / t->block_rows];
    return &block[column * t->block_rows + row % t->block_rows];
}

static int64_t line_of(const void *state, int64_t row)
{
    const text_table *t = state;
    return (int64_t)*cell_at(t, row, t->source->columns);
}

static natvi_status seek_header(text_table *t, nv_record *header, natvi_error *error)
{
    NV_TRY(nv_records_start(t->records, t->dialect.delimiter, error));
    do
        NV_TRY(nv_records_next(t->records, header, error));
    while (header->line > 0 && header->line < t->dialect.header_line);
    return NATVI_OK;
}

/* The names that pandas and R give to a saved index when they read it back. */
static bool names_index(nv_span name)
{
    return nv_span_among(name, (const char *const[]){"", "Unnamed: 0", "...1", NULL});
}

static natvi_status read_header(text_table *t, natvi_error *error)
{
    nv_record header;
    NV_TRY(seek_header(t, &header, error));
    nv_table_source *source = t->source;
    t->width = header.count + t->dialect.row_names;
    t->needed = header.filled + t->dialect.row_names;
    t->must_be_empty = NV_NEW(t->arena, bool, t->width);
    t->columns = NV_NEW(t->arena, text_column, t->width);
    source->names = NV_NEW(t->arena, const char *, t->width);
    NV_TRY(nv_arena_check(t->arena, error));
    for (int64_t i = 0; i < header.count; i++) {
        const int64_t field = i + t->dialect.row_names;
        if (i == 0 && names_index(header.fields[i]))
            continue;
        t->must_be_empty[field] = header.fields[i].length == 0;
        if (t->must_be_empty[field])
            continue;
        t->columns[source->columns].field = field;
        source->names[source->columns++] = nv_span_copy(t->arena, header.fields[i]);
    }
    t->block_rows = nv_max(8, BLOCK_CELLS / (source->columns + 1));
    return nv_arena_check(t->arena, error);
}

static natvi_status check_row(const text_table *t, const nv_record *row, natvi_error *error)
{
    if (row->fault || row->count < t->needed || row->filled > t->width)
        return nv_dialect_misfit(&t->dialect, t->needed, t->source->name, row, error);
    for (int64_t i = 0; i < row->filled; i++)
        if (t->must_be_empty[i] && row->fields[i].length > 0)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s:%" PRId64 ": field %" PRId64 " holds a value, but has no name on "
                           "line %" PRId64 "; name that column, or remove it",
                           t->source->name, row->line, i + 1, t->dialect.header_line);
    return NATVI_OK;
}

static natvi_status next_row(text_table *t, nv_record *row, natvi_error *error)
{
    for (;;) {
        NV_TRY(nv_records_next(t->records, row, error));
        if (!row->comment)
            return row->line > 0 ? check_row(t, row, error) : NATVI_OK;
        if (!t->hashed_line && !row->spaced && t->needed > 1 && row->count == t->width)
            t->hashed_line = row->line;
    }
}

static natvi_status add_block(text_table *t, natvi_error *error)
{
    double *block = NV_NEW(t->arena, double, (t->source->columns + 1) * t->block_rows);
    nv_buffer_add(&t->blocks, (nv_span){(const char *)&block, sizeof block});
    return nv_arena_check(t->arena, error);
}

static void note_mark(marks *seen, nv_notation notation, int64_t line)
{
    const int mark = notation.mark == ',' ? COMMA : POINT;
    if (!seen->any[mark])
        seen->any[mark] = line;
    if (!seen->sure[mark] && !notation.doubtful)
        seen->sure[mark] = line;
}

static bool is_plain_integer(nv_span field)
{
    bool plain = field.length == 1 ||
                 (field.length > 1 && field.length <= EXACT_DIGITS && field.start[0] != '0');
    for (int64_t i = 0; plain && i < field.length; i++)
        plain = nv_is_digit(field.start[i]);
    return plain;
}

static natvi_status add_row(text_table *t, const nv_record *row, natvi_error *error)
{
    nv_table_source *source = t->source;
    if (source->rows % t->block_rows == 0)
        NV_TRY(add_block(t, error));
    double *cell = cell_at(t, source->rows++, 0);
    for (int64_t j = 0; j < source->columns; j++, cell += t->block_rows) {
        const nv_span field = row->fields[t->columns[j].field];
        if (!t->columns[j].irregular)
            t->columns[j].irregular = !is_plain_integer(field);
        nv_notation notation;
        if (!nv_number_parse(field, cell, &notation)) {
            *cell = nv_cell_of_word(nv_words_add(&t->words, field));
        } else if (notation.mark) {
            note_mark(&t->columns[j].marks, notation, row->line);
            note_mark(&t->marks, notation, row->line);
        }
    }
    *cell = (double)row->line;
    double first = 0;
    if (!t->first_has_number && source->rows <= t->block_rows)
        t->first_has_number = nv_number_parse(row->fields[0], &first, &(nv_notation){0});
    return nv_arena_check(t->arena, error);
}

/* A mark before exactly three digits needs support from the rest of the file, unless it is the one
 * that goes with the delimiter and nothing speaks against it. */
static const char *find_doubt(const text_table *t, int64_t column, nv_arena *scratch)
{
    const marks *own = &t->columns[column].marks;
    const int mark = own->any[COMMA] ? COMMA : POINT;
    const int usual = t->dialect.delimiter == ';' ? COMMA : POINT;
    if (own->any[POINT] && own->any[COMMA])
        return nv_format(scratch,
                         "%s:%" PRId64 ": column %s: ambiguous numbers: line %" PRId64 " has a "
                         "point and line %" PRId64 " a comma; use one decimal mark, and no "
                         "thousands separators",
                         t->source->name, nv_max(own->any[POINT], own->any[COMMA]),
                         nv_show(t->source->names[column]).text, own->any[POINT], own->any[COMMA]);
    if (!own->any[mark] || own->sure[mark] ||
        (!t->marks.sure[!mark] && (mark == usual || t->marks.sure[mark])))
        return NULL;
    return nv_format(
        scratch,
        "%s:%" PRId64 ": column %s: ambiguous numbers: the %s, always before three "
        "digits, may mark decimals or thousands; remove thousands separators, or add a "
        "0 to the end of one decimal",
        t->source->name, own->any[mark], nv_show(t->source->names[column]).text,
        mark == COMMA ? "comma" : "point");
}

static natvi_status read_spelt(text_table *t, nv_slice *slice, natvi_error *error)
{
    nv_record row;
    NV_TRY(seek_header(t, &row, error));
    for (int64_t i = -slice->first; i < slice->count; i++) {
        NV_TRY(next_row(t, &row, error));
        if (row.line != line_of(t, slice->first + i))
            return NV_FAIL(error, NATVI_BAD_INPUT, "%s changed while it was being read; try again",
                           t->source->name);
        if (i >= 0)
            slice->cells[i] = nv_cell_of_word(
                nv_words_add(slice->words, row.fields[t->columns[slice->column].field]));
    }
    return NATVI_OK;
}

static natvi_status spell_integers(const text_table *t, nv_slice *slice, natvi_error *error)
{
    int64_t *values = NV_NEW(slice->scratch, int64_t, slice->count);
    NV_TRY(nv_arena_check(slice->scratch, error));
    for (int64_t i = 0; i < slice->count; i++)
        values[i] = (int64_t)*cell_at(t, slice->first + i, slice->column);
    nv_spell_integers(values, true, slice);
    return NATVI_OK;
}

static natvi_status read_slice(void *state, nv_slice *slice, natvi_error *error)
{
    text_table *t = state;
    if (slice->spelt)
        return t->columns[slice->column].irregular ? read_spelt(t, slice, error)
                                                   : spell_integers(t, slice, error);
    for (int64_t done = 0; done < slice->count;) {
        const int64_t row = slice->first + done;
        const int64_t count = nv_min(slice->count - done, t->block_rows - row % t->block_rows);
        memcpy(slice->cells + done, cell_at(t, row, slice->column), (size_t)count * sizeof(double));
        done += count;
    }
    slice->words = &t->words;
    slice->doubt = find_doubt(t, slice->column, slice->scratch);
    return NATVI_OK;
}

natvi_status nv_table_text_open(nv_arena *arena, const char *path, nv_table_source *source,
                                natvi_error *error)
{
    text_table *t = NV_NEW(arena, text_table, 1);
    NV_TRY(nv_arena_check(arena, error));
    *t =
        (text_table){.arena = arena, .source = source, .words.arena = arena, .blocks.arena = arena};
    *source = (nv_table_source){.name = path, .state = t, .read = read_slice, .line = line_of};
    NV_TRY(nv_records_open(arena, path, &t->records, error));
    NV_TRY(nv_dialect_find(t->records, path, &t->dialect, error));
    source->header_line = t->dialect.header_line;
    NV_TRY(read_header(t, error));
    for (nv_record row;;) {
        NV_TRY(next_row(t, &row, error));
        if (row.line == 0)
            break;
        NV_TRY(add_row(t, &row, error));
    }
    if (t->hashed_line && !t->first_has_number)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s:%" PRId64 ": ambiguous line: it may be a comment, or a row whose first "
                       "value starts with #; put a space after the #, or quote the value",
                       path, t->hashed_line);
    return NATVI_OK;
}
