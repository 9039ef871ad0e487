// Carries datagrams between a loopback UDP port and the board's Ethernet PHY, in frames
// with no preamble or FCS, and answers the board's ARP requests.
#pragma once

#include <algorithm>

#include "board.h"
#include "host.h"

class Ethernet {
  public:
    Loopback udp{SOCK_DGRAM};

    // Whether the stack needs its clock.
    bool awake() const { return quiet < SLEEP_CYCLES; }

    // LiteEth hangs when requests overrun its buffers, so they wait until it has gone quiet.
    bool wants_frame() const { return quiet >= GAP_CYCLES && next == rx.size(); }

    // Call before a rising edge, while awake.
    void exchange(uint8_t& rx_valid, uint8_t& rx_data, bool tx_valid, uint8_t tx_data,
                  bool tx_last, bool on_bus) {
        rx_valid = next < rx.size();
        if (rx_valid) rx_data = rx[next++];
        quiet = rx_valid || tx_valid || on_bus ? 0 : quiet + 1;
        if (!tx_valid) return;
        tx.push_back(tx_data);
        if (!tx_last) return;
        deliver();
        tx.clear();
    }

    void receive() {
        uint8_t payload[1472];
        socklen_t peer_size = sizeof peer;
        const ssize_t size = recvfrom(udp.fd, payload, sizeof payload, 0,
                                      reinterpret_cast<sockaddr*>(&peer), &peer_size);
        if (size <= 0) return;
        begin(IPV4);
        put(0x4500, 2), put(20 + 8 + size, 2), put(0, 4), put(64, 1), put(IPPROTO_UDP, 1);
        put(0, 2), put(HOST_IP, 4), put(BOARD_IP, 4);
        uint32_t sum = 0;
        for (size_t at = IP_AT; at < UDP_AT; at += 2) sum += get16(rx, at);
        while (sum >> 16) sum = (sum & 0xffff) + (sum >> 16);
        rx[IP_AT + 10] = ~sum >> 8;
        rx[IP_AT + 11] = ~sum;
        put(BOARD_PORT, 2), put(BOARD_PORT, 2), put(8 + size, 2), put(0, 2);
        rx.insert(rx.end(), payload, payload + size);
        finish();
    }

  private:
    static constexpr unsigned GAP_CYCLES = 96, SLEEP_CYCLES = 512;
    static constexpr unsigned IPV4 = 0x0800, ARP = 0x0806;
    static constexpr size_t IP_AT = 14, UDP_AT = 34, PAYLOAD_AT = 42, SHORTEST = 60;
    static constexpr uint64_t HOST_MAC = 0x020000000001, HOST_IP = INADDR_LOOPBACK;

    Bytes rx, tx;
    size_t next = 0;
    unsigned quiet = SLEEP_CYCLES;
    sockaddr_in peer{};

    static unsigned get16(const Bytes& frame, size_t at) { return frame[at] << 8 | frame[at + 1]; }

    void put(uint64_t value, int size) {
        while (size--) rx.push_back(value >> 8 * size);
    }

    void begin(unsigned type) {
        rx.clear();
        put(BOARD_MAC, 6), put(HOST_MAC, 6), put(type, 2);
    }

    void finish() {
        if (rx.size() < SHORTEST) rx.resize(SHORTEST);
        next = quiet = 0;
    }

    // A real board answers to its own port number; here the last sender gets the answer.
    void deliver() {
        if (tx.size() < PAYLOAD_AT) return;
        if (get16(tx, 12) == ARP) {
            begin(ARP);
            put(1, 2), put(IPV4, 2), put(6, 1), put(4, 1), put(2, 2);
            put(HOST_MAC, 6), put(HOST_IP, 4), put(BOARD_MAC, 6), put(BOARD_IP, 4);
            finish();
        } else if (tx[IP_AT + 9] == IPPROTO_UDP) {
            const size_t size = std::min<size_t>(get16(tx, UDP_AT + 4) - 8, tx.size() - PAYLOAD_AT);
            sendto(udp.fd, tx.data() + PAYLOAD_AT, size, 0, reinterpret_cast<sockaddr*>(&peer),
                   sizeof peer);
        }
    }
};
