/* Neurons and their variables by name, through the image's directory. */
#include <console.h>
#include <shell.h>

struct litespike_population *populations(void)
{
    return (void *)(snn.directory->field + snn.directory->fields);
}

static const uint32_t *rule_count(void)
{
    return (uint32_t *)snn.directory + LITESPIKE_DIRECTORY_BYTES / 4 - 1;
}

const struct litespike_rule *rules(void)
{
    const struct litespike_rule *end = (const void *)rule_count();
    return snn.directory->format < 2 ? end : end - *rule_count();
}

bool select_neurons(const char *text, bool with_variable, struct selection *chosen)
{
    const char *at = NULL;
    for (uint32_t ordinal = 0; ordinal < snn.directory->populations; ordinal++) {
        const char *rest = skip(text, populations()[ordinal].name);
        if (rest && (!*rest || *rest == '[' || *rest == '.') && (!at || rest > at))
            at = rest, chosen->ordinal = ordinal;
    }
    if (!at)
        return FAIL("'%s' names no population; info lists them", text);
    const struct litespike_population *population = populations() + chosen->ordinal;
    uint32_t first = 0, end = population->size;
    if (*at == '[') {
        at = take_count(at + 1, &first);
        end = first + 1;
        if (at && *at == ':')
            at = take_count(at + 1, &end);
        if (!at || *at++ != ']' || first >= end || end > population->size)
            return FAIL("'%s': the neurons of %s are 0 to %lu", text, population->name,
                        population->size - 1);
    }
    if (with_variable ? *at != '.' : *at)
        return FAIL("'%s': expected NAME[0]%s", text, with_variable ? ".VARIABLE" : "");
    if (population->first >= snn.directory->neurons)
        return FAIL("%s holds sources, not neurons", population->name);
    chosen->population = population;
    chosen->first = population->first + first;
    chosen->count = end - first;
    chosen->variable = at + 1;
    return true;
}

static bool lacks(const struct litespike_field *field, uint32_t model)
{
    return (field->lacking | ~0u << LITESPIKE_MODELS) >> model & 1;
}

const struct litespike_field *find_field(const char *name, uint32_t model)
{
    for (uint32_t at = 0; *name && at < snn.directory->fields; at++)
        if (same(snn.directory->field[at].name, name) && !lacks(snn.directory->field + at, model))
            return snn.directory->field + at;
    printf("error: the console has no variable '%s'; info lists them", name);
    return NULL;
}

static uint64_t top_bit(const struct litespike_field *field)
{
    return field->bits > 32 ? (uint64_t)(1u << (field->bits - 33)) << 32 : 1u << (field->bits - 1);
}

bool holds(const struct litespike_field *field, int64_t raw)
{
    if (IS_FLOAT(field))
        return -FLOAT_LIMIT < raw && raw < FLOAT_LIMIT;
    uint64_t top = top_bit(field);
    return (raw + (field->flags & LITESPIKE_SIGNED ? top : 0)) >> 1 < top;
}

int64_t read_entry(const struct litespike_field *field, uint32_t entry)
{
    volatile uint32_t *words = snn.window + field->base + entry * field->stride;
    uint64_t raw = words[0], top = top_bit(field), sign = field->flags & LITESPIKE_SIGNED ? top : 0;
    if (IS_FLOAT(field))
        return from_float(raw);
    if (field->bits > 32)
        raw |= (uint64_t)words[1] << 32;
    return ((raw & (2 * top - 1)) ^ sign) - sign; /* another model's field may be wider */
}

void write_entry(const struct litespike_field *field, uint32_t entry, int64_t raw)
{
    volatile uint32_t *words = snn.window + field->base + entry * field->stride;
    words[0] = IS_FLOAT(field) ? to_float(raw) : raw;
    if (field->bits > 32)
        words[1] = raw >> 32;
}

static uint32_t entry_of(const struct litespike_field *field, struct selection *chosen, uint32_t n)
{
    if (field->entry == LITESPIKE_BY_NEURON)
        return chosen->first + n;
    return field->entry == LITESPIKE_BY_POPULATION ? chosen->ordinal : 0;
}

static int64_t value_of(const struct litespike_field *field, int64_t raw)
{
    return rounded(raw - field->offset, field->over, field->times);
}

/* With the fewest decimals that stand for this word. */
static void print_entry(const struct litespike_field *field, uint32_t entry)
{
    int64_t raw = read_entry(field, entry) - field->offset;
    int64_t exact = rounded(raw, field->over, field->times), value = exact;
    for (int32_t unit = LITESPIKE_ONE; unit; unit /= 10) {
        value = rounded(exact, 1, unit) * unit;
        int64_t again = rounded(value, field->times, field->over);
        if (IS_FLOAT(field) ? to_float(again + field->offset) == to_float(raw + field->offset)
                            : again == raw)
            break;
    }
    print_product(1, value);
    putchar('\n');
}

bool do_get(char **words)
{
    struct selection chosen;
    const struct litespike_field *field;
    if (!select_neurons(words[0], true, &chosen) ||
        !(field = find_field(chosen.variable, chosen.population->model)))
        return false;
    for (uint32_t n = 0; n < chosen.count; n++) {
        if (console_interrupted())
            return FAIL("interrupted");
        if (IS_FLOAT(field) && !holds(field, read_entry(field, entry_of(field, &chosen, n))))
            return FAIL("a value is too large for the console, or no number");
        print_entry(field, entry_of(field, &chosen, n));
    }
    return true;
}

/* A time as the host rounds it: to at least one step. dt itself is good to a billionth. */
static int64_t on_the_grid(const struct litespike_field *field, int64_t time)
{
    if (!(field->flags & LITESPIKE_TIME) || time <= 0)
        return time;
    int64_t dt = snn.directory->dt, steps = litespike_scale(time + dt / 2, 1, dt, NULL);
    return (steps + (!steps || (field->flags & LITESPIKE_UPWARDS && steps * (dt + 1) < time))) * dt;
}

/* Whether the chosen neurons, with this value of `field`, keep the rules that name it. */
static bool keeps_rules(const struct litespike_field *field, struct selection *chosen, int64_t value)
{
    for (const struct litespike_rule *rule = rules(); (void *)rule < (void *)rule_count(); rule++)
        for (uint32_t n = 0; n < chosen->count; n++) {
            int64_t sum = 0;
            bool named = false, foreign = false;
            for (int term = 0; term < 3 && rule->factor[term]; term++) {
                const struct litespike_field *x = snn.directory->field + rule->field[term];
                named |= x == field;
                foreign |= lacks(x, chosen->population->model);
                int64_t its = x == field ? value : value_of(x, read_entry(x, entry_of(x, chosen, n)));
                sum += rounded(its, rule->factor[term], 1000);
            }
            if (!named || foreign)
                break;
            if (sum > rule->most) {
                printf("error: as in a network file, that is beyond the model's limit on");
                for (int term = 0; term < 3 && rule->factor[term]; term++)
                    printf("%s %s", term ? "," : "", snn.directory->field[rule->field[term]].name);
                return false;
            }
        }
    return true;
}

bool do_set(char **words)
{
    struct selection chosen;
    const struct litespike_field *field;
    int64_t value;
    if (!select_neurons(words[0], true, &chosen) ||
        !(field = find_field(chosen.variable, chosen.population->model)) ||
        !parse_value(words[1], &value))
        return false;
    if (field->flags & LITESPIKE_HOST_ONLY)
        return FAIL("only a host can check a new %s", field->name);
    int64_t raw = rounded(on_the_grid(field, value), field->times, field->over) + field->offset;
    if (!holds(field, raw))
        return FAIL("%s is outside the range of %s", words[1], field->name);
    if (field->flags & LITESPIKE_WHOLE && rounded(value, 1, LITESPIKE_ONE) * LITESPIKE_ONE != value)
        return FAIL("%s is a whole number", field->name);
    if (field->entry == LITESPIKE_BY_POPULATION && chosen.count < chosen.population->size)
        return FAIL("all of %s share one %s", chosen.population->name, field->name);
    if (field->entry == LITESPIKE_ONE_FOR_ALL && chosen.count < snn.directory->neurons)
        return FAIL("the whole network shares one %s", field->name);
    if (!keeps_rules(field, &chosen, value) || !keeps_rules(field, &chosen, value_of(field, raw)))
        return false;
    for (uint32_t n = 0; n < chosen.count; n++)
        write_entry(field, entry_of(field, &chosen, n), raw);
    print_entry(field, entry_of(field, &chosen, 0));
    return true;
}
