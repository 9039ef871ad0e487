// Verilator's signed operators, with the same values, as single instructions.
// Verilator's build masks, which takes three times the instructions.
#pragma once

#include "verilated.h"

static inline int32_t sign_extended_32(int bits, uint32_t value) {
    return int32_t(value << (32 - bits)) >> (32 - bits);
}

static inline int64_t sign_extended(int bits, uint64_t value) {
    return int64_t(value << (64 - bits)) >> (64 - bits);
}

static inline uint64_t shifted_right(int result_bits, int bits, uint64_t value, uint32_t by) {
    if (result_bits == 64 && bits == 64 && by < 64) return int64_t(value) >> by;
    return VL_SHIFTRS_QQI(result_bits, bits, 32, value, by);
}

static inline uint32_t shifted_right_32(int result_bits, int bits, uint32_t value, uint32_t by) {
    if (result_bits == 32 && bits == 32 && by < 32) return int32_t(value) >> by;
    return VL_SHIFTRS_III(result_bits, bits, 32, value, by);
}

#define VL_EXTENDS_II(result_bits, bits, value) IData(sign_extended_32(bits, value))
#define VL_EXTENDS_QI(result_bits, bits, value) QData(int64_t(sign_extended_32(bits, value)))
#define VL_EXTENDS_QQ(result_bits, bits, value) QData(sign_extended(bits, value))
#define VL_SHIFTRS_III(result_bits, bits, by_bits, value, by) shifted_right_32(result_bits, bits, value, by)
#define VL_SHIFTRS_QQI(result_bits, bits, by_bits, value, by) shifted_right(result_bits, bits, value, by)
#define VL_MULS_QQQ(bits, a, b) (VL_EXTENDS_QQ(64, bits, a) * VL_EXTENDS_QQ(64, bits, b))
#define VL_LTS_IQQ(bits, a, b) IData(sign_extended(bits, a) < sign_extended(bits, b))
#define VL_GTS_IQQ(bits, a, b) VL_LTS_IQQ(bits, b, a)
