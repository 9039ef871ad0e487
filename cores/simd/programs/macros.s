; The macros that every program has. They keep their own values in s4 to s7.

.macro input to                 ; the neuron's current, with its stimuli
    .if float
        add s7, stimulus, pulse
        add to, s7, current
    .else
        add to, current, stimulus
    .endif
.endm

.macro random to                ; a word of random bits, into a register
    .seed _older
    .seed _newer
    mix to, _older, _newer
    mov _older, _newer
    mov _newer, to
.endm

.macro _fraction to, bits       ; such a word as a number from -1 to 1
    .if float
        and to, bits, 0x007fffff
        or to, to, 0x40000000   ; from 2 to 4
        sub to, to, 3
    .else
        or to, bits, 0, q15
    .endif
.endm

.macro uniform to               ; from -1 to 1, in q15
    random s7
    _fraction to, s7
.endm

.macro gaussian to              ; mean 0 and deviation 1, in q12: the sum of four uniform numbers
    .seed _older
    .seed _newer
    mov s7, _newer
    .if float
        mix s4, _older, s7
        mix s5, s7, s4
        mix s6, s4, s5
        mix s7, s5, s6
        mov _older, s6
        mov _newer, s7
        _fraction s4, s4
        _fraction s5, s5
        _fraction s6, s6
        _fraction s7, s7
        add s4, s4, s5
        add s6, s6, s7
        add s4, s4, s6
    .else                       ; Four whole words would depend on each other; four bytes do not.
        mix s6, _older, s7
        mix s7, s7, s6
        mov _older, s6
        mov _newer, s7
        _bytes s4, s6
        _bytes s5, s7
        add s4, s4, s5
        sub s4, s4, 2 - 4 / 256
    .endif
    mul to, s4, sqrt(3) / 2, q12
.endm

.macro _bytes to, bits          ; the high one as -1 to 1, plus the low one as 0 to 2
    and to, bits, 0xff00, q15
    and bits, bits, 0x00ff, q7
    mov to, to, q7
    add to, to, bits
.endm

; Add a change that has four more fraction bits than the value. On 16-bit lanes those bits wait in
; `rest`, so that a slow drift is not rounded away. The register `change` is overwritten.
.macro accumulate to, value, change, rest
    .if float
        add to, value, change
    .else
        add change, change, rest
        and rest, change, 15
        mulf change, change, 1, like value
        add to, value, change
    .endif
.endm

.macro sum_weights to           ; a whole loop, which adds the weights that arrive to a variable
    synapses
        mov s7, weight
        if arrived
            add to, s7, to
        end
    end
.endm

.macro carry to, rest           ; move to a variable what it can hold of a finer one
    mov s6, rest
    mov s7, s6, like to
    add to, s7, to
    mov s7, s7, like rest
    sub rest, s6, s7
.endm

; Store `value` in `to`, or fire if it has reached the threshold. After a spike, `to` stays at
; `reset` for tau_refrac, which the program must declare.
.macro fire_or_store to, value, threshold, reset
    .derived _held_steps q0 = -floor(1e-6 - tau_refrac / dt)    ; rounded upwards
    .local _held q0
    mov s4, _held
    if s4 > 0
        sub _held, s4, 1
    else
        mov to, value
        if value >= threshold
            mov to, reset
            mov _held, _held_steps
            spike
        end
    end
.endm

.macro noisy_input to           ; `input`, with the keys noise and noise_dt
    .param noise q8 = 0
    .param noise_dt = 1
    .time noise_dt
    .derived _noise_steps q0 = round(noise_dt / dt)
    .local _noise_left q0
    .local _draw q12
    input to
    .ifused noise
        if _noise_left == 0
            gaussian _draw
            mov _noise_left, _noise_steps
        end
        sub _noise_left, _noise_left, 1
        mul s6, _draw, noise, like current
        add to, to, s6
    .endif
.endm
