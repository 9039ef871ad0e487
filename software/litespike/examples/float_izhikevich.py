"""Ten Izhikevich neurons in single precision, stepped as his MATLAB listing of 2003 steps them."""

_PROGRAM = """\
; Two half steps of v and one step of u, with each operation in the order of the listing.

.dt 1
.param a = 0.02
.param b = 0.2
.param c = -65
.param d = 2
.param low = 2                  ; the outside input is drawn anew in each step, from low to high
.param high = 7
.state v = -65
.state u = b * v
.derived a_dt = a * dt
.derived middle = (low + high) / 2
.derived reach = (high - low) / 2
.local _weights
.synapse param weight

.macro half_step                ; r1 += dt / 2 (0.04 v^2 + 5 v + 140 - u + I)
    mul r3, r1, r1
    mul r3, r3, 0.04
    mul r4, r1, 5
    add r3, r3, r4
    add r3, r3, 140
    sub r3, r3, r2
    add r3, r3, r0
    mul r3, r3, dt / 2
    add r1, r1, r3
.endm

sum_weights _weights

neurons
    uniform r0
    mul r0, r0, reach
    add r0, r0, middle
    add r0, r0, _weights
    mov _weights, 0
    mov r1, v
    mov r2, u
    half_step
    half_step
    mul r3, r1, b
    sub r3, r3, r2
    mul r3, r3, a_dt
    add r2, r2, r3
    mov v, r1
    mov u, r2
    if r1 >= 30
        mov v, c
        add u, r2, d
        spike
    end
end
"""
_TOML = """\
# Ten neurons, connected all to all, on float32 lanes. The published input of 0 to 1 never makes
# them fire, so this one is from 2 to 7.

core = "simd_float"
duration = 1000  # ms, in steps of 1
seed = 1

[populations.cells]
program = "izhikevich.s"
size = 10

[[projections]]
from = "cells"
to = "cells"
probability = 1
weight = { uniform = [0, 1] }

[record]
traces = ["cells[0].v", "cells[0].u"]
"""


def files() -> dict[str, bytes]:
    return {"network.toml": _TOML.encode(), "izhikevich.s": _PROGRAM.encode()}
