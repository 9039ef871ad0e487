// The faults that the command line asks for, as faults.py describes them.
#pragma once

#include <cstdint>
#include <map>
#include <random>
#include <string>
#include <vector>

class Arguments {
  public:
    Arguments(int count, char** words) {
        for (int at = 1; at + 1 < count; at += 2) values[words[at]] = words[at + 1];
    }

    std::string text(const char* name) const {
        return values.count(name) ? values.at(name) : "";
    }

    double number(const char* name, double otherwise = 0) const {
        return values.count(name) ? std::stod(values.at(name)) : otherwise;
    }

  private:
    std::map<std::string, std::string> values;
};

struct Faults {
    double lose, repeat, reorder, corrupt, flip, cut, reset;
    double axi_stall, axi_error;
    int stuck_bit, alias_bit, no_window, port_speed;
    bool crowd, each_bit;
    std::mt19937 random;

    explicit Faults(const Arguments& given)
        : lose(given.number("lose")), repeat(given.number("repeat")),
          reorder(given.number("reorder")), corrupt(given.number("corrupt")),
          flip(given.number("flip")), cut(given.number("cut")),
          reset(given.number("reset", -1)), axi_stall(given.number("axi_stall")),
          axi_error(given.number("axi_error")), stuck_bit(given.number("stuck_bit", -1)),
          alias_bit(given.number("alias_bit", -1)), no_window(given.number("no_window")),
          port_speed(given.number("port_speed", -1)), crowd(given.number("crowd")),
          each_bit(given.number("each_bit")), random(given.number("seed")) {}

    bool strikes(double chance) { return chance > 0 && random() < chance * 4294967296.0; }

    bool stalls() { return strikes(axi_stall); }

    uint8_t over_serial(uint8_t byte) { return strikes(corrupt) ? byte ^ 1 << random() % 8 : byte; }

    void over_ethernet(std::vector<uint8_t>& frame) {
        if (strikes(flip)) {
            const size_t bit = random() % (8 * frame.size());
            frame[bit / 8] ^= 1 << bit % 8;
        }
        if (frame.size() > 1 && strikes(cut)) frame.resize(1 + random() % (frame.size() - 1));
    }
};
