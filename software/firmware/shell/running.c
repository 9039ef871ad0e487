/* Steps, stimuli and spikes. */
#include <console.h>
#include <shell.h>

#define MOST_PULSES 8

/* A pulse is added to its neurons' own current, and only while `run` is at work. So it cannot
 * clash with a network's timed stimuli, nor be left on for a host. */
static struct pulse {
    uint32_t first, count, steps, model;
    int64_t raw;
} pulses[MOST_PULSES];
static uint32_t pulse_session, pulse_step;

/* They were meant for the network, and the time, at which the console left the board. */
static void drop_stale_pulses(void)
{
    uint32_t session = litespike_get(&snn, LITESPIKE_SESSION), step = litespike_step(&snn);
    for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++) {
        if (pulse->steps && (session != pulse_session || step != pulse_step)) {
            pulse->steps = 0;
            printf("a waiting stim was dropped: a host has used the board since\n");
        }
    }
    pulse_session = session, pulse_step = step;
}

static void count(const char *name, enum litespike_register which, bool always)
{
    uint32_t value = litespike_get(&snn, which);
    if (value || always)
        printf("%s %lu\n", name, value);
}

static void count_faults(bool always)
{
    count("dropped", LITESPIKE_DROPPED, always);
    count("overruns", LITESPIKE_OVERRUNS, always);
    count("saturations", LITESPIKE_SATURATIONS, always);
    count("late_inputs", LITESPIKE_LATE_INPUTS, always);
}

bool do_status(char **words)
{
    uint64_t step = litespike_step(&snn);
    printf("%s\nstep ", litespike_busy(&snn) ? "running" : "stopped");
    print_product(step, LITESPIKE_ONE);
    printf("\ntime_ms ");
    print_product(step, snn.directory->dt);
    putchar('\n');
    count("spikes", LITESPIKE_SPIKES, true);
    count_faults(true);
    if (CORE_HAS_WATCHDOG && !core_is_sound())
        return false;
    return !dram_failed || FAIL("the DRAM failed its test");
}

static bool has_network(void)
{
    return snn.directory->populations || FAIL("the board holds no network");
}

/* The first step whose timed inputs the host did not leave in the queue. */
static uint64_t inputs_end(void)
{
    volatile uint32_t *words = snn.bank + snn.offset[LITESPIKE_INPUT_UNTIL];
    uint64_t until = (uint64_t)words[0] << 32 | words[1];
    return until ? until : LITESPIKE_NEVER;
}

/* A float would not be the same after a pulse had been added and taken away again. So such cores
 * have a variable that holds the pulses alone. */
static const struct litespike_field *pulsed(uint32_t model)
{
    const struct litespike_field *current = find_field("current", model);
    return current && IS_FLOAT(current) ? find_field("pulse", model) : current;
}

/* Returns the steps until the first of them ends. */
static uint32_t add_pulses(int sign, uint32_t steps)
{
    for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++) {
        if (!pulse->steps)
            continue;
        const struct litespike_field *current = pulsed(pulse->model);
        bool clears = sign < 0 && IS_FLOAT(current);
        for (uint32_t id = pulse->first; id < pulse->first + pulse->count; id++)
            write_entry(current, id, clears ? 0 : read_entry(current, id) + sign * pulse->raw);
        steps = pulse->steps < steps ? pulse->steps : steps;
    }
    return steps;
}

bool do_run(char **words)
{
    uint32_t left;
    if (!parse_count(words[0], &left) || !has_network())
        return false;
    if (litespike_step(&snn) + left > inputs_end())
        return FAIL("the board lacks the timed inputs for so many steps; use `litespike run`");
    drop_stale_pulses();
    for (bool interrupted = false; left;) {
        uint32_t began = litespike_step(&snn), asked = add_pulses(1, left);
        litespike_run(&snn, asked, false);
        while (litespike_busy(&snn))
            if ((interrupted = console_interrupted()))
                litespike_stop(&snn), asked = 0;
        add_pulses(-1, 0);
        uint32_t done = (pulse_step = litespike_step(&snn)) - began;
        for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++)
            pulse->steps -= pulse->steps < done ? pulse->steps : done;
        if (interrupted || done != asked)
            return FAIL("stopped early; see status");
        left -= done;
    }
    count_faults(false);
    return !CORE_HAS_WATCHDOG || core_is_sound();
}

bool do_start(char **words)
{
    drop_stale_pulses();
    for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++)
        if (pulse->steps)
            return FAIL("a stim acts only in `run`; run past it, or reset");
    if (!has_network())
        return false;
    /* An earlier network's live inputs and outputs are not for one that was made here. */
    if (snn.directory->from_console && litespike_find(&snn, "blocks", "output_count")) {
        snn.window[litespike_number(&snn, "blocks", "output_count", 0)] = 0;
        snn.window[litespike_number(&snn, "blocks", "channel_count", 0)] = 0;
    }
    litespike_put(&snn, LITESPIKE_REALTIME, 1);
    litespike_put(&snn, LITESPIKE_RUN_UNTIL, LITESPIKE_NEVER);
    return true;
}

bool do_stop(char **words)
{
    mailbox()->host = 0;
    litespike_put(&snn, LITESPIKE_RECORD_WAIT, 0);
    litespike_stop(&snn);
    return true;
}

bool do_reset(char **words)
{
    for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++)
        pulse->steps = 0;
    litespike_put(&snn, LITESPIKE_RECORD_WAIT, 0);
    litespike_reset(&snn);
    return true;
}

bool do_stim(char **words)
{
    struct selection chosen;
    const struct litespike_field *current;
    int64_t value;
    uint32_t steps;
    if (!select_neurons(words[0], false, &chosen) || !parse_value(words[1], &value) ||
        !parse_count(words[2], &steps) || !(current = pulsed(chosen.population->model)))
        return false;
    drop_stale_pulses();
    struct pulse *vacant = NULL;
    int64_t raw = rounded(value, current->times, current->over), most = raw, least = raw;
    for (struct pulse *pulse = pulses; pulse < pulses + MOST_PULSES; pulse++) {
        if (!pulse->steps)
            vacant = pulse;
        else if (pulse->first < chosen.first + chosen.count &&
                 chosen.first < pulse->first + pulse->count)
            *(pulse->raw < 0 ? &least : &most) += pulse->raw;
    }
    if (!vacant)
        return FAIL("%d stims are waiting; run past one, or reset", MOST_PULSES);
    if (value && !raw)
        return FAIL("%s rounds to zero", words[1]);
    for (uint32_t id = chosen.first; id < chosen.first + chosen.count; id++) {
        int64_t own = read_entry(current, id);
        if (!holds(current, own + most) || !holds(current, own + least))
            return FAIL("%s takes the current outside its range", words[1]);
    }
    *vacant = (struct pulse){chosen.first, chosen.count, steps, chosen.population->model, raw};
    return true;
}

static void print_time(uint32_t stamp)
{
    uint64_t newest = litespike_step(&snn) + 1;
    print_product(newest - (uint32_t)(newest - stamp), snn.directory->dt);
}

static void print_spike(uint32_t id)
{
    const struct litespike_population *population = populations();
    for (uint32_t left = snn.directory->populations; left; left--, population++) {
        if (id - population->first < population->size) {
            printf(",%s,%lu\n", population->name, id - population->first);
            return;
        }
    }
    printf(",#id,%lu\n", id); /* the directory had no room for its population */
}

bool do_spikes(char **words)
{
    uint32_t bytes = litespike_get(&snn, LITESPIKE_RECORD_HEAD);
    bytes -= litespike_get(&snn, LITESPIKE_RECORD_TAIL);
    for (struct litespike_record record; bytes && litespike_read(&snn, &record, 1); bytes -= 8) {
        if (record.kind == LITESPIKE_SAMPLE || record.kind == LITESPIKE_PROBE ||
            record.kind > LITESPIKE_GAP_END)
            continue;
        if (record.kind != LITESPIKE_SPIKE)
            printf("dropped %s ", record.kind == LITESPIKE_GAP_START ? "from" : "to");
        print_time(record.value);
        record.kind == LITESPIKE_SPIKE ? print_spike(record.index) : (void)putchar('\n');
        if (console_interrupted())
            return FAIL("interrupted");
    }
    return true;
}
