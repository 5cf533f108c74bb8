/* The data against the predictions. */
#include "report/sections.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

enum {
    MOST_BINS = 10,
    ROWS_PER_BIN = 15
};

natvi_status nv_predicted_rows_read(nv_arena *arena, const natvi_result *result,
                                    nv_predicted_rows *rows, natvi_error *error)
{
    static const char *const names[] = {"/fitted/mean", "/fitted/y", "/fitted/q05", "/fitted/q95"};
    double **columns[] = {&rows->mean, &rows->y, &rows->low, &rows->high};
    *rows = (nv_predicted_rows){0};
    if (result->snapshot || !nv_netcdf_has(&result->file, "fitted"))
        return NATVI_OK;
    int64_t count = -1;
    size_t *order = NULL;
    for (int c = 0; c < 4; c++) {
        void *stored = NULL;
        NV_TRY(nv_netcdf_get_vector(&result->file, names[c], H5T_NATIVE_DOUBLE, &count, &stored,
                                    error));
        order = order ? order : NV_NEW(arena, size_t, count);
        *columns[c] = NV_NEW(arena, double, count);
        NV_TRY(nv_arena_check(arena, error));
        if (c == 0)
            gsl_sort_index(order, stored, 1, (size_t)count);
        for (int64_t i = 0; i < count; i++)
            (*columns[c])[i] = ((const double *)stored)[order[i]];
    }
    rows->count = count;
    rows->ranks = NV_NEW(arena, double, count);
    for (int64_t i = 0; rows->ranks && i < count; i++)
        rows->ranks[i] = (double)i + 1;
    return nv_arena_check(arena, error);
}

static nv_axis range_of_both(int64_t count, const double *a, const double *b)
{
    const nv_axis first = nv_range_of(count, a);
    const nv_axis second = nv_range_of(count, b);
    return (nv_axis){fmin(first.low, second.low), fmax(first.high, second.high), 0};
}

static void plot_rows(FILE *page, const nv_predicted_rows *rows)
{
    const nv_chart chart = {page, nv_axis_over(nv_range_of(rows->count, rows->mean)),
                            nv_axis_over(range_of_both(rows->count, rows->y, rows->mean)),
                            "Observed response", "predicted mean"};
    nv_chart_begin(&chart);
    nv_chart_guide(&chart, 1);
    nv_chart_points(&chart, rows->count, rows->mean, rows->y);
    nv_chart_end(&chart);
}

static void plot_intervals(FILE *page, const nv_predicted_rows *rows)
{
    const nv_axis y = {range_of_both(rows->count, rows->y, rows->low).low,
                       range_of_both(rows->count, rows->y, rows->high).high, 0};
    const nv_chart chart = {page, nv_axis_of_counts(1, (double)rows->count), nv_axis_over(y),
                            "Observed response, and 90% predictive intervals",
                            "row, in order of predicted mean"};
    nv_chart_begin(&chart);
    nv_chart_spans(&chart, "range", rows->count, rows->ranks, rows->low, rows->high);
    nv_chart_spans(&chart, "dots", rows->count, rows->ranks, rows->y, rows->y);
    nv_chart_end(&chart);
}

/* The interval of a 0 or a 1 says little, so like rows are pooled. Their share has Wilson's
 * interval. */
static void plot_shares(FILE *page, const nv_predicted_rows *rows)
{
    const double z = 1.645;
    const int64_t bins = nv_max(1, nv_min(MOST_BINS, rows->count / ROWS_PER_BIN));
    double predicted[MOST_BINS] = {0};
    double shares[MOST_BINS] = {0};
    double ends[2][MOST_BINS];
    for (int64_t b = 0; b < bins; b++) {
        const int64_t first = b * rows->count / bins;
        const int64_t end = (b + 1) * rows->count / bins;
        const double n = (double)(end - first);
        for (int64_t i = first; i < end; i++) {
            predicted[b] += rows->mean[i] / n;
            shares[b] += rows->y[i] / n;
        }
        const double reach = z * sqrt(n * shares[b] * (1 - shares[b]) + z * z / 4);
        for (int side = 0; side < 2; side++)
            ends[side][b] = (n * shares[b] + z * z / 2 + (side ? reach : -reach)) / (n + z * z);
    }
    const nv_chart chart = {page, nv_axis_over(nv_range_of(rows->count, rows->mean)),
                            nv_axis_over((nv_axis){0, nv_range_of(bins, ends[1]).high, 0}),
                            "Share of 1s among like rows, with 90% intervals", "predicted mean"};
    nv_chart_begin(&chart);
    nv_chart_guide(&chart, 1);
    nv_chart_spans(&chart, "line", bins, predicted, ends[0], ends[1]);
    nv_chart_spans(&chart, "dots large", bins, predicted, shares, shares);
    nv_chart_end(&chart);
}

void nv_report_predictions(const nv_report_data *report)
{
    const nv_predicted_rows *rows = &report->predicted;
    FILE *page = report->page;
    if (rows->count == 0)
        return;
    int64_t inside = 0;
    bool binary = true;
    for (int64_t i = 0; i < rows->count; i++) {
        inside += rows->low[i] <= rows->y[i] && rows->y[i] <= rows->high[i];
        binary &= rows->y[i] == 0 || rows->y[i] == 1;
    }
    nv_print(page,
             "<h2>Data and predictions</h2>\n<p>%s %s that the model was fitted to, so new rows "
             "may fit less well. On the dashed line, data and prediction agree.",
             nv_html_count(rows->count).text,
             rows->count < report->subject.rows ? "of the rows" : "rows");
    if (!binary)
        nv_print(page, " %.0f%% lie within their 90%% intervals.",
                 100 * (double)inside / (double)rows->count);
    nv_print(page, "</p>\n<div class='charts wide tall'>\n");
    plot_rows(page, rows);
    (binary ? plot_shares : plot_intervals)(page, rows);
    nv_print(page, "</div>\n");
}
