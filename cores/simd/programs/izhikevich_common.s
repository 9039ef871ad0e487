.const fine = 0                 ; 1 keeps a weight in two words; the compiler sets it if need be
.param a = 0.02
.param b q15 = 0.2
.param c q7 = -65
.param d q8 = 8
.param current q6 = 0
.state v q7 = -65
.state u q8 = b * v
.derived a_dt q17 = a * dt
.local _u_rest q12

.macro add_up_weights format, bits
    .local _weights format
    .if fine
        .local _weight_rest q15
        .synapse param weight q15
        .synapse derived coarse format = round(weight * 2**bits) / 2**bits
        .synapse derived remainder q15 = weight - round(weight * 2**bits) / 2**bits
        synapses
            mov r0, coarse
            mov r1, remainder
            if arrived
                add _weights, r0, _weights
                add _weight_rest, r1, _weight_rest
            end
        end
    .else
        .synapse param weight format
        sum_weights _weights
    .endif
.endm

.macro take_weights to, format
    .if fine                    ; what does not fit waits for a later step
        carry _weights, _weight_rest
        mov to, _weights, format
        mov s7, to, like _weights
        sub _weights, _weights, s7
    .else
        mov to, _weights, format
        mov _weights, 0
    .endif
.endm

.macro store_or_reset new_v, new_u
    mov v, new_v
    mov u, new_u
    if new_v >= 30
        mov v, c
        add u, new_u, d
        spike
    end
.endm
