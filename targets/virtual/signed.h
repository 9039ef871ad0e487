// Verilator's signed operators, with the same values, as the processor's own shifts.
// Its own build masks, which takes three times the instructions.
#pragma once

#include "verilated.h"

static inline int64_t sign_extended(int bits, uint64_t value) {
    return int64_t(value << (64 - bits)) >> (64 - bits);
}

static inline uint64_t shifted_right(int result_bits, int bits, uint64_t value, uint32_t by) {
    if (result_bits == 64 && bits == 64 && by < 64) return int64_t(value) >> by;
    return VL_SHIFTRS_QQI(result_bits, bits, 32, value, by);
}

#define VL_EXTENDS_QI(result_bits, bits, value) QData(sign_extended(bits, value))
#define VL_EXTENDS_QQ(result_bits, bits, value) QData(sign_extended(bits, value))
#define VL_SHIFTRS_QQI(result_bits, bits, by_bits, value, by) shifted_right(result_bits, bits, value, by)
