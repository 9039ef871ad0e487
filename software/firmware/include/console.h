#pragma once

/* The next character typed on the console, or -1. */
int console_poll(void);
