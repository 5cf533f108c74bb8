/* The table of parameters: a row each, with an interval on an axis that like rows share. */
#include "report/sections.h"

#include "posterior/figures.h"
#include "posterior/outcome.h"

#include <math.h>

/* Rows of a variable have their own axes once they differ by more than these factors. */
static const struct {
    double width, reach;
} unlike = {4, 10};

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
    nv_print(page, " Rows share an axis only where their scales are alike.");
    int64_t total = 0;
    for (int v = 0; v < result->layout.variable_count; v++)
        total += result->layout.variables[v].local ? 0 : result->layout.variables[v].count;
    if (report->selection.count < total)
        nv_print(page,
                 " <b>These are %d of %s parameters:</b> the first elements of each variable.%s",
                 report->selection.count, nv_html_count(total).text,
                 result->snapshot ? "" : " <code>natvi summary --format csv</code> lists all.");
    nv_print(page, "</p>\n");
}

static void plot_interval(FILE *page, nv_axis axis, const double *figures)
{
    nv_print(page, "<td class='plot'><svg aria-hidden='true'>");
    if (axis.low <= 0 && axis.high > 0)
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

/* Of a random effect only the level is in view, but a screen reader gives the whole name. */
static void write_name(const nv_report_data *report, const nv_shown *one)
{
    FILE *page = report->page;
    const char *variable = report->result->layout.variables[one->variable].name;
    if (!one->level || !report->result->layout.variables[one->variable].axis) {
        nv_html_text(page, one->name);
        return;
    }
    nv_print(page, "<small>");
    nv_html_text(page, variable);
    nv_print(page, "[</small>");
    nv_html_text(page, one->level);
    nv_print(page, "<small>");
    nv_html_text(page, one->name + strlen(variable) + 1 + strlen(one->level));
    nv_print(page, "</small>");
}

static void write_row(const nv_report_data *report, nv_axis axis, const nv_shown *one)
{
    FILE *page = report->page;
    const bool point = report->result->outcome.minimized;
    const double *figures = one->figures;
    const double gap = (figures[NV_Q95] - figures[NV_Q05]) / 100;
    nv_print(page, "<tr><th scope='row'>");
    write_name(report, one);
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

void nv_report_rows(const nv_report_data *report, int count, const nv_shown *shown, bool from_zero,
                    int64_t rest)
{
    FILE *page = report->page;
    double ends[NV_MOST_SHOWN + 1][NV_FIGURES - NV_Q05] = {{0}};
    for (int i = 0; i < count; i++)
        nv_copy(NV_FIGURES - NV_Q05, shown[i].figures + NV_Q05, ends[i]);
    const nv_axis axis =
        nv_axis_over(nv_range_of((int64_t)count * (NV_FIGURES - NV_Q05) + from_zero, *ends));
    nv_print(page, "<tbody>\n");
    for (int i = 0; i < count; i++)
        write_row(report, axis, &shown[i]);
    nv_print(page, "<tr><th class='rest'>");
    if (rest > 0)
        nv_print(page, "and %s more", nv_html_count(rest).text);
    nv_print(page, "</th><td class='plot'><svg aria-hidden='true'>");
    nv_axis_label(page, axis, "0");
    nv_print(page, "</svg></td></tr></tbody>\n");
}

void nv_report_table(const nv_report_data *report, const char *title)
{
    const bool fitted = report->result->fitted;
    nv_print(report->page, "<table><thead><tr><th>");
    nv_html_text(report->page, title);
    nv_print(report->page, "</th><th class='plot'></th>");
    if (report->result->outcome.minimized)
        nv_print(report->page, "<th>value</th></tr></thead>\n");
    else
        nv_print(report->page,
                 "<th>%s</th><th>%s</th>"
                 "<th class='extra'>5%%</th><th class='extra'>50%%</th><th class='extra'>95%%</th>"
                 "</tr></thead>\n",
                 fitted ? "estimate" : "mean", fitted ? "error" : "sd");
}

/* Whether its elements are named for predictors or columns, each with a unit of its own. */
static bool has_units(const nv_variable *variable)
{
    return variable->labels &&
           (variable->transform == NV_IDENTITY || variable->transform == NV_POSITIVE);
}

/* Whether two names differ only in their levels, as beta[a=low:x] and beta[a=high:x] do. */
static bool same_term(const char *a, const char *b)
{
    while (*a && *a == *b) {
        const bool level = *a == '=';
        a += level ? strcspn(a, ":") : 1;
        b += level ? strcspn(b, ":") : 1;
    }
    return *a == *b;
}

static bool differ(double a, double b, double factor)
{
    return a > factor * b || b > factor * a;
}

static double width_of(const nv_shown *one)
{
    return one->figures[NV_Q95] - one->figures[NV_Q05];
}

static double reach_of(const nv_shown *one)
{
    return fmax(fabs(one->figures[NV_Q05]), fabs(one->figures[NV_Q95]));
}

/* Whether the row after the `count` that share an axis may share it too. */
static bool joins(const nv_variable *variable, int count, const nv_shown *shown)
{
    const nv_shown *next = &shown[count];
    if (next->variable != shown->variable)
        return false;
    if (variable->transform == NV_ORDERED || variable->transform == NV_CORRELATION ||
        same_term(next[-1].name, next->name))
        return true;
    for (int i = 0; i < count; i++)
        if (differ(width_of(&shown[i]), width_of(next), unlike.width) ||
            (has_units(variable) && differ(reach_of(&shown[i]), reach_of(next), unlike.reach)))
            return false;
    return true;
}

void nv_report_intervals(const nv_report_data *report)
{
    const nv_selection *selection = &report->selection;
    if (selection->count == 0)
        return;
    introduce(report);
    nv_report_table(report, "parameter");
    for (int first = 0, end = 1; first < selection->count; first = end++) {
        const nv_shown *shown = selection->shown + first;
        const nv_variable *variable = &report->result->layout.variables[shown->variable];
        while (end < selection->count && joins(variable, end - first, shown))
            end++;
        const bool last =
            end == selection->count || selection->shown[end].variable != shown->variable;
        nv_report_rows(report, end - first, shown, has_units(variable),
                       last ? variable->count - 1 - selection->shown[end - 1].element : 0);
    }
    nv_print(report->page, "</table>\n");
}
