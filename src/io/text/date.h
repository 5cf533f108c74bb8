/* Dates of the Gregorian calendar, with or without a time of day. */
#ifndef NATVI_IO_TEXT_DATE_H
#define NATVI_IO_TEXT_DATE_H

#include "io/text/span.h"

enum {
    NV_DAY_FIRST,
    NV_MONTH_FIRST
};

typedef struct {
    /* Since 1970-01-01, for each way to read 01/02/2024; NaN for one that is impossible. They are
     * equal for a form that leaves no doubt. */
    double days[2];
    bool short_year;    /* it has two digits, so `days` are a guess */
    bool may_be_season; /* 2011-12 */
} nv_date;

/* Reads 2024-01-31, 2024/1/31, 31.1.2024, 31/01/2024, 01-31-2024, 31 Jan 2024, "January 31, 2024",
 * and 2024-01 or Jan 2024 as the month's first day. A time may follow: T09:30:15.5+01:00, 9:30 PM.
 */
bool nv_date_parse(nv_span text, nv_date *date);

#endif
