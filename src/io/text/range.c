#include "io/text/range.h"

#include "io/text/number.h"
#include "io/text/scan.h"

#include <math.h>

/* Digits, in which a comma before exactly three of them sets off thousands. */
static bool take_digits(nv_span *text, double *value)
{
    char digits[40];
    size_t count = 0;
    for (; text->length > 0 && count < sizeof digits; *text = nv_span_after(*text, 1)) {
        const char c = text->start[0];
        const int64_t following = nv_run_length(nv_span_after(*text, 1), nv_is_digit);
        if (!nv_is_digit(c) && (following == 0 || (c != '.' && c != ',')))
            break;
        if (c != ',' || following != 3 || count == 0 || digits[0] == '0')
            digits[count++] = c;
    }
    return nv_number_parse((nv_span){digits, (int64_t)count}, value, &(nv_notation){0});
}

/* *thousands is whether a k follows, which `value` does not include. */
static bool take_amount(nv_span *text, double *value, bool *thousands)
{
    const bool negative = NV_TAKE_ANY(text, "-", "\u2212");
    NV_TAKE_ANY(text, "$", "\u20AC", "\u00A3", "\u00A5");
    if (!take_digits(text, value))
        return false;
    *value *= negative ? -1 : 1;
    *thousands = nv_run_length(*text, nv_is_letter) == 1 && nv_take(text, "k");
    *text = nv_span_trim(*text);
    NV_TAKE_ANY(text, "%", "\u20AC");
    return true;
}

/* As R and pandas cut a scale. */
static bool read_interval(nv_span text, nv_bounds *bounds)
{
    const char *comma = memchr(text.start, ',', (size_t)text.length);
    if (!comma || !strchr("])", text.start[text.length - 1]))
        return false;
    const nv_span low = {text.start, comma - text.start};
    const nv_span high = {comma + 1, text.length - low.length - 2};
    return nv_number_parse(nv_span_trim(low), &bounds->low, NULL) &&
           nv_number_parse(nv_span_trim(high), &bounds->high, NULL) && bounds->low < bounds->high;
}

static bool is_unit(nv_span text)
{
    for (int64_t i = 0; i < text.length; i++)
        if (nv_is_digit(text.start[i]))
            return false;
    return true;
}

/* What follows a single amount: perhaps a unit, and then + or "or more". Returns 1 for an open top,
 * -1 for an open bottom, and otherwise 0. */
static int open_end(nv_span text)
{
    for (int word = 0; word < 2; word++) {
        if (NV_TAKE_ANY(&text, "+", "plus"))
            return 1;
        if (NV_TAKE_ANY(&text, "or ", "and ", "&")) {
            if (NV_TAKE_ANY(&text, "more", "over", "above", "older", "up", "higher", "greater"))
                return 1;
            return -NV_TAKE_ANY(&text, "less", "fewer", "under", "below", "younger", "lower");
        }
        text = nv_span_trim(nv_span_after(text, nv_run_length(text, nv_is_letter)));
    }
    return 0;
}

bool nv_range_parse(nv_span text, nv_bounds *bounds)
{
    if (NV_TAKE_ANY(&text, "(", "["))
        return read_interval(text, bounds);
    int open = 0;
    if (NV_TAKE_ANY(&text, "<=", "<", "\u2264", "under", "below", "less than", "fewer than",
                    "up to"))
        open = -1;
    else if (NV_TAKE_ANY(&text, ">=", ">", "\u2265", "over", "above", "more than", "at least"))
        open = 1;
    double first = 0;
    bool thousands = false;
    if (!take_amount(&text, &first, &thousands))
        return false;
    first *= thousands ? 1000 : 1;
    if (NV_TAKE_ANY(&text, "-", "\u2013", "\u2014", "to ")) {
        nv_take(&text, "<");
        bool both = false; /* 10-20k */
        if (open < 0 || !take_amount(&text, &bounds->high, &both))
            return false;
        bounds->low = first * (both && !thousands && first < bounds->high ? 1000 : 1);
        bounds->high *= both ? 1000 : 1;
        return bounds->low < bounds->high && is_unit(text);
    }
    open = open ? open : open_end(text);
    *bounds = (nv_bounds){open < 0 ? -INFINITY : first, open > 0 ? INFINITY : first};
    return open != 0 && is_unit(text);
}
