#include "solve/line_search.h"

#include <math.h>
#include <stdbool.h>

enum {
    MOST_CUTS = 60
};

static const double sufficient = 1e-4; /* of the fall that the slope forecasts */
static const double ample = 0.6;       /* likewise; a parabola gives 0.5 at its bottom */
static const double wolfe = 0.9;       /* of the first slope */

double nv_line_lengthen(const nv_line *line, double size, double change, double steep)
{
    while (size < line->longest) {
        const nv_line_point further = line->at(line->context, line->growth * size);
        if (!(further.change < 1.01 * change))
            break;
        change = further.change;
        size *= line->growth;
        if (further.slope > steep)
            break;
    }
    return size;
}

/* A step that is too long gives way to the bottom of a parabola, if trials bring a slope.
 * Trials of the value alone are cheap, so they halve it, which ends on a longer step. */
double nv_line_search(const nv_line *line, double slope, double resolution)
{
    double size = 1;
    for (int cut = 0; cut < MOST_CUTS && -size * slope > resolution; cut++) {
        const nv_line_point point = line->at(line->context, size);
        const double forecast = size * slope;
        if (point.change < sufficient * forecast) {
            const bool is_short =
                isnan(point.slope) ? point.change < ample * forecast : point.slope <= wolfe * slope;
            return cut == 0 && is_short ? nv_line_lengthen(line, size, point.change, wolfe * slope)
                                        : size;
        }
        const double bottom = forecast / (2 * (forecast - point.change));
        const double blind = cut < 4 ? 0.5 : 0.125;
        size *= isnan(bottom + point.slope) ? blind : fmin(fmax(bottom, 0.1), 0.5);
    }
    return 0;
}
