/* The SoC around the core: DRAM, the self-test and the network address. */
#include <generated/csr.h>
#include <generated/mem.h>
#include <shell.h>

bool dram_failed;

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

static bool test_dram(void)
{
    /* The upper half belongs to the spiking core. */
    return memtest((unsigned *)MAIN_RAM_BASE, min(MEMTEST_DATA_SIZE, MAIN_RAM_SIZE / 2));
}

bool start_dram(void)
{
    return sdram_init() && test_dram();
}
#else
static bool test_dram(void)
{
    return true;
}

bool start_dram(void)
{
    return true;
}
#endif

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
    if (!test_dram())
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

bool do_ip(char **words)
{
#ifdef CSR_ETHERBONE_IP_ADDR
    const char *at = words[0];
    uint32_t ip = at ? 0 : etherbone_ip_read(), byte;
    for (int part = 0; words[0] && part < 4; part++) {
        at = take_count(at, &byte);
        if (!at || byte > 255 || *at++ != (part < 3 ? '.' : '\0'))
            return FAIL("an address is four numbers, 0 to 255, with dots");
        ip = ip << 8 | byte;
    }
    if (ip >> 24 == 0 || ip >> 24 >= 224)
        return FAIL("that is not the address of one host");
    uint64_t mac = words[0] ? 0x020000000000 | ip : etherbone_mac_read();
    etherbone_mac_write(mac);
    etherbone_ip_write(ip);
    printf("ip %lu.%lu.%lu.%lu\nmac ", ip >> 24, ip >> 16 & 255, ip >> 8 & 255, ip & 255);
    for (int part = 0; part < 6; part++, mac <<= 8)
        printf("%02x%c", (unsigned)(mac >> 40) & 255, part < 5 ? ':' : '\n');
    return true;
#else
    return FAIL("this board has no Ethernet");
#endif
}
