/* Ethernet: the board's address, and the state of its link. */
#include <generated/csr.h>
#include <shell.h>

#ifdef CSR_ETHPHY_MDIO_W_ADDR
#define MDC 1
#define DRIVE 2
#define HALF_PERIOD (CONFIG_CLOCK_FREQUENCY / 4000000) /* in loops, for MDC below 2.5 MHz */

/* The registers of IEEE 802.3, clause 22, and their bits. */
enum { CONTROL, STATUS, OFFERED = 4, PARTNER, GIGABIT_OFFERED = 9, GIGABIT_PARTNER };
enum { FORCES_1000 = 1 << 6, FORCES_FULL = 1 << 8, NEGOTIATES = 1 << 12, FORCES_100 = 1 << 13 };
enum { LINKED = 1 << 2, KNOWS_GIGABIT = 1 << 8 };

static uint32_t mdio_read(uint32_t phy, uint32_t number)
{
    /* After 32 ones, 14 bits ask. Then the line turns round in two, and 16 answer. */
    uint32_t request = 6 << 10 | phy << 5 | number, answer = 0;
    for (int at = 45; at > -19; at--) {
        uint32_t pins = at < 0 ? 0 : DRIVE | (at > 13 || request >> at & 1) << 2;
        ethphy_mdio_w_write(pins);
        cdelay(HALF_PERIOD);
        answer = answer << 1 | (ethphy_mdio_r_read() & 1);
        ethphy_mdio_w_write(pins | MDC);
        cdelay(HALF_PERIOD);
    }
    return answer & 0xffff;
}

/* One bit each for half and full duplex at 10, 100 and 1000 Mb/s. The highest is in use. */
static uint32_t common_modes(uint32_t phy, uint32_t status)
{
    uint32_t control = mdio_read(phy, CONTROL);
    if (!(control & NEGOTIATES))
        return (control & FORCES_FULL ? 2 : 1)
               << (control & FORCES_1000 ? 4 : control & FORCES_100 ? 2 : 0);
    uint32_t modes = (mdio_read(phy, OFFERED) & mdio_read(phy, PARTNER)) >> 5 & 15;
    if (status & KNOWS_GIGABIT)
        modes |= (mdio_read(phy, GIGABIT_OFFERED) & mdio_read(phy, GIGABIT_PARTNER) >> 2) >> 4 & 48;
    return modes;
}

/* litex-boards does not say at which address a PHY answers, and two may share the wires. */
bool do_link(char **words)
{
    bool found = false;
    for (uint32_t phy = 0; phy < 32; phy++) {
        uint32_t status = mdio_read(phy, STATUS);
        if (!status || status == 0xffff)
            continue;
        found = true;
        printf("phy %lu: ", phy);
        /* The first read tells whether the link has been down since the one before. */
        uint32_t modes = mdio_read(phy, STATUS) & LINKED ? common_modes(phy, status) : 0, speed = 10;
        for (; modes > 3; modes >>= 2)
            speed *= 10;
        printf(modes ? "%lu Mb/s, %s duplex\n" : "no link\n", speed, modes & 2 ? "full" : "half");
    }
    return found || FAIL("no PHY answers on MDIO");
}
#else
bool do_link(char **words)
{
    return FAIL("this board has no Ethernet PHY with MDIO");
}
#endif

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
