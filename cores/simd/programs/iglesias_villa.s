; The leaky neuron and the STDP of Iglesias and Villa, as the SNAVA paper simplifies them.
; `current` is added to v in every step, in mV. A spike adds weight * efficacy, a step after it
; arrives. A trace is set by a spike and not added to, so only the latest one counts.

.param v_rest q7 = -78
.param v_thresh q7 = -40
.param tau_m = 10
.param tau_stdp = 20
.param a_plus q12 = 6.6
.param a_minus q12 = 6.6
.param current q7 = 0
.state v q7 = v_rest
.local post_trace q12
.positive tau_m, tau_stdp
.derived keep_v q15 = exp(-dt / tau_m)
.derived keep_trace q15 = exp(-dt / tau_stdp)
.local _fired q0                ; in the step before
.local _due q7                  ; the input of this step
.local _coming q7               ; and of the next

.synapse state weight q7
.synapse param efficacy q10 = 1
.synapse local pre_trace q12

synapses
    mov r0, weight
    mov r1, pre_trace
    mov r2, post_trace, q7
    mov r3, r1, q7
    mul r4, r0, efficacy
    mul pre_trace, r1, keep_trace
    if _fired
        add r0, r0, r3
    end
    if arrived
        add r0, r0, r2
        add _coming, r4, _coming
        mov pre_trace, a_plus
    end
    mov weight, r0
end

neurons
    input r0
    mov r1, v_rest
    sub r2, v, r1
    mul r2, r2, keep_v
    add r1, r1, _due
    add r0, r0, r1
    mov _due, _coming
    mov _coming, 0
    mul post_trace, post_trace, keep_trace
    if _fired
        mov r2, 0, q7
        sub post_trace, 0, a_minus
    end
    add r0, r0, r2
    mov v, r0
    mov _fired, 0
    if r0 >= v_thresh
        mov _fired, 1
        spike
    end
end
