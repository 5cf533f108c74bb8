#include "job/checkpoint.h"

#include "base/hash.h"
#include "base/trace.h"
#include "effects/standardisation.h"
#include "fit/step/step.h"
#include "io/store/store.h"
#include "io/text/number.h"
#include "job/format1.h"
#include "parallel/collective.h"
#include "posterior/snapshot.h"
#include "structure/spread.h"

#include <inttypes.h>
#include <string.h>

enum {
    FORMAT_VERSION = 2,
    TRAITS = 12,
    MOST_NUMBERS = 128,
    FIT_ARRAYS = 4,
    MOST_ARRAYS = FIT_ARRAYS + NV_STATE_ARRAYS
};

static const char warning_mark[] = "warning: ";

/* Released checkpoints must stay readable. A field that one lacks reads as 0. To add a trait or an
 * array, raise FORMAT_VERSION, and read it only from files of that version or later. */
#define FIELD(name) NV_FIELD(nv_fit_state, name)
static const nv_state_layout fit_layout = {
    "fit",
    .fields = NV_FIELDS(FIELD(iteration), FIELD(steps), FIELD(ending), FIELD(settled),
                        FIELD(seconds), FIELD(objective), FIELD(stage_start), FIELD(modes),
                        FIELD(splits), FIELD(shaped), FIELD(unmeasured), FIELD(holds_hessian))};
static const nv_state_layout evaluations_layout = {
    "evaluations",
    .fields = NV_FIELDS(NV_FIELD(nv_evaluations, gradients), NV_FIELD(nv_evaluations, values),
                        NV_FIELD(nv_evaluations, rejected))};

/* A number of the state, which the file names LAYOUT.FIELD. */
typedef struct {
    const char *layout;
    const nv_field *field;
    void *place;
} number;

static int add_numbers(const nv_state_layout *layout, void *state, int count, number *numbers)
{
    for (const nv_field *field = layout->fields; field->name && count < MOST_NUMBERS; field++)
        numbers[count++] = (number){layout->name, field, (char *)state + field->offset};
    return count;
}

static int list_numbers(nv_fit *fit, number *numbers)
{
    int count = add_numbers(&fit_layout, &fit->state, 0, numbers);
    count = add_numbers(&evaluations_layout, &fit->target.total, count, numbers);
    for (int i = 0; fit->layouts[i]; i++)
        count = add_numbers(fit->layouts[i], fit->states[i], count, numbers);
    return count;
}

_Static_assert(sizeof(nv_memory) == 263 * sizeof(double) && NV_TRACE_COLUMNS == 5,
               "checkpoints store these as they are; new state needs an array of its own");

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
        fit->procedure->record_size == nv_record_size && options->batch > 0 && options->step == 0;
    const nv_store_text list[TRAITS] = {
        {"task", fit->procedure->name},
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
    nv_state_array weights, trace, parts[NV_STATE_ARRAYS];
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

static double *part_row(void *context, int64_t row)
{
    const nv_state_array *part = context;
    const int64_t place = row - part->held.first;
    return place >= 0 && place < part->held.count ? part->values + place * part->columns : NULL;
}

static nv_store_array part_array(const access *self, nv_state_array *part)
{
    part->held.count *= !self->writing || part->writes;
    return (nv_store_array){part->name, part->rows, part->columns, part_row, .context = part};
}

/* Lists FIT_ARRAYS of them. */
static void list_fit_arrays(access *self, nv_store_array *arrays)
{
    nv_fit *fit = self->fit;
    const nv_mixture *mixture = &fit->mixture;
    const int64_t rows = fit->state.iteration;
    arrays[0] = (nv_store_array){
        "components",  mixture->count, fit->family.whole_size,
        component_row, self,           fit->family.structure->subcomm ? move_spread : NULL};
    arrays[1] = (nv_store_array){"memories", mixture->count, mixture->stride - fit->family.size,
                                 memory_row, .context = self};
    self->weights = (nv_state_array){"log_weights",        mixture->count,      1,
                                     mixture->log_weights, {0, mixture->count}, nv_fit_leads(fit)};
    self->trace =
        (nv_state_array){"trace", rows, NV_TRACE_COLUMNS, fit->trace, {0, rows}, nv_fit_leads(fit)};
    arrays[2] = part_array(self, &self->weights);
    arrays[3] = part_array(self, &self->trace);
}

/* The phase may build its work space from the mixture, which must therefore have been read. */
static natvi_status add_phase_arrays(access *self, nv_store_array *arrays, int *count,
                                     natvi_error *error)
{
    nv_fit *fit = self->fit;
    const nv_state_layout *layout = nv_fit_phase(fit)->state;
    if (layout && layout->arrays)
        NV_TRY(layout->arrays(fit, nv_fit_state_of(fit, layout), self->parts, error));
    for (int i = 0; i < NV_STATE_ARRAYS && self->parts[i].name; i++)
        arrays[(*count)++] = part_array(self, &self->parts[i]);
    return NATVI_OK;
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
    access self = {fit, .writing = true};
    nv_store_array arrays[MOST_ARRAYS + 1];
    int array_count = FIT_ARRAYS;
    list_fit_arrays(&self, arrays);
    NV_TRY(add_phase_arrays(&self, arrays, &array_count, error));
    nv_arena arena = {0};
    number state[MOST_NUMBERS];
    const int count = list_numbers(fit, state);
    nv_store_number numbers[MOST_NUMBERS + 3] = {{"format_version", FORMAT_VERSION},
                                                 {"components", (double)fit->mixture.count},
                                                 {"iteration", (double)fit->state.iteration}};
    for (int i = 0; i < count; i++)
        numbers[3 + i] = (nv_store_number){
            nv_format(&arena, "%s.%s", state[i].layout, state[i].field->name),
            state[i].field->whole ? (double)*(int64_t *)state[i].place : *(double *)state[i].place};
    const bool concluding = fit->final_phase && !(*fit->final_phase)->transient;
    nv_store_text texts[TRAITS + 3] = {
        [TRAITS] = {"remarks", list_remarks(&arena, fit)},
        {"phase", (*fit->phase)->name},
        {"final phase", concluding ? (*fit->final_phase)->name : "none"}};
    list_traits(&arena, fit, texts);
    const nv_store_contents contents = {arrays,          numbers,   texts,
                                        array_count + 1, count + 3, TRAITS + 3};
    natvi_status status = describe(&arena, fit, &arrays[array_count], error);
    if (status == NATVI_OK)
        status = (afresh ? nv_store_write_afresh : nv_store_write)(fit->everyone, path, &contents,
                                                                   error);
    nv_arena_release(&arena);
    return status;
}

/* Leaves `stored` without a family if the checkpoint has no description. */
static natvi_status read_description(nv_arena *arena, const nv_fit *fit, const nv_store *store,
                                     const char *path, natvi_result *stored, natvi_error *error)
{
    nv_store_array array = {NV_DESCRIPTION, 1, .row = only_row};
    if (nv_store_get_columns(store, NV_DESCRIPTION, &array.columns, error) != NATVI_OK)
        return NATVI_OK;
    array.context = NV_NEW(arena, double, array.columns);
    NV_TRY(nv_agree(fit->everyone, nv_arena_check(arena, error), error));
    NV_TRY(nv_store_get_array(store, &array, error));
    const nv_netcdf_reader outer = {.arena = arena, .path = path};
    return nv_agree(fit->everyone,
                    nv_snapshot_read(&outer, array.context, array.columns, stored, error), error);
}

/* The checkpoint's coordinates stand, however this run rounded on its way to its own. */
static natvi_status adopt_standardisation(nv_arena *arena, nv_fit *fit, const nv_store *store,
                                          const char *path, natvi_error *error)
{
    nv_standardisation *own = fit->model->layout.standardisation;
    natvi_result stored = {0};
    if (own)
        NV_TRY(read_description(arena, fit, store, path, &stored, error));
    const nv_standardisation *theirs = stored.layout.standardisation;
    if (own && nv_any(fit->everyone, !theirs || !nv_standardisation_adopt(own, theirs)))
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s does not hold the coordinates of this model's random effects; start "
                       "afresh with --force",
                       path);
    return NATVI_OK;
}

/* Where the input leaves the choice to the fit, the checkpoint's own structure stands. One without
 * a description, or of another problem, is left to compare_traits(). */
static natvi_status adopt_structure(nv_arena *arena, nv_fit *fit, const nv_store *store,
                                    const char *path, natvi_error *error)
{
    const nv_structure_spec *planned = &fit->family.structure->spec;
    natvi_result stored = {0};
    const bool free = fit->options.any_structure && !fit->family.structure->subcomm;
    if (free || fit->options.choice != NV_CHOOSE_NOTHING || fit->options.stencil)
        NV_TRY(read_description(arena, fit, store, path, &stored, error));
    if (!stored.family.kind)
        return NATVI_OK;
    const nv_structure_spec *spec = &stored.family.structure->spec;
    const bool allowed = free ? spec->kronecker.count == 0 : spec->name == planned->name;
    if (!allowed || stored.family.kind != fit->family.kind ||
        spec->dimension != planned->dimension || nv_structure_same(spec, planned))
        return NATVI_OK;
    if (fit->options.choice == NV_CHOOSE_NOTHING)
        nv_note(fit->log, "the checkpoint has structure %s, which stands", spec->name);
    return nv_fit_restructure(fit, spec, error);
}

static natvi_status compare_traits(nv_arena *arena, const nv_fit *fit, const nv_store *store,
                                   const char *path, natvi_error *error)
{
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

static natvi_status read_state(nv_arena *arena, nv_fit *fit, const nv_store *store, double version,
                               const char *path, natvi_error *error)
{
    number state[MOST_NUMBERS];
    const int count = list_numbers(fit, state);
    for (const number *n = state; n < state + count; n++) {
        const char *name = version == 1 ? nv_format1_name(n->layout, n->field->name)
                                        : nv_format(arena, "%s.%s", n->layout, n->field->name);
        double value = 0;
        if (!name || nv_store_get_number(store, name, &value, error) != NATVI_OK)
            value = 0;
        if (n->field->whole)
            *(int64_t *)n->place = (int64_t)value;
        else
            *(double *)n->place = value;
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

/* Leaves *place alone if the list has no phase of the stored name. */
static natvi_status find_phase(const nv_store *store, const char *key, const nv_phase *const *list,
                               const nv_phase *const **place, natvi_error *error)
{
    const char *name = NULL;
    NV_TRY(nv_store_get_text(store, key, &name, error));
    for (; list && *list; list++)
        *place = strcmp((*list)->name, name) == 0 ? list : *place;
    return NATVI_OK;
}

/* A limit may have been raised since the final phases began, and then the fit goes on. */
static natvi_status read_phases(nv_fit *fit, const nv_store *store, double version,
                                natvi_error *error)
{
    NV_TRY(version == 1 ? nv_format1_enter_phase(fit, store, error)
                        : find_phase(store, "phase", fit->procedure->phases, &fit->phase, error));
    if (version > 1 && nv_fit_done(fit))
        NV_TRY(find_phase(store, "final phase", fit->procedure->final_phases, &fit->final_phase,
                          error));
    for (int i = 0; fit->layouts[i]; i++)
        if (fit->layouts[i]->resume)
            fit->layouts[i]->resume(fit, fit->states[i]);
    return NATVI_OK;
}

static natvi_status read_arrays(nv_fit *fit, const nv_store *store, natvi_error *error)
{
    access self = {fit, .writing = false};
    nv_store_array arrays[MOST_ARRAYS];
    int count = FIT_ARRAYS;
    list_fit_arrays(&self, arrays);
    for (int i = 0; i < FIT_ARRAYS; i++)
        NV_TRY(nv_store_get_array(store, &arrays[i], error));
    NV_TRY(add_phase_arrays(&self, arrays, &count, error));
    for (int i = FIT_ARRAYS; i < count; i++)
        NV_TRY(nv_store_get_array(store, &arrays[i], error));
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
    double version = 0;
    NV_TRY(nv_store_get_number(store, "format_version", &version, error));
    if (version > FORMAT_VERSION)
        return NV_FAIL(error, NATVI_BAD_INPUT,
                       "%s has format version %.0f, and this natvi reads up to %d; upgrade natvi",
                       path, version, FORMAT_VERSION);
    NV_TRY(adopt_structure(arena, fit, store, path, error));
    NV_TRY(nv_agree(fit->everyone, compare_traits(arena, fit, store, path, error), error));
    NV_TRY(adopt_standardisation(arena, fit, store, path, error));
    NV_TRY(read_state(arena, fit, store, version, path, error));
    double count = 0;
    NV_TRY(nv_store_get_number(store, "components", &count, error));
    NV_TRY(nv_fit_reshape(fit, (int64_t)count, error));
    NV_TRY(read_phases(fit, store, version, error));
    NV_TRY(nv_agree(fit->everyone, restore_remarks(fit->log, store, error), error));
    return read_arrays(fit, store, error);
}

natvi_status nv_checkpoint_read(nv_fit *fit, const char *path, bool *found, natvi_error *error)
{
    nv_arena arena = {0};
    const natvi_status status = read_in(&arena, fit, path, found, error);
    nv_arena_release(&arena);
    return status;
}
