.param a = 0.02
.param b q15 = 0.2
.param c q7 = -65
.param d q8 = 8
.param current q6 = 0
.state v q7 = -65
.state u q8 = b * v
.derived a_dt q17 = a * dt
.local _u_rest q12

.macro store_or_reset new_v, new_u
    mov v, new_v
    mov u, new_u
    if new_v >= 30
        mov v, c
        add u, new_u, d
        spike
    end
.endm
