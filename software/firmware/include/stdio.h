/* The part of the C library that LiteX's DRAM code needs. */
#pragma once

#include <stddef.h>

int putchar(int c);
/* Knows %c %s %d %u %x %p and %%, with a width, zero padding and the l modifier. */
int printf(const char *format, ...);
