/* Run the exported network, and print its spikes as the core's interrupts announce them. */
#include <generated/mem.h>
#include <generated/soc.h>
#include <irq.h>
#include <stdio.h>

#include "litespike.h"
#include "network.h"

static struct litespike snn;
static volatile bool done;

static void print_spikes(void)
{
    struct litespike_record record;
    while (litespike_read(&snn, &record, 1))
        if (record.kind == LITESPIKE_SPIKE)
            printf("step %lu: id %lu\n", (unsigned long)record.value, (unsigned long)record.index);
}

/* With LiteX's libbase, leave out the attribute and give this to irq_attach(). */
__attribute__((interrupt, aligned(4))) static void on_interrupt(void)
{
    uint32_t events = litespike_get(&snn, LITESPIKE_EV_PENDING);
    litespike_put(&snn, LITESPIKE_EV_PENDING, events);
    if (events & LITESPIKE_EV_RECORDS) /* it stays pending until the buffer is empty */
        print_spikes();
    if (events & LITESPIKE_EV_OVERRUN)
        printf("a step was late\n");
    if (events & LITESPIKE_EV_DONE)
        done = true;
}

int main(void)
{
    const char *error = litespike_open(&snn, SNN_MANIFEST_BASE);
    if (error || (error = litespike_upload(&snn, network_image))) {
        printf("error: %s\n", error);
        return 1;
    }
    const uint32_t events = LITESPIKE_EV_DONE | LITESPIKE_EV_RECORDS | LITESPIKE_EV_OVERRUN;
    litespike_put(&snn, LITESPIKE_RECORD_WAIT, 1);
    litespike_run(&snn, NETWORK_STEPS, false);
    litespike_put(&snn, LITESPIKE_EV_ENABLE, events);
    csrw(mtvec, on_interrupt);
    csrs(mie, 1 << 11); /* external interrupts; LiteX's own start-up code does this too */
    irq_setmask(irq_getmask() | 1 << SNN_INTERRUPT);

    while (!done) {
        irq_setie(1);
        litespike_get(&snn, LITESPIKE_BUSY); /* your own work goes here */
        irq_setie(0); /* this refills the timed inputs, as the handler does */
        litespike_busy(&snn);
    }
    print_spikes();
    printf("done: %lu dropped\n", (unsigned long)litespike_get(&snn, LITESPIKE_DROPPED));
    return 0;
}
