; The known answer of `litespike doctor`: a noisy neuron that learns, and uses every operation.

.param current q7 = 0
.param threshold q7 = 20
.state v q7 = 0
.local _rest q11
.synapse state weight q7

synapses
    if arrived
        add v, v, weight
        mul r0, weight, 1.125
        min weight, r0, 12
    end
end

neurons
    input r0
    uniform r1
    xor r1, r1, 1
    mov r1, r1, q7
    sub r0, r0, r1
    mul r2, v, -0.0625, q11
    accumulate r2, v, r2, _rest
    add r0, r0, r2
    sub r3, threshold, r0
    if r3 > 0
        max v, r0, -10
    else
        mov v, 0
        spike
    end
end
