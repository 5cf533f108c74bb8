/* The shape of the posterior: marginal densities, and pair plots. */
#include "report/sections.h"

#include <math.h>

enum {
    MOST_PAIRS = 6,
    MOST_APPEARANCES = 3, /* of one parameter among the pairs */
    MOST_POINTS = 600
};

static bool varies(const nv_shown *one)
{
    return one->bulk.low < one->bulk.high && isfinite(one->bulk.high - one->bulk.low);
}

static void plot_density(const nv_report_data *report, const nv_shown *one)
{
    if (!varies(one)) {
        nv_print(report->page, "<figure><figcaption>");
        nv_html_text(report->page, one->name);
        nv_print(report->page, "</figcaption><p>has no finite spread to draw</p></figure>\n");
        return;
    }
    /* The kernel reflects at the ends, which is right only where they may be bounds. */
    const nv_transform transform = report->result->layout.variables[one->variable].transform;
    const nv_axis x = nv_axis_over(one->bulk);
    const nv_axis range = transform == NV_IDENTITY || transform == NV_SHRUNK ? x : one->bulk;
    const double *density = nv_kernel_estimate(report->kernel, report->selection.draws, one->draws,
                                               range.low, range.high);
    const nv_axis y = {0, nv_range_of(NV_KERNEL_BINS, density).high, 0};
    const nv_chart chart = {report->page, x, y, one->name, NULL};
    nv_chart_begin(&chart);
    nv_chart_area(&chart, range, NV_KERNEL_BINS, density);
    nv_chart_end(&chart);
}

void nv_report_densities(const nv_report_data *report)
{
    const nv_selection *selection = &report->selection;
    if (selection->draws == 0)
        return;
    nv_print(report->page, "<h2>Marginal densities</h2>\n<p>Kernel estimates from %s %s",
             nv_html_count(selection->draws).text,
             selection->fresh ? "new, uncorrected draws of the approximation" : "stored draws");
    if (selection->count > NV_MOST_FEATURED)
        nv_print(report->page, ", for %d of the parameters in the table", NV_MOST_FEATURED);
    nv_print(report->page, ". Far tails are left out.</p>\n<div class='charts small'>\n");
    for (int i = 0; i < selection->count; i++)
        if (selection->shown[i].featured)
            plot_density(report, &selection->shown[i]);
    nv_print(report->page, "</div>\n");
}

/* A draw, held within the bulk; with `folded`, its distance from the median. */
static double score(const nv_shown *one, int64_t draw, bool folded)
{
    const double place = nv_axis_place(one->bulk, one->draws[draw]);
    return folded ? fabs(place - nv_axis_place(one->bulk, one->figures[NV_Q50])) : place;
}

/* |cor(x, y)|, or with `folded` |cor(x, |y - median|)|, which finds funnels and bananas. */
static double correlation(int64_t draws, const nv_shown *x, const nv_shown *y, bool folded)
{
    double sum_a = 0, sum_b = 0, aa = 0, bb = 0, ab = 0;
    for (int64_t s = 0; s < draws; s++) {
        const double a = score(x, s, false);
        const double b = score(y, s, folded);
        sum_a += a;
        sum_b += b;
        aa += a * a;
        bb += b * b;
        ab += a * b;
    }
    const double n = (double)draws;
    return fabs(n * ab - sum_a * sum_b) / sqrt((n * aa - sum_a * sum_a) * (n * bb - sum_b * sum_b));
}

/* Negative for a pair that cannot be drawn. Noise counts as 0, so the table's order decides. */
static double dependence(const nv_selection *selection, const nv_shown *x, const nv_shown *y)
{
    const int64_t draws = nv_min(selection->draws, 2000);
    if (!varies(x) || !varies(y))
        return -1;
    const double folded = fmax(correlation(draws, x, y, true), correlation(draws, y, x, true));
    const double strongest = fmax(correlation(draws, x, y, false), folded);
    return strongest > 4 / sqrt((double)draws) ? strongest : 0;
}

typedef struct {
    int x, y;
} pair;

/* Returns how many it chose, strongest first. */
static int choose_pairs(const nv_selection *selection, pair *chosen)
{
    double strengths[NV_MOST_SHOWN][NV_MOST_SHOWN];
    int appearances[NV_MOST_SHOWN] = {0};
    for (int y = 0; y < selection->count; y++)
        for (int x = 0; x < y; x++)
            strengths[y][x] = dependence(selection, &selection->shown[x], &selection->shown[y]);
    for (int count = 0; count < MOST_PAIRS; count++) {
        double strongest = -1;
        for (int y = 0; y < selection->count; y++) {
            for (int x = 0; x < y && appearances[y] < MOST_APPEARANCES; x++) {
                if (appearances[x] < MOST_APPEARANCES && strengths[y][x] > strongest) {
                    strongest = strengths[y][x];
                    chosen[count] = (pair){x, y};
                }
            }
        }
        if (strongest < 0)
            return count;
        strengths[chosen[count].y][chosen[count].x] = -1;
        appearances[chosen[count].x]++;
        appearances[chosen[count].y]++;
    }
    return MOST_PAIRS;
}

void nv_report_pairs(const nv_report_data *report)
{
    const nv_selection *selection = &report->selection;
    const int64_t points = nv_min(selection->draws, MOST_POINTS);
    pair pairs[MOST_PAIRS] = {{0}};
    const int count = choose_pairs(selection, pairs);
    if (count == 0)
        return;
    nv_print(report->page,
             "<h2>Pairs</h2>\n<p>%s of those draws, for the pairs in the table that depend on "
             "each other most.</p>\n<div class='charts square'>\n",
             nv_html_count(points).text);
    for (int i = 0; i < count; i++) {
        const nv_shown *x = &selection->shown[pairs[i].x];
        const nv_shown *y = &selection->shown[pairs[i].y];
        const nv_chart chart = {report->page, nv_axis_over(x->bulk), nv_axis_over(y->bulk), y->name,
                                x->name};
        nv_chart_begin(&chart);
        nv_chart_points(&chart, points, x->draws, y->draws);
        nv_chart_end(&chart);
    }
    nv_print(report->page, "</div>\n");
}
