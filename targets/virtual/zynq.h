// A Zynq's PS as the FPGA sees it: the master of GP0, and the DDR behind HP0.
//
// DDR is a file that the host maps, as it would /dev/mem. Loads and stores in GP0's window come
// over a socket, one request a connection: an address, how many words to read and to write, and
// those to write. The answer is the words read, and one more byte.
#pragma once

#include <sys/mman.h>
#include <sys/un.h>

#include <cstring>
#include <tuple>

#include "Vboard.h"
#include "board.h"
#include "faults.h"
#include "host.h"

#if WITH_PS7
inline void axi_requires(bool holds, const char* rule) {
    if (holds) return;
    fprintf(stderr, "the gateware broke a rule of AXI: %s\n", rule);
    exit(1);
}

// The receiving end of a channel.
template <class Payload>
class AxiSink {
  public:
    // Call before a rising edge. Returns whether `offered` crosses at that edge.
    bool takes(bool valid, const Payload& offered, bool ready) {
        axi_requires(!waiting || (valid && offered == held), "an offer stays until it is taken");
        waiting = valid && !ready;
        held = offered;
        return valid && ready;
    }

  private:
    bool waiting = false;
    Payload held{};
};

// As the ARM treats uncached memory: single words, each finished before the next.
class Gp0 {
  public:
    Gp0(const std::string& path, Faults& faults) : faults(faults) {
        sockaddr_un name{};
        name.sun_family = AF_UNIX;
        errno = ENAMETOOLONG;
        must(path.size() < sizeof name.sun_path ? 0 : -1, path.c_str());
        strcpy(name.sun_path, path.c_str());
        listener = must(socket(AF_UNIX, SOCK_STREAM, 0), "socket");
        must(bind(listener, reinterpret_cast<sockaddr*>(&name), sizeof name), "bind");
        must(listen(listener, 64), "listen");
    }

    bool busy() const { return client >= 0; }
    int watched() const { return busy() ? -1 : listener; }
    void power_on() { access = {}; }

    void receive() {
        client = accept(listener, nullptr, nullptr);
        uint32_t head[3];
        if (!take(head, sizeof head)) return hang_up();
        address = head[0], writing = head[2] > 0, done = 0;
        words.resize(writing ? head[2] : head[1]);
        if (writing && !take(words.data(), 4 * words.size())) return hang_up();
        if (words.empty()) answer();
    }

    void exchange(Vboard& soc) {
        const uint32_t at = address + 4 * done;
        soc.pin_gp0_awaddr = soc.pin_gp0_araddr = at;
        soc.pin_gp0_awid = soc.pin_gp0_wid = soc.pin_gp0_arid = id;
        soc.pin_gp0_awsize = soc.pin_gp0_arsize = 2;
        soc.pin_gp0_awburst = soc.pin_gp0_arburst = soc.pin_gp0_wlast = 1;
        soc.pin_gp0_wstrb = 0xF;
        soc.pin_gp0_wdata = busy() && writing ? words[done] : 0;
        const bool asked = writing ? access.aw.sent && access.w.sent : access.ar.sent;
        axi_requires(!soc.pin_gp0_bvalid || (writing && asked), "an answer follows its write");
        axi_requires(!soc.pin_gp0_rvalid || (!writing && asked), "an answer follows its read");
        soc.pin_gp0_awvalid = offer(access.aw, writing, soc.pin_gp0_awready);
        soc.pin_gp0_wvalid = offer(access.w, writing, soc.pin_gp0_wready);
        soc.pin_gp0_arvalid = offer(access.ar, !writing, soc.pin_gp0_arready);

        const bool ready = soc.pin_gp0_bready = soc.pin_gp0_rready = asked && !faults.stalls();
        const Answer written{soc.pin_gp0_bid, soc.pin_gp0_bresp, 1, 0};
        const Answer read{soc.pin_gp0_rid, soc.pin_gp0_rresp, soc.pin_gp0_rlast, soc.pin_gp0_rdata};
        if (access.b.takes(soc.pin_gp0_bvalid, written, ready)) finish(written);
        else if (access.r.takes(soc.pin_gp0_rvalid, read, ready)) finish(read);
    }

  private:
    using Answer = std::tuple<unsigned, unsigned, bool, uint32_t>;  // ID, response, last, data
    struct Offer {
        bool valid = false, sent = false;
    };
    struct Access {
        Offer aw, w, ar;
        AxiSink<Answer> b, r;
    } access;
    Faults& faults;
    int listener, client = -1;
    std::vector<uint32_t> words;
    uint32_t address = 0, done = 0, id = 0;
    bool writing = false;

    bool offer(Offer& channel, bool wanted, bool ready) {
        const bool valid = busy() && wanted && !channel.sent && (channel.valid || !faults.stalls());
        channel = {valid && !ready, channel.sent || (valid && ready)};
        return valid;
    }

    void finish(const Answer& given) {
        const auto [its_id, response, last, data] = given;
        axi_requires(its_id == id && !response && last, "an answer is OKAY and last, with its ID");
        if (!writing) words[done] = data;
        access = {}, id = faults.random() % 4096;
        if (++done == words.size()) answer();
    }

    bool take(void* into, ssize_t size) { return recv(client, into, size, MSG_WAITALL) == size; }

    void answer() {
        const size_t size = writing ? 0 : 4 * words.size();
        words.push_back(0);
        send(client, words.data(), size + 1, 0);
        hang_up();
    }

    void hang_up() { close(client), client = -1; }
};

// A write reaches DDR only just before its answer, so a pointer that ran ahead would show.
class Hp0 {
  public:
    Hp0(const std::string& path, Faults& faults) : faults(faults) {
        const int file = must(open(path.c_str(), O_RDWR), path.c_str());
        ddr = static_cast<uint8_t*>(mmap(nullptr, DDR_BYTES, PROT_WRITE, MAP_SHARED, file, 0));
        must(ddr == MAP_FAILED ? -1 : close(file), "mmap");
    }

    bool busy() const { return !port.addresses.empty() || !port.data.empty() || port.answering; }
    void power_on() { port = {}; }

    void exchange(Vboard& soc) {
        clock++;
        axi_requires(!soc.pin_hp0_arvalid, "this port is not read");
        soc.pin_hp0_awready = port.addresses.size() < DEPTH && !faults.stalls();
        soc.pin_hp0_wready = port.data.size() < DEPTH && !faults.stalls();
        if (port.aw.takes(soc.pin_hp0_awvalid, soc.pin_hp0_awaddr, soc.pin_hp0_awready)) {
            axi_requires(!soc.pin_hp0_awlen && soc.pin_hp0_awsize == 3 && !(soc.pin_hp0_awaddr % 8),
                         "a write is one aligned beat of 64 bits");
            axi_requires(!(soc.pin_hp0_awcache & 1), "a bufferable write may be answered early");
            const bool held_up = faults.strikes(faults.axi_stall / 50);  // as by a busy ARM
            const uint64_t due = clock + LATENCY + (held_up ? faults.random() % LONGEST_WAIT : 0);
            port.addresses.push_back({soc.pin_hp0_awaddr, due});
        }
        if (port.w.takes(soc.pin_hp0_wvalid, soc.pin_hp0_wdata, soc.pin_hp0_wready)) {
            axi_requires(soc.pin_hp0_wlast && soc.pin_hp0_wstrb == 0xFF, "a beat is whole and last");
            axi_requires(soc.pin_hp0_wid == soc.pin_hp0_awid, "data have their address's ID");
            port.data.push_back(soc.pin_hp0_wdata);
        }
        if (!port.answering && !port.addresses.empty() && !port.data.empty() &&
            clock >= port.addresses.front().due && !faults.stalls()) {
            const uint32_t address = port.addresses.front().at;
            const bool refused = address >= DDR_BYTES || faults.strikes(faults.axi_error);
            if (!refused) memcpy(ddr + address, &port.data.front(), 8);
            port.addresses.pop_front(), port.data.pop_front();
            soc.pin_hp0_bresp = refused ? SLVERR : 0;
            port.answering = true;
        }
        soc.pin_hp0_bvalid = port.answering;
        port.answering &= !soc.pin_hp0_bready;
    }

  private:
    static constexpr size_t DDR_BYTES = 512 << 20, DEPTH = 32;
    static constexpr unsigned LATENCY = 30, LONGEST_WAIT = 3000, SLVERR = 2;
    struct Address {
        uint32_t at;
        uint64_t due;
    };
    struct Port {
        AxiSink<uint32_t> aw;
        AxiSink<uint64_t> w;
        std::deque<Address> addresses;
        std::deque<uint64_t> data;
        bool answering = false;
    } port;
    Faults& faults;
    uint8_t* ddr;
    uint64_t clock = 0;
};

struct Ps7 {
    Gp0 gp0;
    Hp0 hp0;

    Ps7(const std::string& memory, Faults& faults) : gp0(memory + ".gp0", faults), hp0(memory, faults) {}

    bool busy() const { return gp0.busy() || hp0.busy(); }
    int watched() const { return gp0.watched(); }
    void receive() { gp0.receive(); }
    void power_on() { gp0.power_on(), hp0.power_on(); }
    // Call before a rising edge of `sys`.
    void exchange(Vboard& soc) { gp0.exchange(soc), hp0.exchange(soc); }
};
#else
struct Ps7 {
    Ps7(const std::string&, Faults&) {}

    bool busy() const { return false; }
    int watched() const { return -1; }
    void receive() {}
    void power_on() {}
    void exchange(Vboard&) {}
};
#endif
