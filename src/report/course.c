/* How the fit went: its trace, its weights and its timings. */
#include "report/sections.h"

#include "posterior/outcome.h"

#include <gsl/gsl_sort_double.h>
#include <math.h>

enum {
    FEWEST_TO_ZOOM = 6, /* iterations */
    MOST_BARS = 40
};

/* Plots values[first] onwards, where values[i] belongs to iteration i + 1. */
static void plot_series(const nv_report_data *report, const char *title, const double *values,
                        int64_t first, nv_axis y)
{
    const int64_t end = report->history.iterations;
    const nv_chart chart = {report->page, nv_axis_of_counts((double)first + 1, (double)end), y,
                            title, "iteration"};
    nv_chart_begin(&chart);
    nv_chart_series(&chart, first + 1, end - first, values + first);
    nv_chart_end(&chart);
}

static void plot_elbo(const nv_report_data *report, const char *title, int64_t first)
{
    const double *elbo = report->history.trace[NV_TRACE_ELBO];
    const nv_axis range = nv_range_of(report->history.iterations - first, elbo + first);
    plot_series(report, title, elbo, first, nv_axis_over(range));
}

/* On its own scale, all but an objective's first steps would look flat. */
static void plot_descent(const nv_report_data *report)
{
    const int64_t count = report->history.iterations;
    const double *objective = report->history.trace[NV_TRACE_ELBO];
    const double least = nv_range_of(count, objective).low;
    for (int64_t i = 0; i < count; i++)
        report->work[i] = log10(objective[i] - least);
    nv_print(report->page,
             "<h2>Objective trace</h2>\n<p>Lower is better.</p>\n<div class='charts wide'>\n");
    plot_elbo(report, "All iterations", 0);
    const nv_axis range = nv_range_of(count, report->work);
    if (range.low < range.high)
        plot_series(report, "log10 of the height above the least value", report->work, 0,
                    nv_axis_over(range));
    nv_print(report->page, "</div>\n");
}

void nv_report_trace(const nv_report_data *report)
{
    const int64_t iterations = report->history.iterations;
    int64_t lost = 0;
    for (int64_t i = 0; i < iterations; i++)
        lost += !isfinite(report->history.trace[NV_TRACE_ELBO][i]);
    if (iterations == 0)
        return;
    if (report->result->outcome.minimized) {
        plot_descent(report);
        return;
    }
    nv_print(report->page, "%s",
             report->result->likelihood
                 ? "<h2>Log likelihood trace</h2>\n<p>Higher is better."
                 : "<h2>ELBO trace</h2>\n<p>Higher is better. Each value comes from one "
                   "iteration's own draws, so a settled fit still jitters.");
    if (lost > 0)
        nv_print(report->page, " It was not finite in %s iteration%s.", nv_html_count(lost).text,
                 nv_plural(lost));
    nv_print(report->page, "</p>\n<div class='charts wide'>\n");
    plot_elbo(report, "All iterations", 0);
    if (iterations >= FEWEST_TO_ZOOM)
        plot_elbo(report, "The later half", iterations / 2);
    nv_print(report->page, "</div>\n");
}

static void plot_bars(nv_chart chart, nv_axis range, int count, const double *heights)
{
    chart.y = nv_axis_over((nv_axis){0, nv_range_of(count, heights).high, 0});
    nv_chart_begin(&chart);
    nv_chart_bars(&chart, range, count, heights);
    nv_chart_end(&chart);
}

static void plot_components(const nv_report_data *report)
{
    const natvi_result *result = report->result;
    const int count = (int)nv_min(result->components, MOST_BARS);
    double heaviest[MOST_BARS];
    gsl_sort_largest(heaviest, (size_t)count, result->weights, 1, (size_t)result->components);
    const nv_axis range = {0.5, count + 0.5, 0};
    const nv_chart chart = {.page = report->page,
                            .x = nv_axis_of_counts(range.low, range.high),
                            .title = count < result->components ? "The heaviest components"
                                                                : "Components' weights",
                            .x_title = "component, heaviest first"};
    plot_bars(chart, range, count, heaviest);
}

/* The first bar also counts any draws to its left. */
static void plot_ratios(const nv_report_data *report, nv_axis range)
{
    const int64_t draws = report->result->draws;
    const nv_axis x = nv_axis_over(range);
    double shares[MOST_BARS] = {0};
    for (int64_t s = 0; s < draws; s++) {
        const double ratio = report->history.log_ratios[s];
        const double bin = nv_axis_place(x, ratio) / 100 * MOST_BARS;
        shares[nv_min((int64_t)bin, MOST_BARS - 1)] += isfinite(ratio) / (double)draws;
    }
    const nv_chart chart = {report->page, x, .title = "Importance weights of the stored draws",
                            .x_title = "log p - log q"};
    plot_bars(chart, x, MOST_BARS, shares);
}

void nv_report_weights(const nv_report_data *report)
{
    const natvi_result *result = report->result;
    const nv_axis ratios = {nv_bulk_of(result->draws, report->history.log_ratios, report->work).low,
                            nv_range_of(result->draws, report->history.log_ratios).high, 0};
    const bool weighed = ratios.low <= ratios.high;
    if (!weighed && result->components == 1)
        return;
    nv_print(report->page, "<h2>Weights</h2>\n<p>The fitted q has %s component%s.%s%s</p>\n",
             nv_html_count(result->components).text, nv_plural(result->components),
             weighed ? " If it were the posterior p, all draws would have the same importance "
                       "weight. A long right tail marks places that q covers too thinly."
                     : "",
             weighed && nv_from_chains(&result->outcome)
                 ? " The chains do not rely on these weights."
                 : "");
    nv_print(report->page, "<div class='charts wide'>\n");
    if (result->components > 1)
        plot_components(report);
    if (weighed)
        plot_ratios(report, ratios);
    nv_print(report->page, "</div>\n");
}

static void plot_counts(const nv_report_data *report, const char *title, const double *counts)
{
    const double most = nv_range_of(report->history.iterations, counts).high;
    plot_series(report, title, counts, 0, nv_axis_of_counts(0, most));
}

static void plot_costs(const nv_report_data *report)
{
    const nv_history *history = &report->history;
    const double *seconds = history->trace[NV_TRACE_SECONDS];
    const double last = nv_range_of(history->iterations, seconds).high;
    nv_print(report->page, "<div class='charts'>\n");
    plot_series(report, "Seconds so far", seconds, 0, nv_axis_over((nv_axis){0, last, 0}));
    plot_counts(report, report->result->likelihood ? "Rows in a step" : "Draws for each component",
                history->trace[NV_TRACE_SAMPLES]);
    const nv_axis components =
        nv_range_of(history->iterations, history->trace[NV_TRACE_COMPONENTS]);
    if (components.low < components.high)
        plot_counts(report, "Components", history->trace[NV_TRACE_COMPONENTS]);
    nv_print(report->page, "</div>\n");
}

void nv_report_timings(const nv_report_data *report)
{
    FILE *page = report->page;
    const nv_outcome *outcome = &report->result->outcome;
    const int64_t iterations = report->history.iterations;
    const double fitting =
        iterations > 0 ? report->history.trace[NV_TRACE_SECONDS][iterations - 1] : 0;
    char remark[80];
    nv_print(page, "<h2>Timings</h2>\n<dl class='tiles'>\n");
    (void)snprintf(remark, sizeof remark, "on %d rank%s", outcome->ranks,
                   nv_plural(outcome->ranks));
    nv_report_tile(page, "Time", nv_html_seconds(outcome->seconds).text, remark);
    (void)snprintf(remark, sizeof remark, "in %s", nv_html_seconds(fitting).text);
    nv_report_tile(page, "Iterations", nv_html_count(outcome->iterations).text, remark);
    if (!report->result->snapshot && outcome->proposals > 0)
        nv_report_tile(page, "Checks and draws",
                       nv_html_seconds(fmax(outcome->seconds - fitting, 0)).text,
                       "after the iterations");
    nv_report_tile(page, "Gradients", nv_html_count(outcome->gradient_evaluations).text,
                   "of the model");
    if (outcome->value_evaluations > 0)
        nv_report_tile(page, "Values", nv_html_count(outcome->value_evaluations).text,
                       "of the model");
    if (outcome->rejected_evaluations > 0)
        nv_report_tile(page, "Rejected", nv_html_count(outcome->rejected_evaluations).text,
                       "the model was not finite");
    nv_print(page, "</dl>\n");
    if (iterations > 1)
        plot_costs(report);
}
