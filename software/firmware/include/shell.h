/* What the console's commands share, those in a core's own folder included. */
#pragma once

#include <stdio.h>

#include "litespike.h"

#define LINE_LENGTH 79
/* A command returns true, or this. */
#define FAIL(...) (printf("error: " __VA_ARGS__), false)

enum needs { ANY_SOC, CORE, CORE_WITH_NO_HOST, STOPPED_CORE };

struct command {
    const char *name, *arguments, *help;
    uint8_t least, most, needs;
    bool (*run)(char **words); /* the arguments, and then NULL */
};

/* A core's folder may have a C file that defines these. They end with an empty one. */
extern const struct command core_commands[] __attribute__((weak));
extern struct litespike snn;

/* A header in a core's folder may switch these on, and a C file there then has their functions. */
#ifndef CORE_HAS_WATCHDOG
#define CORE_HAS_WATCHDOG 0
#endif
bool core_is_sound(void); /* true, or FAIL if it has given up a step */
#ifndef CORE_HAS_FLOATS
#define CORE_HAS_FLOATS 0
#endif
#define IS_FLOAT(field) (CORE_HAS_FLOATS && (field)->flags & LITESPIKE_FLOAT)
#define FLOAT_LIMIT (1ll << 61) /* from_float's result for all that is larger, or no number */
int64_t from_float(uint32_t word);
uint32_t to_float(int64_t raw);

/* boot.c */
#define DRAM_ADVICE "the DRAM failed its test; `log` has the report, and `dram` tries again"
extern bool dram_failed;
void boot(bool levelled); /* with that, the DRAM is only tested */
bool test_dram(void), dram_holds_synapses(void);
bool do_log(char **words), do_dram(char **words);

/* board.c */
void idle(void);
bool do_selftest(char **words);

/* ethernet.c */
bool do_ip(char **words), do_link(char **words);

/* editor.c. NULL, after an error has been printed, for a line that is too long or not text. */
char *read_line(void);

/* host.c. The mailbox follows the directory, and is read and written in whole words. */
struct mailbox {
    uint32_t host, turn, changes, text[(LINE_LENGTH + 1) / 4];
};
volatile struct mailbox *mailbox(void);
bool host_listens(void);
bool ask_host(char **words); /* the command, its arguments, and then NULL */

/* numbers.c. Physical values are in billionths. */
const char *skip(const char *text, const char *start); /* what follows `start`, or NULL */
bool same(const char *a, const char *b);
const char *take_count(const char *text, uint32_t *count); /* what follows it, or NULL */
bool parse_count(const char *text, uint32_t *count);
bool parse_value(const char *text, int64_t *value);
int64_t rounded(int64_t value, int64_t times, int64_t over);
void print_product(uint64_t count, int64_t value);

/* fields.c */
struct selection {
    uint32_t first, count, ordinal;
    const struct litespike_population *population;
    const char *variable;
};
struct litespike_population *populations(void);
const struct litespike_rule *rules(void); /* where the room for populations ends */
bool select_neurons(const char *text, bool with_variable, struct selection *chosen);
const struct litespike_field *find_field(const char *name, uint32_t model);
int64_t read_entry(const struct litespike_field *field, uint32_t entry);
void write_entry(const struct litespike_field *field, uint32_t entry, int64_t raw);
bool holds(const struct litespike_field *field, int64_t raw);
bool do_get(char **words), do_set(char **words);

/* running.c */
bool do_status(char **words), do_run(char **words), do_start(char **words), do_stop(char **words),
    do_reset(char **words), do_stim(char **words), do_spikes(char **words);
