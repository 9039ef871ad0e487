// Clocks one SoC of soc.py, and plugs its cables into the host and its neighbours.
#pragma once

#include <poll.h>

#include <memory>

#include "Vboard.h"
#include "board.h"
#include "cable.h"
#include "ethernet.h"
#include "faults.h"
#include "ft245.h"
#include "host.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_fst_c.h"
#endif
#include "zynq.h"

// `sys` cycles between two polls of the host: few while it may be waiting on a small access.
constexpr int SHORT_BURST = 48, LONG_BURST = 256;
// Work inside a clock crossing does not show as busy, so the board runs this many `core` cycles before it sleeps.
constexpr int64_t LINGER_CYCLES = SYS_HZ > CORE_HZ ? 512 * SYS_HZ / CORE_HZ : 512;
constexpr int USB_LINGER_CYCLES = 256;
// A damaged address that nothing decodes costs a board 0.1 s, but the simulator minutes.
constexpr int64_t BUS_TIMEOUT_CYCLES = 20000;
constexpr uint64_t NEVER = (uint64_t(1) << 48) - 1;

class Board {
  public:
    Plug next, previous;
    // In a ring, the core's clock never rests, and its edges are `period` apart in the cables' time.
    bool in_ring = false;
    double time = 0, period = 1;

    // Waveforms are of the first board, and it is the last that loses power.
    Board(const Arguments& given, size_t number, bool last)
        : faults(given), ps7(given.text(("memory" + std::to_string(number)).c_str()), faults),
          hurried(given.number("hurried")) {
        if (!last) faults.reset = -1;
        power_on();
#if VM_TRACE
        if (number || given.text("trace").empty()) return;
        soc->trace(&waves, 99);
        waves.open(given.text("trace").c_str());
        first_step = given.number("trace_start");
        end_step = given.number("trace_end");
#endif
    }

    ~Board() {
        soc->final();
#if VM_TRACE
        waves.close();
#endif
    }

    bool booted() const { return soc->pin_state_booted; }
    bool asleep() const { return idle_cycles >= LINGER_CYCLES; }
    bool reached(double step) const {
        return step >= 0 && soc->pin_state_step >= step && soc->pin_state_step != NEVER;
    }

    void announce() const {
        printf("ready %d %d %s %s %s %d %d\n", socket.listener.port, ethernet.sockets[0].port,
               console.path.c_str(), serial.path.c_str(), usb.host.path.c_str(),
               ethernet.events.port, header.listener.port);
    }

  private:
    std::unique_ptr<Vboard> soc;
    Faults faults;
    Ps7 ps7;
    bool hurried;  // DRAM powers on levelled
    // Two cables to the one serial port, which serves the one that sent last.
    TcpPort socket;
    Terminal serial;
    Stream* bridge = &socket;
    Terminal console;
    Ft245 usb{faults};
    Ethernet ethernet{faults};
    Header header;
    uint64_t frame_clock = 0;  // at which the latest frame from the board began
    // In units of 1 / (SYS_HZ * CORE_HZ) seconds from the last `sys` edge, which is exact.
    int64_t core_due = SYS_HZ;
    int64_t idle_cycles = 0, usb_quiet = 0, bus_wait = 0;
    size_t answered = 0;
    bool bridge_active = false, usb_active = false;

    void power_on() {
        soc.reset();
        soc = std::make_unique<Vboard>();
        soc->pin_fault_stuck = faults.stuck_bit < 0 ? 0 : 1 << faults.stuck_bit;
        soc->pin_fault_alias = faults.alias_bit < 0 ? 0 : 1 << faults.alias_bit;
        soc->pin_state_hurried = hurried;
        soc->pin_fault_no_window = faults.no_window;
        soc->pin_fault_port_speed = faults.port_speed;
        soc->pin_usb_rxf_n = 1;
        soc->eval();
        ethernet.power_on(), usb.power_on(), ps7.power_on();
        idle_cycles = usb_quiet = 0;
    }

  public:
    // A turn is this, the cycles that it asks for, `end_turn`, and a poll of what is `watched`.
    int begin_turn() {
        answered = bridge->out.size();
        const bool bulk = soc->pin_state_busy || !bridge->drained() || usb_active || ps7.busy();
        bridge_active = usb_active = false;
        return bulk ? LONG_BURST : SHORT_BURST;
    }

    void end_turn() {
        // An answer goes out in one piece, once it has stopped growing.
        const bool growing = bridge->out.size() > answered &&
                             (soc->pin_bridge_on_bus || soc->pin_bridge_tx_valid);
        if (!bridge->out.empty() && (!growing || bridge->out.size() >= 1024)) bridge->send();
        if (!usb.host.out.empty()) usb.host.send();
        if (!header.out.empty()) header.send();
        if (!console.out.empty()) console.send();
        console.out.clear();  // What the terminal has no room for is lost, as on a real one.
        if (bridge_active) serial.used();
        if (faults.corrupt > 0 && bus_wait > BUS_TIMEOUT_CYCLES) {
            bridge->discard();
            reset_bridge(*bridge);
        }
        if (usb_active) usb.host.used();
        if (reached(faults.reset)) {
            faults.reset = -1;
            power_on();
        }
        if (WITH_ETHERNET) ethernet.follow(soc->pin_wire_ip, soc->pin_wire_mac);
    }

    static constexpr size_t FIRST_UDP = 8;

    std::vector<pollfd> watched() const {
        const bool vacant = bridge->drained() && !bridge_active;
        std::vector<pollfd> fds = {
            {vacant && socket.fd < 0 ? socket.listener.fd : -1, POLLIN, 0},
            {(bridge == &socket ? socket.drained() : vacant) ? socket.fd : -1, POLLIN, 0},
            {(bridge == &serial ? serial.drained() : vacant) ? serial.fd : -1, POLLIN, 0},
            {console.drained() ? console.fd : -1, POLLIN, 0},
            {WITH_USB && usb.host.drained() ? usb.host.fd : -1, POLLIN, 0},
            {header.fd < 0 ? header.listener.fd : header.has_room() ? header.fd : -1, POLLIN, 0},
            {WITH_ETHERNET ? ethernet.events.fd : -1, POLLIN, 0},
            {ps7.watched(), POLLIN, 0},
        };
        if (WITH_ETHERNET)
            for (const Loopback& udp : ethernet.sockets) fds.push_back({udp.fd, POLLIN, 0});
        return fds;
    }

    void handle_poll(const pollfd* fds, size_t count) {
        if (std::any_of(fds, fds + count, [](const pollfd& fd) { return fd.revents; }))
            idle_cycles = 0;
        if (fds[0].revents) {
            socket.connect();
            reset_bridge(socket);
        } else if (fds[1].revents) {
            if (bridge != &socket) reset_bridge(socket);
            socket.receive();
        } else if (fds[2].revents) {
            if (bridge != &serial || serial.rested()) reset_bridge(serial);
            serial.receive();
            serial.used();
        }
        if (fds[3].revents) console.receive();
        if (fds[4].revents) {
            usb_quiet = 0;
            if (usb.host.rested()) pulse(soc->pin_usb_abandon), usb.host.out.clear();
            usb.host.receive();
            usb.host.used();
        }
        if (fds[5].revents) header.fd < 0 ? (header.out.clear(), header.connect()) : header.receive();
        if (fds[6].revents) ethernet.receive(Ethernet::EVENTS);
        if (fds[7].revents) ps7.receive();
        for (size_t at = FIRST_UDP; at < count; at++)
            if (fds[at].revents) ethernet.receive(at - FIRST_UDP);
    }

  private:
    // The last user may have left half a command.
    void reset_bridge(Stream& cable) {
        pulse(soc->pin_bridge_abandon);
        bridge = &cable;
        cable.out.clear();
    }

    void pulse(uint8_t& pin) {
        pin = 1;
        cycle();
        pin = 0;
        cycle();
    }

    bool exchange_serial() {
        const bool moved =
            bridge->exchange(soc->pin_bridge_rx_valid, soc->pin_bridge_rx_data,
                             soc->pin_bridge_rx_ready, soc->pin_bridge_tx_valid,
                             faults.over_serial(soc->pin_bridge_tx_data));
        soc->pin_bridge_rx_data = faults.over_serial(soc->pin_bridge_rx_data);
        bus_wait = soc->pin_bridge_on_bus ? bus_wait + 1 : 0;
        return moved || soc->pin_bridge_on_bus;
    }

    void exchange_frames() {
        ethernet.exchange(soc->pin_wire_rx_valid, soc->pin_wire_rx_data, soc->pin_wire_tx_valid,
                          soc->pin_wire_tx_data, soc->pin_wire_tx_last, soc->pin_wire_on_bus);
        if (ethernet.events_came >= 0) header.report(header.clock, "received", 0, ethernet.events_came);
        if (ethernet.frame_began) frame_clock = header.clock;
        if (ethernet.events_sent >= 0) header.report(frame_clock, "sent", 0, ethernet.events_sent);
    }

    bool exchange_usb() {
        const bool moved = usb.advance(1e9 / SYS_HZ, soc->pin_usb_rd_n, soc->pin_usb_wr_n,
                                       soc->pin_usb_driven, soc->pin_usb_data_out);
        soc->pin_usb_rxf_n = usb.rxf_n;
        soc->pin_usb_txe_n = usb.txe_n;
        soc->pin_usb_data_in = usb.data;
        return moved || soc->pin_usb_on_bus;
    }

  public:
    // One period of `sys`, with the `core` edges that fall in it.
    void cycle() {
        bool with_core = true;
        int lone_edges = 0;  // that can wait for the evaluation of this period's last edge
        if (soc->pin_state_busy || in_ring || CORE_HZ < SYS_HZ) {
            for (; core_due < CORE_HZ; core_due += SYS_HZ) {
                if (LAZY && !in_ring && header.fd < 0) {
                    lone_edges++;
                    continue;
                }
                soc->pin_clock_core = 1;
                edge(core_due, std::min(core_due + SYS_HZ, CORE_HZ));
            }
            with_core = core_due == CORE_HZ;
            core_due += (with_core ? SYS_HZ : 0) - CORE_HZ;
        }

        bool active = exchange_serial();
        bridge_active |= active;
        if (soc->pin_state_cpu_awake) usb_quiet = 0;  // It may print.
        if ((soc->pin_clock_usb = WITH_USB && usb_quiet < USB_LINGER_CYCLES)) {
            const bool moved = exchange_usb();
            usb_quiet = moved ? 0 : usb_quiet + 1;
            usb_active |= moved;
        }
        active |= console.exchange(soc->pin_console_rx_valid, soc->pin_console_rx_data,
                                   soc->pin_console_rx_ready, soc->pin_console_tx_valid,
                                   soc->pin_console_tx_data);
        if ((soc->pin_clock_net = ethernet.awake() || soc->pin_wire_on_bus)) exchange_frames();
        ps7.exchange(*soc);
        active |= header.waiting() || ps7.busy();
        soc->pin_clock_cpu = soc->pin_state_cpu_awake;
        active |= soc->pin_clock_net | soc->pin_clock_usb | soc->pin_clock_cpu | soc->pin_state_busy;
        idle_cycles = active ? 0 : idle_cycles + 1;

        soc->pin_clock_sys = 1;
        soc->pin_clock_core = with_core;
        edge(CORE_HZ, CORE_HZ + std::min(core_due, CORE_HZ), lone_edges);
#if VM_TRACE
        cycles++;
#endif
    }

#if WITH_RING
    bool joined() const { return soc->pin_ring_joined; }

  private:
    void before_core_edge() {
        time += period;
        soc->pin_next_arrives = next.in->receive(time, soc->pin_next_rx);
        if (previous.in) soc->pin_previous_arrives = previous.in->receive(time, soc->pin_previous_rx);
    }

    void after_core_edge() {
        if (soc->pin_next_sent) next.out->send(time, soc->pin_next_tx);
        if (soc->pin_previous_sent) previous.out->send(time, soc->pin_previous_tx);
    }
#else
    bool joined() const { return false; }

  private:
    void before_core_edge() {}
    void after_core_edge() {}
#endif

    // Evaluates the clocks that have been raised, then lowers them. Nothing in the SoC is
    // sensitive to a falling edge, so the second evaluation only rearms the triggers. Under
    // `lazy` only instances, such as the CPU, have triggers of their own.
    void edge(int64_t now, int64_t next, int lone_edges = 0) {
#if LAZY
        soc->lone_edges = lone_edges;
        soc->tick = !soc->tick;
#endif
        const bool on_cables = WITH_RING && in_ring && soc->pin_clock_core;
        if (on_cables) before_core_edge();
        if (soc->pin_clock_core) header.before_edge(soc->pin_ttl_inputs);
        soc->eval();
        header.after_edge(soc->pin_ttl_outputs, soc->pin_ttl_sync);
        if (on_cables) after_core_edge();
        dump(now);
        soc->pin_clock_sys = soc->pin_clock_core = soc->pin_clock_cpu = 0;
        soc->pin_clock_net = soc->pin_clock_usb = 0;
#if LAZY
        if (!soc->must_fall) return;
#endif
        soc->eval();
        dump((now + next) / 2);
    }

#if VM_TRACE
    VerilatedFstC waves;
    uint64_t first_step = 0, end_step = 0, cycles = 0, earliest_ps = 0;

    void dump(int64_t offset) {
        if (soc->pin_state_step < first_step || soc->pin_state_step >= end_step || asleep()) return;
        const uint64_t ps = (cycles + double(offset) / CORE_HZ) * (1e12 / SYS_HZ) + 0.5;
        earliest_ps = std::max(earliest_ps, ps);  // Two edges may be less than 1 ps apart.
        waves.dump(earliest_ps++);
    }
#else
    void dump(int64_t) {}
#endif
};
