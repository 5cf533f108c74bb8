#include "job/paths.h"

#include "io/file.h"
#include "io/store/store.h"
#include "parallel/collective.h"
#include "posterior/result.h"

#include <string.h>
#include <strings.h>

static const char *base_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static int stem_length(const char *path)
{
    const char *name = base_name(path);
    const char *dot = strrchr(name, '.');
    return (int)(dot && dot > name ? (size_t)(dot - path) : strlen(path));
}

static natvi_status name_files(const natvi_job *job, nv_arena *arena, const char *output,
                               nv_paths *paths, natvi_error *error)
{
    if (!output) {
        const nv_config *section = NULL;
        const char *name = base_name(job->input_path);
        output = nv_format(arena, "%.*s.h5", stem_length(name), name);
        NV_TRY(nv_config_mapping(job->input, "output", &section, error));
        NV_TRY(nv_config_path(section, "file", &output, error));
    }
    /* Only .h5 is dropped, so that run.1 and run.2 do not share a stop file. */
    const int stem =
        strcmp(output + stem_length(output), ".h5") ? (int)strlen(output) : stem_length(output);
    *paths = (nv_paths){.output = output,
                        .checkpoint = nv_checkpoint_name(arena, output),
                        .stop = nv_format(arena, "%.*s.stop", stem, output)};
    return nv_arena_check(arena, error);
}

static bool names_file(nv_arena *arena, const nv_config *section, const char *output)
{
    static const char *const keys[] = {"data", "parameters", "library", "labels"};
    natvi_error ignored; /* reading the plan reports these */
    bool same = false;
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        const char *path = "";
        nv_config_path(section, keys[i], &path, &ignored);
        same |= nv_file_same(output, path);
        for (const char *colon = strchr(path, ':'); colon; colon = strchr(colon + 1, ':'))
            same |= nv_file_same(output, nv_format(arena, "%.*s", (int)(colon - path), path));
    }
    return same;
}

/* Whether the output is the input file, or a file that the model reads. */
static bool is_source(const natvi_job *job, nv_arena *arena, const char *output)
{
    natvi_error ignored;
    const nv_config *model = NULL;
    const nv_config *test = NULL;
    nv_config_mapping(job->input, "model", &model, &ignored);
    nv_config_mapping(model, "test", &test, &ignored);
    return nv_file_same(output, job->input_path) || names_file(arena, model, output) ||
           names_file(arena, test, output);
}

static natvi_status claim(const natvi_job *job, nv_arena *arena, const char *output, bool replace,
                          natvi_error *error)
{
    if (is_source(job, arena, output))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "the output %s is one of the job's own inputs; name another with -o",
                       output);
    for (const char *const *end = WORDS(".csv", ".html", ".json", ".txt", ".yaml", ".yml"); *end;
         end++)
        if (strcasecmp(output + stem_length(output), *end) == 0)
            return NV_FAIL(error, NATVI_BAD_INPUT,
                           "%s: a run writes HDF5, so end the name in .h5; `natvi summary` and "
                           "`natvi draw` make CSV from it",
                           output);
    NV_TRY(nv_file_claim(arena, output, error));
    NV_TRY(nv_store_protect(output, error));
    if (!replace && nv_file_exists(output))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s exists; replace it with --force, continue it with --resume, or name "
                       "another output with -o",
                       output);
    return NATVI_OK;
}

natvi_status nv_claim_paths(const natvi_job *job, nv_arena *arena, const char *output,
                            unsigned flags, nv_paths *paths, natvi_error *error)
{
    const bool replace = flags != 0;
    natvi_status status = name_files(job, arena, output, paths, error);
    if (status == NATVI_OK && job->rank == 0)
        status = claim(job, arena, paths->output, replace, error);
    NV_TRY(nv_agree(job->world, status, error));
    if (!replace && nv_store_exists(job->world, paths->checkpoint))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s holds an earlier run; continue it with --resume, or replace it with "
                       "--force",
                       paths->checkpoint);
    return NATVI_OK;
}
