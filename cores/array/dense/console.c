/* The console's `create`, `connect` and `clear`. They lay memory out as core.py and shape.py do. */
#include <shell.h>

#define MOST_NEURONS 64
#define MOST_SYNAPSES 128
#define GROUP_LANES 16
#define RECORD_MARGIN 17

/* In order of source, then delay: that of the columns. */
static struct synapse {
    uint8_t pre, post;
    uint16_t extra_delay; /* beyond one step */
    int32_t weight;
} synapses[MOST_SYNAPSES];
static uint32_t synapse_count;

/* Reading the manifest is slow, so what is needed is kept. */
enum { WEIGHTS, FANOUT, DELAYS, LAST_ROW, LAST_ROW_UNITS, LAST_WORD, RECORDED, LEVEL, SUMS, BLOCKS };
static const char *const block_names[BLOCKS] = {
    "weights", "fanout", "delays", "last_row", "last_row_units", "last_word", "recorded",
    "record_level", "column_sums",
};
static volatile uint32_t *block[BLOCKS];
static uint32_t units, lanes, capacity, bits, most_columns, most_cells, max_delay, records, sums_width;

static uint32_t design(const char *key)
{
    return litespike_number(&snn, "design", key, 0);
}

static uint32_t groups_of(uint32_t count, uint32_t size)
{
    return count ? (count + size - 1) / size : 1;
}

static uint32_t power_of_two(uint32_t least)
{
    uint32_t power = 1;
    while (power < least)
        power *= 2;
    return power;
}

static void learn_shape(void)
{
    if (units)
        return;
    units = design("units"), lanes = design("lanes"), capacity = design("neurons");
    bits = design("weight_bits"), most_columns = design("columns"), most_cells = design("synapses");
    max_delay = design("max_delay"), records = design("records");
    sums_width = litespike_number(&snn, "blocks", "column_sums", 1);
    for (int at = 0; at < BLOCKS; at++)
        block[at] = snn.window + litespike_number(&snn, "blocks", block_names[at], 0);
}

static uint32_t column_key(const struct synapse *synapse)
{
    bool second_sum = snn.directory->by_sign && synapse->weight < 0;
    return (synapse->pre << 16 | synapse->extra_delay) << 1 | second_sum;
}

static bool opens_column(uint32_t at)
{
    return !at || column_key(synapses + at) != column_key(synapses + at - 1);
}

static uint32_t column_count(void)
{
    uint32_t columns = 0;
    for (uint32_t at = 0; at < synapse_count; at++)
        columns += opens_column(at);
    return columns;
}

static bool fits(uint32_t neurons, uint32_t columns)
{
    uint32_t cells = groups_of(neurons, units) * units * groups_of(columns, lanes) * lanes;
    return (columns <= most_columns && cells <= most_cells) || FAIL("the weight memory is full");
}

static void store_weights(uint32_t rows, uint32_t words)
{
    uint32_t together = lanes < GROUP_LANES ? lanes : GROUP_LANES;
    uint32_t length = groups_of(together * bits, 32), stride = power_of_two(length);
    for (uint32_t word = 0; word < rows * words * units * lanes / together * stride; word++)
        block[WEIGHTS][word] = 0;
    for (uint32_t word = 0; word < words * lanes / together * ((sums_width + 31) / 32); word++)
        block[SUMS][word] = 0;
    for (uint32_t at = 0, column = -1; at < synapse_count; at++) {
        const struct synapse *synapse = synapses + at;
        column += opens_column(at);
        if (column_key(synapse) & 1)
            block[SUMS][column / together] |= 1 << column % together;
        uint32_t pass = synapse->post / units * words + column / lanes;
        uint32_t cell = (pass * units + synapse->post % units) * lanes + column % lanes;
        volatile uint32_t *entry = block[WEIGHTS] + cell / together * stride;
        uint32_t copy[GROUP_LANES]; /* an entry is stored whole, by its last word */
        for (uint32_t word = 0; word < length; word++)
            copy[word] = entry[word];
        for (uint32_t bit = 0, to = cell % together * bits; bit < bits; bit++, to++)
            copy[to / 32] |= (uint32_t)(synapse->weight >> bit & 1) << to % 32;
        for (uint32_t word = 0; word < length; word++)
            entry[word] = copy[word];
    }
}

static void store_columns(void)
{
    uint32_t one = power_of_two(groups_of(most_columns, lanes) * lanes), at = 0, column = 0;
    bool wide = litespike_number(&snn, "blocks", "fanout", 1) > 32;
    for (uint32_t id = 0; id < snn.directory->neurons; id++) {
        uint32_t first = column;
        for (; at < synapse_count && synapses[at].pre == id; at++)
            if (opens_column(at))
                block[DELAYS][column++] = synapses[at].extra_delay;
        uint64_t fanout = column > first ? first + (uint64_t)(column - first) * one : 0;
        block[FANOUT][id << wide] = fanout;
        if (wide)
            block[FANOUT][2 * id + 1] = fanout >> 32;
    }
}

/* Columns move, so spikes in flight would go astray: this ends with a reset. */
static bool store(void)
{
    uint32_t neurons = snn.directory->neurons;
    uint32_t rows = groups_of(neurons, units), words = groups_of(column_count(), lanes);
    *block[LAST_ROW] = rows - 1;
    *block[LAST_ROW_UNITS] = neurons - (rows - 1) * units;
    *block[LAST_WORD] = words - 1;
    *block[LEVEL] = records - neurons - RECORD_MARGIN;
    store_columns();
    store_weights(rows, words);
    return do_reset(NULL);
}

static bool do_clear(char **words)
{
    learn_shape();
    snn.directory->populations = snn.directory->neurons = synapse_count = 0;
    snn.directory->from_console = true;
    snn.window[litespike_number(&snn, "blocks", "probe_count", 0)] = 0;
    if (design("poisson"))
        snn.window[litespike_number(&snn, "blocks", "poisson_count", 0)] = 0;
    litespike_put(&snn, LITESPIKE_INPUT_HEAD, 0);
    litespike_put(&snn, LITESPIKE_INPUT_UNTIL, LITESPIKE_NEVER);
    litespike_set_period(&snn);
    return store();
}

static bool is_ours(void)
{
    if (design("parameter_rows") || litespike_number(&snn, "blocks", "model_index", 1))
        return FAIL("this core shares rows of parameters or mixes models; upload a network file");
    /* After the CPU alone has restarted, the list of synapses is gone. */
    if (snn.directory->from_console && units)
        return true;
    if (snn.directory->populations)
        return FAIL("the board holds another network; `clear` drops it");
    return do_clear(NULL);
}

static bool is_new_name(const char *name)
{
    uint32_t length = 0;
    for (char c; (c = name[length]); length++)
        if (c != '_' && !((c | 0x20) >= 'a' && (c | 0x20) <= 'z') && !(c >= '0' && c <= '9'))
            return FAIL("a name is letters, digits and _");
    for (uint32_t at = 0; at < snn.directory->populations; at++)
        if (same(populations()[at].name, name))
            return FAIL("%s exists already", name);
    return length < sizeof populations()->name || FAIL("a name has at most 23 characters");
}

static bool do_create(char **words)
{
    struct litespike_directory *directory = snn.directory;
    uint32_t size;
    if (!parse_count(words[1], &size) || !is_ours() || !is_new_name(words[0]))
        return false;
    uint32_t first = directory->neurons;
    uint32_t room = (capacity < MOST_NEURONS ? capacity : MOST_NEURONS) - first;
    struct litespike_population *population = populations() + directory->populations;
    if (!size || size > room)
        return FAIL("give a size from 1 to the %lu that are left", room);
    if ((void *)(population + 1) > (void *)rules())
        return FAIL("the directory is full");
    if (!fits(first + size, column_count()))
        return false;

    uint32_t initial = power_of_two(groups_of(capacity, units)) * units;
    for (uint32_t id = first; id < first + size; id++) {
        block[RECORDED][id] = 1;
        for (uint32_t at = 0; at < directory->fields; at++) {
            const struct litespike_field *field = directory->field + at;
            uint32_t entry = field->entry == LITESPIKE_BY_NEURON ? id : 0;
            write_entry(field, entry + (field->flags & LITESPIKE_STATE ? initial : 0), field->usual);
        }
    }
    for (uint32_t at = 0; (population->name[at] = words[0][at]); at++)
        ;
    population->first = first, population->model = 0, population->size = size;
    directory->populations++, directory->neurons += size;
    return store();
}

/* Any in that column; or the one onto `post` with that source and delay, of either sign. */
static struct synapse *find(uint32_t key, uint32_t post)
{
    for (struct synapse *synapse = synapses; synapse < synapses + synapse_count; synapse++)
        if (post == UINT32_MAX ? column_key(synapse) == key
                               : (column_key(synapse) ^ key) < 2 && synapse->post == post)
            return synapse;
    return NULL;
}

static void add(struct synapse new)
{
    struct synapse *place = find(column_key(&new), new.post);
    if (!place)
        place = synapses + synapse_count++;
    for (; place > synapses && column_key(place - 1) > column_key(&new); place--)
        *place = place[-1];
    for (; place + 1 < synapses + synapse_count && column_key(place + 1) < column_key(&new); place++)
        *place = place[1];
    *place = new;
}

static bool do_connect(char **words)
{
    struct selection from, to;
    int64_t weight, delay = snn.directory->dt, step = snn.directory->weight_step;
    if (!is_ours() || !select_neurons(words[0], false, &from) ||
        !select_neurons(words[1], false, &to) || !parse_value(words[2], &weight) ||
        (words[3] && !parse_value(words[3], &delay)))
        return false;
    int64_t raw = rounded(weight, 1, step), steps = rounded(delay, 1, snn.directory->dt);
    int64_t limit = 1u << (bits - 1);
    if (raw < -limit || raw >= limit)
        return FAIL("the weight %s is outside this core's range", words[2]);
    if (weight && !raw)
        return FAIL("the weight %s rounds to zero", words[2]);
    int64_t error = raw * step - weight;
    if (100 * (error < 0 ? -error : error) > (weight < 0 ? -weight : weight)) {
        printf("error: the weight %s would be rounded by over 1%%; the nearest is ", words[2]);
        print_product(1, raw * step);
        return false;
    }
    if (steps < 1 || steps > max_delay)
        return FAIL("a delay is 1 to %lu steps of dt", max_delay);

    uint32_t more = 0, columns = column_count();
    for (uint32_t pre = from.first; pre < from.first + from.count; pre++) {
        uint32_t key = column_key(&(struct synapse){pre, 0, steps - 1, raw});
        columns += !find(key, UINT32_MAX);
        for (uint32_t post = to.first; post < to.first + to.count; post++)
            more += !find(key, post);
    }
    if (synapse_count + more > MOST_SYNAPSES)
        return FAIL("the console keeps %d synapses; upload a network file", MOST_SYNAPSES);
    if (!fits(snn.directory->neurons, columns))
        return false;
    for (uint32_t pre = from.first; pre < from.first + from.count; pre++)
        for (uint32_t post = to.first; post < to.first + to.count; post++)
            add((struct synapse){pre, post, steps - 1, raw});
    printf("weight ");
    print_product(1, raw * step);
    printf(", delay ");
    print_product(steps, snn.directory->dt);
    putchar('\n');
    return store();
}

const struct command core_commands[] = {
    {"create", "NAME SIZE", "add neurons, and reset", 2, 2, STOPPED_CORE, do_create},
    {"connect", "FROM TO WEIGHT [DELAY_MS]", "all to all, and reset", 3, 4, STOPPED_CORE,
     do_connect},
    {"clear", "", "drop the network", 0, 0, STOPPED_CORE, do_clear},
    {0},
};
