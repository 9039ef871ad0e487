; Izhikevich's neuron in his scheme of 2003: two half steps of v, then u from the new v. A weight
; is a current for one step.

@izhikevich_common

.macro half_step to, from, drive
    add r4, from, 62.5          ; 0.04 v^2 + 5 v + 140 is 0.04 (v + 62.5)^2 - 16.25
    mul r5, r4, 0.04, q11
    mul r4, r4, r5, q6
    add r4, r4, drive
    mul r4, r4, dt / 2, q7
    add to, from, r4
.endm

add_up_weights q7, 7

neurons
    noisy_input r0
    mov r2, u
    take_weights r7, q6
    mov r3, r2, q6
    sub r7, r7, 16.25
    add r0, r0, r7
    sub r0, r0, r3
    mov r1, v
    half_step r1, r1, r0
    .if float
        half_step r3, r1, r0
        mul r6, r3, b
        sub r6, r6, r2
        mul r6, r6, a_dt
        add r2, r2, r6
    .else
        ; On its way into a spike, v passes 1,000 mV in a step of 1 ms, and u follows that. So the
        ; second half step stops short of it, and is done again in a coarser format if need be.
        min r3, r1, 30
        half_step r3, r3, r0
        if r3 < 30
            mul r6, r3, b, q8
            sub r6, r6, r2
            mul r6, r6, a_dt, q12
            accumulate r2, r2, r6, _u_rest
        else
            mov r1, r1, q3
            mov r0, r0, q3
            mov r7, r2, q4
            add r4, r1, 62.5
            mul r5, r4, 0.04, q10
            mul r4, r4, r5, q3
            add r4, r4, r0
            mul r4, r4, dt / 2
            add r1, r1, r4
            mul r6, r1, b, q4
            sub r6, r6, r7
            mul r6, r6, a_dt, q8
            add r2, r2, r6
        end
    .endif
    store_or_reset r3, r2
end
