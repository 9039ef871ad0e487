/* Booting: DRAM's initialisation and test, and the log that keeps their report. */
#include <console.h>
#include <generated/csr.h>
#include <generated/mem.h>
#include <shell.h>

#define CUT "...\n"
#define CUT_BYTES 128

bool dram_failed;

/* At the start of the SRAM, where a host reads it even if booting never ends. */
static volatile char log[BOOT_LOG_BYTES] __attribute__((section(".bss.log")));
static uint32_t end, line;
static bool returned;

/* As a terminal would show it, so that progress reports take one line. A full log loses its start. */
static void keep(char c)
{
    if (returned && c != '\n')
        end = line;
    if ((returned = c == '\r'))
        return;
    if (end == sizeof log - 1) {
        for (uint32_t at = 0; at < end - CUT_BYTES; at++)
            log[at] = at < sizeof CUT - 1 ? CUT[at] : log[at + CUT_BYTES];
        end -= CUT_BYTES;
        line = end;
    }
    log[end + 1] = '\0';
    log[end++] = c;
    if (c == '\n')
        line = end;
}

#ifdef CSR_SDRAM_BASE
#include <libbase/memtest.h>
#include <liblitedram/sdram.h>

/* The memory test calls this. LiteX's own comes with code that needs interrupt headers. */
void flush_l2_cache(void)
{
#ifdef CONFIG_L2_SIZE
    for (int word = 0; word < 2 * CONFIG_L2_SIZE / 4; word++)
        (void)((volatile unsigned *)MAIN_RAM_BASE)[word];
#endif
}

bool test_dram(void)
{
    /* The upper half has the records. */
    return memtest((unsigned *)MAIN_RAM_BASE, min(MEMTEST_DATA_SIZE, MAIN_RAM_SIZE / 2));
}
#else
#define sdram_init() true

bool test_dram(void)
{
    return true;
}
#endif

bool dram_holds_synapses(void)
{
#ifdef SNN_SYNAPSES_IN_DRAM
    return snn.directory->populations;
#else
    return false;
#endif
}

void boot(bool levelled)
{
    boot_status_write(BOOT_BOOTING);
    end = line = 0;
    console_copy = keep;
    printf("LiteSpike firmware\n");
    dram_failed = !((levelled || sdram_init()) && test_dram());
    printf(dram_failed ? "the DRAM failed its test\n" : "ready\n");
    console_copy = NULL;
    boot_status_write(dram_failed ? BOOT_DRAM_FAILED : BOOT_READY);
}

bool do_log(char **words)
{
    printf("%s", (const char *)log);
    return true;
}

bool do_dram(char **words)
{
#ifdef CSR_SDRAM_BASE
    if (litespike_busy(&snn))
        return FAIL("the network is running; `stop` first");
    /* Nothing is refreshed meanwhile, so records do not last either. */
    do_reset(words);
    if (dram_holds_synapses()) {
        printf("the network is dropped, as its synapses were in DRAM\n");
        snn.directory->populations = snn.directory->neurons = 0;
        litespike_put(&snn, LITESPIKE_SESSION, 0); /* which tells its host */
    }
    boot(false);
    return !dram_failed || FAIL(DRAM_ADVICE);
#else
    return FAIL("this board has no DRAM");
#endif
}
