// The chip's side of an FT245 asynchronous FIFO, timed as FTDI's FT232H data sheet has it.
//
// The flags take their longest to rise and stay high their shortest, which is the hardest on the
// gateware. Data is wrong until it is due. A timing violation ends the simulation.
#pragma once

#include "faults.h"
#include "host.h"

class Ft245 {
  public:
    Terminal host;
    bool rxf_n = true, txe_n = false;
    uint8_t data = 0;

    explicit Ft245(Faults& faults) : faults(faults) {}

    // A strobe cut short by a loss of power is no violation.
    void power_on() { read_since = write_since = -1; }

    // The FPGA's pins, as they have been for the last `period` ns. Returns whether they are busy.
    bool advance(double period, bool rd_n, bool wr_n, bool driven, uint8_t from_fpga) {
        if (!rd_n && read_since < 0) {
            demand(now >= rxf_until && !host.drained(), "RD# fell while RXF# was high");
            read_since = now;
            offered = faults.over_serial(host.peek());
        } else if (rd_n && read_since >= 0) {
            demand(now - read_since >= PULSE, "RD# was low for less than 30 ns");
            host.take();
            read_since = -1;
            rxf_until = now + FLAG_DELAY + FLAG_HIGH;
        }
        demand(rd_n || !driven, "both sides drove the data pins");

        if (!driven || from_fpga != written) steady_since = driven ? now : NEVER;
        else if (steady_since == NEVER) steady_since = now;
        written = from_fpga;
        if (!wr_n && write_since < 0) {
            demand(now >= txe_until && has_room(), "WR# fell while TXE# was high");
            demand(now - steady_since >= SETUP, "the data came less than 5 ns before WR#");
            host.out.push_back(faults.over_serial(from_fpga));
            write_since = now;
            txe_until = now + FLAG_DELAY + FLAG_HIGH;
        } else if (!wr_n) {
            demand(steady_since <= write_since, "the data changed while WR# was low");
        } else if (write_since >= 0) {
            demand(now - write_since >= PULSE, "WR# was low for less than 30 ns");
            write_since = -1;
        }

        now += period;
        if (now >= rxf_until - FLAG_HIGH) rxf_n = now < rxf_until || host.drained();
        if (now >= txe_until - FLAG_HIGH) txe_n = now < txe_until || !has_room();
        if (read_since >= 0) data = now - read_since >= ACCESS ? offered : ~offered;
        return !rd_n || !wr_n || !host.drained();
    }

  private:
    static constexpr double FLAG_DELAY = 14, FLAG_HIGH = 49, ACCESS = 14, PULSE = 30, SETUP = 5;
    static constexpr double NEVER = 1e300;
    static constexpr size_t BUFFER = 1024;

    Faults& faults;
    double now = 0, read_since = -1, write_since = -1, steady_since = NEVER;
    double rxf_until = 0, txe_until = 0;
    uint8_t written = 0, offered = 0;

    bool has_room() const { return host.out.size() < BUFFER; }

    static void demand(bool kept, const char* broken) {
        if (kept) return;
        fprintf(stderr, "FT245: %s\n", broken);
        exit(1);
    }
};
