/* zlib's gzread() would take a damaged header of a later member for the end of the file. */
#include "io/text/gzip.h"

#include <errno.h>
#include <string.h>
#include <zlib.h>

enum {
    CHUNK = 1 << 16,
    GZIP_ONLY = 16 /* added to the window's bits */
};

struct nv_gzip {
    FILE *file;
    const char *name;
    z_stream stream;
    bool inside; /* a member */
    unsigned char packed[CHUNK];
};

static void end_stream(void *stream)
{
    inflateEnd(stream);
}

static natvi_status broken(const nv_gzip *gzip, const char *how, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s is compressed by gzip, and is %s; copy or compress it again", gzip->name,
                   how);
}

static natvi_status expand(nv_gzip *gzip, natvi_error *error)
{
    z_stream *stream = &gzip->stream;
    if (!gzip->inside && *stream->next_in == 0) { /* padding, as tapes have */
        stream->next_in++;
        stream->avail_in--;
        return NATVI_OK;
    }
    const int outcome = inflate(stream, Z_NO_FLUSH);
    if (outcome == Z_MEM_ERROR)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, while reading %s", gzip->name);
    gzip->inside = outcome != Z_STREAM_END;
    if (!gzip->inside)
        inflateReset(stream);
    return outcome == Z_OK || outcome == Z_STREAM_END ? NATVI_OK : broken(gzip, "damaged", error);
}

natvi_status nv_gzip_read(nv_gzip *gzip, char *bytes, size_t size, size_t *count,
                          natvi_error *error)
{
    z_stream *stream = &gzip->stream;
    stream->next_out = (unsigned char *)bytes + *count;
    stream->avail_out = (unsigned)(size - *count);
    while (stream->avail_out > 0) {
        if (stream->avail_in == 0) {
            stream->next_in = gzip->packed;
            stream->avail_in = (unsigned)fread(gzip->packed, 1, CHUNK, gzip->file);
        }
        if (ferror(gzip->file))
            return NV_FAIL(error, NATVI_BAD_INPUT, "cannot read %s: %s", gzip->name,
                           strerror(errno));
        if (stream->avail_in == 0 && gzip->inside)
            return broken(gzip, "cut short", error);
        if (stream->avail_in == 0)
            break;
        NV_TRY(expand(gzip, error));
    }
    *count = size - stream->avail_out;
    return NATVI_OK;
}

void nv_gzip_restart(nv_gzip *gzip)
{
    inflateReset(&gzip->stream);
    gzip->stream.avail_in = 0;
    gzip->inside = false;
}

static natvi_status check(nv_gzip *gzip, double most_bytes, natvi_error *error)
{
    char bytes[CHUNK];
    double total = 0;
    for (size_t count = CHUNK; count == CHUNK;) {
        count = 0;
        NV_TRY(nv_gzip_read(gzip, bytes, CHUNK, &count, error));
        total += (double)count;
        if (total > most_bytes)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s expands to over %.3g GB, the limit for a gzipped file with this "
                           "much memory; unpack it, or save the table as HDF5",
                           gzip->name, most_bytes / 1e9);
    }
    nv_gzip_restart(gzip);
    if (fseek(gzip->file, 0, SEEK_SET) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s cannot be read twice; unpack it", gzip->name);
    return NATVI_OK;
}

natvi_status nv_gzip_open(nv_arena *arena, FILE *file, const char *name, double most_bytes,
                          nv_gzip **gzip, natvi_error *error)
{
    nv_gzip *made = *gzip = NV_NEW(arena, nv_gzip, 1);
    NV_TRY(nv_arena_check(arena, error));
    made->file = file;
    made->name = name;
    if (inflateInit2(&made->stream, MAX_WBITS + GZIP_ONLY) != Z_OK)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "out of memory, while reading %s", name);
    nv_arena_defer(arena, end_stream, &made->stream);
    NV_TRY(nv_arena_check(arena, error));
    return check(made, most_bytes, error);
}
