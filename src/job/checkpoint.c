#include "job/checkpoint.h"

#include "base/hash.h"
#include "base/trace.h"
#include "fit/loop/task.h"
#include "fit/phases/modes.h"
#include "io/store/store.h"
#include "io/text/number.h"
#include "parallel/collective.h"
#include "posterior/snapshot.h"
#include "structure/spread.h"

#include <inttypes.h>
#include <string.h>

enum {
    FORMAT_VERSION = 1,
    TRAITS = 12,
    ARRAYS = 6
};

static const char warning_mark[] = "warning: ";

typedef struct {
    const char *name;
    size_t offset;
    bool whole; /* int64_t, not double */
} field;

#define FIELD(name)                                                                                \
    {                                                                                              \
#name, offsetof(nv_fit_state, name),                                                       \
            _Generic((nv_fit_state){0}.name, int64_t                                               \
                     : true, double                                                                \
                     : false)                                                                      \
    }

/* Released checkpoints must stay readable. To add a field, a trait or an array, raise
 * FORMAT_VERSION, and read it only from files of that version or later. */
static const field fields[] = {FIELD(iteration),
                               FIELD(ending),
                               FIELD(samples),
                               FIELD(gradient_evaluations),
                               FIELD(value_evaluations),
                               FIELD(rejected_evaluations),
                               FIELD(seconds),
                               FIELD(objective),
                               FIELD(lost),
                               FIELD(stage_start),
                               FIELD(calm),
                               FIELD(damping),
                               FIELD(signal),
                               FIELD(jitter),
                               FIELD(idle),
                               FIELD(adrift),
                               FIELD(modes),
                               FIELD(splits),
                               FIELD(fruitless),
                               FIELD(shaped),
                               FIELD(polishing),
                               FIELD(best_elbo),
                               FIELD(evidence),
                               FIELD(evidence_variance),
                               FIELD(search_starts),
                               FIELD(search_goal),
                               FIELD(search_modes),
                               FIELD(stage),
                               FIELD(pairs)};

enum {
    FIELDS = sizeof fields / sizeof *fields
};

_Static_assert(FIELDS * sizeof(double) == sizeof(nv_fit_state), "every field is stored");
_Static_assert(sizeof(nv_memory) == 263 * sizeof(double) && NV_TRACE_COLUMNS == 5,
               "format 1 stores these as they are; new state needs an array of its own");

/* What makes a problem the same problem. Steps, draws and limits may change between runs.
 * Traits are compared as text, so the names, titles and hashes in them are part of the format. */
static void list_traits(nv_arena *arena, const nv_fit *fit, nv_store_text *traits)
{
    const nv_fit_options *options = &fit->options;
    const nv_structure_spec *spec = &fit->family.structure->spec;
    const size_t dense_bytes = (size_t)(spec->rank[0] + spec->rank[1]) * sizeof *spec->dense;
    const char *structure =
        dense_bytes == 0
            ? nv_structure_title(arena, spec)
            : nv_format(arena, "%s [%" PRId64 ", %" PRId64 "] on coordinates %08" PRIx32,
                        spec->name, spec->rank[0], spec->rank[1],
                        (uint32_t)nv_hash(0, spec->dense, dense_bytes));
    const char *count =
        options->components > 0 ? nv_format(arena, "%" PRId64, options->components) : "auto";
    const bool anchors =
        options->task->record_size == nv_record_size && options->batch > 0 && options->step == 0;
    const nv_store_text list[TRAITS] = {
        {"task", options->task->name},
        {"model",
         nv_format(arena, "%s of %" PRId64 " parameters", fit->model->kind->name, spec->dimension)},
        {"data", nv_format(arena, "hash %016" PRIx64, fit->model->data_hash)},
        {"model settings", nv_format(arena, "hash %016" PRIx64, fit->model->settings_hash)},
        {"seed", nv_format(arena, "%" PRIu64, options->seed)},
        {"family.kind", fit->family.kind->name},
        {"family.structure", structure},
        {"family.components", count},
        {"family.weights", options->uniform_weights ? "uniform" : "learned"},
        {"fit.method", options->on_manifold ? "manifold" : "not manifold"},
        {"fit.entropy", nv_format(arena, "%s", nv_number_show(options->entropy, false).text)},
        {"minibatch anchors", anchors ? "used" : "unused"}};
    memcpy(traits, list, sizeof list);
}

/* Every rank reads what it will hold, but only one of the holders writes. */
typedef struct {
    nv_fit *fit;
    bool writing;
} access;

static double *component_row(void *context, int64_t k)
{
    const access *self = context;
    const nv_mixture *mixture = &self->fit->mixture;
    const bool leads = mixture->grid.member == 0 && nv_subcomm_leads(self->fit->options.subcomm);
    return self->writing && !leads ? NULL : nv_mixture_record(mixture, k);
}

typedef struct {
    const nv_store_transfer *transfer;
    int64_t component, p;
} factor_place;

static bool move_panel(void *context, nv_range rows, double *panel)
{
    const factor_place *at = context;
    return nv_store_move(at->transfer, at->component, (1 + rows.first) * at->p, rows.count * at->p,
                         panel);
}

/* Components whose factors are spread are stored as if they were whole. */
static bool move_spread(void *context, const nv_store_transfer *transfer)
{
    const access *self = context;
    const nv_mixture *mixture = &self->fit->mixture;
    const nv_family *family = &mixture->family;
    const int64_t p = family->dimension;
    const int64_t shape = family->size - family->slant;
    bool done = true;
    for (int64_t k = 0; k < mixture->count; k++) {
        double *record = nv_mixture_record(mixture, k);
        if (!record || (self->writing && mixture->grid.member != 0))
            continue;
        factor_place place = {transfer, k, p};
        done &= self->writing ? nv_factor_export(family->structure, record + p, move_panel, &place)
                              : nv_factor_import(family->structure, record + p, move_panel, &place);
        if (component_row(context, k))
            done &= nv_store_move(transfer, k, 0, p, record) &&
                    nv_store_move(transfer, k, family->whole_size - shape, shape,
                                  record + family->slant);
    }
    return done;
}

static double *memory_row(void *context, int64_t k)
{
    double *record = component_row(context, k);
    return record ? record + ((const access *)context)->fit->family.size : NULL;
}

static double *shared_row(const access *self, double *row)
{
    return self->writing && !nv_fit_leads(self->fit) ? NULL : row;
}

static double *weight_row(void *context, int64_t k)
{
    const access *self = context;
    return shared_row(self, self->fit->mixture.log_weights + k);
}

static double *trace_row(void *context, int64_t iteration)
{
    const access *self = context;
    return shared_row(self, self->fit->trace + iteration * NV_TRACE_COLUMNS);
}

static double *mode_point_row(void *context, int64_t mode)
{
    const access *self = context;
    return shared_row(self, self->fit->mode_points + mode * self->fit->family.dimension);
}

static double *mode_value_row(void *context, int64_t mode)
{
    const access *self = context;
    return shared_row(self, self->fit->mode_values + mode);
}

static void list_arrays(access *self, nv_store_array *arrays)
{
    const nv_fit *fit = self->fit;
    const int64_t count = fit->mixture.count;
    const nv_store_array list[ARRAYS] = {
        {"components", count, fit->family.whole_size, component_row, self,
         fit->family.structure->subcomm ? move_spread : NULL},
        {"memories", count, fit->mixture.stride - fit->family.size, memory_row, .context = self},
        {"log_weights", count, 1, weight_row, .context = self},
        {"mode_points", fit->state.search_modes, fit->family.dimension, mode_point_row,
         .context = self},
        {"mode_values", fit->state.search_modes, 1, mode_value_row, .context = self},
        {"trace", fit->state.iteration, NV_TRACE_COLUMNS, trace_row, .context = self}};
    memcpy(arrays, list, sizeof list);
}

/* The fit's own notes and warnings, a line each. A resumed run would not make them again. */
static const char *list_remarks(nv_arena *arena, const nv_fit *fit)
{
    const char *text = "";
    const nv_remark *remark = fit->earlier_remark ? fit->earlier_remark->next : fit->log->first;
    for (; remark; remark = remark->next)
        text = nv_format(arena, "%s%s%s\n", text,
                         remark->kind == NATVI_EVENT_WARNING ? warning_mark : "", remark->text);
    return text;
}

/* They are for the output file, and only the warnings are shown again. */
static natvi_status restore_remarks(nv_log *log, const nv_store *store, natvi_error *error)
{
    const natvi_listener listener = log->listener;
    const char *text = NULL;
    NV_TRY(nv_store_get_text(store, "remarks", &text, error));
    for (const char *end = strchr(text, '\n'); end; text = end + 1, end = strchr(text, '\n')) {
        if (strncmp(text, warning_mark, strlen(warning_mark)) == 0) {
            text += strlen(warning_mark);
            nv_warn(log, "%.*s", (int)(end - text), text);
            continue;
        }
        log->listener = NULL;
        nv_note(log, "%.*s", (int)(end - text), text);
        log->listener = listener;
    }
    return NATVI_OK;
}

static double *only_row(void *words, int64_t row)
{
    (void)row;
    return words;
}

/* For reports; resuming does not read it. Rank 0 makes it. */
static natvi_status describe(nv_arena *arena, const nv_fit *fit, nv_store_array *array,
                             natvi_error *error)
{
    double *words = NULL;
    int64_t count = 0;
    natvi_status status = nv_arena_check(arena, error);
    if (status == NATVI_OK && nv_fit_leads(fit))
        status = nv_snapshot_describe(arena, fit, &words, &count, error);
    MPI_Bcast(&count, 1, MPI_INT64_T, 0, fit->everyone);
    *array = (nv_store_array){NV_DESCRIPTION, 1, count, only_row, .context = words};
    return nv_agree(fit->everyone, status, error);
}

natvi_status nv_checkpoint_write(nv_fit *fit, const char *path, bool afresh, natvi_error *error)
{
    nv_broadcast(fit->everyone, 0, 1, &fit->state.seconds); /* each rank has its own clock */
    nv_store_number numbers[FIELDS + 2] = {
        [FIELDS] = {"format_version", FORMAT_VERSION},
        [FIELDS + 1] = {"components", (double)fit->mixture.count}};
    for (int i = 0; i < FIELDS; i++) {
        const void *place = (const char *)&fit->state + fields[i].offset;
        numbers[i].name = fields[i].name;
        numbers[i].value =
            fields[i].whole ? (double)*(const int64_t *)place : *(const double *)place;
    }
    nv_arena arena = {0};
    access self = {fit, true};
    nv_store_text texts[TRAITS + 1] = {[TRAITS] = {"remarks", list_remarks(&arena, fit)}};
    nv_store_array arrays[ARRAYS + 1];
    list_traits(&arena, fit, texts);
    list_arrays(&self, arrays);
    const nv_store_contents contents = {arrays, numbers, texts, ARRAYS + 1, FIELDS + 2, TRAITS + 1};
    natvi_status status = describe(&arena, fit, &arrays[ARRAYS], error);
    if (status == NATVI_OK)
        status = (afresh ? nv_store_write_afresh : nv_store_write)(fit->everyone, path, &contents,
                                                                   error);
    nv_arena_release(&arena);
    return status;
}

static natvi_status compare_traits(nv_arena *arena, const nv_fit *fit, const nv_store *store,
                                   const char *path, natvi_error *error)
{
    double version = 0;
    NV_TRY(nv_store_get_number(store, "format_version", &version, error));
    if (version > FORMAT_VERSION)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has format version %.0f, and this natvi reads up to %d; upgrade natvi",
                       path, version, FORMAT_VERSION);
    nv_store_text traits[TRAITS];
    list_traits(arena, fit, traits);
    const char *differences = "";
    for (int i = 0; i < TRAITS; i++) {
        const char *stored = NULL;
        NV_TRY(nv_store_get_text(store, traits[i].name, &stored, error));
        if (strcmp(stored, traits[i].value) != 0)
            differences =
                nv_format(arena, "%s%s%s was %s, and is now %s", differences,
                          differences[0] ? "; " : "", traits[i].name, stored, traits[i].value);
    }
    if (differences[0])
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s belongs to a different problem: %s. Restore the input, name another "
                       "output, or start afresh with --force in place of --resume",
                       path, differences);
    return NATVI_OK;
}

static natvi_status read_state(nv_fit *fit, const nv_store *store, const char *path,
                               natvi_error *error)
{
    for (int i = 0; i < FIELDS; i++) {
        void *place = (char *)&fit->state + fields[i].offset;
        double value = 0;
        NV_TRY(nv_store_get_number(store, fields[i].name, &value, error));
        if (fields[i].whole)
            *(int64_t *)place = (int64_t)value;
        else
            *(double *)place = value;
    }
    const nv_fit_options *options = &fit->options;
    const bool fixed = options->iterations > 0;
    if (fit->state.iteration > (fixed ? options->iterations : options->max_iterations))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s is at iteration %" PRId64 ", past fit.%s; raise that, or start afresh "
                       "with --force in place of --resume",
                       path, fit->state.iteration, fixed ? "iterations" : "max_iterations");
    return NATVI_OK;
}

static natvi_status read_in(nv_arena *arena, nv_fit *fit, const char *path, bool *found,
                            natvi_error *error)
{
    nv_store *store = NULL;
    NV_TRY(nv_store_open(arena, fit->everyone, path, fit->log, &store, error));
    *found = store != NULL;
    if (!store)
        return NATVI_OK;
    NV_TRY(nv_agree(fit->everyone, compare_traits(arena, fit, store, path, error), error));
    NV_TRY(read_state(fit, store, path, error));
    double count = 0;
    NV_TRY(nv_store_get_number(store, "components", &count, error));
    NV_TRY(nv_fit_reshape(fit, (int64_t)count, error));
    if (fit->state.search_starts > 0)
        NV_TRY(nv_modes_reserve(fit, error));
    NV_TRY(nv_agree(fit->everyone, restore_remarks(fit->log, store, error), error));
    access self = {fit, false};
    nv_store_array arrays[ARRAYS];
    list_arrays(&self, arrays);
    for (int i = 0; i < ARRAYS; i++)
        NV_TRY(nv_store_get_array(store, &arrays[i], error));
    fit->options.task->resume(fit);
    return NATVI_OK;
}

natvi_status nv_checkpoint_read(nv_fit *fit, const char *path, bool *found, natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = read_in(&arena, fit, path, found, error);
    nv_arena_release(&arena);
    return status;
}
