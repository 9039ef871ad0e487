; Izhikevich's neuron, stepped as NEST does it: forward Euler. A weight is a jump in mV.

@izhikevich_common
add_up_weights q8, 8

neurons
    noisy_input r0
    mov r1, v
    mov r2, u
    add r3, r1, 62.5            ; 0.04 v^2 + 5 v + 140 is 0.04 (v + 62.5)^2 - 16.25
    mul r4, r3, 0.04, q11
    mul r3, r3, r4, q6
    mov r5, r2, q6
    sub r0, r0, 16.25
    sub r0, r0, r5
    add r3, r3, r0
    mul r3, r3, dt, q7

    mul r6, r1, b, q8
    sub r6, r6, r2
    mul r6, r6, a_dt, q12
    accumulate r2, r2, r6, _u_rest

    take_weights r7, q7
    add r1, r1, r7
    add r1, r1, r3
    store_or_reset r1, r2
end
