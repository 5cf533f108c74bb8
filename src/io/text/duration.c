/* Lengths of time, as people and Slurm write them. */
#include "io/text/number.h"

#include <math.h>

static const struct {
    double seconds;
    const char *names[6];
} units[] = {{86400, {"d", "day", "days"}},
             {3600, {"h", "hr", "hrs", "hour", "hours"}},
             {60, {"m", "min", "mins", "minute", "minutes"}},
             {1, {"s", "sec", "secs", "second", "seconds"}}};

enum {
    DAYS,
    HOURS,
    MINUTES,
    SECONDS,
    UNITS
};

static nv_span take(const char **text, size_t length)
{
    const nv_span taken = {*text, (int64_t)length};
    *text += length;
    return taken;
}

/* Amounts with units, from the largest unit down. */
static bool parse_units(const char *text, double *seconds)
{
    int unit = DAYS;
    do {
        double amount = 0;
        if (!nv_number_parse(take(&text, strspn(text, "0123456789.")), &amount, NULL))
            return false;
        const nv_span name = nv_span_trim(take(&text, strcspn(text, "0123456789.")));
        while (unit < UNITS && !nv_span_among(name, units[unit].names))
            unit++;
        if (unit == UNITS)
            return false;
        *seconds += amount * units[unit++].seconds;
    } while (*text);
    return true;
}

static bool parse_clock(const char *text, double *seconds)
{
    const int first = strchr(text, '-') ? DAYS : HOURS;
    for (int unit = first; unit < UNITS; unit++) {
        double amount = 0;
        if (!nv_number_parse(take(&text, strspn(text, "0123456789")), &amount, NULL) ||
            (unit >= MINUTES && amount >= 60))
            return false;
        *seconds += amount * units[unit].seconds;
        if (*text == '\0')
            return first == DAYS || unit == SECONDS;
        if (*text++ != (unit == DAYS ? '-' : ':'))
            return false;
    }
    return false;
}

bool nv_duration_parse(const char *text, double *seconds)
{
    double sum = 0;
    if (!(strpbrk(text, ":-") ? parse_clock : parse_units)(text, &sum) || !isfinite(sum))
        return false;
    *seconds = sum;
    return true;
}
