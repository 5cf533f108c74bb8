#include "posterior/outcome.h"

#include <string.h>

const nv_outcome_field nv_outcome_fields[] = {
    {"status", NV_FIELD_TEXT, offsetof(nv_outcome, status)},
    {"elbo", NV_FIELD_NUMBER, offsetof(nv_outcome, elbo)},
    {"elbo_se", NV_FIELD_NUMBER, offsetof(nv_outcome, elbo_se)},
    {"pareto_k", NV_FIELD_NUMBER, offsetof(nv_outcome, pareto_k)},
    {"effective_sample_size", NV_FIELD_NUMBER, offsetof(nv_outcome, effective_sample_size)},
    {"log_evidence", NV_FIELD_NUMBER, offsetof(nv_outcome, log_evidence)},
    {"proposals", NV_FIELD_COUNT, offsetof(nv_outcome, proposals)},
    {"resampled", NV_FIELD_FLAG, offsetof(nv_outcome, resampled)},
    {"exact_marginals", NV_FIELD_FLAG, offsetof(nv_outcome, exact_marginals)},
    {"iterations", NV_FIELD_COUNT, offsetof(nv_outcome, iterations)},
    {"gradient_evaluations", NV_FIELD_COUNT, offsetof(nv_outcome, gradient_evaluations)},
    {"value_evaluations", NV_FIELD_COUNT, offsetof(nv_outcome, value_evaluations)},
    {"rejected_evaluations", NV_FIELD_COUNT, offsetof(nv_outcome, rejected_evaluations)},
    {"seconds", NV_FIELD_NUMBER, offsetof(nv_outcome, seconds)},
    {"seed", NV_FIELD_COUNT, offsetof(nv_outcome, seed)},
    {"ranks", NV_FIELD_INT, offsetof(nv_outcome, ranks)},
    {"estimator", NV_FIELD_TEXT, offsetof(nv_outcome, estimator)},
    /* The first release's files end here. */
    {NV_DRAWS_FROM, NV_FIELD_TEXT, offsetof(nv_outcome, draws_from)},
    {"r_hat", NV_FIELD_NUMBER, offsetof(nv_outcome, r_hat)},
    {"least_effective_size", NV_FIELD_NUMBER, offsetof(nv_outcome, least_effective_size)},
    {"divergences", NV_FIELD_TALLY, offsetof(nv_outcome, divergences)},
    {0}};

const nv_outcome_field nv_score_fields[] = {
    {"test_accuracy", NV_FIELD_NUMBER, offsetof(nv_scores, accuracy)},
    {"test_log_loss", NV_FIELD_NUMBER, offsetof(nv_scores, log_loss)},
    {"test_rmse", NV_FIELD_NUMBER, offsetof(nv_scores, rmse)},
    {0}};

void nv_outcome_settle_source(nv_outcome *outcome, bool likelihood)
{
    if (likelihood || outcome->minimized)
        outcome->draws_from = NULL;
    else if (!outcome->draws_from || !*outcome->draws_from)
        outcome->draws_from = outcome->resampled ? NV_FROM_IMPORTANCE : NV_FROM_APPROXIMATION;
    if (!nv_from_chains(outcome)) {
        outcome->r_hat = outcome->least_effective_size = NAN;
        outcome->divergences = -1;
    }
}

bool nv_from_chains(const nv_outcome *outcome)
{
    return outcome->draws_from && strcmp(outcome->draws_from, NV_FROM_CHAINS) == 0;
}

const char *nv_draws_origin(const nv_outcome *outcome)
{
    if (nv_from_chains(outcome))
        return " of Markov chains";
    return outcome->resampled ? ", resampled by importance weights"
                              : " of the approximation, not resampled";
}

const char *nv_remarks_name(natvi_event_kind kind)
{
    return kind == NATVI_EVENT_WARNING ? "warnings" : "notes";
}

/* A flag is a small integer, since netCDF has no Boolean type. */
static hid_t number_type(const nv_outcome_field *field)
{
    switch (field->kind) {
    case NV_FIELD_NUMBER:
        return H5T_NATIVE_DOUBLE;
    case NV_FIELD_COUNT:
    case NV_FIELD_TALLY:
        return H5T_NATIVE_INT64;
    default:
        return H5T_NATIVE_INT;
    }
}

void nv_versions_write(nv_netcdf *file)
{
    const hid_t root = nv_netcdf_root(file);
    nv_netcdf_attribute(file, root, "format_version", H5T_NATIVE_INT, 1, &(int){NV_FORMAT_VERSION});
    nv_netcdf_text_attribute(file, root, "natvi_version", NATVI_VERSION);

    unsigned parts[3] = {0};
    char hdf5[40];
    H5get_libversion(&parts[0], &parts[1], &parts[2]);
    (void)snprintf(hdf5, sizeof hdf5, "%u.%u.%u", parts[0], parts[1], parts[2]);
    nv_netcdf_text_attribute(file, root, "hdf5_version", hdf5);

    char mpi[MPI_MAX_LIBRARY_VERSION_STRING] = "";
    int length = 0;
    MPI_Get_library_version(mpi, &length); /* allowed before MPI_Init */
    mpi[strcspn(mpi, ",\n")] = '\0';
    nv_netcdf_text_attribute(file, root, "mpi_version", mpi);
}

static void write_text(nv_netcdf *file, const char *name, const char *text)
{
    nv_netcdf_text_attribute(file, nv_netcdf_root(file), name, text ? text : "");
}

static void write_remarks(nv_arena *arena, nv_netcdf *file, const nv_remark *remarks,
                          natvi_event_kind kind)
{
    int64_t count = 0;
    for (const nv_remark *remark = remarks; remark; remark = remark->next)
        count++;
    const char **texts = NV_NEW(arena, const char *, count);
    count = 0;
    for (const nv_remark *remark = remarks; texts && remark; remark = remark->next)
        if (remark->kind == kind)
            texts[count++] = remark->text;
    nv_netcdf_list_attribute(file, nv_netcdf_root(file), nv_remarks_name(kind), count, texts);
}

void nv_outcome_write(nv_arena *arena, nv_netcdf *file, const nv_outcome *outcome)
{
    for (const nv_outcome_field *field = nv_outcome_fields; field->name; field++) {
        const void *value = (const char *)outcome + field->offset;
        const int flag = field->kind == NV_FIELD_FLAG && *(const bool *)value;
        if (field->kind == NV_FIELD_TEXT)
            write_text(file, field->name, *(const char *const *)value);
        else if (field->kind == NV_FIELD_TALLY && *(const int64_t *)value < 0)
            nv_netcdf_attribute(file, nv_netcdf_root(file), field->name, H5T_NATIVE_DOUBLE, 1,
                                &(double){NAN});
        else
            nv_netcdf_attribute(file, nv_netcdf_root(file), field->name, number_type(field), 1,
                                field->kind == NV_FIELD_FLAG ? &flag : value);
    }
    if (outcome->minimized)
        nv_netcdf_attribute(file, nv_netcdf_root(file), NV_OBJECTIVE, H5T_NATIVE_DOUBLE, 1,
                            &outcome->objective);
    for (const nv_outcome_field *field = nv_score_fields; field->name; field++) {
        const double score = nv_score(outcome->scores, field);
        if (!isnan(score))
            nv_netcdf_attribute(file, nv_netcdf_root(file), field->name, H5T_NATIVE_DOUBLE, 1,
                                &score);
    }
    write_remarks(arena, file, outcome->remarks, NATVI_EVENT_WARNING);
    write_remarks(arena, file, outcome->remarks, NATVI_EVENT_NOTE);
    write_text(file, "input", outcome->input);
}

static natvi_status read_tally(const nv_netcdf_reader *file, const char *name, int64_t *tally,
                               natvi_error *error)
{
    double number = NAN;
    NV_TRY(nv_netcdf_get_numbers(file, "/", name, H5T_NATIVE_DOUBLE, 1, &number, error));
    *tally = number >= 0 && number < 0x1p63 ? (int64_t)number : -1;
    return NATVI_OK;
}

static natvi_status read_field(const nv_netcdf_reader *file, const nv_outcome_field *field,
                               void *value, natvi_error *error)
{
    if (field->kind == NV_FIELD_TEXT)
        return nv_netcdf_get_text(file, "/", field->name, value, error);
    if (field->kind == NV_FIELD_TALLY)
        return read_tally(file, field->name, value, error);
    int flag = 0;
    NV_TRY(nv_netcdf_get_numbers(file, "/", field->name, number_type(field), 1,
                                 field->kind == NV_FIELD_FLAG ? &flag : value, error));
    if (field->kind == NV_FIELD_FLAG)
        *(bool *)value = flag != 0;
    return NATVI_OK;
}

static natvi_status prepend_remarks(const nv_netcdf_reader *file, natvi_event_kind kind,
                                    nv_remark **first, natvi_error *error)
{
    int64_t count = 0;
    const char **texts = NULL;
    NV_TRY(nv_netcdf_get_list(file, "/", nv_remarks_name(kind), &count, &texts, error));
    nv_remark *remarks = NV_NEW(file->arena, nv_remark, count);
    NV_TRY(nv_arena_check(file->arena, error));
    for (int64_t i = count - 1; i >= 0; i--) {
        remarks[i] = (nv_remark){kind, texts[i], *first};
        *first = &remarks[i];
    }
    return NATVI_OK;
}

static natvi_status read_scores(const nv_netcdf_reader *file, nv_outcome *outcome,
                                natvi_error *error)
{
    nv_scores *scores = NV_NEW(file->arena, nv_scores, 1);
    NV_TRY(nv_arena_check(file->arena, error));
    *scores = (nv_scores){NAN, NAN, NAN};
    for (const nv_outcome_field *field = nv_score_fields; field->name; field++)
        if (nv_netcdf_has_attribute(file, field->name))
            NV_TRY(read_field(file, field, (char *)scores + field->offset, error));
    outcome->scores = isnan(scores->log_loss) ? NULL : scores;
    return NATVI_OK;
}

natvi_status nv_outcome_read(const nv_netcdf_reader *file, nv_outcome *outcome, natvi_error *error)
{
    for (const nv_outcome_field *field = nv_outcome_fields; field->name; field++) {
        if (strcmp(field->name, NV_DRAWS_FROM) == 0 && !nv_netcdf_has_attribute(file, field->name))
            break;
        NV_TRY(read_field(file, field, (char *)outcome + field->offset, error));
    }
    outcome->minimized = nv_netcdf_has_attribute(file, NV_OBJECTIVE);
    if (outcome->minimized)
        NV_TRY(nv_netcdf_get_numbers(file, "/", NV_OBJECTIVE, H5T_NATIVE_DOUBLE, 1,
                                     &outcome->objective, error));
    NV_TRY(read_scores(file, outcome, error));
    nv_remark *first = NULL;
    NV_TRY(prepend_remarks(file, NATVI_EVENT_NOTE, &first, error));
    NV_TRY(prepend_remarks(file, NATVI_EVENT_WARNING, &first, error));
    outcome->remarks = first;
    return nv_netcdf_get_text(file, "/", "input", &outcome->input, error);
}
