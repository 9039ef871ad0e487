#include <console.h>
#include <generated/csr.h>
#include <stdint.h>
#include <stdio.h>

/* A poll takes some twenty cycles, so this is about a second. */
#define POLLS_FOR_A_READER (CONFIG_CLOCK_FREQUENCY / 16)

/* So that a script can tell a long run from a dead board. */
enum { ENQUIRY = 5, ACKNOWLEDGE = 6 };

/* What is typed, or pasted, while a command runs. */
static uint8_t ahead[128], head, tail;
static bool attended;

void (*console_copy)(char c);

static void take_keys(void)
{
    while ((uint8_t)(head - tail) < sizeof ahead && !uart_rxempty_read()) {
        uint8_t key = uart_rxtx_read();
        uart_ev_pending_write(1 << CSR_UART_EV_PENDING_RX_OFFSET);
        if (key != ENQUIRY)
            ahead[head++ % sizeof ahead] = key;
        else if (!uart_txfull_read())
            uart_rxtx_write(ACKNOWLEDGE);
        attended = true;
    }
}

/* A crossover or USB console that nobody reads fills up: wait once, then drop until it drains.
 * Before the first key there is no reader to wait for. */
static void send(char c)
{
    static bool unread;
    for (int polls = 0; uart_txfull_read(); polls++) {
        take_keys();
        if (unread || !attended || polls >= POLLS_FOR_A_READER) {
            unread = true;
            return;
        }
    }
    unread = false;
    uart_rxtx_write(c);
}

int putchar(int c)
{
    if (console_copy)
        console_copy(c);
    if (c == '\n')
        send('\r');
    send(c);
    return c;
}

int console_poll(void)
{
    take_keys();
    return head == tail ? -1 : ahead[tail++ % sizeof ahead];
}

bool console_interrupted(void)
{
    take_keys();
    for (uint8_t at = tail; at != head; at++) {
        if (ahead[at % sizeof ahead] == CTRL('C')) {
            tail = at + 1;
            return true;
        }
    }
    return false;
}
