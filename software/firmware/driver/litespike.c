#include "litespike.h"

#define MANIFEST_MAGIC 0x4b50534c /* LSPK */
#define IMAGE_MAGIC 0x4950534c    /* LSPI */
#define FORMAT 1
#define INPUT_WORDS 4

static const char names[] =
    "run\0run_until\0stop\0reset\0realtime\0record_wait\0input_head\0input_until\0crc_start\0"
    "crc_count\0record_tail\0busy\0record_head\0record_base\0record_size\0step\0step_high\0"
    "spikes\0overruns\0dropped\0saturations\0late_inputs\0input_tail\0crc_busy\0crc\0clocks\0"
    "bus_clocks\0session\0ev_pending\0ev_enable";

static const char *after(const char *at, const char *end, const char *key)
{
    for (; at && at < end; at++) {
        if (*at != '"')
            continue;
        size_t same = 0;
        while (key[same] && at[1 + same] == key[same])
            same++;
        if (!key[same] && at[1 + same] == '"' && at[2 + same] == ':')
            return at + 3 + same;
    }
    return NULL;
}

static uint32_t number_at(const char *at, int n)
{
    uint32_t value = 0;
    if (!at)
        return 0;
    for (at += *at == '['; n; at++)
        n -= *at == ',';
    for (; *at >= '0' && *at <= '9'; at++)
        value = 10 * value + *at - '0';
    return value;
}

const char *litespike_find(struct litespike *snn, const char *section, const char *key)
{
    const char *from = section ? after(snn->manifest, snn->manifest_end, section) : snn->manifest;
    return after(from, snn->manifest_end, key);
}

uint32_t litespike_number(struct litespike *snn, const char *section, const char *key, int n)
{
    return number_at(litespike_find(snn, section, key), n);
}

const char *litespike_open(struct litespike *snn, uintptr_t manifest)
{
    const volatile uint32_t *header = (const volatile uint32_t *)manifest;
    if (header[0] != MANIFEST_MAGIC)
        return "there is no LiteSpike manifest at this address";
    if (header[1] > FORMAT)
        return "the core is newer than this driver";
    snn->manifest = (const char *)manifest + 16;
    snn->manifest_end = snn->manifest + header[2];
    snn->bank = (uint32_t *)litespike_number(snn, NULL, "bank", 0);
    snn->window = (uint32_t *)litespike_number(snn, NULL, "window", 0);
    snn->directory = (void *)litespike_number(snn, NULL, "directory", 0);
    snn->inputs = NULL;
    const char *name = names, *at = litespike_find(snn, NULL, "registers");
    for (int which = 0; which < LITESPIKE_REGISTERS; which++) {
        at = after(at, snn->manifest_end, name);
        snn->offset[which] = at ? number_at(at, 0) / 4 : UINT8_MAX;
        while (*name++)
            ;
    }
    return NULL;
}

uint32_t litespike_get(struct litespike *snn, enum litespike_register which)
{
    return snn->offset[which] == UINT8_MAX ? 0 : snn->bank[snn->offset[which]];
}

void litespike_put(struct litespike *snn, enum litespike_register which, uint64_t value)
{
    volatile uint32_t *word = snn->bank + snn->offset[which];
    if (which == LITESPIKE_RUN_UNTIL || which == LITESPIKE_INPUT_UNTIL)
        *word++ = value >> 32;
    if (snn->offset[which] != UINT8_MAX)
        *word = value;
}

static void send_inputs(struct litespike *snn, uint32_t tail)
{
    const uint32_t *entry = snn->inputs + INPUT_WORDS * snn->inputs_sent;
    for (; snn->inputs_sent < snn->input_count && snn->inputs_sent - tail < snn->queue_depth;
         snn->inputs_sent++) {
        uint32_t to = snn->queue + INPUT_WORDS * (snn->inputs_sent & (snn->queue_depth - 1));
        for (int word = 0; word < INPUT_WORDS; word++)
            snn->window[to + word] = *entry++;
    }
    uint64_t until = LITESPIKE_NEVER;
    if (snn->inputs_sent < snn->input_count) /* an entry begins with twice its step */
        until &= ((uint64_t)entry[1] << 32 | entry[0]) >> 1;
    litespike_put(snn, LITESPIKE_INPUT_HEAD, snn->inputs_sent);
    litespike_put(snn, LITESPIKE_INPUT_UNTIL, until);
}

static void refill(struct litespike *snn)
{
    if (!snn->inputs || snn->inputs_sent == snn->input_count)
        return;
    uint32_t tail = litespike_get(snn, LITESPIKE_INPUT_TAIL);
    if (snn->inputs_sent - tail < snn->queue_depth)
        send_inputs(snn, tail);
}

static void give(struct litespike *snn, enum litespike_register command)
{
    litespike_put(snn, command, 1);
    while (litespike_get(snn, LITESPIKE_BUSY))
        ;
}

void litespike_stop(struct litespike *snn)
{
    give(snn, LITESPIKE_STOP);
}

void litespike_reset(struct litespike *snn)
{
    give(snn, LITESPIKE_RESET);
    snn->inputs_sent = 0;
    if (snn->inputs)
        send_inputs(snn, 0);
}

uint32_t litespike_crc(struct litespike *snn, uint32_t first, uint32_t count)
{
    litespike_put(snn, LITESPIKE_CRC_START, first);
    litespike_put(snn, LITESPIKE_CRC_COUNT, count);
    while (litespike_get(snn, LITESPIKE_CRC_BUSY))
        ;
    return litespike_get(snn, LITESPIKE_CRC);
}

void litespike_set_period(struct litespike *snn)
{
    uint64_t hz = litespike_number(snn, NULL, "clock_hz", 0);
    uint64_t twice = litespike_scale(snn->directory->dt, hz << 17, 1000ull * LITESPIKE_ONE, NULL);
    volatile uint32_t *period = snn->window + litespike_number(snn, "blocks", "period", 0);
    period[0] = (twice + 1) >> 1; /* clocks, with 16 bits of fraction */
    period[1] = (twice + 1) >> 33;
}

const char *litespike_upload(struct litespike *snn, const uint32_t *image)
{
    if (image[0] != IMAGE_MAGIC || image[1] > FORMAT)
        return "this is not an image that this driver reads";
    if (image[2] != litespike_number(snn, NULL, "signature", 0))
        return "the image was exported for a core of another size";
    litespike_stop(snn);
    snn->inputs = NULL;
    const uint32_t *next = image + 6;
    for (uint32_t word = 0; word < image[3]; word++)
        ((volatile uint32_t *)snn->directory)[word] = *next++;
    __asm__ volatile("" ::: "memory"); /* the directory is read as a structure from here on */
    for (uint32_t segments = image[4]; segments; segments--) {
        uint32_t first = next[0], count = next[1], crc = next[2];
        next += 3;
        for (uint32_t word = 0; word < count; word++)
            snn->window[first + word] = *next++;
        if (litespike_crc(snn, first, count) != crc)
            return "the core does not hold what was written";
    }
    litespike_set_period(snn);
    snn->inputs = next;
    snn->input_count = image[5];
    snn->queue = litespike_number(snn, "blocks", "inputs", 0);
    snn->queue_depth = litespike_number(snn, "blocks", "inputs", 2);
    litespike_reset(snn);
    return NULL;
}

void litespike_run(struct litespike *snn, uint32_t steps, bool realtime)
{
    litespike_put(snn, LITESPIKE_REALTIME, realtime);
    litespike_put(snn, LITESPIKE_EV_PENDING, LITESPIKE_EV_DONE); /* of earlier steps */
    litespike_put(snn, LITESPIKE_RUN, steps);
}

bool litespike_busy(struct litespike *snn)
{
    refill(snn);
    return litespike_get(snn, LITESPIKE_BUSY);
}

uint64_t litespike_step(struct litespike *snn)
{
    uint32_t low = litespike_get(snn, LITESPIKE_STEP); /* which latches the high word */
    return (uint64_t)litespike_get(snn, LITESPIKE_STEP_HIGH) << 32 | low;
}

size_t litespike_read(struct litespike *snn, struct litespike_record *records, size_t room)
{
    refill(snn);
    uint32_t head = litespike_get(snn, LITESPIKE_RECORD_HEAD);
    uint32_t tail = litespike_get(snn, LITESPIKE_RECORD_TAIL);
    uint32_t base = litespike_get(snn, LITESPIKE_RECORD_BASE);
    uint32_t mask = litespike_get(snn, LITESPIKE_RECORD_SIZE) - 1;
    size_t count = 0;
    for (; count < room && tail != head; count++, tail += 8) {
        const volatile uint32_t *words = (const volatile uint32_t *)(base + (tail & mask));
        uint32_t first = words[0];
        records[count].kind = first >> 24;
        records[count].index = first & 0xffffff;
        records[count].value = words[1];
    }
    if (count)
        litespike_put(snn, LITESPIKE_RECORD_TAIL, tail);
    return count;
}

uint64_t litespike_scale(uint64_t a, uint64_t b, uint64_t c, uint64_t *rest)
{
    /* Long division, since libgcc may be absent and the product can pass 64 bits. */
    uint64_t whole = c == 1 ? b : 0, part = c == 1 ? 0 : b, quotient = 0, remainder = 0;
    if (part >= c)
        whole = litespike_scale(b, 1, c, &part);
    for (uint64_t bit = a >> 32 ? 1ull << 63 : 1u << 31; bit; bit >>= 1) {
        if (quotient >> 62) {
            quotient = INT64_MAX;
            break;
        }
        quotient <<= 1;
        if ((remainder <<= 1) >= c)
            remainder -= c, quotient++;
        if (a & bit) {
            quotient += whole;
            if ((remainder += part) >= c)
                remainder -= c, quotient++;
        }
    }
    if (rest)
        *rest = remainder;
    return quotient >> 63 ? INT64_MAX : quotient;
}
