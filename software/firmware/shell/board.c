/* Waiting, and the self-test. */
#include <generated/csr.h>
#include <shell.h>

void idle(void)
{
#ifdef CSR_CPU_CLOCK_BASE
    cpu_clock_stop_write(1); /* The virtual board stops the CPU until a key is pressed. */
#else
    for (int i = 0; i < 100; i++)
        __asm__ volatile("nop");
    /* A CPU with no instruction cache lets go of the bus only around a load or store. */
    boot_status_read();
#endif
}

static uint32_t crc_of(const volatile uint32_t *words, uint32_t bytes)
{
    uint32_t crc = ~0u, word = 0;
    for (uint32_t bit = 0; bit < 8 * bytes; bit++, word >>= 1) {
        if (bit % 32 == 0)
            word = *words++;
        crc = crc >> 1 ^ ((crc ^ word) & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

bool do_selftest(char **words)
{
    if (dram_holds_synapses())
        printf("DRAM not tested: it holds the network's synapses\n");
    else if (!test_dram())
        return FAIL("the DRAM failed its test");
    const uint32_t *text = (const uint32_t *)snn.manifest;
    uint32_t clocks = litespike_get(&snn, LITESPIKE_CLOCKS);
    if (crc_of(text, text[-2]) != text[-1])
        return FAIL("the manifest is damaged; load the bitstream again");
    if (litespike_get(&snn, LITESPIKE_CLOCKS) == clocks)
        return FAIL("the core has no clock");
    uint32_t period = litespike_number(&snn, "blocks", "period", 0);
    if (litespike_crc(&snn, period, 2) != crc_of(snn.window + period, 8))
        return FAIL("the core sums wrongly; did the bitstream meet timing?");
    printf("manifest and core OK\n");
    return true;
}
