#include <console.h>
#include <generated/csr.h>
#include <generated/mem.h>
#include <stdbool.h>
#include <stdio.h>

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

static bool start_dram(void)
{
    /* The upper half belongs to the spiking core. */
    unsigned long tested = min(MEMTEST_DATA_SIZE, MAIN_RAM_SIZE / 2);
    return sdram_init() && memtest((unsigned *)MAIN_RAM_BASE, tested);
}
#else
static bool start_dram(void)
{
    return true;
}
#endif

static void idle(void)
{
#ifdef CSR_CPU_CLOCK_BASE
    cpu_clock_stop_write(1); /* The virtual board stops the CPU until a key is pressed. */
#else
    for (int i = 0; i < 1000; i++)
        __asm__ volatile("nop");
    /* A CPU with no instruction cache lets go of the bus only around a load or store. */
    boot_status_read();
#endif
}

int main(void)
{
    boot_status_write(BOOT_BOOTING);
    printf("\nLiteSpike firmware\n");
    bool ready = start_dram();
    printf(ready ? "ready\n" : "error: the DRAM failed its test\n");
    boot_status_write(ready ? BOOT_READY : BOOT_DRAM_FAILED);
    for (;;)
        if (console_poll() < 0)
            idle();
}
