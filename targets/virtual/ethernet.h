// Carries datagrams between loopback UDP ports and the board's Ethernet PHY, in frames
// with preamble and FCS, and answers the board's ARP requests.
#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <utility>

#include "board.h"
#include "faults.h"
#include "host.h"

struct Datagram {
    size_t socket;
    sockaddr_in peer;
    Bytes payload;
};

// One direction of a network that may lose, repeat and reorder packets.
class Path {
  public:
    std::deque<Datagram> due;

    void send(const Datagram& datagram, Faults& faults) {
        if (faults.strikes(faults.lose)) return;
        const bool overtaken = faults.strikes(faults.reorder);
        if (!overtaken) due.push_back(datagram);
        for (auto held = late.begin(); held != late.end();) {
            if (overtaken || --held->first) {
                ++held;
            } else {
                due.push_back(held->second);
                held = late.erase(held);
            }
        }
        if (overtaken) late.emplace_back(1 + faults.random() % 4, datagram);
        if (faults.strikes(faults.repeat)) late.emplace_back(1 + faults.random() % 16, datagram);
    }

  private:
    std::vector<std::pair<int, Datagram>> late;  // each with the packets that will overtake it
};

class Ethernet {
  public:
    // One for each loopback address that the board has had, all on one port. A frame carries the
    // address of its socket, so it is the gateware that ignores the old ones.
    std::vector<Loopback> sockets{Loopback(SOCK_DGRAM)};

    // The event stream's port, whichever address the board has.
    Loopback events{SOCK_DGRAM};
    static constexpr size_t EVENTS = -1;
    // Whether the last `exchange` moved the first byte of a frame from the board. If it moved the
    // last byte of a packet of the stream, the events that its length stands for; or else -1.
    bool frame_began = false;
    int events_came = -1, events_sent = -1;

    explicit Ethernet(Faults& faults) : faults(faults) {}

    void follow(uint32_t ip, uint64_t mac) {
        board_ip = ip, board_mac = mac;
        for (const Loopback& socket : sockets)
            if (socket.ip == ip) return;
        if (ip >> 24 == IN_LOOPBACKNET) sockets.emplace_back(SOCK_DGRAM, ip, sockets[0].port);
    }

    // The frames that a loss of power cuts are lost.
    void power_on() {
        rx.clear(), tx.clear();
        next = copies = 0, asked = false;
    }

    // Whether the stack needs its clock. It reads a frame out of its buffer, a word a cycle.
    bool awake() const {
        return quiet < SLEEP_CYCLES + rx.size() / 4 || copies || !inward.due.empty();
    }

    // Call before a rising edge, while awake.
    void exchange(uint8_t& rx_valid, uint8_t& rx_data, bool tx_valid, uint8_t tx_data,
                  bool tx_last, bool on_bus) {
        rx_valid = next < rx.size();
        if (rx_valid) rx_data = rx[next++];
        events_came = rx_valid && next == rx.size() && of_events && !copies ? events_in(frame) : -1;
        frame_began = tx_valid && tx.empty();
        events_sent = -1;
        gap = rx_valid ? 0 : gap + 1;
        quiet = rx_valid || tx_valid || on_bus ? 0 : quiet + 1;
        if (tx_valid) tx.push_back(tx_data);
        if (tx_valid && tx_last) deliver(), tx.clear();
        // The simulated board is far slower than the host, so frames wait as if it were not.
        if (copies) {
            if (gap >= WIRE_GAP) send_copy();
        } else if (gap >= WIRE_GAP && asked) answer_arp();
        else if (!inward.due.empty() && (faults.crowd ? gap >= WIRE_GAP : quiet >= GAP_CYCLES))
            admit();
    }

    void receive(size_t socket) {
        uint8_t payload[1472];
        Datagram datagram{socket, {}, {}};
        socklen_t size = sizeof datagram.peer;
        const auto from = reinterpret_cast<sockaddr*>(&datagram.peer);
        for (ssize_t n; (n = recvfrom(fd_of(socket), payload, sizeof payload, 0, from, &size)) >= 0;) {
            if (!n && socket != EVENTS) continue;
            datagram.payload.assign(payload, payload + n);
            if (inward.due.size() < LONGEST_QUEUE) inward.send(datagram, faults);
        }
    }

  private:
    static constexpr unsigned WIRE_GAP = 12, GAP_CYCLES = 96, SLEEP_CYCLES = 512;
    static constexpr unsigned IPV4 = 0x0800, ARP = 0x0806, LONGEST_QUEUE = 256, EVENT_PORT = 1235;
    static constexpr size_t IP_AT = 14, UDP_AT = 34, PAYLOAD_AT = 42, SHORTEST = 60;
    static constexpr size_t PREAMBLE = 8, FCS = 4;
    static constexpr uint64_t HOST_MAC = 0x020000000001, HOST_IP = 0x7ffffffe;

    Faults& faults;
    Path inward, outward;
    Bytes frame;   // the latest for the board, without preamble and FCS
    Bytes rx, tx;  // as on the wire
    size_t next = 0, copies = 0;
    unsigned quiet = SLEEP_CYCLES, gap = 0;
    uint64_t board_ip = 0, board_mac = 0;
    bool asked = false, of_events = false;
    Datagram last{};
    std::map<unsigned, sockaddr_in> senders;  // of events, by their port

    int fd_of(size_t socket) const { return socket == EVENTS ? events.fd : sockets[socket].fd; }

    static unsigned get16(const Bytes& frame, size_t at) { return frame[at] << 8 | frame[at + 1]; }

    static int events_in(const Bytes& frame) { return std::max<int>(get16(frame, UDP_AT + 4) / 8, 3) - 3; }

    static Bytes on_wire(const Bytes& frame) {
        Bytes wire(PREAMBLE, 0x55);
        wire.back() = 0xd5;
        uint32_t crc = ~0u;
        for (const uint8_t byte : frame) {
            wire.push_back(byte);
            crc ^= byte;
            for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
        }
        for (size_t at = 0; at < FCS; at++) wire.push_back(~crc >> 8 * at);
        return wire;
    }

    void put(uint64_t value, int size) {
        while (size--) frame.push_back(value >> 8 * size);
    }

    void begin(unsigned type) {
        frame.clear(), of_events = false;
        put(board_mac, 6), put(HOST_MAC, 6), put(type, 2);
    }

    void finish() {
        if (frame.size() < SHORTEST) frame.resize(SHORTEST);
        copies = 1 + faults.each_bit * 9 * (frame.size() + FCS);
        send_copy();
    }

    // Counting down: one cut at each byte after the preamble, one flip of each bit, and the frame.
    void send_copy() {
        const size_t bits = 8 * (frame.size() + FCS), which = --copies;
        rx = on_wire(frame);
        if (which > bits) rx.resize(rx.size() - (which - bits));
        else if (which) rx[PREAMBLE + (which - 1) / 8] ^= 1 << which % 8;
        else faults.over_ethernet(rx);
        next = quiet = gap = 0;
    }

    void admit() {
        const Datagram datagram = std::move(inward.due.front());
        inward.due.pop_front();
        const size_t size = datagram.payload.size();
        const unsigned from = ntohs(datagram.peer.sin_port);
        begin(IPV4);
        if ((of_events = datagram.socket == EVENTS)) senders[from] = datagram.peer;
        else last = datagram;
        put(0x4500, 2), put(20 + 8 + size, 2), put(0, 4), put(64, 1), put(IPPROTO_UDP, 1);
        put(0, 2), put(HOST_IP, 4), put(of_events ? board_ip : sockets[last.socket].ip, 4);
        uint32_t sum = 0;
        for (size_t at = IP_AT; at < UDP_AT; at += 2) sum += get16(frame, at);
        while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
        frame[IP_AT + 10] = ~sum >> 8;
        frame[IP_AT + 11] = ~sum;
        put(of_events ? from : BOARD_PORT, 2), put(of_events ? EVENT_PORT : BOARD_PORT, 2);
        put(8 + size, 2), put(0, 2);
        frame.insert(frame.end(), datagram.payload.begin(), datagram.payload.end());
        finish();
    }

    void answer_arp() {
        asked = false;
        begin(ARP);
        put(1, 2), put(IPV4, 2), put(6, 1), put(4, 1), put(2, 2);
        put(HOST_MAC, 6), put(HOST_IP, 4), put(board_mac, 6), put(board_ip, 4);
        finish();
    }

    // Etherbone answers to its own port number; here the last sender gets the answer.
    void deliver() {
        faults.over_ethernet(tx);
        if (tx.size() < PREAMBLE + SHORTEST + FCS) return;
        const Bytes whole = std::exchange(tx, Bytes(tx.begin() + PREAMBLE, tx.end() - FCS));
        if (whole != on_wire(tx)) return;  // as the host's adapter drops it
        if (get16(tx, 12) == ARP) {
            asked = true;
        } else if (tx[IP_AT + 9] == IPPROTO_UDP) {
            const size_t size = std::min<size_t>(get16(tx, UDP_AT + 4) - 8, tx.size() - PAYLOAD_AT);
            Datagram answer = last;
            if (get16(tx, UDP_AT) == EVENT_PORT) {
                answer = {EVENTS, senders[get16(tx, UDP_AT + 2)], {}};
                events_sent = events_in(tx);
            }
            answer.payload.assign(tx.begin() + PAYLOAD_AT, tx.begin() + PAYLOAD_AT + size);
            for (outward.send(answer, faults); !outward.due.empty(); outward.due.pop_front()) {
                const Datagram& out = outward.due.front();
                sendto(fd_of(out.socket), out.payload.data(), out.payload.size(), 0,
                       reinterpret_cast<const sockaddr*>(&out.peer), sizeof out.peer);
            }
        }
    }
};
