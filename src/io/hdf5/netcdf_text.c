/* Making any bytes into text and names that netCDF's readers accept. */
#include "io/hdf5/netcdf.h"

#include <inttypes.h>

enum {
    LONGEST_STEM = 200 /* netCDF allows 256 bytes, which leaves room for a suffix */
};

const char *nv_netcdf_text(nv_arena *arena, const char *text)
{
    char bytes[4];
    size_t length = 0;
    const char *at = text;
    while (*at)
        length += nv_character_copy(&at, bytes);
    if (length == (size_t)(at - text))
        return text;
    char *copy = NV_NEW(arena, char, (int64_t)length + 1);
    for (length = 0; copy && *text;)
        length += nv_character_copy(&text, copy + length);
    return copy ? copy : "";
}

static bool may_start(unsigned char c)
{
    return c >= 0x80 || c == '_' || (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') ||
           (c >= 'a' && c <= 'z');
}

/* A name starts with a letter, a digit or _, has no / or control character, and does not end with
 * a space. */
static void make_legal(const char *wanted, char *name)
{
    size_t length = 0;
    if (!may_start((unsigned char)*wanted))
        name[length++] = '_';
    while (*wanted && length + 4 < LONGEST_STEM)
        length += nv_character_copy(&wanted, name + length);
    for (size_t i = 0; i < length; i++) {
        const unsigned char c = (unsigned char)name[i];
        if (c == '/' || c < ' ' || c == 0x7F || (c == ' ' && i + 1 == length))
            name[i] = '_';
    }
    name[length] = '\0';
}

static bool is_among(const char *name, const char *const *names, int64_t count)
{
    for (int64_t i = 0; i < count; i++)
        if (names[i] && strcmp(name, names[i]) == 0)
            return true;
    return false;
}

const char *nv_netcdf_name(nv_arena *arena, const char *wanted, const char *const *taken,
                           int64_t count)
{
    char stem[LONGEST_STEM];
    make_legal(wanted, stem);
    const char *name = nv_format(arena, "%s", stem);
    for (int64_t suffix = 2; !arena->failed && is_among(name, taken, count); suffix++)
        name = nv_format(arena, "%s_%" PRId64, stem, suffix);
    return name;
}
