// Runs one board, or a ring of them.
//
//     simulator [NAME VALUE]...
//
// The names are those of faults.h and cable.h, and `boards`, `hurried`, `trace`, `trace_start`,
// `trace_end`, and for Zynqs `memory0` and so on.
// Once all have booted it prints a line for each,
// "ready UARTBONE_PORT ETHERBONE_PORT CONSOLE SERIAL USB EVENT_PORT PINS_PORT".
// It runs until its standard input closes, and so never outlives its parent.

#include <csignal>
#include <deque>

#include "soc.h"

namespace {

constexpr int SLEEP_MS = 20;

volatile sig_atomic_t stopping = 0;

// The boards share nothing but their cables. One process runs them so that time is the same for all.
class Bench {
  public:
    explicit Bench(const Arguments& given) : faults(given) {
        const size_t count = given.number("boards", 1);
        for (size_t at = 0; at < count; at++) {
            Board& board = boards.emplace_back(given, at, at == count - 1);
            board.period = 1 + (at % 2 ? 0.5e-6 : -0.5e-6) * faults.ppm;
            board.time = std::fmod(0.37 * at, 1);
        }
        if (count > 1) connect(given.number("seed"));
    }

    void run() {
        while (!stopping && !all(&Board::booted)) turn();
        for (const Board& board : boards) board.announce();
        fflush(stdout);
        while (!stopping) turn();
    }

  private:
    RingFaults faults;
    std::deque<Board> boards;
    std::deque<Wire> wires;  // two for each cable
    double now = 0;

    bool all(bool (Board::*is)() const) const {
        return std::all_of(boards.begin(), boards.end(), [=](const Board& x) { return (x.*is)(); });
    }

    void connect(uint32_t seed) {
        for (size_t at = 0; at < (RING_LANES == 1 ? 1 : boards.size()); at++) {
            Wire* forth = &wires.emplace_back(faults, 256 * seed + 2 * at);
            Wire* back = &wires.emplace_back(faults, 256 * seed + 2 * at + 1);
            Board& other = boards[(at + 1) % boards.size()];
            boards[at].next = {forth, back};
            (RING_LANES == 1 ? other.next : other.previous) = {back, forth};
        }
    }

    void turn() {
        // While no board is in the ring the cables are silent, so each may keep its own time.
        const auto joined = [](const Board& board) { return board.joined(); };
        const bool together = !wires.empty() && std::any_of(boards.begin(), boards.end(), joined);
        const bool resting = all(&Board::asleep);
        int longest = 0;
        for (Board& board : boards) {
            board.in_ring = together;
            int left = board.begin_turn();
            longest = std::max(longest, left);
            if (!together && (resting || !board.asleep()))
                while (left--) board.cycle();
        }
        if (together) run_until(now + longest * SYS_PERIOD);
        for (Board& board : boards) board.end_turn();
        listen();
    }

    void run_until(double end) {
        while (now < end) {
            now = std::min(now + faults.delay - LEAD, end);
            for (Board& board : boards)
                while (board.time < now) board.cycle();
            if (boards[0].reached(faults.cut)) {
                for (int back : {0, 1}) wires.at(2 * faults.cable + back).cut(now + faults.outage, !back);
                faults.cut = -1;
            }
        }
    }

    void listen() {
        std::vector<pollfd> fds = {{STDIN_FILENO, POLLIN, 0}};
        std::vector<size_t> starts;
        for (const Board& board : boards) {
            starts.push_back(fds.size());
            for (const pollfd& fd : board.watched()) fds.push_back(fd);
        }
        starts.push_back(fds.size());
        if (poll(fds.data(), fds.size(), all(&Board::asleep) ? SLEEP_MS : 0) <= 0) return;
        if (fds[0].revents) stopping = 1;
        for (size_t at = 0; at < boards.size(); at++)
            boards[at].handle_poll(&fds[starts[at]], starts[at + 1] - starts[at]);
    }
};

}  // namespace

int main(int argc, char** argv) {
    signal(SIGPIPE, SIG_IGN);
    signal(SIGTERM, [](int) { stopping = 1; });
    signal(SIGINT, [](int) { stopping = 1; });
    // Verilator would start an idle thread for every processor.
    Verilated::threadContextp()->threads(1);
    Verilated::traceEverOn(VM_TRACE);
    Bench(Arguments(argc, argv)).run();
}
