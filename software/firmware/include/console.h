#pragma once

#include <stdbool.h>

#define CTRL(letter) ((letter) - '@')

/* If set, it is given all that is printed. */
extern void (*console_copy)(char c);
/* The next character typed on the console, or -1. */
int console_poll(void);
/* Whether Ctrl-C has been typed ahead. All that came before it is then dropped. */
bool console_interrupted(void);
