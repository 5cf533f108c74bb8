/* Nearness is the optimal string alignment distance: insertions, deletions, replacements and swaps
 * of neighbours each cost 1. Case is ignored. */
#include "io/text/text.h"

#include "base/linear.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    COMPARED = 48 /* bytes of each name */
};

static nv_span start_of(const char *name)
{
    return (nv_span){name, (int64_t)strnlen(name, COMPARED)};
}

static bool alike(nv_span a, int64_t i, nv_span b, int64_t j)
{
    return nv_span_lower(a, i) == nv_span_lower(b, j);
}

static int64_t distance(nv_span a, nv_span b)
{
    int64_t cost[COMPARED + 1][COMPARED + 1]; /* between the first i of a and the first j of b */
    int64_t best = 0;
    for (int64_t i = 0; i <= a.length; i++)
        for (int64_t j = 0; j <= b.length; j++) {
            best = i + j;
            if (i > 0 && j > 0)
                best = nv_min(cost[i - 1][j - 1] + !alike(a, i - 1, b, j - 1),
                              nv_min(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && alike(a, i - 1, b, j - 2) && alike(a, i - 2, b, j - 1))
                best = nv_min(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    return best;
}

/* A name is near if at most a third of it differs, or failing that if one begins with the other. */
static const char *nearest(nv_span wrong, const char *const *names, int64_t count)
{
    const char *best = NULL;
    int64_t least = INT64_MAX;
    for (int64_t i = 0; i < count; i++) {
        const nv_span name = start_of(names[i]);
        const int64_t shorter = nv_min(name.length, wrong.length);
        const int64_t longer = nv_max(name.length, wrong.length);
        const int64_t cost = distance(wrong, name);
        const bool prefix = shorter >= 3 && nv_span_like((nv_span){name.start, shorter},
                                                         (nv_span){wrong.start, shorter});
        if (cost < least && (3 * cost <= longer || prefix)) {
            best = names[i];
            least = cost;
        }
    }
    return best;
}

nv_suggestion nv_suggest(const char *wrong, const char *const *names, int64_t count)
{
    if (count < 0)
        for (count = 0; names[count];)
            count++;
    nv_suggestion made = {"there is nothing to choose from here"};
    const char *near = nearest(start_of(wrong), names, count);
    if (near) {
        (void)snprintf(made.text, sizeof made.text, "did you mean '%s'?", nv_show(near).text);
        return made;
    }
    size_t used = 0;
    int64_t listed = 0;
    for (; listed < count && used + 2 * sizeof(nv_excerpt) < sizeof made.text; listed++)
        used += (size_t)snprintf(made.text + used, sizeof made.text - used, "%s%s",
                                 listed == 0 ? "choose from " : ", ", nv_show(names[listed]).text);
    if (listed < count)
        (void)snprintf(made.text + used, sizeof made.text - used, " and %" PRId64 " more",
                       count - listed);
    return made;
}
