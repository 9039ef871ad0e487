; PyNN's IF_curr_exp, stepped as NEST's iaf_psc_exp is: by the exact solution below the threshold.

.const fine = 0                 ; 1 keeps a weight in two words; the compiler sets it if need be
.param cm = 1
.param tau_m = 20
.param tau_refrac = 0.1
.param v_rest q8 = -65
.param v_reset q8 = -65
.param v_thresh q8 = -50
.param current q10 = 0
.param tau_syn_E = 5
.param tau_syn_I = 5
.state v q8 = -65
.state isyn_exc q10 = 0
.state isyn_inh q10 = 0
.positive cm, tau_m, tau_syn_E, tau_syn_I
.not_negative tau_refrac, isyn_exc
.time tau_refrac
.require v_reset < v_thresh
.require isyn_inh <= 0

.derived leak q16 = -expm1(-dt / tau_m)
.derived gain q13 = 1 / cm * tau_m * -expm1(-dt / tau_m)
.local _v_rest q12

; The gain is a difference of two exponentials, in a form that holds as their rates meet.
.macro receptor tau, gain, decay, rest
    .derived gain q13 = dt / cm * exp(-dt / max(tau, tau_m)) * -expm1(-max(abs(dt / tau - dt / tau_m), 1e-30)) / max(abs(dt / tau - dt / tau_m), 1e-30)
    .derived decay q15 = expm1(-dt / tau)
    .local rest q14
.endm
receptor tau_syn_E, gain_exc, decay_exc, _exc_rest
receptor tau_syn_I, gain_inh, decay_inh, _inh_rest

.if fine
    .local _exc_weights q16
    .local _inh_weights q16
    .synapse param weight q16
    .synapse derived excites q10 = round(max(weight, 0) * 1024) / 1024
    .synapse derived inhibits q10 = round(min(weight, 0) * 1024) / 1024
    .synapse derived exc_remainder q16 = max(weight, 0) - round(max(weight, 0) * 1024) / 1024
    .synapse derived inh_remainder q16 = min(weight, 0) - round(min(weight, 0) * 1024) / 1024
.else
    .synapse param weight q10
    .synapse derived excites q10 = max(weight, 0)
    .synapse derived inhibits q10 = min(weight, 0)
.endif

neurons
    .if fine
        carry isyn_exc, _exc_weights
        carry isyn_inh, _inh_weights
    .endif
    noisy_input r0
    mov r1, v
    mov r2, isyn_exc
    mov r3, isyn_inh
    sub r4, v_rest, r1
    mul r4, r4, leak, q12
    mul r0, r0, gain, q12
    mul r5, r2, gain_exc, q12
    mul r6, r3, gain_inh, q12
    add r5, r5, r6
    add r4, r4, r0
    add r4, r4, r5
    mul s0, r2, decay_exc, q14
    accumulate isyn_exc, r2, s0, _exc_rest
    mul s1, r3, decay_inh, q14
    accumulate isyn_inh, r3, s1, _inh_rest
    accumulate r1, r1, r4, _v_rest
    fire_or_store v, r1, v_thresh, v_reset
end

synapses
    mov r0, excites
    mov r1, inhibits
    .if fine
        mov r2, exc_remainder
        mov r3, inh_remainder
    .endif
    if arrived
        add isyn_exc, r0, isyn_exc
        add isyn_inh, r1, isyn_inh
        .if fine
            add _exc_weights, r2, _exc_weights
            add _inh_weights, r3, _inh_weights
        .endif
    end
end
