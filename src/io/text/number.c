/* The exact shortcuts are those of Clinger (1990), "How to read floating point numbers accurately".
 * Other numbers go to strtod() without their decimal mark, which is all that a locale changes. */
#include "io/text/number.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    EXACT_DIGITS = 19,    /* fit in 64 bits */
    HUGE_POWER = 1 << 30, /* of ten: beyond what any line of digits can make up for */
    DECIDING_DIGITS = 768 /* the most that a point halfway between two doubles has */
};

/* The number is (the digits, without the mark) x 10^exponent. */
typedef struct {
    nv_span digits;   /* with the mark */
    uint64_t integer; /* the digits' value, modulo 2^64 */
    int64_t count;    /* digits */
    int64_t exponent;
} decimal;

/* Signs come in no order, so this does not branch on them. */
static inline bool take_sign(nv_span *text)
{
    if (nv_span_starts(*text, "\u2212")) {
        *text = nv_span_after(*text, 3);
        return true;
    }
    const int first = text->length > 0 ? text->start[0] : 0;
    *text = nv_span_after(*text, (first == '-') + (first == '+'));
    return first == '-';
}

/* Appends eight characters to *integer, if all are digits. Neighbours are joined in one word: into
 * pairs, then fours, then the whole. */
static inline bool take_eight(const char *start, uint64_t *integer)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint64_t word = 0;
    memcpy(&word, start, sizeof word);
    word ^= '0' * ones;
    if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || ((word + 6 * ones) | word) & 0xF0 * ones)
        return false;
    word = (word * 10 + (word >> 8U)) & UINT64_C(0x00FF00FF00FF00FF);
    word = (word * 100 + (word >> 16U)) & UINT64_C(0x0000FFFF0000FFFF);
    *integer = *integer * 100000000 + (uint32_t)(word * 10000 + (word >> 32U));
    return true;
}

/* Adds the digits at the start of `text` to the number, and returns how many there are. */
static inline int64_t take_digits(nv_span *text, decimal *number)
{
    uint64_t integer = number->integer;
    int64_t i = 0;
    while (i + 8 <= text->length && take_eight(text->start + i, &integer))
        i += 8;
    for (; i < text->length && nv_is_digit(text->start[i]); i++)
        integer = 10 * integer + (uint64_t)(text->start[i] - '0');
    number->integer = integer;
    number->count += i;
    *text = nv_span_after(*text, i);
    return i;
}

/* Whether `integer` holds all the digits, which it does however many zeros lead them. */
static inline bool fits(const decimal *number)
{
    int64_t count = number->count;
    for (const char *at = number->digits.start;
         count > EXACT_DIGITS && (*at == '0' || !nv_is_digit(*at)); at++)
        count -= *at == '0';
    return count <= EXACT_DIGITS;
}

/* Fortran may write D for E, and drops the letter before an exponent of three digits. That form
 * needs a long fraction here, lest a range such as 0.5-100 be taken for it. */
static bool read_exponent(nv_span text, bool long_fraction, int64_t *exponent)
{
    const char letter = nv_span_lower(text, 0);
    if (letter == 'e' || letter == 'd')
        text = nv_span_after(text, 1);
    else if (!long_fraction || text.length != 4 || (letter != '+' && letter != '-'))
        return false;
    const bool negative = take_sign(&text);
    decimal power = {.digits = text};
    if (take_digits(&text, &power) == 0 || text.length > 0)
        return false;
    const int64_t size =
        fits(&power) && power.integer < HUGE_POWER ? (int64_t)power.integer : HUGE_POWER;
    *exponent += negative ? -size : size;
    return true;
}

static bool convert_quickly(const decimal *number, double *value)
{
    static const long double powers[] = {1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,
                                         1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
                                         1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L,
                                         1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    const int64_t size = llabs(number->exponent);
    if (!fits(number) || size > 27)
        return false;
    if (number->integer <= UINT64_C(1) << 53 && size <= 22) {
        const double integer = (double)number->integer;
        const double power = (double)powers[size];
        *value = number->exponent < 0 ? integer / power : integer * power;
        return true;
    }
    /* With 64 bits both operands are exact. Rounding twice is then wrong only if the first rounding
     * lands halfway between two doubles, where the mirror image of one of them is the other. */
    const long double integer = (long double)number->integer;
    const long double near = number->exponent < 0 ? integer / powers[size] : integer * powers[size];
    *value = (double)near;
    const long double mirror = near + (near - *value);
    return LDBL_MANT_DIG == 64 && (mirror == near || (double)mirror != mirror);
}

static double convert_slowly(const decimal *number)
{
    char text[DECIDING_DIGITS + 32] = "0";
    size_t length = 1;
    int64_t exponent = number->exponent;
    for (int64_t i = 0; i < number->digits.length; i++) {
        const char digit = number->digits.start[i];
        if (!nv_is_digit(digit) || (length == 1 && digit == '0'))
            continue;
        if (length <= DECIDING_DIGITS + 1) {
            text[length++] = digit;
            continue;
        }
        exponent++;
        if (digit != '0') /* past the deciding digits, it only matters that one is not zero */
            text[length - 1] = '1';
    }
    (void)snprintf(text + length, sizeof text - length, "e%" PRId64, exponent);
    return strtod(text, NULL);
}

bool nv_number_parse(nv_span text, double *value, nv_notation *notation)
{
    const double sign = 1 - 2 * take_sign(&text);
    decimal number = {.digits = text};
    nv_notation found = {0};
    const int64_t whole = take_digits(&text, &number);
    if (text.length > 0 && (text.start[0] == '.' || (notation && text.start[0] == ','))) {
        found.mark = text.start[0];
        text = nv_span_after(text, 1);
        number.exponent = -take_digits(&text, &number);
        found.doubtful = number.exponent == -3 && text.length == 0 && whole >= 1 && whole <= 3 &&
                         number.digits.start[0] != '0';
    }
    if (notation)
        *notation = found;
    if (whole == 0 && number.exponent == 0) {
        *value = sign * INFINITY;
        return nv_span_among(number.digits, (const char *const[]){"inf", "infinity", NULL});
    }
    number.digits.length -= text.length;
    if (text.length > 0 && !read_exponent(text, number.exponent <= -4, &number.exponent))
        return false;
    if (!convert_quickly(&number, value))
        *value = convert_slowly(&number);
    *value *= sign;
    return true;
}

/* As %.*g in the C locale. */
static nv_excerpt show_digits(double value, int digits)
{
    nv_excerpt shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.*g", digits, value);
    char *mark = shown.text + strspn(shown.text, "-0123456789");
    if (isfinite(value) && *mark != '\0' && *mark != 'e') {
        const char *fraction = mark + strcspn(mark, "0123456789");
        *mark = '.';
        memmove(mark + 1, fraction, strlen(fraction) + 1);
    }
    return shown;
}

nv_excerpt nv_number_show(double value, bool single)
{
    const bool whole = value == floor(value);
    for (int digits = single && !whole ? FLT_DIG : DBL_DIG; digits < DBL_DECIMAL_DIG; digits++) {
        const nv_excerpt shown = show_digits(value, digits);
        double back = 0;
        if (nv_number_parse(nv_span_of(shown.text), &back, NULL) &&
            (single ? (float)back == (float)value : back == value))
            return shown;
    }
    return show_digits(value, DBL_DECIMAL_DIG);
}
