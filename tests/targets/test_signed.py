"""signed.h against the operators of Verilator's that it replaces."""

import subprocess

from litespike.targets.common import tools

PROGRAM = """
#include <random>
#include "signed.h"

long checks = 0;
// In parentheses, a name is Verilator's function. It leaves junk above the result's bits.
#define SAME(bits, NAME, ...) \\
    if (checks++, (NAME(__VA_ARGS__) ^ (NAME)(__VA_ARGS__)) & VL_MASK_Q(bits)) \\
        return printf("%s differs at %d bits", #NAME, n), 0

int main() {
    std::mt19937_64 random(1);
    for (int n = 1; n <= 64; n++)
        for (int trial = 0; trial < 200; trial++) {
            const QData top = 1ull << (n - 1), ends[] = {0, top - 1, top, VL_MASK_Q(n)};
            const QData a = trial < 16 ? ends[trial % 4] : random() & VL_MASK_Q(n);
            const QData b = trial < 16 ? ends[trial / 4] : random() & VL_MASK_Q(n);
            const IData by = trial % n;
            if (n <= 32) {
                SAME(32, VL_EXTENDS_II, 32, n, a);
                SAME(64, VL_EXTENDS_QI, 64, n, a);
                SAME(n, VL_SHIFTRS_III, n, n, 32, a, by);
            } else {
                SAME(64, VL_EXTENDS_QQ, 64, n, a);
                SAME(n, VL_SHIFTRS_QQI, n, n, 32, a, by);
                SAME(n, VL_MULS_QQQ, n, a, b);
                SAME(1, VL_LTS_IQQ, n, a, b);
                SAME(1, VL_GTS_IQQ, n, a, b);
            }
        }
    printf("%ld", checks);
}
"""


def test_every_operator_gives_verilators_value_at_every_width(tmp_path):
    verilator, cxx = tools.require(tools.VERILATOR, tools.CXX)
    root = subprocess.check_output([verilator, "--getenv", "VERILATOR_ROOT"], text=True).strip()
    ours = tools.source_directory("targets") / "virtual"
    (tmp_path / "main.cpp").write_text(PROGRAM)
    build = [cxx, "-std=c++17", f"-I{root}/include", f"-I{ours}", "main.cpp"]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == str(200 * 32 * (3 + 5))
