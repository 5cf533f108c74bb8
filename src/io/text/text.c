#include "io/text/text.h"

#include "base/memory.h"
#include "io/text/gzip.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    CHUNK = 1 << 16,
    /* A gzipped file may expand to this part of the memory. A table can take 8 times its text. */
    MEMORY_PARTS = 16
};

struct nv_text {
    nv_arena *arena;
    const char *name;
    FILE *file;
    nv_gzip *gzip;             /* expands the file; or NULL */
    const char *wide_encoding; /* UTF-16 or UTF-32, or NULL */
    iconv_t converter;         /* from wide_encoding */
    char raw[CHUNK];
    size_t raw_count;          /* bytes of `raw` that are not yet in `pending` */
    char converted[2 * CHUNK]; /* two bytes of UTF-16 make at most three */
    nv_span pending;           /* the part of the chunk after the latest line */
    bool has_return;           /* the chunk holds a CR */
    bool after_return;         /* the latest line ended in CR, so a LF may still follow */
    nv_buffer joined, decoded;
    int64_t line;
};

static bool is_utf8(nv_span text)
{
    unsigned char bits = 0;
#pragma omp simd reduction(| : bits)
    for (int64_t i = 0; i < text.length; i++)
        bits |= (unsigned char)text.start[i];
    while (bits >= 0x80 && text.length > 0) {
        uint32_t code = 0;
        const int64_t length = nv_span_character(text, &code);
        if (length == 0)
            return false;
        text = nv_span_after(text, length);
    }
    return true;
}

static bool open_converter(const char *encoding, iconv_t *converter)
{
    *converter = iconv_open("UTF-8", encoding);
    return (intptr_t)*converter != -1;
}

/* The bytes at the start of `text` that are all ASCII, or all beyond it. */
static nv_span first_run(nv_span text)
{
    int64_t length = 1;
    while (length < text.length && ((text.start[length] ^ text.start[0]) & 0x80) == 0)
        length++;
    return (nv_span){text.start, length};
}

/* A byte that the code page leaves out becomes U+FFFD. */
static void add_windows_1252(nv_buffer *buffer, nv_span bytes)
{
    iconv_t converter;
    const bool opened = open_converter("WINDOWS-1252", &converter);
    for (int64_t i = 0; i < bytes.length; i++) {
        char character[4] = {0};
        char *in = (char *)bytes.start + i;
        char *out = character;
        size_t left = 1;
        size_t room = sizeof character - 1;
        const bool known = opened && iconv(converter, &in, &left, &out, &room) != SIZE_MAX;
        nv_buffer_add(buffer, nv_span_of(known ? character : "\uFFFD"));
    }
    if (opened)
        iconv_close(converter);
}

nv_span nv_text_decode(nv_span bytes, nv_buffer *spare)
{
    if (is_utf8(bytes))
        return bytes;
    spare->length = 0;
    for (nv_span run; bytes.length > 0; bytes = nv_span_after(bytes, run.length)) {
        run = first_run(bytes);
        (is_utf8(run) ? nv_buffer_add : add_windows_1252)(spare, run);
    }
    return nv_buffer_span(spare);
}

/* Western languages do not string four accented letters together, as other scripts' code pages do,
 * nor use the five bytes that Windows-1252 leaves out. */
static bool is_other_code_page(nv_span bytes)
{
    for (nv_span run; bytes.length > 0; bytes = nv_span_after(bytes, run.length)) {
        run = first_run(bytes);
        const int64_t length = is_utf8(run) ? 0 : run.length;
        int64_t changes = 0;
        for (int64_t i = 0; i < length; i++) {
            changes += run.start[i] != '\xA0' && (i == 0 || run.start[i] != run.start[i - 1]);
            if (changes >= 4 || strchr("\x81\x8D\x8F\x90\x9D", run.start[i]))
                return true;
        }
    }
    return false;
}

const char *nv_text_copy(nv_arena *arena, nv_span bytes)
{
    nv_buffer spare = {.arena = arena};
    return nv_span_copy(arena, nv_text_decode(bytes, &spare));
}

static natvi_status unreadable(const char *name, natvi_error *error)
{
    const char *remedy = errno == ENOENT || errno == EISDIR ? "check the file's name and folder"
                                                            : "check the file and its permissions";
    return NV_FAIL(error, NATVI_BAD_INPUT, "cannot read %s: %s; %s", name, strerror(errno), remedy);
}

static natvi_status read_raw(nv_text *text, natvi_error *error)
{
    if (text->gzip)
        return nv_gzip_read(text->gzip, text->raw, CHUNK, &text->raw_count, error);
    if (text->file)
        text->raw_count +=
            fread(text->raw + text->raw_count, 1, CHUNK - text->raw_count, text->file);
    return text->file && ferror(text->file) ? unreadable(text->name, error) : NATVI_OK;
}

static natvi_status refuse_binary(const nv_text *text, natvi_error *error)
{
    static const char *const formats[][2] = {
        {"\x1F\x8B", "compressed by gzip twice; unpack it"},
        {"BZh91AY", "compressed by bzip2; unpack it"},
        {"\xFD\x37zXZ", "compressed by xz; unpack it"},
        {"\x28\xB5\x2F\xFD", "compressed by zstd; unpack it"},
        {"PK\x03\x04", "a spreadsheet or a zip archive; save the sheet as CSV, or unpack it"},
        {"\xD0\xCF\x11\xE0", "an Excel workbook; save the sheet as CSV"},
        {"PAR1\x15", "a Parquet file; save the table as CSV or HDF5"},
        {"\x93NUMPY", "a NumPy file; save the array as CSV or HDF5"},
        {"\x89HDF", "an HDF5 file, where text is expected; check the file's name"},
        {"{\\rtf", "rich text; save it as plain text"}};
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        if (nv_span_starts((nv_span){text->raw, (int64_t)text->raw_count}, formats[i][0]))
            return NV_FAIL(error, NATVI_BAD_INPUT, "%s is %s", text->name, formats[i][1]);
    return NATVI_OK;
}

/* Without a mark, a file is taken to begin with a character of Latin-1. */
static const char *find_wide_encoding(const unsigned char *bytes, size_t count)
{
    if (count < 2)
        return NULL;
    const bool little = (bytes[0] == 0xFF && bytes[1] == 0xFE) || (bytes[0] && !bytes[1]);
    const bool big = (bytes[0] == 0xFE && bytes[1] == 0xFF) || (!bytes[0] && bytes[1]);
    if (count >= 4 && little && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (count >= 4 && !bytes[0] && !bytes[1] && bytes[3])
        return "UTF-32BE";
    if (little)
        return "UTF-16LE";
    return big ? "UTF-16BE" : NULL;
}

static void close_file(void *file)
{
    (void)fclose(file);
}

static void close_converter(void *text)
{
    iconv_close(((nv_text *)text)->converter);
}

static natvi_status start_expanding(nv_text *text, natvi_error *error)
{
    NV_TRY(nv_text_rewind(text, error));
    NV_TRY(nv_gzip_open(text->arena, text->file, text->name, nv_process_memory(1) / MEMORY_PARTS,
                        &text->gzip, error));
    return read_raw(text, error);
}

/* A NULL `file` is empty. */
static natvi_status start(nv_arena *arena, FILE *file, const char *name, nv_text **made,
                          natvi_error *error)
{
    if (file)
        nv_arena_defer(arena, close_file, file);
    nv_text *text = *made = NV_NEW(arena, nv_text, 1);
    name = nv_format(arena, "%s", name);
    NV_TRY(nv_arena_check(arena, error));
    text->arena = text->joined.arena = text->decoded.arena = arena;
    text->name = name;
    text->file = file;
    NV_TRY(read_raw(text, error));
    if (nv_span_starts((nv_span){text->raw, (int64_t)text->raw_count}, "\x1F\x8B"))
        NV_TRY(start_expanding(text, error));
    NV_TRY(refuse_binary(text, error));
    text->wide_encoding = find_wide_encoding((unsigned char *)text->raw, text->raw_count);
    if (!text->wide_encoding)
        return NATVI_OK;
    if (!open_converter(text->wide_encoding, &text->converter))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s: this system cannot read %s; save it as UTF-8",
                       name, text->wide_encoding);
    nv_arena_defer(arena, close_converter, text);
    return nv_arena_check(arena, error);
}

natvi_status nv_text_open(nv_arena *arena, const char *path, nv_text **text, natvi_error *error)
{
    FILE *file = fopen(path, "rb");
    return file ? start(arena, file, path, text, error) : unreadable(path, error);
}

natvi_status nv_text_from(nv_arena *arena, nv_span bytes, const char *name, nv_text **text,
                          natvi_error *error)
{
    FILE *file = bytes.length > 0 ? fmemopen((void *)bytes.start, (size_t)bytes.length, "r") : NULL;
    if (bytes.length > 0 && !file)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, while reading %s", name);
    return start(arena, file, name, text, error);
}

static natvi_status convert_chunk(nv_text *text, natvi_error *error)
{
    char *in = text->raw;
    char *out = text->converted;
    size_t room = sizeof text->converted;
    /* What precedes a bad character is handed on first, so that the message has the right line. */
    if (iconv(text->converter, &in, &text->raw_count, &out, &room) == SIZE_MAX && in == text->raw)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s:%" PRId64 ": the file starts as %s but breaks off here; save it again, "
                       "as UTF-8",
                       text->name, text->line + 1, text->wide_encoding);
    memmove(text->raw, in, text->raw_count);
    text->pending = (nv_span){text->converted, out - text->converted};
    return NATVI_OK;
}

/* Leaves `pending` empty only at the end of the file. */
static natvi_status refill(nv_text *text, natvi_error *error)
{
    NV_TRY(read_raw(text, error));
    if (text->wide_encoding) {
        NV_TRY(convert_chunk(text, error));
    } else {
        text->pending = (nv_span){text->raw, (int64_t)text->raw_count};
        text->raw_count = 0;
    }
    text->has_return = memchr(text->pending.start, '\r', (size_t)text->pending.length) != NULL;
    return NATVI_OK;
}

/* Takes `pending` up to its first line end, and tells whether there was one. */
static bool take_piece(nv_text *text, nv_span *piece)
{
    if (text->after_return && text->pending.start[0] == '\n')
        text->pending = nv_span_after(text->pending, 1);
    *piece = text->pending;
    const char *end = memchr(piece->start, '\n', (size_t)piece->length);
    const size_t reach = (size_t)(end ? end - piece->start : piece->length);
    const char *early_end = text->has_return ? memchr(piece->start, '\r', reach) : NULL;
    text->after_return = early_end != NULL;
    piece->length = early_end ? early_end - piece->start : (int64_t)reach;
    const bool ended = end || early_end;
    text->pending = nv_span_after(text->pending, piece->length + ended);
    return ended;
}

static natvi_status next_raw_line(nv_text *text, nv_span *line, natvi_error *error)
{
    text->joined.length = 0;
    for (bool ended = false; !ended;) {
        if (text->pending.length == 0)
            NV_TRY(refill(text, error));
        if (text->pending.length == 0)
            break;
        ended = take_piece(text, line);
        if (memchr(line->start, '\0', (size_t)line->length))
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s:%" PRId64 ": a zero byte, so this is not a text file; save it as "
                           "plain text",
                           text->name, text->line + 1);
        if (ended && text->joined.length == 0)
            return NATVI_OK;
        if (text->joined.length + line->length > NV_LONGEST_LINE)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s:%" PRId64 ": the line is longer than the limit of %" PRId64
                           " MiB; check that this is the right file",
                           text->name, text->line + 1, NV_LONGEST_LINE >> 20);
        nv_buffer_add(&text->joined, *line);
        NV_TRY(nv_arena_check(text->arena, error));
    }
    *line = text->joined.length > 0 ? nv_buffer_span(&text->joined) : (nv_span){0};
    return NATVI_OK;
}

natvi_status nv_text_next(nv_text *text, nv_span *line, natvi_error *error)
{
    NV_TRY(next_raw_line(text, line, error));
    if (!line->start)
        return NATVI_OK;
    text->line++;
    /* Joining files leaves byte-order marks on later lines too. */
    while (nv_span_starts(*line, "\uFEFF"))
        *line = nv_span_after(*line, 3);
    if (line->length > 0 && line->start[line->length - 1] == '\x1A') /* how DOS ends a file */
        line->length--;
    const nv_span bytes = *line;
    *line = nv_text_decode(bytes, &text->decoded);
    if (line->start != bytes.start && is_other_code_page(bytes))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s:%" PRId64
                       ": the encoding is neither Unicode nor Latin-1; save the file as UTF-8",
                       text->name, text->line);
    return nv_arena_check(text->arena, error);
}

int64_t nv_text_line(const nv_text *text)
{
    return text->line;
}

natvi_status nv_text_rewind(nv_text *text, natvi_error *error)
{
    if (text->file && fseek(text->file, 0, SEEK_SET) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s cannot be read twice; save it as a plain file",
                       text->name);
    if (text->gzip)
        nv_gzip_restart(text->gzip);
    text->raw_count = 0;
    text->pending.length = 0;
    text->after_return = false;
    text->line = 0;
    return NATVI_OK;
}
