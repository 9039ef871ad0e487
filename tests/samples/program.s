; A counter that fires at its threshold.
.format 1
.param rise q8 = 1
.state v q8 = 0

neurons
    add v, v, rise
    if v >= 10
        mov v, 0
        spike
    end
end
