/* A store's checksum is a sum over its 8-byte words, so ranks can add up their own rows straight
 * from memory, and any other split of the file among readers gives the same total. Each term is a
 * bijection of its word, so a change within one word always changes the sum. */
#include "io/store/parts.h"

#include "base/hash.h"
#include "base/linear.h"
#include "parallel/collective.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define TITLE "natvi store 1\n"

enum {
    READ_BYTES = 1 << 18
};

uint64_t nv_checksum_sum(int64_t offset, int64_t count, const void *words)
{
    return nv_hash_words(offset / NV_CHECKSUM_WORD, count, words);
}

/* Returns 0 or an errno, as do the functions below. */
static int read_fully(int descriptor, int64_t offset, int64_t bytes, char *buffer)
{
    for (int64_t done = 0; done < bytes;) {
        const ssize_t got = pread(descriptor, buffer + done, (size_t)(bytes - done), offset + done);
        if (got == 0)
            return EIO;
        if (got < 0 && errno != EINTR)
            return errno;
        done += nv_max(got, 0);
    }
    return 0;
}

/* A last word that is incomplete is filled with zeros. */
static int add_extent(int descriptor, nv_extent extent, uint64_t *sum)
{
    nv_arena arena NV_SCOPED = {0};
    char *buffer = NV_NEW(&arena, char, READ_BYTES + NV_CHECKSUM_WORD);
    int failure = buffer ? 0 : ENOMEM;
    for (int64_t at = extent.first; at < extent.end && !failure; at += READ_BYTES) {
        const int64_t bytes = nv_min(extent.end - at, READ_BYTES);
        failure = read_fully(descriptor, at, bytes, buffer);
        memset(buffer + bytes, 0, NV_CHECKSUM_WORD);
        *sum += nv_checksum_sum(at, (bytes + NV_CHECKSUM_WORD - 1) / NV_CHECKSUM_WORD, buffer);
    }
    return failure;
}

typedef struct {
    char text[NV_HEADER_BYTES];
    size_t checksum_start; /* of its line in `text` */
} checksum_header;

static checksum_header make_header(int64_t bytes, uint64_t sum)
{
    checksum_header made = {0};
    const int length = snprintf(made.text, sizeof made.text, TITLE "bytes %" PRId64 "\n", bytes);
    made.checksum_start = (size_t)length;
    (void)snprintf(made.text + length, sizeof made.text - made.checksum_start,
                   "checksum %016" PRIx64 "\n", sum);
    return made;
}

static int by_start(const void *a, const void *b)
{
    const int64_t first = ((const nv_extent *)a)->first;
    const int64_t second = ((const nv_extent *)b)->first;
    return (first > second) - (first < second);
}

int nv_checksum_write(int descriptor, uint64_t sum, int count, nv_extent *summed)
{
    struct stat info;
    if (fstat(descriptor, &info) != 0)
        return errno;
    qsort(summed, (size_t)count, sizeof *summed, by_start);
    int64_t done = NV_HEADER_BYTES;
    for (int i = 0; i <= count; i++) {
        const nv_extent next = i < count ? summed[i] : (nv_extent){info.st_size, info.st_size};
        const int failure = add_extent(descriptor, (nv_extent){done, next.first}, &sum);
        if (failure)
            return failure;
        done = nv_max(done, next.end);
    }
    const checksum_header made = make_header(info.st_size, sum);
    errno = EIO;
    return pwrite(descriptor, made.text, NV_HEADER_BYTES, 0) == NV_HEADER_BYTES ? 0 : errno;
}

static natvi_status readable(int failure, natvi_error *error)
{
    if (failure)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot be read: %s", strerror(failure));
    return NATVI_OK;
}

/* Everything that can be checked without reading the whole file. */
static natvi_status read_header(int descriptor, char *text, int64_t *bytes, natvi_error *error)
{
    struct stat info;
    if (descriptor < 0 || fstat(descriptor, &info) != 0)
        return NV_FAIL(error, NATVI_SYSTEM_FAILURE, "cannot be opened: %s", strerror(errno));
    *bytes = info.st_size;
    if (!S_ISREG(info.st_mode))
        return NV_FAIL(error, NATVI_BAD_INPUT, "is not a plain file");
    if (*bytes < NV_HEADER_BYTES)
        return NV_FAIL(error, NATVI_BAD_INPUT, "is damaged: it is too short");
    NV_TRY(readable(read_fully(descriptor, 0, NV_HEADER_BYTES, text), error));
    if (memcmp(text, TITLE, strlen(TITLE)) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "is damaged, or is not from this version of natvi");
    const checksum_header expected = make_header(*bytes, 0);
    if (memcmp(text, expected.text, expected.checksum_start) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "is damaged: its length has changed");
    return NATVI_OK;
}

static nv_extent share_of(MPI_Comm comm, int64_t bytes)
{
    int rank = 0;
    int ranks = 1;
    MPI_Comm_rank(comm, &rank);
    MPI_Comm_size(comm, &ranks);
    const int64_t each = (bytes / ranks / READ_BYTES + 1) * READ_BYTES;
    return (nv_extent){nv_max(rank * each, NV_HEADER_BYTES), nv_min((rank + 1) * each, bytes)};
}

static natvi_status compare(const char *text, int64_t bytes, uint64_t sum, natvi_error *error)
{
    if (memcmp(text, make_header(bytes, sum).text, NV_HEADER_BYTES) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT, "is damaged: its checksum does not match");
    return NATVI_OK;
}

/* Without O_NONBLOCK, opening a named pipe would wait for ever. */
static int open_to_read(const char *path)
{
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

static void close_if_open(const int *descriptor)
{
    if (*descriptor >= 0)
        close(*descriptor);
}

#define CLOSED_ON_RETURN __attribute__((cleanup(close_if_open)))

natvi_status nv_checksum_check(MPI_Comm comm, const char *path, natvi_error *error)
{
    const int descriptor CLOSED_ON_RETURN = open_to_read(path);
    char text[NV_HEADER_BYTES] = {0};
    int64_t bytes = 0;
    NV_TRY(nv_agree(comm, read_header(descriptor, text, &bytes, error), error));
    uint64_t sum = 0;
    const int failure = add_extent(descriptor, share_of(comm, bytes), &sum);
    MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, comm);
    NV_TRY(nv_agree(comm, readable(failure, error), error));
    return nv_agree(comm, compare(text, bytes, sum, error), error);
}

bool nv_store_has_header(const char *path)
{
    char text[sizeof TITLE] = "";
    const int descriptor CLOSED_ON_RETURN = open_to_read(path);
    return descriptor >= 0 && read_fully(descriptor, 0, sizeof text - 1, text) == 0 &&
           strcmp(text, TITLE) == 0;
}

static natvi_status check_alone(const char *path, natvi_error *error)
{
    const int descriptor CLOSED_ON_RETURN = open_to_read(path);
    char text[NV_HEADER_BYTES] = {0};
    int64_t bytes = 0;
    uint64_t sum = 0;
    NV_TRY(read_header(descriptor, text, &bytes, error));
    NV_TRY(readable(add_extent(descriptor, (nv_extent){NV_HEADER_BYTES, bytes}, &sum), error));
    return compare(text, bytes, sum, error);
}

natvi_status nv_store_check_alone(const char *path, natvi_error *error)
{
    const natvi_status status = check_alone(path, error);
    if (status != NATVI_OK)
        nv_error_set(error, status, "%s %s; copy it again, or use the previous checkpoint", path,
                     error->message);
    return status;
}
