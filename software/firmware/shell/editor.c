/* Reading a line: Backspace, Delete, Left, Right, Up for the last line, Ctrl-U and Ctrl-C. */
#include <console.h>
#include <shell.h>

enum { UP = 0x100 + 'A', DOWN, RIGHT, LEFT, DELETE = 0x100 + '3' };

static char line[LINE_LENGTH + 1], last[LINE_LENGTH + 1];
static int length, cursor;

static int next_byte(void)
{
    int c;
    while ((c = console_poll()) < 0)
        idle();
    return c;
}

static int next_key(void)
{
    int c = next_byte();
    if (c != CTRL('['))
        return c;
    /* A line's end always ends the line, so that garbage cannot swallow the prompt. */
    if ((c = next_byte()) != '[' && c != 'O')
        return c < ' ' ? c : 0;
    int first = c = next_byte();
    while (c >= ' ' && c < '@')
        c = next_byte();
    return c < ' ' ? c : 0x100 + first;
}

static void redraw_rest(void)
{
    line[length] = '\0';
    for (int back = printf("%s ", line + cursor); back; back--)
        putchar('\b');
}

static void insert(char c)
{
    for (int at = length++; at > cursor; at--)
        line[at] = line[at - 1];
    putchar(line[cursor++] = c);
    if (cursor < length)
        redraw_rest();
}

static void delete(void)
{
    for (int at = cursor; at < length; at++)
        line[at] = line[at + 1];
    length--;
    redraw_rest();
}

static void erase_line(void)
{
    while (cursor < length)
        putchar(line[cursor++]);
    for (; length; length--)
        printf("\b \b");
    cursor = 0;
}

char *read_line(void)
{
    static int previous;
    const char *fault = NULL;
    for (length = cursor = 0;;) {
        int key = next_key(), before = previous;
        previous = key;
        if (key == '\n' && before == '\r')
            continue;
        if (key == '\r' || key == '\n')
            break;
        if (key == CTRL('C')) {
            printf("^C\n");
            return NULL;
        }
        if (key == '\b' || key == 0x7f || key == LEFT) {
            if (!cursor)
                continue;
            cursor--, putchar('\b');
            if (key != LEFT)
                delete();
        } else if (key == RIGHT || key == DELETE) {
            if (cursor < length)
                key == RIGHT ? (void)putchar(line[cursor++]) : delete();
        } else if (key == CTRL('U') || key == UP || key == DOWN) {
            erase_line();
            fault = NULL;
            for (const char *c = last; key == UP && *c; c++)
                insert(*c);
        } else if (key != '\t' && (key < ' ' || key > '~')) {
            if (key < 0x100)
                fault = "the line holds bytes that are not text; check the baud rate";
        } else if (length == LINE_LENGTH) {
            fault = fault ? fault : "the line is longer than 79 characters";
        } else {
            insert(key == '\t' ? ' ' : key);
        }
    }
    line[length] = '\0';
    printf(fault ? "\nerror: %s\n" : "\n", fault);
    for (int at = 0; length && at <= length; at++)
        last[at] = line[at];
    return fault ? NULL : line;
}
