/* Decoding, numbers, durations and suggestions. */
#include "harness.h"

#include "base/random.h"
#include "io/text/date.h"
#include "io/text/gzip.h"
#include "io/text/number.h"
#include "io/text/range.h"
#include "io/text/text.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <zlib.h>

#define BYTES(literal) ((nv_span){(literal), sizeof(literal) - 1})

/* The lines, each followed by a bar. */
static natvi_status read_lines(nv_span bytes, nv_buffer *lines)
{
    *lines = (nv_buffer){.arena = test_arena};
    nv_text *text = NULL;
    NV_TRY(nv_text_from(test_arena, bytes, "t", &text, test_error));
    for (nv_span line;;) {
        NV_TRY(nv_text_next(text, &line, test_error));
        if (!line.start)
            return NATVI_OK;
        nv_buffer_add(lines, line);
        nv_buffer_add(lines, nv_span_of("|"));
    }
}

static void check_lines(nv_span bytes, const char *expected)
{
    nv_buffer lines;
    CHECK_OK(read_lines(bytes, &lines));
    CU_ASSERT_STRING_EQUAL(nv_buffer_span(&lines).start, expected);
}

static void every_encoding_gives_utf8(void)
{
    check_lines(BYTES("x\n\xC3\xA9"), "x|é|");
    check_lines(BYTES("\xEF\xBB\xBFx\r\n\xC3\xA9\r\n\x1A"), "x|é||");
    check_lines(BYTES("x\r\xE9\r"), "x|é|");
    check_lines(BYTES("\xFF\xFEx\0\r\0\n\0\xE9\0"), "x|é|");
    check_lines(BYTES("\xFE\xFF\0x\0\n\0\xE9"), "x|é|");
    check_lines(BYTES("x\0\n\0\xE9\0"), "x|é|");
    check_lines(BYTES("\xFF\xFE\0\0x\0\0\0"), "x|");
    check_lines(BYTES("\0\0\xFE\xFF\0\0\0x"), "x|");
    check_lines(BYTES("\x80 \xC3\xA9 \xE7\xE3o"), "€ é ção|");
    check_lines(BYTES("\xED\xA0\x80 \xC0\xAF"), "í\u00A0€ À¯|"); /* a surrogate; an overlong form */
    check_lines(BYTES(""), "");
}

/* Seven units to a line, so that chunks end at every place in it: in a CRLF, and in a pair. */
static void chunks_leave_no_seams(void)
{
    nv_buffer narrow = {.arena = test_arena};
    nv_buffer wide = {.arena = test_arena};
    nv_buffer expected = {.arena = test_arena};
    for (int i = 0; i < 70000; i++) {
        nv_buffer_add(&narrow, BYTES("x\U0001F600\r\n"));
        nv_buffer_add(&wide, BYTES("x\0\x3D\xD8\x00\xDE\r\0\n\0z\0\n\0"));
        nv_buffer_add(&expected, BYTES("x\U0001F600|"));
    }
    check_lines(nv_buffer_span(&narrow), expected.bytes);
    expected.length = 0;
    for (int i = 0; i < 70000; i++)
        nv_buffer_add(&expected, BYTES("x\U0001F600|z|"));
    check_lines(nv_buffer_span(&wide), expected.bytes);
}

static void what_is_not_text_is_named(void)
{
    nv_buffer lines;
    CHECK_FAILS(read_lines(BYTES("PK\3\4"), &lines), NATVI_BAD_INPUT, "save the sheet as CSV");
    CHECK_FAILS(read_lines(BYTES("\x1F\x8B\x08"), &lines), NATVI_BAD_INPUT, "gzip");
    CHECK_FAILS(read_lines(BYTES("xy\nz\0"), &lines), NATVI_BAD_INPUT, "t:2: a zero byte");
    CHECK_FAILS(read_lines(BYTES("\xFF\xFEx\0\n\0y"), &lines), NATVI_BAD_INPUT,
                "t:2: the file starts as UTF-16LE");
    CHECK_FAILS(read_lines(BYTES("x\n\xC3\xF3\xE7\xE0"), &lines), NATVI_BAD_INPUT,
                "t:2: the encoding is neither");
}

static bool reads_as(const char *text, double expected)
{
    double value = NAN;
    return nv_number_parse(nv_span_of(text), &value, NULL) && value == expected;
}

static void numbers_in_their_usual_forms(void)
{
    CU_ASSERT(reads_as("1.0D+3", 1000) && reads_as("-.5", -0.5) && reads_as("+2.", 2));
    CU_ASSERT(reads_as("\u22121e\u22122", -0.01) && reads_as("0.12345-100", 0.12345e-100));
    CU_ASSERT(reads_as("-Inf", -INFINITY) && reads_as("1e99999999999999999999", INFINITY));
    CU_ASSERT(reads_as("1e-99999999999999999999", 0) && reads_as("000", 0));
    CU_ASSERT(
        reads_as("000000000000000000000.00000000000000000000125e+0000000000000000000021", 1.25));
    CU_ASSERT(reads_as("0.018446744073709551617", 0.018446744073709551617)); /* 2^64 + 1 */
    CU_ASSERT(reads_as("1e18446744073709551617", INFINITY));
    for (int byte = 1; byte < 256; byte++) /* among digits that are read eight at a time */
        CU_ASSERT(nv_number_parse(nv_span_of(nv_format(test_arena, "0.123%c56789", byte)),
                                  &(double){0}, NULL) == (strchr("0123456789eEdD", byte) != NULL));
    static const char *const wrong[] = {"",     "-",  ".",   "e5",    "1e",  "1e+",     "1.2.3",
                                        "0x10", "1 ", "1,5", "18-25", "nan", "0.5-100", "--1"};
    double value = 0;
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        CU_ASSERT_FALSE(nv_number_parse(nv_span_of(wrong[i]), &value, NULL));
}

static void numbers_round_as_strtod_does(void)
{
    const nv_stream stream = {.seed = 1};
    int wrong = 0;
    for (int64_t i = 0; i < 200000; i++) {
        const double power = (i % 8 ? 30 : 640) * (nv_random_uniform(stream, 2 * i) - 0.505);
        const double x = nv_random_uniform(stream, 2 * i + 1) * pow(10, power);
        /* Points near the middle of two doubles are the hard ones. */
        const long double middle = ((long double)x + nextafter(x, INFINITY)) / 2;
        char text[64];
        (void)snprintf(text, sizeof text, "%.*Le", (int)(i % 23), middle);
        wrong += !reads_as(text, strtod(text, NULL));
        wrong += i % 16 == 1 && !reads_as(nv_number_show(x, false).text, x);
    }
    CU_ASSERT_EQUAL(wrong, 0);
    CU_ASSERT(reads_as(nv_format(test_arena, "9007199254740993.%01000d", 0), 0x1p53));
    CU_ASSERT(reads_as(nv_format(test_arena, "9007199254740993.%01000d", 1), 0x1p53 + 2));
}

/* Where no locale with a decimal comma is installed, this runs in the environment's. */
static void numbers_ignore_the_locale(void)
{
    if (!setlocale(LC_ALL, "de_DE.UTF-8"))
        setlocale(LC_ALL, "");
    CU_ASSERT(reads_as("1.5", 1.5) && reads_as("1.5e-200", 1.5e-200));
    CU_ASSERT_STRING_EQUAL(nv_number_show(-0.1, false).text, "-0.1");
    CU_ASSERT_STRING_EQUAL(nv_number_show(0.1F, true).text, "0.1");
    CU_ASSERT_STRING_EQUAL(nv_number_show(1000000, true).text, "1000000");
    setlocale(LC_ALL, "C");
}

static void durations(void)
{
    static const struct {
        const char *text;
        double seconds;
    } right[] = {{"90s", 90},           {"10m", 600},      {"11h30m", 41400},
                 {"1.5 Hours", 5400},   {"2d 1s", 172801}, {"11:30:00", 41400},
                 {"48:00:01", 172801},  {"1-12", 129600},  {"1-0:30", 88200},
                 {"1-12:00:00", 129600}};
    double seconds = 0;
    for (size_t i = 0; i < sizeof right / sizeof *right; i++)
        CU_ASSERT(nv_duration_parse(right[i].text, &seconds) && seconds == right[i].seconds);
    static const char *const wrong[] = {"",    "90", "11:30",   "1h30",    "1m1h", "1h1h", "-5s",
                                        "5ms", "h",  "0:60:00", "1:2:3:4", "1-",   "1:2-3"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        CU_ASSERT_FALSE(nv_duration_parse(wrong[i], &seconds));
}

static void suggestions(void)
{
    static const char *const names[] = {"step", "samples", "iterations", NULL};
    CU_ASSERT_STRING_EQUAL(nv_suggest("setp", names, -1).text, "did you mean 'step'?");
    CU_ASSERT_STRING_EQUAL(nv_suggest("SAMPLE", names, -1).text, "did you mean 'samples'?");
    CU_ASSERT_STRING_EQUAL(nv_suggest("iter", names, -1).text, "did you mean 'iterations'?");
    CU_ASSERT_STRING_EQUAL(nv_suggest("x", names, 2).text, "choose from step, samples");
    const char *many[500];
    for (int i = 0; i < 500; i++)
        many[i] = "column";
    CU_ASSERT_PTR_NOT_NULL(strstr(nv_suggest("x", many, 500).text, " more"));
}

static void excerpts_end_between_characters(void)
{
    const nv_excerpt shown = nv_show(nv_format(test_arena, "a\n%073d€€€", 0));
    CU_ASSERT_STRING_EQUAL(shown.text, nv_format(test_arena, "a %073d...", 0));
}

static void add_member(nv_buffer *file, nv_span text)
{
    z_stream stream = {.next_in = (Bytef *)text.start, .avail_in = (uInt)text.length};
    CU_ASSERT_EQUAL(deflateInit2(&stream, 6, Z_DEFLATED, 31, 8, Z_DEFAULT_STRATEGY), Z_OK);
    stream.avail_out = (uInt)deflateBound(&stream, stream.avail_in);
    char *packed = NV_NEW(test_arena, char, stream.avail_out);
    stream.next_out = (Bytef *)packed;
    CU_ASSERT_EQUAL(deflate(&stream, Z_FINISH), Z_STREAM_END);
    nv_buffer_add(file, (nv_span){packed, (int64_t)stream.total_out});
    deflateEnd(&stream);
}

static void gzipped_text(void)
{
    nv_buffer file = {.arena = test_arena};
    add_member(&file, BYTES("\xEF\xBB\xBFone\r\ntw"));
    const int64_t first = file.length;
    add_member(&file, BYTES("o\nthree"));
    check_lines(nv_buffer_span(&file), "one|two|three|");
    nv_buffer lines;
    for (int64_t length = 2; length < file.length; length++)
        if (length != first)
            CHECK_FAILS(read_lines((nv_span){file.bytes, length}, &lines), NATVI_BAD_INPUT,
                        "cut short");
    const int64_t places[] = {first - 6, first, first + 13}; /* a sum, a header, some data */
    for (int k = 0; k < 3; k++) {
        file.bytes[places[k]] ^= 4;
        CHECK_FAILS(read_lines(nv_buffer_span(&file), &lines), NATVI_BAD_INPUT, "gzip, and is");
        file.bytes[places[k]] ^= 4;
    }
    nv_buffer_add(&file, BYTES("\0\0\0"));
    check_lines(nv_buffer_span(&file), "one|two|three|");
}

static void gzip_has_a_limit(void)
{
    nv_buffer packed = {.arena = test_arena};
    add_member(&packed, (nv_span){NV_NEW(test_arena, char, 1 << 18), 1 << 18});
    FILE *file = fmemopen(packed.bytes, (size_t)packed.length, "r");
    nv_gzip *gzip = NULL;
    CHECK_OK(nv_gzip_open(test_arena, file, "t", 1 << 18, &gzip, test_error));
    CHECK_FAILS(nv_gzip_open(test_arena, file, "t", 2e5, &gzip, test_error), NATVI_BAD_INPUT,
                "expands to over 0.0002 GB");
    (void)fclose(file);
}

static void dates_agree_with_the_c_library(void)
{
    int wrong = 0;
    for (time_t seconds = -4000000000; seconds < 8000000000; seconds += 1000003) {
        struct tm parts;
        char text[40];
        (void)strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&seconds, &parts));
        nv_date date;
        wrong += !nv_date_parse(nv_span_of(text), &date) ||
                 fabs(86400 * date.days[0] - (double)seconds) > 1e-3;
    }
    CU_ASSERT_EQUAL(wrong, 0);
}

static void dates_in_their_usual_forms(void)
{
    static const struct {
        const char *text;
        double day_first, month_first; /* after 2024-02-01, which is day 19754 */
    } forms[] = {{"2024-02-01", 0, 0},
                 {"2024/2/1", 0, 0},
                 {"2024-02", 0, 0},
                 {"Feb 2024", 0, 0},
                 {"01/02/2024", 0, -30},
                 {"29-02-2024", 28, NAN},
                 {"2/29/2024", NAN, 28},
                 {"1.2.2024", 0, NAN},
                 {"1 Feb 2024", 0, 0},
                 {"01-FEB-2024", 0, 0},
                 {"01feb2024", 0, 0},
                 {"February 2nd, 2024", 1, 1},
                 {"Thu, 1 Feb 2024 06:00:00 GMT", 0.25, 0.25},
                 {"2024-02-01 06:00", 0.25, 0.25},
                 {"2024-02-01T07:30:00.000+01:30", 0.25, 0.25},
                 {"2024-02-01T00:00:00-0600", 0.25, 0.25},
                 {"2/2/2024 6:00 PM", 1.75, 1.75},
                 {"2/2/2024 12:00:00 AM", 1, 1}};
    nv_date date;
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        CU_ASSERT(nv_date_parse(nv_span_of(forms[i].text), &date) && !date.short_year);
        CU_ASSERT_STRING_EQUAL(
            nv_format(test_arena, "%g %g", date.days[0] - 19754, date.days[1] - 19754),
            nv_format(test_arena, "%g %g", forms[i].day_first, forms[i].month_first));
    }
    CU_ASSERT(nv_date_parse(nv_span_of("01-Feb-24"), &date) && date.short_year);
    static const char *const others[] = {
        "2023-02-29",  "2024-13-01",       "10.2.10",     "25-34", "1990-1999",
        "2024-02-01x", "2024-02-01 25:00", "555-12-2024", "March", "May 12",
        "12:30:00",    "2024-02/01",       "1 2 2024",    NULL};
    for (const char *const *text = others; *text; text++)
        CU_ASSERT(!nv_date_parse(nv_span_of(*text), &date));
}

static void ranges(void)
{
    static const struct {
        const char *text;
        double low, high;
    } forms[] = {{"3+", 3, INFINITY},
                 {"<25", -INFINITY, 25},
                 {">= 6.5", 6.5, INFINITY},
                 {"\u226465", -INFINITY, 65},
                 {"25-34", 25, 34},
                 {"25 \u2013 34 years", 25, 34},
                 {"-5 to -1", -5, -1},
                 {"Under 5", -INFINITY, 5},
                 {"65 years and over", 65, INFINITY},
                 {"2 or fewer", -INFINITY, 2},
                 {"(0,1e+03]", 0, 1000},
                 {"[5, inf)", 5, INFINITY},
                 {"$10,000-$19,999", 1e4, 19999},
                 {"10-20k", 1e4, 2e4},
                 {"1-1.5l", 1, 1.5},
                 {"5-10km", 5, 10},
                 {"10%-<20%", 10, 20}};
    nv_bounds bounds;
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        CU_ASSERT(nv_range_parse(nv_span_of(forms[i].text), &bounds) &&
                  bounds.low == forms[i].low && bounds.high == forms[i].high);
    static const char *const others[] = {"",  "3",   "-3", "5 mg", "3-1",     "2024-01-02", "1-2-3",
                                         "<", "(5)", "(,", "1+1",  "about 5", NULL};
    for (const char *const *text = others; *text; text++)
        CU_ASSERT(!nv_range_parse(nv_span_of(*text), &bounds));
}

int main(void)
{
    return run_suite("text", (const test_case[]){TEST(every_encoding_gives_utf8),
                                                 TEST(chunks_leave_no_seams),
                                                 TEST(what_is_not_text_is_named),
                                                 TEST(numbers_in_their_usual_forms),
                                                 TEST(numbers_round_as_strtod_does),
                                                 TEST(numbers_ignore_the_locale),
                                                 TEST(durations),
                                                 TEST(gzipped_text),
                                                 TEST(gzip_has_a_limit),
                                                 TEST(dates_agree_with_the_c_library),
                                                 TEST(dates_in_their_usual_forms),
                                                 TEST(ranges),
                                                 TEST(suggestions),
                                                 TEST(excerpts_end_between_characters),
                                                 {0}});
}
