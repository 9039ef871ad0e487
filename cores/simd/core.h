/* What the console must be able to do for this core. console.c has the functions. */
#define CORE_HAS_FLOATS 1
#define CORE_HAS_WATCHDOG 1
