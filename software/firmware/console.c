#include <console.h>
#include <generated/csr.h>
#include <stdbool.h>
#include <stdio.h>

#ifdef CSR_UART_BASE

/* A poll takes several cycles, so this outlasts a character at 9600 baud. */
#define POLLS_PER_CHARACTER (CONFIG_CLOCK_FREQUENCY / 1000)

/* A crossover or USB console that nobody reads fills up: wait once, then drop until it drains. */
static void send(char c)
{
    static bool unread;
    for (int polls = 0; uart_txfull_read(); polls++) {
        if (unread || polls == POLLS_PER_CHARACTER) {
            unread = true;
            return;
        }
    }
    unread = false;
    uart_rxtx_write(c);
}

int putchar(int c)
{
    if (c == '\n')
        send('\r');
    send(c);
    return c;
}

int console_poll(void)
{
    if (uart_rxempty_read())
        return -1;
    int c = uart_rxtx_read();
    uart_ev_pending_write(1 << CSR_UART_EV_PENDING_RX_OFFSET);
    return c;
}

#else

int putchar(int c)
{
    return c;
}

int console_poll(void)
{
    return -1;
}

#endif
