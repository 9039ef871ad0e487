#pragma once

#include <stdbool.h>

#define CTRL(letter) ((letter) - '@')

/* The next character typed on the console, or -1. */
int console_poll(void);
/* Whether Ctrl-C has been typed ahead. All that came before it is then dropped. */
bool console_interrupted(void);
