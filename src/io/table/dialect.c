/* Working out how a text table is laid out, from its first records.
 *
 * Each delimiter is tried in turn, the rarest in ordinary text first. It is accepted if it splits
 * most rows, and a header of the same width stands above them. */
#include "io/table/source.h"

#include "base/hash.h"
#include "base/linear.h"
#include "base/log.h"
#include "io/text/date.h"

#include <inttypes.h>

enum {
    SAMPLE_RECORDS = 200,
    SAMPLE_FIELDS = 200000 /* a very wide table gives fewer records */
};

/* What is kept of a record. */
typedef struct {
    nv_record record; /* without its fields */
    int64_t numbers, words;
    nv_record comment; /* the last comment since the record before, if any */
    bool first_empty, first_is_number, first_has_space, first_has_comma;
    bool first_is_date;
    bool first_ends_in_delimiter; /* so a tab after it is only padding */
    double first_value;
    uint64_t first_hash;
} outline;

typedef struct {
    const char *path;
    outline rows[SAMPLE_RECORDS];
    int count;
    int64_t width; /* the usual number of fields */
    int64_t used;  /* of these, the most that are filled */
} sample;

static outline outline_of(const nv_record *record, const nv_record *comment)
{
    outline made = {.record = *record, .comment = *comment};
    for (int64_t i = 0; i < record->count; i++) {
        const nv_word_kind kind = nv_word_classify(record->fields[i], NULL);
        made.numbers += kind == NV_WORD_NUMBER;
        made.words += kind != NV_WORD_NUMBER && kind != NV_WORD_MISSING;
    }
    const nv_span first = record->count > 0 ? record->fields[0] : nv_span_of("");
    made.first_empty = first.length == 0;
    made.first_is_number = nv_word_classify(first, &made.first_value) == NV_WORD_NUMBER;
    made.first_ends_in_delimiter = first.length > 0 && strchr(",;", first.start[first.length - 1]);
    made.first_has_space = memchr(first.start, ' ', (size_t)first.length) != NULL;
    made.first_has_comma = memchr(first.start, ',', (size_t)first.length) != NULL;
    made.first_is_date = nv_date_parse(first, &(nv_date){0});
    made.first_hash = nv_hash(0, first.start, (size_t)first.length);
    return made;
}

static void find_width(sample *s, int64_t narrowest)
{
    int most = 0;
    s->width = s->used = 0;
    for (int i = 0; i < s->count; i++) {
        const int64_t width = s->rows[i].record.count;
        int votes = 0;
        int64_t used = 0;
        for (int j = 0; j < s->count; j++)
            if (s->rows[j].record.count == width) {
                votes++;
                used = nv_max(used, s->rows[j].record.filled);
            }
        if (width >= narrowest && (votes > most || (votes == most && width > s->width))) {
            most = votes;
            s->width = width;
            s->used = used;
        }
    }
}

static natvi_status take_sample(nv_records *records, char delimiter, sample *s, natvi_error *error)
{
    NV_TRY(nv_records_start(records, delimiter, error));
    nv_record comment = {0};
    s->count = 0;
    for (int64_t fields = 0;
         s->count < SAMPLE_RECORDS && (s->count < 10 || fields < SAMPLE_FIELDS);) {
        nv_record record;
        NV_TRY(nv_records_next(records, &record, error));
        if (record.line == 0)
            break;
        if (record.count > NV_MOST_COLUMNS)
            return nv_dialect_misfit(&(nv_dialect){0}, 0, s->path, &record, error);
        if (record.comment) {
            comment = record;
            continue;
        }
        s->rows[s->count++] = outline_of(&record, &comment);
        comment = (nv_record){0};
        fields += record.count;
    }
    find_width(s, delimiter ? 2 : 1);
    return NATVI_OK;
}

/* A spreadsheet pads a title with delimiters, so one filled field is not enough. */
static bool fits(const sample *s, const nv_record *record)
{
    return record->line > 0 && !record->fault && record->filled <= s->width &&
           record->count >= s->used && record->filled >= nv_min(2, s->used);
}

static bool mostly_numbers(const sample *s)
{
    int rows = 0;
    for (int i = 0; i < s->count; i++)
        rows += s->rows[i].numbers > 0;
    return 2 * rows >= s->count;
}

static bool may_be_title(const sample *s, int i)
{
    const outline *row = &s->rows[i];
    const bool gap_below = s->rows[i + 1].record.line > row->record.line + 1;
    if (s->width == 1)
        return row->words == 1 && (gap_below || row->first_has_space) && mostly_numbers(s);
    return row->words > 0 && (row->numbers > 0 || row->words < s->used - 1 || gap_below);
}

/* A title can happen to have the table's width. Below it, look for names above numbers. */
static int skip_titles(const sample *s, int first)
{
    int64_t most_words = 1;
    for (int i = first; i + 1 < s->count; i++) {
        const outline *row = &s->rows[i];
        if (!fits(s, &row->record))
            continue;
        if (row->numbers == 0 && row->words >= most_words && s->rows[i + 1].numbers > 0)
            return i;
        if (!may_be_title(s, i))
            break;
        most_words = nv_max(most_words, row->words);
    }
    return first;
}

/* Whether the rows from `first` on start as R's do: with distinct names, or with 1, 2, 3. */
static bool has_row_names(const sample *s, int first)
{
    for (int i = first; i < s->count; i++) {
        const outline *row = &s->rows[i];
        const bool counted = row->first_value == i - first + 1 && s->count - first > 1;
        if (row->first_empty || (row->first_is_number && !row->record.starts_quoted && !counted))
            return false;
        for (int j = first; j < i; j++)
            if (s->rows[j].first_hash == row->first_hash)
                return false;
    }
    return true;
}

/* pandas' default names, 0, 1, 2, follow an empty cell. */
static bool looks_like_data(const sample *s, int i)
{
    const outline *row = &s->rows[i];
    if (row->numbers == 0 || (i + 1 < s->count && row->first_empty && !row[1].first_empty))
        return false;
    const bool has_lines_above = i > 0 || fits(s, &row->comment);
    return row->words == 0 ||
           (has_lines_above && (i + 1 == s->count || row->numbers >= row[1].numbers));
}

/* `first` is the first row that fits. */
static natvi_status find_header(const sample *s, int first, nv_dialect *dialect, natvi_error *error)
{
    const int i = skip_titles(s, first);
    const outline *row = &s->rows[i];
    dialect->header_line = row->record.line;
    if (!looks_like_data(s, i))
        return NATVI_OK;
    const nv_record *above = i > 0 ? &s->rows[i - 1].record : NULL;
    dialect->row_names = above && above->count == s->width - 1 && above->filled == above->count &&
                         !above->fault && has_row_names(s, i);
    if (fits(s, &row->comment) && !dialect->row_names) { /* as numpy.savetxt writes a header */
        dialect->header_line = row->comment.line;
        return NATVI_OK;
    }
    if (!above)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s:%" PRId64 ": the table has no header; add a first line that names the "
                       "columns",
                       s->path, row->record.line);
    dialect->header_line = above->line;
    if (dialect->row_names)
        return NATVI_OK;
    return nv_dialect_misfit(dialect, above->count, s->path, above->fault ? above : &row->record,
                             error);
}

/* The first row after `first` that the delimiter does not split, unless it splits most. */
static const nv_record *find_unsplit(const sample *s, int first)
{
    const nv_record *found = NULL;
    int split = 0;
    for (int i = s->count - 1; i > first; i--) {
        if (s->rows[i].record.count >= 2)
            split++;
        else
            found = &s->rows[i].record;
    }
    return 2 * split > s->count - first - 1 ? NULL : found;
}

static int first_fitting(const sample *s)
{
    for (int i = 0; i < s->count; i++)
        if (fits(s, &s->rows[i].record))
            return i;
    return -1;
}

static bool tabs_are_padding(const sample *s, int first)
{
    int64_t most = 0;
    for (int i = first; i < s->count; i++)
        most = nv_max(most, s->rows[i].words + s->rows[i].numbers);
    return most < 2 || s->rows[first].first_ends_in_delimiter;
}

typedef enum {
    ABSENT,   /* the delimiter is not in use */
    DOUBTFUL, /* it fails, but its characters may be there for another reason */
    REFUSED,
    ACCEPTED
} verdict;

static verdict judge(const sample *s, nv_dialect *dialect, natvi_error *error)
{
    const char delimiter = dialect->delimiter;
    const int first = first_fitting(s);
    if (first < 0 || (delimiter == '\t' && tabs_are_padding(s, first)))
        return ABSENT;
    const nv_record *unsplit = find_unsplit(s, first);
    if (unsplit) {
        dialect->header_line = s->rows[first].record.line;
        nv_dialect_misfit(dialect, s->width, s->path, unsplit, error);
        return delimiter == ' ' ? ABSENT : DOUBTFUL;
    }
    const bool last_alone = first > 0 && first == s->count - 1;
    if (find_header(s, first, dialect, error) != NATVI_OK)
        return delimiter == ',' || delimiter == ' ' || last_alone ? DOUBTFUL : REFUSED;
    const outline *row = &s->rows[first];
    if (!dialect->row_names || delimiter != ',' || s->width > 2 || row->record.starts_quoted ||
        !row->first_is_number)
        return ACCEPTED;
    nv_error_set(error, NATVI_BAD_INPUT,
                 "%s:%" PRId64
                 ": the comma is ambiguous: it may be a decimal mark, or follow a row "
                 "number; use decimal points, or name both columns",
                 s->path, row->record.line);
    return row->numbers == 2 ? REFUSED : DOUBTFUL;
}

natvi_status nv_dialect_find(nv_records *records, const char *path, nv_dialect *dialect,
                             natvi_error *error)
{
    sample s = {.path = path};
    bool doubted = false; /* if so, `error` holds the first doubt */
    for (const char *delimiter = "\t;,| "; *delimiter; delimiter++) {
        if (*delimiter == ' ') {
            NV_TRY(take_sample(records, '\0', &s, error));
            if (s.count > 1 && s.rows[1].first_is_date && s.rows[s.count - 1].first_is_date &&
                !s.rows[0].first_has_space)
                break; /* one column, such as 31 Jan 2024 */
        }
        NV_TRY(take_sample(records, *delimiter, &s, error));
        *dialect = (nv_dialect){.delimiter = *delimiter};
        natvi_error reason = {0};
        const verdict outcome = judge(&s, dialect, &reason);
        if (outcome == ACCEPTED)
            return NATVI_OK;
        if (outcome == REFUSED || (outcome == DOUBTFUL && !doubted))
            *error = reason;
        if (outcome == REFUSED)
            return NATVI_BAD_INPUT;
        doubted |= outcome == DOUBTFUL;
    }
    NV_TRY(take_sample(records, '\0', &s, error));
    *dialect = (nv_dialect){0};
    const int first = first_fitting(&s);
    /* Rows such as 1,5 are one column of numbers only under a header without commas. */
    if (doubted &&
        (!mostly_numbers(&s) || first < 0 || s.rows[skip_titles(&s, first)].first_has_comma))
        return NATVI_BAD_INPUT;
    if (s.count == 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is empty, or all comments; it needs a header and rows of data", path);
    return first < 0 ? nv_dialect_misfit(dialect, 1, path, &s.rows[0].record, error)
                     : find_header(&s, first, dialect, error);
}

static const char *delimiter_name(char delimiter)
{
    switch (delimiter) {
    case '\t':
        return "tabs";
    case ';':
        return "semicolons";
    case ',':
        return "commas";
    case '|':
        return "bars";
    default:
        return "spaces";
    }
}

natvi_status nv_dialect_misfit(const nv_dialect *dialect, int64_t width, const char *path,
                               const nv_record *record, natvi_error *error)
{
    if (record->fault)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s:%" PRId64 ": %s", path, record->line,
                       record->fault);
    const char *name = delimiter_name(dialect->delimiter);
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s:%" PRId64 ": this row has %" PRId64
                   " field%s, but the header on line %" PRId64 " calls for %" PRId64
                   ", separated by %s; give each row a value for each name (NA "
                   "if it is missing), quote values that contain %s, and start any note with #",
                   path, record->line, record->count, nv_plural(record->count),
                   dialect->header_line, width, name, name);
}
