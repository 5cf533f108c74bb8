/* Decoding users' text. Whatever the encoding and the line ends, readers get lines of valid UTF-8.
 *
 * UTF-16 and UTF-32 are known by their byte-order mark, or by where their zero bytes fall. In
 * other files, what is not UTF-8 is read as Windows-1252, which extends Latin-1; but a line that
 * looks like another code page is refused. A gzipped file is known by its first bytes. */
#ifndef NATVI_IO_TEXT_TEXT_H
#define NATVI_IO_TEXT_TEXT_H

#include "io/text/span.h"

#define NV_LONGEST_LINE (INT64_C(64) << 20)

typedef struct nv_text nv_text;

/* Releasing `arena` closes the file. */
natvi_status nv_text_open(nv_arena *arena, const char *path, nv_text **text, natvi_error *error);
/* The same from memory, which must last as long; `name` is for messages. */
natvi_status nv_text_from(nv_arena *arena, nv_span bytes, const char *name, nv_text **text,
                          natvi_error *error);

/* The next line, without its end and with no zero byte; it lasts until the next call. After the
 * last line, line->start is NULL. */
natvi_status nv_text_next(nv_text *text, nv_span *line, natvi_error *error);

/* The number of the latest line, from 1. */
int64_t nv_text_line(const nv_text *text);

/* Goes back to the first line. Fails on a pipe. */
natvi_status nv_text_rewind(nv_text *text, natvi_error *error);

/* `bytes` if they are UTF-8, and otherwise a copy in `spare` with the faulty parts read as
 * Windows-1252. A failure marks its arena. */
nv_span nv_text_decode(nv_span bytes, nv_buffer *spare);

/* The same, as a string in `arena`. */
const char *nv_text_copy(nv_arena *arena, nv_span bytes);

typedef struct {
    char text[400];
} nv_suggestion;

/* "did you mean 'samples'?" if one of `names` is near `wrong`, and otherwise "choose from a, b, c",
 * with as many as fit. A negative `count` means that `names` ends with NULL. */
nv_suggestion nv_suggest(const char *wrong, const char *const *names, int64_t count);

#endif
