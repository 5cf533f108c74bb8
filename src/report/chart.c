#include "report/chart.h"

#include "base/linear.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>
#include <string.h>

enum {
    UNITS = 1000,    /* along each side of the marks' own coordinates */
    STRETCHES = 300, /* of a long series */
    LAYERS = 6       /* of points: those in one path do not darken each other */
};

static const double farthest = 1e300; /* so that no width overflows */

nv_axis nv_range_of(int64_t count, const double *values)
{
    nv_axis range = {INFINITY, -INFINITY, 0};
    for (int64_t i = 0; i < count; i++)
        if (isfinite(values[i]))
            range = (nv_axis){fmin(range.low, values[i]), fmax(range.high, values[i]), 0};
    return range;
}

nv_axis nv_bulk_of(int64_t count, const double *values, double *sorted)
{
    int64_t n = 0;
    for (int64_t s = 0; s < count; s++)
        if (isfinite(values[s]))
            sorted[n++] = values[s];
    if (n == 0)
        return nv_range_of(0, sorted);
    gsl_sort(sorted, 1, (size_t)n);
    const double low = sorted[n / 40];
    const double high = sorted[n - 1 - n / 40];
    return (nv_axis){fmax(sorted[0], low - (high - low) / 2),
                     fmin(sorted[n - 1], high + (high - low) / 2), 0};
}

/* The least of 1, 2, 5, 10, 20, ... that is at least `size`. */
static double round_step(double size)
{
    const double power = pow(10, floor(log10(size)));
    const double leading = size / power;
    if (leading <= 2)
        return power * (leading <= 1 ? 1 : 2);
    return power * (leading <= 5 ? 5 : 10);
}

static int digits_of(nv_axis axis)
{
    return nv_digits_for(fmax(fabs(axis.low), fabs(axis.high)), axis.step);
}

/* In characters. */
static int widest_label(nv_axis axis)
{
    const double size = fmax(fabs(axis.low), fabs(axis.high));
    const double tick = floor(size / axis.step) * axis.step;
    const size_t ends = strlen(nv_html_number(tick, digits_of(axis)).text);
    const size_t next = strlen(nv_html_number(fabs(tick - axis.step), digits_of(axis)).text);
    return (int)(ends > next ? ends : next) + (axis.low < 0);
}

nv_axis nv_axis_over(nv_axis range)
{
    if (!(range.low <= range.high))
        range = (nv_axis){0, 1, 0};
    const double low = fmin(fmax(range.low, -farthest), farthest);
    const double high = fmin(fmax(range.high, -farthest), farthest);
    const double size = fmax(fabs(low), fabs(high));
    double margin = 0.04 * (high - low);
    if (high - low <= fmax(1e-13 * size, 1 / farthest))
        margin = size > 1 / farthest ? 0.1 * size : 1;
    nv_axis axis = {low == 0 && high > 0 ? 0 : low - margin, high + margin, 0};
    axis.step = round_step((axis.high - axis.low) / 5.5);
    if (widest_label(axis) > 5)
        axis.step = round_step((axis.high - axis.low) / 4);
    return axis;
}

nv_axis nv_axis_of_counts(double low, double high)
{
    nv_axis axis = nv_axis_over((nv_axis){low, high, 0});
    axis.step = fmax(axis.step, 1);
    return axis;
}

double nv_axis_place(nv_axis axis, double value)
{
    return 100 * fmin(fmax((value - axis.low) / (axis.high - axis.low), 0), 1);
}

/* NaN after the last. */
static double tick(nv_axis axis, int index)
{
    const double value = (ceil(axis.low / axis.step) + index) * axis.step;
    return axis.step > 0 && value <= axis.high ? value : NAN;
}

/* Whether a narrow screen may drop the label: every other one, but 0 stays, and so do two. */
static bool is_spare(nv_axis axis, int index)
{
    if (isnan(tick(axis, 3)))
        return index == 1 && !isnan(tick(axis, 2)) && tick(axis, 1) != 0;
    return llround(tick(axis, index) / axis.step) % 2 != 0;
}

void nv_axis_label(FILE *page, nv_axis axis, const char *y)
{
    for (int i = 0; !isnan(tick(axis, i)); i++)
        nv_print(page, "<text%s x='%.1f%%' y='%s' dy='1.2em'>%s</text>",
                 is_spare(axis, i) ? " class='spare'" : "", nv_axis_place(axis, tick(axis, i)), y,
                 nv_html_number(tick(axis, i), digits_of(axis)).text);
}

static int across(const nv_chart *chart, double x)
{
    return (int)lround(nv_axis_place(chart->x, x) * UNITS / 100);
}

static int down(const nv_chart *chart, double y)
{
    return UNITS - (int)lround(nv_axis_place(chart->y, y) * UNITS / 100);
}

void nv_chart_begin(const nv_chart *chart)
{
    FILE *page = chart->page;
    const nv_axis y = chart->y;
    nv_print(page, "<figure><figcaption>");
    nv_html_text(page, chart->title);
    nv_print(page, "</figcaption><div style='padding-left:%dch'><svg role='img' aria-label='",
             y.step > 0 ? widest_label(y) + 1 : 1);
    nv_html_text(page, chart->title);
    nv_print(page, "'>");
    nv_axis_label(page, chart->x, "100%");
    for (int i = 0; !isnan(tick(y, i)); i++)
        nv_print(page, "<text class='y' x='-5' y='%.1f%%' dy='.35em'>%s</text>",
                 100 - nv_axis_place(y, tick(y, i)), nv_html_number(tick(y, i), digits_of(y)).text);
    nv_print(page, "<svg viewBox='0 0 %d %d' preserveAspectRatio='none'><path class='grid' d='",
             UNITS, UNITS);
    for (int i = 0; !isnan(tick(chart->x, i)); i++)
        nv_print(page, "M%d 0V%d", across(chart, tick(chart->x, i)), UNITS);
    for (int i = 0; !isnan(tick(y, i)); i++)
        nv_print(page, "M0 %dH%d", down(chart, tick(y, i)), UNITS);
    nv_print(page, "'/><path class='base' d='M0 %dH%d'/>", UNITS, UNITS);
}

void nv_chart_end(const nv_chart *chart)
{
    nv_print(chart->page, "</svg></svg></div>");
    if (chart->x_title) {
        nv_print(chart->page, "<p>");
        nv_html_text(chart->page, chart->x_title);
        nv_print(chart->page, "</p>");
    }
    nv_print(chart->page, "</figure>\n");
}

void nv_chart_series(const nv_chart *chart, int64_t first, int64_t count, const double *y)
{
    const int64_t stretch = (count + STRETCHES - 1) / STRETCHES;
    bool joined = false;
    nv_print(chart->page, "<path class='line' d='");
    for (int64_t i = 0; i < count; i += stretch) {
        const int64_t length = nv_min(stretch, count - i);
        const nv_axis range = nv_range_of(length, y + i);
        const bool finite = range.low <= range.high;
        const bool falls = y[i] > y[i + length - 1];
        if (finite)
            nv_print(chart->page, "%c%d %dV%d", joined ? 'L' : 'M',
                     across(chart, (double)(first + i)),
                     down(chart, falls ? range.high : range.low),
                     down(chart, falls ? range.low : range.high));
        joined = finite;
    }
    nv_print(chart->page, "'/>");
}

static double bin_point(nv_axis range, int count, double bin)
{
    return range.low + (range.high - range.low) * bin / count;
}

void nv_chart_area(const nv_chart *chart, nv_axis range, int count, const double *heights)
{
    nv_print(chart->page, "<path class='area' d='M%d %d", across(chart, range.low), UNITS);
    for (int i = 0; i < count; i++)
        nv_print(chart->page, " %d %d", across(chart, bin_point(range, count, i + 0.5)),
                 down(chart, heights[i]));
    nv_print(chart->page, " %d %d'/>", across(chart, range.high), UNITS);
}

void nv_chart_bars(const nv_chart *chart, nv_axis range, int count, const double *heights)
{
    nv_print(chart->page, "<path class='bars' d='");
    for (int i = 0; i < count; i++)
        if (heights[i] > 0) /* the least bar still shows */
            nv_print(chart->page, "M%d %dV%dH%dV%d", across(chart, bin_point(range, count, i + .1)),
                     UNITS, (int)nv_min(down(chart, heights[i]), UNITS - 10),
                     across(chart, bin_point(range, count, i + 0.9)), UNITS);
    nv_print(chart->page, "'/>");
}

static bool covers(nv_axis axis, double value)
{
    return axis.low <= value && value <= axis.high;
}

void nv_chart_points(const nv_chart *chart, int64_t count, const double *x, const double *y)
{
    for (int layer = 0; layer < LAYERS; layer++) {
        nv_print(chart->page, "<path class='points' d='");
        for (int64_t i = layer; i < count; i += LAYERS)
            if (covers(chart->x, x[i]) && covers(chart->y, y[i]))
                nv_print(chart->page, "M%d %dh0", across(chart, x[i]), down(chart, y[i]));
        nv_print(chart->page, "'/>");
    }
}

void nv_chart_spans(const nv_chart *chart, const char *style, int64_t count, const double *x,
                    const double *low, const double *high)
{
    nv_print(chart->page, "<path class='%s' d='", style);
    for (int64_t i = 0; i < count; i++)
        if (isfinite(x[i]) && isfinite(low[i]) && isfinite(high[i]))
            nv_print(chart->page, "M%d %dV%d", across(chart, x[i]), down(chart, low[i]),
                     down(chart, high[i]));
    nv_print(chart->page, "'/>");
}

void nv_chart_guide(const nv_chart *chart, double slope)
{
    const double left = slope > 0 ? fmax(chart->x.low, chart->y.low / slope) : chart->x.low;
    const double right = slope > 0 ? fmin(chart->x.high, chart->y.high / slope) : chart->x.high;
    if (left < right && (slope > 0 || covers(chart->y, 0)))
        nv_print(chart->page, "<path class='guide' d='M%d %dL%d %d'/>", across(chart, left),
                 down(chart, slope * left), across(chart, right), down(chart, slope * right));
}
