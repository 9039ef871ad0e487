/* While a host records, it makes the console's changes, so that they are checked and logged. */
#include <console.h>
#include <generated/soc.h>
#include <shell.h>

/* A poll takes some twenty cycles, so this is a few seconds. */
#define POLLS_FOR_THE_HOST (CONFIG_CLOCK_FREQUENCY / 8)

enum turn { NOBODY, ASKED, TAKEN, PIECE, OK, FAILED };

volatile struct mailbox *mailbox(void)
{
    return (void *)((char *)snn.directory + LITESPIKE_DIRECTORY_BYTES);
}

bool host_listens(void)
{
    uint32_t host = mailbox()->host;
    return host && host == litespike_get(&snn, LITESPIKE_SESSION);
}

static void post(char **words)
{
    volatile uint32_t *text = mailbox()->text;
    uint32_t word = 0, at = 0;
    for (; *words; words++) {
        const char *letter = *words;
        do {
            word |= (uint32_t)(*letter ? *letter : words[1] ? ' ' : 0) << 8 * (at % 4);
            text[at / 4] = word;
            word = ++at % 4 ? word : 0;
        } while (*letter++);
    }
    mailbox()->turn = ASKED;
}

bool ask_host(char **words)
{
    volatile struct mailbox *box = mailbox();
    post(words);
    for (uint32_t polls = 0;; polls++) {
        bool listens = host_listens(); /* first, as a host answers before it leaves */
        uint32_t turn = box->turn;
        if (turn >= PIECE) {
            printf("%s", (const char *)box->text);
            box->turn = turn == PIECE ? TAKEN : NOBODY;
            if (turn != PIECE)
                return turn == OK;
        } else if (!listens || console_interrupted() ||
                   (turn == ASKED && polls > POLLS_FOR_THE_HOST)) {
            box->turn = NOBODY;
            return turn == ASKED ? FAIL("the host did not take it; if it has died, `stop` first")
                                 : FAIL("the host's answer was cut short; see its inputs.csv");
        }
    }
}
