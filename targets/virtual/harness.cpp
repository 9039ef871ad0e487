// Clocks the SoC of soc.py and plugs its cables into the host.
//
//     simulator [FILE.fst FIRST_STEP END_STEP]
//
// Once the SoC has booted it prints "ready UARTBONE_PORT ETHERBONE_PORT CONSOLE".
// It runs until its standard input closes, and so never outlives its parent.

#include <poll.h>

#include <csignal>

#include "Vboard.h"
#include "board.h"
#include "ethernet.h"
#include "host.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_fst_c.h"
#endif

namespace {

// `sys` cycles between two looks at the host: few while it may be waiting on a small access.
constexpr int SHORT_BURST = 48, LONG_BURST = 256;
// Work crosses clock domains unseen, so the board runs this many `core` cycles before it sleeps.
constexpr int64_t LINGER_CYCLES = SYS_HZ > CORE_HZ ? 512 * SYS_HZ / CORE_HZ : 512;
constexpr int SLEEP_MS = 20;

volatile sig_atomic_t stopping = 0;

class Board {
  public:
    Board() { soc.eval(); }

    ~Board() {
        soc.final();
#if VM_TRACE
        waves.close();
#endif
    }

#if VM_TRACE
    void trace(const char* path, uint64_t first, uint64_t end) {
        soc.trace(&waves, 99);
        waves.open(path);
        first_step = first;
        end_step = end;
    }
#endif

    void run() {
        while (!stopping && !soc.pin_state_booted) turn();
        printf("ready %d %d %s\n", bridge.listener.port, ethernet.udp.port, console.path.c_str());
        fflush(stdout);
        while (!stopping) turn();
    }

  private:
    Vboard soc;
    TcpPort bridge;
    Terminal console;
    Ethernet ethernet;
    // In units of 1 / (SYS_HZ * CORE_HZ) seconds from the last `sys` edge, which is exact.
    int64_t core_due = SYS_HZ;
    int64_t idle_cycles = 0;
    bool bridge_active = false;

    bool asleep() const { return idle_cycles >= LINGER_CYCLES; }

    void turn() {
        const size_t answered = bridge.out.size();
        const bool bulk = soc.pin_state_busy || !bridge.drained();
        bridge_active = false;
        for (int left = bulk ? LONG_BURST : SHORT_BURST; left; left--) cycle();

        // An answer goes out in one piece, once it has stopped growing.
        const bool growing = bridge.out.size() > answered && (soc.pin_bridge_on_bus || soc.pin_bridge_tx_valid);
        if (!bridge.out.empty() && (!growing || bridge.out.size() >= 1024)) bridge.send();
        if (!console.out.empty()) console.send();
        console.out.clear();  // What the terminal has no room for is lost, as on a real one.
        listen();
    }

    void listen() {
        const bool vacant = bridge.fd < 0 && bridge.drained() && !bridge_active;
        pollfd fds[] = {
            {STDIN_FILENO, POLLIN, 0},
            {vacant ? bridge.listener.fd : -1, POLLIN, 0},
            {bridge.drained() ? bridge.fd : -1, POLLIN, 0},
            {console.drained() ? console.fd : -1, POLLIN, 0},
            {WITH_ETHERNET && ethernet.wants_frame() ? ethernet.udp.fd : -1, POLLIN, 0},
        };
        if (poll(fds, sizeof fds / sizeof *fds, asleep() ? SLEEP_MS : 0) <= 0) return;
        if (fds[0].revents) stopping = 1;
        if (fds[1].revents) {
            bridge.connect();
            soc.pin_bridge_reset = 1;  // The last user may have left half a command.
            cycle();
            soc.pin_bridge_reset = 0;
            bridge.out.clear();
        }
        if (fds[2].revents) bridge.receive();
        if (fds[3].revents) console.receive();
        if (fds[4].revents) ethernet.receive();
    }

    // One period of `sys`, with the `core` edges that fall in it.
    void cycle() {
        bool with_core = true;
        if (soc.pin_state_busy || CORE_HZ < SYS_HZ) {
            for (; core_due < CORE_HZ; core_due += SYS_HZ) {
                soc.pin_clock_core = 1;
                edge(core_due, std::min(core_due + SYS_HZ, CORE_HZ));
            }
            with_core = core_due == CORE_HZ;
            core_due += (with_core ? SYS_HZ : 0) - CORE_HZ;
        }

        bool active = bridge.exchange(soc.pin_bridge_rx_valid, soc.pin_bridge_rx_data,
                                      soc.pin_bridge_rx_ready, soc.pin_bridge_tx_valid,
                                      soc.pin_bridge_tx_data);
        bridge_active |= active |= soc.pin_bridge_on_bus;
        active |= console.exchange(soc.pin_console_rx_valid, soc.pin_console_rx_data,
                                   soc.pin_console_rx_ready, soc.pin_console_tx_valid,
                                   soc.pin_console_tx_data);
        if ((soc.pin_clock_net = ethernet.awake()))
            ethernet.exchange(soc.pin_wire_rx_valid, soc.pin_wire_rx_data, soc.pin_wire_tx_valid,
                              soc.pin_wire_tx_data, soc.pin_wire_tx_last, soc.pin_wire_on_bus);
        soc.pin_clock_cpu = soc.pin_state_cpu_awake;
        active |= soc.pin_clock_net | soc.pin_clock_cpu | soc.pin_state_busy;
        idle_cycles = active ? 0 : idle_cycles + 1;

        soc.pin_clock_sys = 1;
        soc.pin_clock_core = with_core;
        edge(CORE_HZ, CORE_HZ + std::min(core_due, CORE_HZ));
#if VM_TRACE
        cycles++;
#endif
    }

    // Evaluates the clocks that have been raised, then lowers them. Nothing in the SoC is
    // sensitive to a falling edge, so the second evaluation only rearms the triggers.
    void edge(int64_t now, int64_t next) {
        soc.eval();
        dump(now);
        soc.pin_clock_sys = soc.pin_clock_core = soc.pin_clock_cpu = soc.pin_clock_net = 0;
        soc.eval();
        dump((now + next) / 2);
    }

#if VM_TRACE
    VerilatedFstC waves;
    uint64_t first_step = 0, end_step = 0, cycles = 0, earliest_ps = 0;

    void dump(int64_t offset) {
        if (soc.pin_state_step < first_step || soc.pin_state_step >= end_step || asleep()) return;
        const uint64_t ps = (cycles + double(offset) / CORE_HZ) * (1e12 / SYS_HZ) + 0.5;
        earliest_ps = std::max(earliest_ps, ps);  // Two edges may be less than 1 ps apart.
        waves.dump(earliest_ps++);
    }
#else
    void dump(int64_t) {}
#endif
};

}  // namespace

int main(int argc, char** argv) {
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTERM, [](int) { stopping = 1; });
    signal(SIGINT, [](int) { stopping = 1; });
    // Verilator would start an idle thread for every processor.
    Verilated::threadContextp()->threads(1);
    Verilated::traceEverOn(VM_TRACE);
    Board board;
#if VM_TRACE
    if (argc == 4) board.trace(argv[1], std::stoull(argv[2]), std::stoull(argv[3]));
#endif
    board.run();
}
