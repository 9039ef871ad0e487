/* What the console needs for the SIMD array: its watchdog, and floats with no floating point. */
#include <shell.h>

#define POINT 110 /* the exponent at which a float's last bit is 1 in a field's integer */

bool core_is_sound(void)
{
    return !snn.window[litespike_number(&snn, "blocks", "fault", 0)] ||
           FAIL("the watchdog stopped a program that did not end its step; load another");
}

int64_t from_float(uint32_t word)
{
    int exponent = word >> 23 & 255;
    int64_t size = (word & 0x7fffff) | 0x800000;
    for (; exponent < POINT; exponent++)
        size >>= 1;
    for (; exponent > POINT && size < FLOAT_LIMIT; exponent--)
        size <<= 1;
    size = size < FLOAT_LIMIT ? size : FLOAT_LIMIT;
    return word >> 31 ? -size : size;
}

/* The nearest; a tie goes to the even one. */
uint32_t to_float(int64_t raw)
{
    uint64_t size = raw < 0 ? -raw : raw;
    uint32_t exponent = POINT, half = 0, rest = 0;
    if (!size)
        return 0;
    for (; size < 0x800000; exponent--)
        size <<= 1;
    for (; size > 0xffffff; exponent++)
        rest |= half, half = size & 1, size >>= 1;
    uint32_t word = (exponent << 23 | (size & 0x7fffff)) + (half & (rest | size));
    return (uint32_t)(raw < 0) << 31 | word;
}
