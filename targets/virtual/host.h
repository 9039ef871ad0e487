// The host's ends of the board's cables: TCP and UDP ports, terminals, and the TTL header.
#pragma once

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <string>
#include <vector>

using Bytes = std::vector<uint8_t>;

inline int must(int result, const char* what) {
    if (result < 0) {
        perror(what);
        exit(1);
    }
    return result;
}

inline int nonblocking(int fd) {
    must(fcntl(fd, F_SETFL, O_NONBLOCK), "fcntl");
    return fd;
}

inline void enable_tcp(int fd, int option) {
    const int on = 1;
    setsockopt(fd, IPPROTO_TCP, option, &on, sizeof on);
}

// A socket on a loopback address, by default on a port that the system picks.
struct Loopback {
    int fd, port;
    uint32_t ip;

    explicit Loopback(int type, uint32_t ip = INADDR_LOOPBACK, int wanted = 0)
        : fd(nonblocking(must(socket(AF_INET, type, 0), "socket"))), ip(ip) {
        sockaddr_in address{};
        socklen_t size = sizeof address;
        address.sin_family = AF_INET;
        address.sin_addr.s_addr = htonl(ip);
        address.sin_port = htons(wanted);
        must(bind(fd, reinterpret_cast<sockaddr*>(&address), size), "bind");
        must(getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size), "getsockname");
        if (type == SOCK_STREAM) must(listen(fd, 4), "listen");
        port = ntohs(address.sin_port);
    }
};

// Bytes on their way between a file descriptor and a UART's pins.
struct Stream {
    int fd = -1;
    Bytes out;

    bool drained() const { return next == end; }

    // Whether the last read took all that a terminal holds, so that more was probably waiting.
    bool brimmed() const { return end >= 4095; }

    uint8_t peek() const { return in[next]; }
    uint8_t take() { return in[next++]; }
    void discard() { next = end; }

    // Call before a rising edge. Returns whether a byte crosses at that edge.
    bool exchange(uint8_t& rx_valid, uint8_t& rx_data, bool rx_ready, bool tx_valid,
                  uint8_t tx_data) {
        rx_valid = rx_ready && !drained();
        if (rx_valid) rx_data = take();
        if (tx_valid) out.push_back(tx_data);
        return rx_valid || tx_valid;
    }

    // Call when drained. Returns false once the other end has closed.
    bool receive() {
        const ssize_t size = read(fd, in, sizeof in);
        next = 0;
        end = size > 0 ? size : 0;
        return size > 0 || (size < 0 && errno == EAGAIN);
    }

    void send() {
        const ssize_t size = write(fd, out.data(), out.size());
        if (size >= 0) out.erase(out.begin(), out.begin() + size);
        else if (errno != EAGAIN) out.clear();
    }

  private:
    uint8_t in[1 << 16];
    size_t next = 0, end = 0;
};

// Like a serial port it has one user at a time; the next one waits.
struct TcpPort : Stream {
    Loopback listener{SOCK_STREAM};

    void connect() {
        fd = accept(listener.fd, nullptr, nullptr);
        if (fd >= 0) enable_tcp(nonblocking(fd), TCP_NODELAY);
    }

    void receive() {
        if (!Stream::receive()) {
            close(fd);
            fd = -1;
        }
#ifdef TCP_QUICKACK
        // pyserial leaves Nagle's algorithm on: a delayed ACK would cost it 40 ms a command.
        else enable_tcp(fd, TCP_QUICKACK);
#endif
    }
};

// A pulse generator and a logic analyser on the TTL pins. docs/virtual-board.md has their lines.
class Header : public TcpPort {
  public:
    uint64_t clock = 0;  // edges of the core's

    void receive() {
        TcpPort::receive();
        while (!drained()) {
            const char letter = take();
            if (letter != '\n' && line.size() < LONGEST_LINE) line += letter;
            if (letter == '\n') order(), line.clear();
        }
    }

    bool waiting() const { return !changes.empty(); }
    bool has_room() const { return changes.size() < MOST_CHANGES; }

    void before_edge(uint64_t& inputs) {
        clock++;
        for (; waiting() && clock >= since + changes.front().wait; changes.pop_front()) {
            const Change& change = changes.front();
            inputs = (inputs & ~(1ull << change.channel)) | uint64_t(change.level) << change.channel;
            report(since = clock, "in", change.channel, change.level);
        }
    }

    void after_edge(uint32_t outputs, bool sync) {
        for (uint32_t changed = outputs ^ last_outputs, pin = 0; changed; changed >>= 1, pin++)
            if (changed & 1) report(clock, "out", pin, outputs >> pin & 1);
        if (sync != last_sync) report(clock, "sync", 0, sync);
        last_outputs = outputs, last_sync = sync;
    }

    void report(uint64_t at, const char* what, unsigned channel, unsigned value) {
        if (fd < 0) return;
        const std::string text = std::to_string(at) + " " + what + " " + std::to_string(channel) +
                                 " " + std::to_string(value) + "\n";
        out.insert(out.end(), text.begin(), text.end());
    }

  private:
    static constexpr size_t LONGEST_LINE = 80, MOST_CHANGES = 1 << 16;
    struct Change {
        unsigned channel, level;
        unsigned long long wait;
    };
    std::deque<Change> changes;
    std::string line;
    uint64_t since = 0;
    uint32_t last_outputs = 0;
    bool last_sync = false;

    void order() {
        Change change{};
        char more;
        const int given =
            sscanf(line.c_str(), "%u %u %llu %c", &change.channel, &change.level, &change.wait, &more);
        if (given < 2 || given > 3 || change.channel >= 64 || change.level > 1 || change.wait >> 48)
            return report(clock, "refused", 0, 0);
        if (!waiting()) since = clock;
        changes.push_back(change);
    }
};

struct Terminal : Stream {
    std::string path;

    void used() { last_used = std::chrono::steady_clock::now(); }

    // Whether it has been idle for longer than the bridge's timeout.
    bool rested() const {
        return !brimmed() &&
               std::chrono::steady_clock::now() - last_used > std::chrono::milliseconds(100);
    }

    Terminal() {
        fd = nonblocking(must(posix_openpt(O_RDWR | O_NOCTTY), "posix_openpt"));
        must(grantpt(fd), "grantpt");
        must(unlockpt(fd), "unlockpt");
        path = ptsname(fd);
        // Held open, so that the terminal outlives its users and keeps the boot messages.
        const int user = must(open(path.c_str(), O_RDWR | O_NOCTTY), "open terminal");
        termios mode;
        must(tcgetattr(user, &mode), "tcgetattr");
        cfmakeraw(&mode);
        must(tcsetattr(user, TCSANOW, &mode), "tcsetattr");
    }

  private:
    std::chrono::steady_clock::time_point last_used;
};
