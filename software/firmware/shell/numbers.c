/* Words and numbers as text, with no floating point. */
#include <shell.h>

const char *skip(const char *text, const char *start)
{
    while (*start)
        if (*text++ != *start++)
            return NULL;
    return text;
}

bool same(const char *a, const char *b)
{
    return (a = skip(a, b)) && !*a;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

const char *take_count(const char *text, uint32_t *count)
{
    if (!is_digit(*text))
        return NULL;
    for (*count = 0; is_digit(*text); text++) {
        if (*count > (UINT32_MAX - (*text - '0')) / 10)
            return NULL;
        *count = 10 * *count + *text - '0';
    }
    return text;
}

bool parse_count(const char *text, uint32_t *count)
{
    const char *end = take_count(text, count);
    return (end && !*end) || FAIL("'%s' is not a whole number from 0 to 4294967295", text);
}

bool parse_value(const char *text, int64_t *value)
{
    const char *at = text + (*text == '-' || *text == '+');
    uint32_t whole = 0, fraction = 0;
    if (*at != '.' || !is_digit(at[1]))
        at = take_count(at, &whole);
    if (at && *at == '.') {
        at++;
        for (uint32_t unit = LITESPIKE_ONE / 10; unit && is_digit(*at); unit /= 10)
            fraction += unit * (*at++ - '0');
    }
    if (!at || *at)
        return FAIL("'%s' is not a number such as -0.25, with up to 9 digits on each side", text);
    *value = (int64_t)whole * LITESPIKE_ONE + fraction;
    if (*text == '-')
        *value = -*value;
    return true;
}

/* value * times / over, to the nearest; a tie goes to the even one, as on the host. */
int64_t rounded(int64_t value, int64_t times, int64_t over)
{
    bool negative = (value < 0) ^ (times < 0) ^ (over < 0);
    uint64_t rest, divisor = over < 0 ? -over : over;
    uint64_t result =
        litespike_scale(value < 0 ? -value : value, times < 0 ? -times : times, divisor, &rest);
    if (result >> 62)
        result = 1ull << 62; /* beyond any field, and an offset cannot wrap it */
    else if (2 * rest + (result & 1) > divisor)
        result++;
    return negative ? -result : result;
}

void print_product(uint64_t count, int64_t value)
{
    uint64_t rest, low;
    uint64_t whole = litespike_scale(count, value < 0 ? -value : value, LITESPIKE_ONE, &rest);
    if (value < 0)
        putchar('-');
    if (whole < LITESPIKE_ONE) {
        printf("%u", (unsigned)whole);
    } else {
        printf("%u", (unsigned)litespike_scale(whole, 1, LITESPIKE_ONE, &low));
        printf("%09u", (unsigned)low);
    }
    if (rest)
        putchar('.');
    for (uint32_t left = rest, unit = LITESPIKE_ONE / 10; left; left %= unit, unit /= 10)
        putchar('0' + left / unit);
}
