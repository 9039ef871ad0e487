/* What GCC's -msave-restore calls in place of each function's prologue and epilogue, which makes
 * the firmware a tenth smaller. Linux toolchains have no 32-bit libgcc to take them from.
 *
 * Number N saves ra and at least N of s0 to s11, from the top of a frame of whole 16 bytes down.
 * A save is called with its return address in t0; a restore returns for its caller. */
    .macro names kind, numbers:vararg
    .irp n, \numbers
    .global __riscv_\kind\()_\n
__riscv_\kind\()_\n:
    .endr
    .endm

    /* Load or store registers, downwards from `top`. */
    .macro each action, top, registers:vararg
    .set at, \top
    .irp register, \registers
    .set at, at - 4
    \action \register, at(sp)
    .endr
    .endm

    .text
    names save, 12
    addi sp, sp, -64
    each sw, 16, s11
    addi sp, sp, 16
    li t1, -16
    j 1f
    names save, 11, 10, 9, 8
    addi sp, sp, -48
    li t1, 0
1:  each sw, 16, s7, s8, s9, s10
    j 2f
    names save, 7, 6, 5, 4
    addi sp, sp, -48
    li t1, 16
2:  each sw, 48, ra, s0, s1, s2, s3, s4, s5, s6
    add sp, sp, t1
    jr t0
    names save, 3, 2, 1, 0
    addi sp, sp, -16
    each sw, 16, ra, s0, s1, s2
    jr t0

    names restore, 12
    each lw, 16, s11
    addi sp, sp, 16
    names restore, 11, 10, 9, 8
    each lw, 16, s7, s8, s9, s10
    addi sp, sp, 16
    names restore, 7, 6, 5, 4
    each lw, 16, s3, s4, s5, s6
    addi sp, sp, 16
    names restore, 3, 2, 1, 0
    each lw, 16, ra, s0, s1, s2
    addi sp, sp, 16
    ret
