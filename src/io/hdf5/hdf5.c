#include "io/hdf5/hdf5.h"

static void close_id(void *id)
{
    H5Idec_ref(*(hid_t *)id);
}

hid_t nv_h5_own(nv_arena *arena, hid_t id)
{
    if (id < 0)
        return id;
    hid_t *kept = NV_NEW(arena, hid_t, 1);
    if (!kept) {
        close_id(&id);
        return H5I_INVALID_HID;
    }
    *kept = id;
    nv_arena_defer(arena, close_id, kept);
    return arena->failed ? H5I_INVALID_HID : id;
}

typedef struct {
    H5E_auto2_t function;
    void *context;
} handler;

static void restore(void *resource)
{
    const handler *saved = resource;
    H5Eset_auto2(H5E_DEFAULT, saved->function, saved->context);
}

void nv_h5_silence(nv_arena *arena)
{
    handler *saved = NV_NEW(arena, handler, 1);
    if (!saved || H5Eget_auto2(H5E_DEFAULT, &saved->function, &saved->context) < 0)
        return;
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    nv_arena_defer(arena, restore, saved);
}

hid_t nv_h5_unlocked_access(nv_arena *arena)
{
    const hid_t access = nv_h5_own(arena, H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(access, false, true);
#endif
    return access;
}
