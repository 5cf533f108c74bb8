/* Charts in inline SVG. Positions are percentages of the frame, so a chart fills any width while
 * its text and strokes keep their size. Marks leave out whatever is not finite. */
#ifndef NATVI_REPORT_CHART_H
#define NATVI_REPORT_CHART_H

#include "report/html.h"

typedef struct {
    double low, high;
    double step; /* between ticks; 0 for an axis without any */
} nv_axis;

/* The least and the greatest of the finite values; low > high if there are none. */
nv_axis nv_range_of(int64_t count, const double *values);

/* The same, but a heavy tail is cut where it would squeeze the rest into a corner. `sorted` is
 * room for `count` numbers. */
nv_axis nv_bulk_of(int64_t count, const double *values, double *sorted);

/* Gives any range a width, a small margin and round ticks. */
nv_axis nv_axis_over(nv_axis range);

/* The same, for whole numbers from `low` to `high`. */
nv_axis nv_axis_of_counts(double low, double high);

/* From 0 to 100. A value beyond the axis is at its end. */
double nv_axis_place(nv_axis axis, double value);

/* The ticks' labels, as SVG text on the line `y`. */
void nv_axis_label(FILE *page, nv_axis axis, const char *y);

typedef struct {
    FILE *page;
    nv_axis x, y;
    const char *title;   /* plain text, above the y axis */
    const char *x_title; /* plain text, or NULL */
} nv_chart;

/* The marks below go between these two. */
void nv_chart_begin(const nv_chart *chart);
void nv_chart_end(const nv_chart *chart);

/* y[i] against first + i. A long series keeps the extremes of each short stretch. */
void nv_chart_series(const nv_chart *chart, int64_t first, int64_t count, const double *y);

/* The area under heights at the centres of `count` equal bins that tile `range`. */
void nv_chart_area(const nv_chart *chart, nv_axis range, int count, const double *heights);

/* A bar for each of those bins. */
void nv_chart_bars(const nv_chart *chart, nv_axis range, int count, const double *heights);

void nv_chart_points(const nv_chart *chart, int64_t count, const double *x, const double *y);

/* A stroke from low[i] to high[i] at each x[i], of the style sheet's class `style`. Where the two
 * are equal it is a dot. */
void nv_chart_spans(const nv_chart *chart, const char *style, int64_t count, const double *x,
                    const double *low, const double *high);

/* The dashed line y = slope x, as far as it is in the frame. The slope is not negative. */
void nv_chart_guide(const nv_chart *chart, double slope);

/* A Gaussian kernel estimate of a density, from binned draws. */
enum {
    NV_KERNEL_BINS = 256
};

typedef struct nv_kernel nv_kernel;

/* Calls FFTW's planner, as does releasing `arena`; only one thread may be in that at a time. */
natvi_status nv_kernel_create(nv_arena *arena, nv_kernel **kernel, natvi_error *error);

/* The density at the centres of NV_KERNEL_BINS equal bins from `low` to `high`, in units of that
 * width. Draws outside are left out, and the kernel reflects at both ends, so the values' mean is
 * 1; or 0 with no draw inside. They are valid until the next call. */
const double *nv_kernel_estimate(nv_kernel *kernel, int64_t count, const double *draws, double low,
                                 double high);

#endif
