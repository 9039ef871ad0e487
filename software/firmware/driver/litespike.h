/* The driver of a LiteSpike core, for a 32-bit little-endian CPU in the same SoC.
 *
 * It needs no C library, and finds every register through the core's manifest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LITESPIKE_NEVER 0xffffffffffffull
#define LITESPIKE_ONE 1000000000 /* physical values are in billionths */

/* New ones go at the end, and in the same order in litespike.c. */
enum litespike_register {
    LITESPIKE_RUN, LITESPIKE_RUN_UNTIL, LITESPIKE_STOP, LITESPIKE_RESET, LITESPIKE_REALTIME,
    LITESPIKE_RECORD_WAIT, LITESPIKE_INPUT_HEAD, LITESPIKE_INPUT_UNTIL, LITESPIKE_CRC_START,
    LITESPIKE_CRC_COUNT, LITESPIKE_RECORD_TAIL, LITESPIKE_BUSY, LITESPIKE_RECORD_HEAD,
    LITESPIKE_RECORD_BASE, LITESPIKE_RECORD_SIZE, LITESPIKE_STEP, LITESPIKE_STEP_HIGH,
    LITESPIKE_SPIKES, LITESPIKE_OVERRUNS, LITESPIKE_DROPPED, LITESPIKE_SATURATIONS,
    LITESPIKE_LATE_INPUTS, LITESPIKE_INPUT_TAIL, LITESPIKE_CRC_BUSY, LITESPIKE_CRC,
    LITESPIKE_CLOCKS, LITESPIKE_BUS_CLOCKS, LITESPIKE_SESSION,
    LITESPIKE_EV_PENDING, LITESPIKE_EV_ENABLE, /* only where the SoC has interrupts */
    LITESPIKE_REGISTERS
};

/* Bits of the two event registers. */
enum { LITESPIKE_EV_DONE = 1, LITESPIKE_EV_RECORDS = 2, LITESPIKE_EV_OVERRUN = 4 };

enum litespike_kind {
    LITESPIKE_SPIKE = 1, /* index: the id; value: the low word of its time in steps */
    LITESPIKE_SAMPLE,    /* value: the time of the probe records that follow */
    LITESPIKE_PROBE,     /* index: which trace; value: the variable's raw word */
    LITESPIKE_GAP_START, /* value: the time of the first record that was dropped */
    LITESPIKE_GAP_END,   /* value: that of the last */
    LITESPIKE_INPUT,     /* index: the id that took a live input; value: the step that took it */
    LITESPIKE_CURRENT,   /* after the input of a neuron; value: its current's raw word */
    LITESPIKE_OUTPUT,    /* index: which output fired; value: the time */
};

struct litespike_record {
    uint32_t kind, index, value;
};

enum { LITESPIKE_SIGNED = 1, LITESPIKE_STATE = 2, LITESPIKE_WHOLE = 4, LITESPIKE_FLOAT = 8 };
/* A value is rounded to whole steps, and that upwards; only a host can check a value. */
enum { LITESPIKE_TIME = 16, LITESPIKE_UPWARDS = 32, LITESPIKE_HOST_ONLY = 64 };
enum { LITESPIKE_BY_NEURON, LITESPIKE_ONE_FOR_ALL, LITESPIKE_BY_POPULATION };

/* Entry n is at the window's word base + n * stride. It holds offset + value * times / over, or
 * with LITESPIKE_FLOAT that over 2^40, as a float32. */
#define LITESPIKE_MODELS 6 /* that a directory can describe */

struct litespike_field {
    char name[16]; /* empty if it is no key of a network file */
    uint32_t base;
    uint8_t stride, bits, flags, entry : 2;
    uint8_t lacking : LITESPIKE_MODELS; /* a bit for each model that does not have it */
    int64_t usual, offset, times, over;
};

struct litespike_population {
    char name[24];
    uint32_t first : 24, model : 8, size; /* `first` is an id */
};

/* A neuron's values of these fields, each times its factor in thousandths, add up to at most
 * `most`. From format 2 on, the directory ends with its rules and then a word that counts them. */
struct litespike_rule {
    uint8_t field[3];
    int32_t factor[3];
    int64_t most;
};

#define LITESPIKE_DIRECTORY_BYTES 1956 /* the rest of its 2048 is LiteSpike's own */

struct litespike_directory {
    uint32_t magic, format, fields, populations, neurons;
    uint16_t from_console, by_sign; /* by_sign: negative weights go to a second sum */
    int64_t dt, weight_step;
    struct litespike_field field[]; /* and then the populations */
};

struct litespike {
    const char *manifest, *manifest_end;
    volatile uint32_t *bank, *window;
    struct litespike_directory *directory;
    uint8_t offset[LITESPIKE_REGISTERS];
    const uint32_t *inputs;
    uint32_t input_count, inputs_sent, queue, queue_depth;
};

/* These two return NULL, or what is wrong. `manifest` is the base of the region snn_manifest. */
const char *litespike_open(struct litespike *snn, uintptr_t manifest);
/* Load and verify an image, at its initial state. Its timed inputs are read during the run. */
const char *litespike_upload(struct litespike *snn, const uint32_t *image);

void litespike_reset(struct litespike *snn);
/* Start `steps` more, and return. Free-running ones wait for room if RECORD_WAIT is 1. */
void litespike_run(struct litespike *snn, uint32_t steps, bool realtime);
void litespike_stop(struct litespike *snn);
/* This and litespike_read also refill the queue of timed inputs. */
bool litespike_busy(struct litespike *snn);
uint64_t litespike_step(struct litespike *snn);
/* Take up to `room` records from the buffer, and return how many. */
size_t litespike_read(struct litespike *snn, struct litespike_record *records, size_t room);

uint32_t litespike_get(struct litespike *snn, enum litespike_register which);
void litespike_put(struct litespike *snn, enum litespike_register which, uint64_t value);

/* The text after `key` in the manifest's `section`, which may be NULL; NULL if there is none. */
const char *litespike_find(struct litespike *snn, const char *section, const char *key);
/* The number there, or number `n` of the list there; 0 if there is none. */
uint32_t litespike_number(struct litespike *snn, const char *section, const char *key, int n);
/* Have real time follow the directory's dt. */
void litespike_set_period(struct litespike *snn);
/* The CRC-32 of `count` words of the window, as the core computes it. */
uint32_t litespike_crc(struct litespike *snn, uint32_t first, uint32_t count);
/* a * b / c rounded down, or INT64_MAX if that is too large. c is below 2^63. */
uint64_t litespike_scale(uint64_t a, uint64_t b, uint64_t c, uint64_t *rest);
