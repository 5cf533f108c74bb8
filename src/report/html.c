#include "report/html.h"

#include "io/text/span.h"

#include <inttypes.h>
#include <math.h>
#include <stdarg.h>

enum {
    LONGEST_TEXT = 4000 /* characters */
};

void nv_html_text(FILE *page, const char *text)
{
    for (int shown = 0; *text && shown < LONGEST_TEXT; shown++) {
        char bytes[8] = "";
        nv_character_copy(&text, bytes);
        if (strchr("<>&\"'\n", bytes[0]))
            nv_print(page, "&#%d;", bytes[0]);
        else
            nv_print_visible(page, bytes);
    }
    if (*text)
        nv_print(page, "&hellip;");
}

NV_PRINTF(1) static nv_phrase phrase(const char *format, ...)
{
    nv_phrase made;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(made.text, sizeof made.text, format, arguments);
    va_end(arguments);
    return made;
}

nv_phrase nv_html_number(double value, int digits)
{
    const char *sign = value < 0 ? "&minus;" : "";
    if (isnan(value))
        return phrase("n/a");
    if (isinf(value))
        return phrase("%s&infin;", sign);
    const double size = fabs(value);
    if (size < 1e6 && round(size) >= pow(10, digits))
        return phrase("%s%.0f", sign, size);
    return phrase("%s%.*g", sign, digits, size);
}

nv_phrase nv_html_count(int64_t count)
{
    if (count < 1000)
        return phrase("%" PRId64, count);
    return phrase("%s,%03" PRId64, nv_html_count(count / 1000).text, count % 1000);
}

nv_phrase nv_html_seconds(double seconds)
{
    static const struct {
        double from, size;
        const char *name;
    } units[] = {{7200, 3600, "h"}, {120, 60, "min"}, {1, 1, "s"}, {1e-3, 1e-3, "ms"}};
    if (!isfinite(seconds))
        return phrase("n/a");
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (seconds >= units[i].from)
            return phrase("%s %s", nv_html_number(seconds / units[i].size, 3).text, units[i].name);
    return phrase("%s &micro;s", nv_html_number(seconds * 1e6, 3).text);
}

int nv_digits_for(double value, double gap)
{
    const double digits = floor(log10(fabs(value))) - floor(log10(gap)) + 1;
    return isfinite(digits) ? (int)fmin(fmax(digits, 1), 15) : 4;
}
