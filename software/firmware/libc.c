#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

static int put_string(const char *text)
{
    int length = 0;
    while (text[length])
        putchar(text[length++]);
    return length;
}

static int put_number(unsigned value, unsigned base, bool negative, int width, char pad)
{
    char digits[12], *end = digits + sizeof digits - 1, *first = end;
    int length = 0;
    *end = '\0';
    do
        *--first = "0123456789abcdef"[value % base];
    while (value /= base);
    if (negative && pad == '0')
        length += put_string("-");
    else if (negative)
        *--first = '-';
    for (; length + (end - first) < width; length++)
        putchar(pad);
    return length + put_string(first);
}

int printf(const char *format, ...)
{
    va_list arguments;
    int length = 0;
    va_start(arguments, format);
    for (; *format; format++) {
        if (*format != '%') {
            putchar(*format);
            length++;
            continue;
        }
        char pad = *++format == '0' ? '0' : ' ';
        int width = 0;
        while (*format >= '0' && *format <= '9')
            width = 10 * width + *format++ - '0';
        if (*format == 'l') /* As wide as an int here. */
            format++;
        if (!*format)
            break;
        switch (*format) {
        case 'd': {
            int value = va_arg(arguments, int);
            unsigned magnitude = value < 0 ? -(unsigned)value : (unsigned)value;
            length += put_number(magnitude, 10, value < 0, width, pad);
            break;
        }
        case 'p':
            length += put_string("0x");
            /* fall through */
        case 'u':
        case 'x':
            length += put_number(va_arg(arguments, unsigned), *format == 'u' ? 10 : 16, false,
                                 width, pad);
            break;
        case 's':
            length += put_string(va_arg(arguments, const char *));
            break;
        default:
            putchar(*format == 'c' ? va_arg(arguments, int) : *format);
            length++;
        }
    }
    va_end(arguments);
    return length;
}

/* For the memory test of LiteX 2026.04 and later. LiteX's own needs a 64-bit division. */
void litex_print_size(uint64_t size)
{
    printf("%uB", (unsigned)size);
}

/* GCC calls these two for initialisers and copies, even in freestanding code. */

void *memset(void *to, int value, size_t size)
{
    for (volatile char *byte = to; size--;)
        *byte++ = value;
    return to;
}

void *memcpy(void *to, const void *from, size_t size)
{
    const char *source = from;
    for (volatile char *byte = to; size--;)
        *byte++ = *source++;
    return to;
}
