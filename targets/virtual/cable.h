// The cables of a ring. Times are in periods of the core's nominal clock.
#pragma once

#include <cmath>
#include <deque>
#include <random>

#include "board.h"
#include "faults.h"

// A sender's edges must be on the cable before a receiver that runs a little ahead looks for them.
constexpr double SYS_PERIOD = double(CORE_HZ) / SYS_HZ, LEAD = 3 * SYS_PERIOD + 2;

struct RingFaults {
    double flip, ppm, delay, cut, outage;
    size_t cable;

    explicit RingFaults(const Arguments& given)
        : flip(given.number("ring_flip")), ppm(given.number("ring_ppm")),
          delay(LEAD + SYS_PERIOD + RING_LATENCY + given.number("ring_delay") * 1e-9 * CORE_HZ),
          cut(given.number("ring_cut", -1)),
          outage(given.number("ring_outage", INFINITY) * 1e-6 * CORE_HZ),
          cable(given.number("ring_cable")) {}
};

// One direction of a cable, which carries `RING_BITS` bits at a time.
class Wire {
  public:
    Wire(const RingFaults& faults, uint32_t seed) : faults(faults), random(seed) {
        slip();
        to_flip = next_flip();
    }

    // An open input may pick up noise, or nothing.
    void cut(double until, bool noisy) {
        dead_until = until, noise = noisy ? MASK : 0;
        slip();
    }

    void send(double now, uint32_t bits) {
        for (; to_flip < RING_BITS; to_flip += 1 + next_flip()) bits ^= 1u << int(to_flip);
        to_flip -= RING_BITS;
        if (now < dead_until) bits = random() & noise;
        line = line >> RING_BITS | uint64_t(bits) << RING_BITS;
        flying.emplace_back(now + faults.delay, line >> (RING_BITS - offset) & MASK);
    }

    // Whether new bits have come. A pin keeps its level until they do.
    bool receive(double now, uint32_t& bits) {
        if (flying.empty() || flying.front().first > now) return false;
        bits = flying.front().second;
        flying.pop_front();
        return true;
    }

  private:
    static constexpr uint32_t MASK = (1u << RING_BITS) - 1;

    const RingFaults& faults;
    std::mt19937 random;
    std::deque<std::pair<double, uint32_t>> flying;
    uint64_t line = 0;
    uint32_t noise = 0;
    int offset = 0;
    double dead_until = 0, to_flip = 0;

    // A transceiver locks at any bit of a word.
    void slip() { offset = random() % RING_BITS; }

    double next_flip() {
        if (faults.flip <= 0) return INFINITY;
        return std::floor(std::log((random() + 1.0) / 4294967296.0) / std::log1p(-faults.flip));
    }
};

// A board's end of a cable.
struct Plug {
    Wire *out = nullptr, *in = nullptr;
};
