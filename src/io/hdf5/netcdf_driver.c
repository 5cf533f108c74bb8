/* A serial HDF5 file driver that keeps disk errors to itself.
 *
 * HDF5 cannot close a file that it failed to flush: it leaves a freed object in its tables, and the
 * process crashes at exit. This driver records the first error, drops all later writes and reports
 * success, so the file always closes. It takes no locks, which some cluster file systems refuse. */
#include "io/hdf5/netcdf.h"

#include <errno.h>
#include <unistd.h>

typedef struct {
    H5FD_t base; /* HDF5's part, which comes first */
    int descriptor;
    int *failure;
    haddr_t allocated, written; /* where each ends */
} disk_file;

static H5FD_t *open_file(const char *name, unsigned flags, hid_t access, haddr_t largest)
{
    (void)name, (void)flags, (void)largest;
    disk_file *const *file = H5Pget_driver_info(access);
    return file ? &(*file)->base : NULL;
}

static herr_t close_file(H5FD_t *base)
{
    memset(base, 0, sizeof *base);
    return 0;
}

static herr_t query(const H5FD_t *base, unsigned long *features)
{
    (void)base;
    *features = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA |
                H5FD_FEAT_DATA_SIEVE | H5FD_FEAT_AGGREGATE_SMALLDATA;
    return 0;
}

static haddr_t get_allocated(const H5FD_t *base, H5FD_mem_t kind)
{
    (void)kind;
    return ((const disk_file *)base)->allocated;
}

static herr_t set_allocated(H5FD_t *base, H5FD_mem_t kind, haddr_t end)
{
    (void)kind;
    ((disk_file *)base)->allocated = end;
    return 0;
}

static haddr_t get_written(const H5FD_t *base, H5FD_mem_t kind)
{
    (void)kind;
    return ((const disk_file *)base)->written;
}

/* What lies beyond the end of the file reads as zeros. */
static herr_t read_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address,
                         size_t size, void *buffer)
{
    (void)kind, (void)transfer;
    const disk_file *file = (disk_file *)base;
    size_t done = 0;
    while (done < size) {
        const ssize_t count =
            pread(file->descriptor, (char *)buffer + done, size - done, (off_t)(address + done));
        if (count > 0) {
            done += (size_t)count;
        } else if (count == 0 || errno != EINTR) {
            if (count < 0 && !*file->failure)
                *file->failure = errno;
            break;
        }
    }
    memset((char *)buffer + done, 0, size - done);
    return 0;
}

static herr_t write_bytes(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address,
                          size_t size, const void *buffer)
{
    (void)kind, (void)transfer;
    disk_file *file = (disk_file *)base;
    for (size_t done = 0; done < size && !*file->failure;) {
        const ssize_t count = pwrite(file->descriptor, (const char *)buffer + done, size - done,
                                     (off_t)(address + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0 || errno != EINTR)
            *file->failure = count == 0 ? EIO : errno;
    }
    if (address + size > file->written)
        file->written = address + size;
    return 0;
}

static herr_t set_length(H5FD_t *base, hid_t transfer, hbool_t closing)
{
    (void)transfer, (void)closing;
    disk_file *file = (disk_file *)base;
    if (file->written != file->allocated && !*file->failure &&
        ftruncate(file->descriptor, (off_t)file->allocated) != 0)
        *file->failure = errno;
    file->written = file->allocated;
    return 0;
}

static const H5FD_class_t driver = {
#ifdef H5FD_CLASS_VERSION
    .version = H5FD_CLASS_VERSION,
    .value = H5_VFD_RESERVED, /* the first that is not the library's own */
#endif
    .name = "natvi",
    .maxaddr = INT64_MAX,
    .fc_degree = H5F_CLOSE_WEAK,
    .fapl_size = sizeof(disk_file *),
    .open = open_file,
    .close = close_file,
    .query = query,
    .get_eoa = get_allocated,
    .set_eoa = set_allocated,
    .get_eof = get_written,
    .read = read_bytes,
    .write = write_bytes,
    .truncate = set_length,
    .fl_map = H5FD_FLMAP_DICHOTOMY,
};

hid_t nv_netcdf_driver(nv_arena *arena, int descriptor, int *failure)
{
    disk_file *file = NV_NEW(arena, disk_file, 1);
    if (!file)
        return H5I_INVALID_HID;
    file->descriptor = descriptor;
    file->failure = failure;
    const hid_t registered = nv_h5_own(arena, H5FDregister(&driver));
    const hid_t access = nv_h5_own(arena, H5Pcreate(H5P_FILE_ACCESS));
    return H5Pset_driver(access, registered, &file) < 0 ? H5I_INVALID_HID : access;
}
