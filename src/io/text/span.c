#include "io/text/span.h"

/* The length of the padding character at the start, or else the end, of `text`; or 0. */
static int64_t padding(nv_span text, bool at_start)
{
    if (text.length == 0)
        return 0;
    const unsigned char outer = (unsigned char)text.start[at_start ? 0 : text.length - 1];
    if (outer < 0x80)
        return outer == ' ' || outer == '\t';
    static const char *const wide[] = {"\u00A0", "\u200B", "\u202F", "\u3000", "\uFEFF", NULL};
    for (const char *const *space = wide; *space; space++) {
        const int64_t length = (int64_t)strlen(*space);
        if (length <= text.length &&
            nv_span_starts(nv_span_after(text, at_start ? 0 : text.length - length), *space))
            return length;
    }
    return 0;
}

nv_span nv_span_trim(nv_span text)
{
    for (int64_t length; (length = padding(text, true)) > 0;)
        text = nv_span_after(text, length);
    for (int64_t length; (length = padding(text, false)) > 0;)
        text.length -= length;
    return text;
}

char nv_span_lower(nv_span text, int64_t index)
{
    const unsigned char byte = (unsigned char)text.start[index];
    const bool accented = index > 0 && (unsigned char)text.start[index - 1] == 0xC3;
    const bool upper = accented ? byte <= 0x9E && byte != 0x97 : byte >= 'A' && byte <= 'Z';
    return (char)(upper ? byte + 0x20 : byte);
}

int64_t nv_span_character(nv_span text, uint32_t *code)
{
    const unsigned char *bytes = (const unsigned char *)text.start;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    const int length = 2 + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
    if (bytes[0] < 0xC2 || bytes[0] > 0xF4 || length > text.length)
        return 0;
    *code = bytes[0] & (0x7FU >> length);
    for (int i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3FU);
    }
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const bool surrogate = *code >= 0xD800 && *code <= 0xDFFF;
    return *code >= lowest[length] && *code <= 0x10FFFF && !surrogate ? length : 0;
}

uint32_t nv_character_read(const char **text)
{
    uint32_t code = 0;
    const char *start = *text;
    const int64_t length = nv_span_character((nv_span){start, (int64_t)strnlen(start, 4)}, &code);
    *text += length > 0 ? length : 1;
    return length > 0 ? code : (unsigned char)*start;
}

size_t nv_character_copy(const char **text, char *bytes)
{
    const char *start = *text;
    const uint32_t code = nv_character_read(text);
    const size_t length = (size_t)(*text - start);
    if (code < 0x80 || length > 1) {
        memcpy(bytes, start, length);
        return length;
    }
    bytes[0] = (char)(0xC0U | code >> 6U);
    bytes[1] = (char)(0x80U | (code & 0x3FU));
    return 2;
}

bool nv_span_like(nv_span a, nv_span b)
{
    if (a.length != b.length)
        return false;
    for (int64_t i = 0; i < a.length; i++)
        if (nv_span_lower(a, i) != nv_span_lower(b, i))
            return false;
    return true;
}

bool nv_span_among(nv_span text, const char *const *words)
{
    for (; *words; words++)
        if (nv_span_like(text, nv_span_of(*words)))
            return true;
    return false;
}

const char *nv_span_copy(nv_arena *arena, nv_span text)
{
    char *copy = NV_NEW(arena, char, text.length + 1);
    if (!copy)
        return "";
    memcpy(copy, text.start, (size_t)text.length);
    return copy;
}

nv_excerpt nv_show(const char *text)
{
    static const char ellipsis[] = "...";
    nv_excerpt shown = {{0}};
    size_t length = strnlen(text, sizeof shown.text);
    if (length == sizeof shown.text) {
        length -= sizeof ellipsis;
        while (length > 0 && ((unsigned char)text[length] & 0xC0) == 0x80)
            length--;
        memcpy(shown.text + length, ellipsis, sizeof ellipsis);
    }
    for (size_t i = 0; i < length; i++)
        shown.text[i] = (char)((unsigned char)text[i] < ' ' ? ' ' : text[i]);
    return shown;
}

void nv_buffer_add(nv_buffer *buffer, nv_span text)
{
    const int64_t length = buffer->length + text.length;
    if (length >= buffer->capacity) {
        const int64_t capacity = 2 * length + 64;
        char *larger = NV_NEW(buffer->arena, char, capacity);
        if (!larger)
            return;
        memcpy(larger, nv_buffer_span(buffer).start, (size_t)buffer->length);
        buffer->bytes = larger;
        buffer->capacity = capacity;
    }
    memcpy(buffer->bytes + buffer->length, text.start, (size_t)text.length);
    buffer->bytes[length] = '\0';
    buffer->length = length;
}
