#include "io/text/date.h"

#include "io/text/number.h"
#include "io/text/scan.h"

#include <math.h>

/* A year, a month or a day. */
typedef struct {
    int value;
    int digits; /* 0 for a month's name */
} part;

static bool take_number(nv_span *text, int most_digits, part *number)
{
    *number = (part){0};
    while (number->digits < most_digits && text->length > 0 && nv_is_digit(text->start[0])) {
        number->value = 10 * number->value + (text->start[0] - '0');
        number->digits++;
        *text = nv_span_after(*text, 1);
    }
    return number->digits > 0;
}

/* One of the `count` names, or its first three letters or more. Returns its place from 1, or 0. */
static int take_name(nv_span *text, const char *const *names, int count)
{
    const nv_span word = {text->start, nv_run_length(*text, nv_is_letter)};
    for (int k = 0; word.length >= 3 && k < count; k++)
        if (word.length <= (int64_t)strlen(names[k]) &&
            nv_span_like(word, (nv_span){names[k], word.length})) {
            *text = nv_span_after(*text, word.length);
            return k + 1;
        }
    return 0;
}

static bool take_part(nv_span *text, part *taken)
{
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    if (!take_number(text, 4, taken)) {
        taken->value = take_name(text, months, 12);
        return taken->value > 0;
    }
    NV_TAKE_ANY(text, "st", "nd", "rd", "th");
    return nv_run_length(*text, nv_is_digit) == 0 || text->start[-1] == ' ';
}

/* Returns the first of the marks between two parts, or 0. */
static char take_marks(nv_span *text)
{
    const nv_span before = *text;
    while (text->length > 0 && text->length > before.length - 2 && strchr("-/., ", text->start[0]))
        *text = nv_span_after(*text, 1);
    return (char)(text->length < before.length ? before.start[0] : 0);
}

/* NaN if there is no such date. Years are counted from March, so that a leap day comes last. */
static double days_of(int year, int month, int day)
{
    static const int lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (month < 1 || month > 12 || day < 1 || day > lengths[month - 1] + (month == 2 && leap))
        return NAN;
    year -= month <= 2;
    const int in_year = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
    const int days = 365 * year + year / 4 - year / 100 + year / 400 + in_year;
    return days - 719468;
}

static bool is_year(part p)
{
    return p.digits == 4 && p.value >= 1000 && p.value < 3000;
}

static void set_days(nv_date *date, double days)
{
    date->days[0] = date->days[1] = days;
}

/* 2024-01, Jan 2024 and 01/2024. */
static bool read_month(const part *p, char mark, nv_date *date)
{
    const part year = p[!is_year(p[0])];
    const part month = p[is_year(p[0])];
    date->may_be_season = month.digits == 2 && month.value == (year.value + 1) % 100;
    set_days(date, days_of(year.value, month.value, 1));
    return is_year(year) &&
           (month.digits == 0 || (month.digits == 2 && (mark == '-' || mark == '/')));
}

static bool read_day(const part *p, const char *marks, nv_date *date)
{
    const bool named = p[0].digits == 0 || p[1].digits == 0;
    if (!named && (marks[0] != marks[1] || !marks[0] || !strchr("-/.", marks[0])))
        return false;
    if (is_year(p[0])) {
        set_days(date, days_of(p[0].value, p[1].value, p[2].value));
        return p[1].digits <= 2 && p[2].digits > 0 && p[2].digits <= 2;
    }
    /* 1.2.10 is a version or a section. */
    date->short_year =
        p[2].digits == 2 && (named || marks[0] == '/' || p[0].digits + p[1].digits == 4);
    const int year = p[2].value + (date->short_year ? 2000 : 0);
    date->days[NV_DAY_FIRST] = days_of(year, p[1].value, p[0].value);
    date->days[NV_MONTH_FIRST] = days_of(year, p[0].value, p[1].value);
    if (named)
        set_days(date, date->days[p[0].digits == 0 ? NV_MONTH_FIRST : NV_DAY_FIRST]);
    else if (marks[0] == '.' && !isnan(date->days[NV_DAY_FIRST]))
        date->days[NV_MONTH_FIRST] = NAN; /* points go with the day first */
    return (is_year(p[2]) || date->short_year) && p[0].digits <= 2 && p[1].digits <= 2 &&
           p[0].digits + p[1].digits > 0;
}

/* The minutes by which a zone is ahead of UTC. */
static bool take_zone(nv_span *text, int *minutes)
{
    NV_TAKE_ANY(text, "z", "utc", "gmt");
    const int sign = nv_take(text, "+") ? 1 : -nv_take(text, "-");
    part hour = {0};
    part minute = {0};
    if (sign != 0 && !take_number(text, 2, &hour))
        return false;
    if (sign != 0 && (nv_take(text, ":") || text->length > 0) && !take_number(text, 2, &minute))
        return false;
    *minutes = sign * (60 * hour.value + minute.value);
    return hour.value <= 14 && minute.value < 60;
}

static bool take_seconds(nv_span *text, double *seconds)
{
    nv_span number = {text->start, nv_run_length(*text, nv_is_digit)};
    if (number.length < text->length && text->start[number.length] == '.')
        number.length += 1 + nv_run_length(nv_span_after(*text, number.length + 1), nv_is_digit);
    *text = nv_span_after(*text, number.length);
    return nv_number_parse(number, seconds, NULL) && *seconds < 61;
}

/* All that follows the date, as a part of a day. */
static bool read_time(nv_span text, double *days)
{
    part hour;
    part minute;
    double seconds = 0;
    int zone = 0;
    if (!NV_TAKE_ANY(&text, "t", " ", ",") || !take_number(&text, 2, &hour) ||
        !nv_take(&text, ":") || !take_number(&text, 2, &minute) ||
        (nv_take(&text, ":") && !take_seconds(&text, &seconds)))
        return false;
    text = nv_span_trim(text);
    const bool afternoon = nv_take(&text, "pm");
    if ((afternoon || nv_take(&text, "am")) && hour.value <= 12)
        hour.value = hour.value % 12 + 12 * afternoon;
    if (!take_zone(&text, &zone))
        return false;
    *days = (60.0 * (60 * hour.value + minute.value - zone) + seconds) / 86400;
    return text.length == 0 && hour.value <= 24 && minute.value < 60;
}

bool nv_date_parse(nv_span text, nv_date *date)
{
    static const char *const weekdays[] = {"monday", "tuesday",  "wednesday", "thursday",
                                           "friday", "saturday", "sunday"};
    if (text.length < (int64_t)strlen("1/1/24"))
        return false;
    *date = (nv_date){0};
    if (take_name(&text, weekdays, 7))
        take_marks(&text);
    part parts[3];
    char marks[2] = {0};
    int count = 0;
    for (; count < 3 && text.length > 0; count++) {
        if (count > 0)
            marks[count - 1] = take_marks(&text);
        if (!take_part(&text, &parts[count]))
            return false;
    }
    double time = 0;
    if (count < 2 ||
        !(count == 2 ? read_month(parts, marks[0], date) : read_day(parts, marks, date)) ||
        (text.length > 0 && !read_time(text, &time)))
        return false;
    date->days[0] += time;
    date->days[1] += time;
    return !isnan(date->days[0]) || !isnan(date->days[1]);
}
