#include "posterior/history.h"

static natvi_status read_column(nv_arena *arena, const natvi_result *result, int column,
                                nv_history *history, natvi_error *error)
{
    const char *name = nv_trace_names[column];
    if (column == NV_TRACE_ELBO && (result->likelihood || result->outcome.minimized))
        name = result->likelihood ? "log_likelihood" : NV_OBJECTIVE;
    const char *path = result->snapshot ? "/arrays/trace" : nv_format(arena, "/trace/%s", name);
    const int rank = result->snapshot ? 2 : 1;
    int64_t shape[2] = {history->iterations, NV_TRACE_COLUMNS};
    NV_TRY(nv_netcdf_shape(&result->file, path, rank, shape, error));
    history->iterations = shape[0];
    history->trace[column] = NV_NEW(arena, double, shape[0]);
    NV_TRY(nv_arena_check(arena, error));
    const nv_netcdf_box box = {rank, {0, column}, {shape[0], 1}};
    return nv_netcdf_get(&result->file, path, box, H5T_NATIVE_DOUBLE, history->trace[column],
                         error);
}

natvi_status nv_history_read(nv_arena *arena, const natvi_result *result, nv_history *history,
                             natvi_error *error)
{
    const nv_netcdf_reader *file = &result->file;
    const nv_netcdf_box box = {
        2, {0, 0}, {result->chains, result->draws / nv_max(result->chains, 1)}};
    *history = (nv_history){.iterations = -1, .log_ratios = NV_NEW(arena, double, result->draws)};
    double *log_q = NV_NEW(arena, double, result->draws);
    for (int column = 0; column < NV_TRACE_COLUMNS; column++)
        NV_TRY(read_column(arena, result, column, history, error));
    NV_TRY(nv_netcdf_get(file, "/sample_stats/log_p", box, H5T_NATIVE_DOUBLE, history->log_ratios,
                         error));
    NV_TRY(nv_netcdf_get(file, "/sample_stats/log_q", box, H5T_NATIVE_DOUBLE, log_q, error));
    nv_axpy(result->draws, -1, log_q, history->log_ratios);
    return NATVI_OK;
}
