/* Users' text, and numbers for people, in a page. */
#ifndef NATVI_REPORT_HTML_H
#define NATVI_REPORT_HTML_H

#include "base/log.h"
#include "posterior/print.h"

/* Safe between tags and in a quoted attribute. Control characters other than the line break are
 * shown as escapes, and a text that would swell the page ends early, in an ellipsis. */
void nv_html_text(FILE *page, const char *text);

/* A short piece of HTML, returned by value so that it can be an argument of nv_print(). */
typedef struct {
    char text[48];
} nv_phrase;

/* To `digits` significant digits; "n/a" for NaN. */
nv_phrase nv_html_number(double value, int digits);

/* As in 1,000,000. The count is not negative. */
nv_phrase nv_html_count(int64_t count);

/* In the unit that suits, from microseconds to hours. */
nv_phrase nv_html_seconds(double seconds);

/* The significant digits that tell apart numbers near `value` that differ by `gap`. */
int nv_digits_for(double value, double gap);

#endif
