/* Random effects in order: a table for a few levels, and a chart for many. */
#include "report/sections.h"

static void list_levels(const nv_report_data *report, const nv_effect *effect)
{
    nv_report_table(report, effect->title);
    nv_report_rows(report, effect->count, effect->shown, true, 0);
    nv_print(report->page, "</table>\n");
}

static void plot_levels(const nv_report_data *report, const nv_effect *effect)
{
    const int count = effect->count;
    double ranks[NV_MOST_RANKS];
    double figures[NV_FIGURES][NV_MOST_RANKS];
    for (int i = 0; i < count; i++) {
        ranks[i] = 1 + (double)i * (double)(effect->examined - 1) / (count - 1);
        for (int f = 0; f < NV_FIGURES; f++)
            figures[f][i] = effect->shown[i].figures[f];
    }
    nv_arena arena NV_SCOPED = {0};
    const nv_phrase levels = nv_html_count(effect->levels);
    const nv_axis y = {nv_range_of(count, figures[NV_Q05]).low,
                       nv_range_of(count, figures[NV_Q95]).high, 0};
    const nv_chart chart = {
        report->page, nv_axis_of_counts(1, (double)effect->examined), nv_axis_over(y),
        effect->title,
        effect->examined < effect->levels
            ? nv_format(&arena, "rank among %d of the %s levels", count, levels.text)
            : nv_format(&arena, "rank among %s levels; %s", levels.text, effect->extremes)};
    nv_chart_begin(&chart);
    nv_chart_spans(&chart, "range", count, ranks, figures[NV_Q05], figures[NV_Q95]);
    nv_chart_guide(&chart, 0);
    nv_chart_spans(&chart, "dots", count, ranks, figures[NV_Q50], figures[NV_Q50]);
    nv_chart_end(&chart);
}

void nv_report_effects(const nv_report_data *report)
{
    const nv_effects *all = &report->effects;
    FILE *page = report->page;
    bool thinned = false;
    for (int e = 0; e < all->count; e++)
        thinned |= all->effects[e].count < all->effects[e].examined;
    if (all->count == 0)
        return;
    nv_print(page, "<h2>Random effects</h2>\n<p>Each level's %s, from the lowest to the highest.",
             report->result->outcome.minimized ? "value" : "median and central 90% interval");
    if (thinned)
        nv_print(page, " Of more than %d levels, a chart shows that many at evenly spaced ranks.",
                 NV_MOST_RANKS);
    if (all->left_out > 0)
        nv_print(page, " <b>Left out: %s more of such effects.</b>",
                 nv_html_count(all->left_out).text);
    nv_print(page, "</p>\n<div class='charts effects'>\n");
    for (int e = 0; e < all->count; e++)
        (all->effects[e].count <= NV_MOST_LISTED ? list_levels : plot_levels)(report,
                                                                              &all->effects[e]);
    nv_print(page, "</div>\n");
}
