#include "io/hdf5/hdf5.h"

#include "io/file.h"
#include "io/text/text.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

/* Whether `path` is a plain file with HDF5's signature. */
static bool is_hdf5(const char *path)
{
    struct stat info;
    if (stat(path, &info) != 0 || !S_ISREG(info.st_mode))
        return false;
    nv_arena quiet NV_SCOPED = {0};
    nv_h5_silence(&quiet);
    return H5Fis_hdf5(path) > 0;
}

bool nv_dataset_locate(nv_arena *arena, const char *name, const char **path, const char **inside)
{
    *path = name;
    *inside = "/";
    if (is_hdf5(name))
        return true;
    const char *colon = nv_file_exists(name) ? NULL : strchr(name, ':');
    for (; colon; colon = strchr(colon + 1, ':')) {
        *path = nv_span_copy(arena, (nv_span){name, colon - name});
        *inside = colon[1] ? colon + 1 : "/";
        if (nv_file_exists(*path))
            return true;
    }
    return false;
}

/* Suggests a member of the deepest group along `inside` that exists. */
static natvi_status explain_absence(nv_arena *arena, const char *path, hid_t file,
                                    const char *inside, natvi_error *error)
{
    hid_t group = file;
    const char *name = "";
    for (const char *rest = inside + strspn(inside, "/"); *rest; rest += strspn(rest, "/")) {
        name = nv_span_copy(arena, (nv_span){rest, (int64_t)strcspn(rest, "/")});
        rest += strcspn(rest, "/");
        const hid_t deeper = nv_h5_own(arena, H5Gopen2(group, name, H5P_DEFAULT));
        if (deeper < 0)
            break;
        group = deeper;
    }
    nv_members members;
    if (!nv_dataset_members(arena, group, &members))
        return nv_dataset_unreadable(path, inside, error);
    return NV_FAIL(error, NATVI_BAD_INPUT, "%s has no group or data set '%s'; %s", path,
                   nv_show(inside).text, nv_suggest(name, members.names, members.count).text);
}

natvi_status nv_dataset_find(nv_arena *arena, const char *path, const char *inside, hid_t *object,
                             natvi_error *error)
{
    if (access(path, R_OK) != 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "cannot read %s: %s; check the file's name and folder", path,
                       strerror(errno));
    if (!is_hdf5(path))
        return NV_FAIL(error, NATVI_BAD_INPUT, "%s is not an HDF5 file; check its name", path);
    const hid_t file = nv_h5_own(arena, H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT));
    if (file < 0)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "cannot open %s: it is damaged, or a program is still writing it; close it "
                       "there, or write it again",
                       path);
    *object = nv_h5_own(arena, H5Oopen(file, inside, H5P_DEFAULT));
    return *object < 0 ? explain_absence(arena, path, file, inside, error) : NATVI_OK;
}

bool nv_dataset_describe(nv_arena *arena, hid_t object, nv_dataset *set)
{
    if (H5Iget_type(object) != H5I_DATASET)
        return false;
    *set = (nv_dataset){.id = object, .type = nv_h5_own(arena, H5Dget_type(object))};
    set->kind = H5Tget_class(set->type);
    set->rank = H5Sget_simple_extent_dims(nv_h5_own(arena, H5Dget_space(object)), set->shape, NULL);
    return set->rank >= 0;
}

typedef struct {
    nv_arena *arena;
    nv_members *members;
    int64_t capacity;
} listing;

static herr_t add_member(hid_t group, const char *link, const H5L_info_t *info, void *context)
{
    (void)group, (void)info;
    const listing *list = context;
    nv_members *members = list->members;
    if (members->count == list->capacity)
        return -1;
    members->links[members->count] = nv_span_copy(list->arena, nv_span_of(link));
    members->names[members->count++] = nv_text_copy(list->arena, nv_span_trim(nv_span_of(link)));
    return 0;
}

bool nv_dataset_members(nv_arena *arena, hid_t group, nv_members *members)
{
    H5G_info_t info;
    if (H5Gget_info(group, &info) < 0)
        return false;
    listing list = {arena, members, (int64_t)info.nlinks};
    *members = (nv_members){.links = NV_NEW(arena, const char *, list.capacity),
                            .names = NV_NEW(arena, const char *, list.capacity)};
    if (arena->failed)
        return false;
    if (H5Literate(group, H5_INDEX_CRT_ORDER, H5_ITER_INC, NULL, add_member, &list) >= 0)
        return true;
    members->count = 0;
    return H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, add_member, &list) >= 0;
}

natvi_status nv_dataset_unreadable(const char *path, const char *name, natvi_error *error)
{
    return NV_FAIL(error, NATVI_BAD_INPUT,
                   "%s: cannot read '%s': the file is damaged, or needs a compression filter that "
                   "is not installed; write it again, with gzip or no compression",
                   path, nv_show(name).text);
}
