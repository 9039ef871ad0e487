/* The loop that reads commands. */
#include <generated/csr.h>
#include <generated/mem.h>
#include <shell.h>

#define MOST_WORDS 6

struct litespike snn;

static bool do_help(char **words), do_info(char **words);

static const struct command commands[] = {
    {"help", "", "this list", 0, 0, ANY_SOC, do_help},
    {"info", "", "the core and its network", 0, 0, CORE, do_info},
    {"status", "", "time and counters", 0, 0, CORE, do_status},
    {"run", "STEPS", "as fast as it can; Ctrl-C stops", 1, 1, STOPPED_CORE, do_run},
    {"start", "", "run on in real time", 0, 0, STOPPED_CORE, do_start},
    {"stop", "", "after this step", 0, 0, CORE, do_stop},
    {"reset", "", "back to time 0", 0, 0, CORE, do_reset},
    {"get", "exc[0].v", "also exc[0:4].v, exc.v", 1, 1, CORE, do_get},
    {"set", "exc[0].a VALUE", "shows what is stored", 2, 2, CORE_WITH_NO_HOST, do_set},
    {"stim", "exc[0] CURRENT STEPS", "for the next steps of a run", 3, 3, STOPPED_CORE, do_stim},
    {"spikes", "", "time_ms,population,neuron", 0, 0, CORE_WITH_NO_HOST, do_spikes},
    {"selftest", "", "DRAM, manifest and core", 0, 0, CORE_WITH_NO_HOST, do_selftest},
    {"log", "", "what booting printed", 0, 0, ANY_SOC, do_log},
    {"dram", "", "initialise it again; back to time 0", 0, 0, CORE_WITH_NO_HOST, do_dram},
    {"link", "", "Ethernet's state and speed", 0, 0, ANY_SOC, do_link},
    {"ip", "[ADDRESS]", "until power-off; the MAC follows it", 0, 1, ANY_SOC, do_ip},
    {0},
};

static const struct command *following(const struct command *command)
{
    if (command[1].name)
        return command + 1;
    return command + 2 == commands + sizeof commands / sizeof *commands ? core_commands : NULL;
}

static bool do_help(char **words)
{
    for (const struct command *command = commands; command; command = following(command)) {
        for (int column = printf("%s %s", command->name, command->arguments); column < 36; column++)
            putchar(' ');
        printf("%s\n", command->help);
    }
    return true;
}

static void show(const char *label, const char *section, const char *key)
{
    printf("%s ", label);
    for (const char *at = litespike_find(&snn, section, key); *at != ',' && *at != '}'; at++)
        if (*at != '"')
            putchar(*at);
    putchar('\n');
}

static bool do_info(char **words)
{
    const struct litespike_directory *directory = snn.directory;
    show("board", "soc", "name");
    show("core", "design", "name");
    show("model", "design", "model");
    show("capacity", "design", "neurons");
    show("weight_bits", "design", "weight_bits");
    show("clock_hz", NULL, "clock_hz");
    printf("dt ");
    print_product(1, directory->dt);
    printf("\nvariables");
    for (uint32_t at = 0; at < directory->fields; at++) {
        const struct litespike_field *field = directory->field + at, *first = directory->field;
        while (!same(first->name, field->name))
            first++;
        if (field->name[0] && first == field)
            printf(" %s", field->name);
    }
    putchar('\n');
    for (uint32_t at = 0; at < directory->populations; at++)
        printf("population %s %lu\n", populations()[at].name, populations()[at].size);
    return true;
}

static bool is_ready(enum needs needs)
{
    if (needs == ANY_SOC)
        return true;
#ifdef SNN_MANIFEST_BASE
    /* Not while booting: reading the manifest takes time. */
    const char *error = snn.bank ? NULL : litespike_open(&snn, SNN_MANIFEST_BASE);
    if (error)
        return FAIL("%s", error);
    if (needs == STOPPED_CORE && dram_failed)
        return FAIL(DRAM_ADVICE);
    if (needs != CORE && litespike_get(&snn, LITESPIKE_RECORD_WAIT))
        return FAIL("a host is recording; `stop` takes the board from it");
    return needs != STOPPED_CORE || !litespike_busy(&snn) ||
           FAIL("the network is running; `stop` first");
#else
    return FAIL("this SoC has no core named snn");
#endif
}

static bool obey(char **words, int count)
{
    for (const struct command *command = commands; command; command = following(command)) {
        if (!same(words[0], command->name))
            continue;
        if (count <= command->least || count > command->most + 1)
            return FAIL("usage: %s %s", command->name, command->arguments);
        words[count] = NULL;
        bool changes = command->run == do_set || command->run == do_stim;
        if (changes && !is_ready(CORE))
            return false;
        if (changes && host_listens())
            return ask_host(words);
        if (!is_ready(command->needs) || !command->run(words + 1))
            return false;
        if (changes)
            mailbox()->changes++;
        return true;
    }
    return FAIL("there is no command '%s'; try help", words[0]);
}

static int split(char *line, char **words)
{
    int count = 0;
    for (char *at = line; *at && count < MOST_WORDS; at++) {
        if (*at == ' ')
            *at = '\0';
        else if (at == line || !at[-1])
            words[count++] = at;
    }
    return count;
}

int main(void)
{
    putchar('\n');
#ifdef CSR_MODEL_LEVELLED_ADDR
    boot(model_levelled_read()); /* Simulating it takes a second, which a run is spared. */
#else
    boot(false);
#endif
    for (;;) {
        printf("litespike> ");
        char *line = read_line(), *words[MOST_WORDS + 1];
        int count = line ? split(line, words) : 0;
        if (count)
            printf(obey(words, count) ? "ok\n" : "\n");
        else if (line && dram_failed) /* a terminal that came later has missed it */
            printf("error: " DRAM_ADVICE "\n");
    }
}
