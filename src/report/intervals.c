/* The table of parameters: a row each, with an interval on an axis that its variable shares. */
#include "report/sections.h"

#include "posterior/figures.h"
#include "posterior/outcome.h"

#include <math.h>

static void introduce_intervals(const nv_report_data *report)
{
    const natvi_result *result = report->result;
    FILE *page = report->page;
    nv_print(page, "<h2>Intervals</h2>\n<p>%s 90%% intervals, from ",
             result->fitted ? "Estimates and Wald" : "Medians and central");
    if (result->fitted)
        nv_print(page, "the standard errors at the maximum.");
    else if (result->snapshot)
        nv_print(page, "%s draws of the approximation so far.",
                 nv_html_count(report->selection.draws).text);
    else if (nv_figures_exact(result))
        nv_print(page, "the approximation's marginals.");
    else if (result->tabulated)
        nv_print(page, "all the draws%s; the file stores %s.", nv_draws_origin(&result->outcome),
                 nv_html_count(result->draws).text);
    else
        nv_print(page, "%s stored draw%s%s.", nv_html_count(result->draws).text,
                 nv_plural(result->draws), nv_draws_origin(&result->outcome));
}

static void introduce(const nv_report_data *report)
{
    const natvi_result *result = report->result;
    FILE *page = report->page;
    if (result->outcome.minimized)
        nv_print(page, "<h2>Parameters</h2>\n<p>The point that was reached, on the natural scale.");
    else
        introduce_intervals(report);
    nv_print(page, " Each variable has its own axis.");
    if (report->selection.count < result->layout.dimension)
        nv_print(page,
                 " <b>These are %d of %s parameters:</b> the first elements of each variable, "
                 "with global variables before those of single groups or rows.%s",
                 report->selection.count, nv_html_count(result->layout.dimension).text,
                 result->snapshot ? "" : " <code>natvi summary --format csv</code> lists all.");
    nv_print(page, "</p>\n");
}

static void plot_interval(FILE *page, nv_axis axis, const double *figures)
{
    nv_print(page, "<td class='plot'><svg aria-hidden='true'>");
    if (axis.low < 0 && axis.high > 0)
        nv_print(page, "<line class='base' x1='%.1f%%' x2='%.1f%%' y2='100%%' opacity='.5'/>",
                 nv_axis_place(axis, 0), nv_axis_place(axis, 0));
    if (!isnan(figures[NV_Q05]) && !isnan(figures[NV_Q95]))
        nv_print(page, "<line class='span' x1='%.1f%%' x2='%.1f%%' y1='50%%' y2='50%%'/>",
                 nv_axis_place(axis, figures[NV_Q05]), nv_axis_place(axis, figures[NV_Q95]));
    if (isfinite(figures[NV_Q50]))
        nv_print(page, "<circle cx='%.1f%%' cy='50%%' r='4'/>",
                 nv_axis_place(axis, figures[NV_Q50]));
    nv_print(page, "</svg></td>");
}

static void write_row(FILE *page, nv_axis axis, const nv_shown *one, bool point)
{
    const double *figures = one->figures;
    const double gap = (figures[NV_Q95] - figures[NV_Q05]) / 100;
    nv_print(page, "<tr><th scope='row'>");
    nv_html_text(page, one->name);
    nv_print(page, "</th>");
    plot_interval(page, axis, figures);
    if (point)
        nv_print(page, "<td>%s</td>", nv_html_number(figures[NV_MEAN], 7).text);
    for (int f = 0; f < NV_FIGURES && !point; f++) {
        const int digits = f == NV_SD ? 3 : (int)nv_max(3, nv_digits_for(figures[f], gap));
        nv_print(page, "<td%s>%s</td>", f > NV_SD ? " class='extra'" : "",
                 nv_html_number(figures[f], digits).text);
    }
    nv_print(page, "</tr>\n");
}

static void write_variable(const nv_report_data *report, int count, const nv_shown *shown)
{
    FILE *page = report->page;
    double ends[NV_MOST_SHOWN][NV_FIGURES - NV_Q05] = {{0}};
    for (int i = 0; i < count; i++)
        nv_copy(NV_FIGURES - NV_Q05, shown[i].figures + NV_Q05, ends[i]);
    const nv_axis axis = nv_axis_over(nv_range_of((int64_t)count * (NV_FIGURES - NV_Q05), *ends));
    const int64_t rest = report->result->layout.variables[shown->variable].count - count;
    nv_print(page, "<tbody>\n");
    for (int i = 0; i < count; i++)
        write_row(page, axis, &shown[i], report->result->outcome.minimized);
    nv_print(page, "<tr><th class='rest'>");
    if (rest > 0)
        nv_print(page, "and %s more", nv_html_count(rest).text);
    nv_print(page, "</th><td class='plot'><svg aria-hidden='true'>");
    nv_axis_label(page, axis, "0");
    nv_print(page, "</svg></td></tr></tbody>\n");
}

void nv_report_intervals(const nv_report_data *report)
{
    const nv_selection *selection = &report->selection;
    const bool fitted = report->result->fitted;
    if (selection->count == 0)
        return;
    introduce(report);
    nv_print(report->page, "<table><thead><tr><th>parameter</th><th class='plot'></th>");
    if (report->result->outcome.minimized)
        nv_print(report->page, "<th>value</th></tr></thead>\n");
    else
        nv_print(report->page,
                 "<th>%s</th><th>%s</th>"
                 "<th class='extra'>5%%</th><th class='extra'>50%%</th><th class='extra'>95%%</th>"
                 "</tr></thead>\n",
                 fitted ? "estimate" : "mean", fitted ? "error" : "sd");
    for (int first = 0, end = 0; first < selection->count; first = end) {
        while (end < selection->count &&
               selection->shown[end].variable == selection->shown[first].variable)
            end++;
        write_variable(report, end - first, selection->shown + first);
    }
    nv_print(report->page, "</table>\n");
}
