// The chain of jtag.v behind OpenOCD's `remote_bitbang`, on a loopback port that it prints.
//
//     chain [IDCODE IR_BITS USER]...
//
// It runs until its standard input closes.

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <string>

#include "Vchain.h"

constexpr int IDLE_CYCLES = 2000;  // for each millisecond in which OpenOCD says nothing

int main(int count, char** arguments) {
    Verilated::threadContextp()->threads(1);
    Vchain chain;
    for (int at = 1; at < count; at++)
        (at % 3 == 1 ? chain.idcodes : at % 3 == 2 ? chain.ir_bits : chain.users)[(at - 1) / 3] =
            std::stoul(arguments[at]);
    const auto run = [&](int cycles) {
        for (int edges = 2 * cycles; edges--; chain.eval()) chain.clk = !chain.clk;
    };
    for (int reset : {1, 0}) chain.rst = reset, run(16);

    sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0), host = -1, yes = 1;
    if (bind(listener, (sockaddr*)&address, size) || listen(listener, 1)) return 1;
    getsockname(listener, (sockaddr*)&address, &size);
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);

    for (;;) {
        pollfd fds[] = {{STDIN_FILENO, POLLIN}, {host < 0 ? listener : host, POLLIN}};
        if (poll(fds, 2, 1) == 0) run(IDLE_CYCLES);
        if (fds[0].revents) return 0;
        if (!fds[1].revents) continue;
        if (host < 0) {
            host = accept(listener, nullptr, nullptr);
            setsockopt(host, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
            continue;
        }
        char commands[1 << 16];
        const ssize_t length = read(host, commands, sizeof commands);
        setsockopt(host, IPPROTO_TCP, TCP_QUICKACK, &yes, sizeof yes);
        std::string answer;
        for (ssize_t at = 0; at < length; at++) {
            const int command = commands[at];
            if (command == 'R') answer += '0' + chain.tdo;
            if (command < '0' || command > '7') continue;
            chain.tms = command >> 1 & 1, chain.tdi = command & 1, chain.eval();
            chain.tck = command >> 2 & 1, chain.eval();
            chain.late_tck = chain.tck, chain.eval();
            run(1);
        }
        send(host, answer.data(), answer.size(), MSG_NOSIGNAL);
        if (length <= 0) close(host), host = -1;
    }
}
