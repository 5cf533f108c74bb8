#include "posterior/print.h"

#include "io/text/span.h"

#include <inttypes.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <string.h>

static void restore_locale(void *previous)
{
    freelocale(uselocale(previous));
}

void nv_print_plainly(nv_arena *arena)
{
    const locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (plain)
        nv_arena_defer(arena, restore_locale, uselocale(plain));
    else
        arena->failed = true;
}

void nv_print(FILE *stream, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stream, format, arguments);
    va_end(arguments);
}

void nv_print_json_number(FILE *stream, double value)
{
    nv_print(stream, isfinite(value) ? "%.17g" : "null", value);
}

void nv_print_csv_number(FILE *stream, double value)
{
    nv_print(stream, isnan(value) ? "nan" : "%.17g", value);
}

/* Also those that break lines, or turn the direction of the text around them. */
static bool is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

/* Prints the next character of *text, or for a control character its escape in JSON. Returns the
 * number of characters that this takes. */
static int print_character(FILE *stream, const char **text)
{
    const char *peek = *text;
    const uint32_t code = nv_character_read(&peek);
    char bytes[16] = "";
    nv_character_copy(text, bytes);
    int width = 1;
    if (code == '\n' || code == '\t')
        width = snprintf(bytes, sizeof bytes, "\\%c", code == '\n' ? 'n' : 't');
    else if (is_control(code))
        width = snprintf(bytes, sizeof bytes, "\\u%04" PRIx32, code);
    if (stream)
        (void)fputs(bytes, stream);
    return width;
}

void nv_print_json_text(FILE *stream, const char *text)
{
    (void)putc('"', stream);
    while (*text) {
        if (*text == '"' || *text == '\\')
            (void)putc('\\', stream);
        print_character(stream, &text);
    }
    (void)putc('"', stream);
}

void nv_print_csv_text(FILE *stream, const char *text)
{
    /* Some spreadsheets split cells at semicolons and tabs, and some readers stop at #. */
    const bool quoted = strpbrk(text, ",;#\"\t\r\n") != NULL;
    const char first = text[strspn(text, " ")];
    if (quoted)
        (void)putc('"', stream);
    if (first && strchr("=+-@\t\r\n'", first))
        (void)putc('\'', stream);
    while (*text) {
        char bytes[4];
        if (*text == '"')
            (void)putc('"', stream);
        (void)fwrite(bytes, 1, nv_character_copy(&text, bytes), stream);
    }
    if (quoted)
        (void)putc('"', stream);
}

int64_t nv_print_visible(FILE *stream, const char *text)
{
    int64_t width = 0;
    while (*text)
        width += print_character(stream, &text);
    return width;
}
