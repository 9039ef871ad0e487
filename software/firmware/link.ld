INCLUDE generated/regions.ld
ENTRY(_start)

SECTIONS {
    .text : {
        KEEP(*(.text.start))
        *(.text .text.* .rodata .rodata.* .srodata .srodata.*)
        . = ALIGN(4);
    } > rom

    .log (NOLOAD) : { *(.bss.log) } > sram

    .data : ALIGN(4) {
        data_start = .;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        data_end = .;
    } > sram AT > rom

    .bss (NOLOAD) : ALIGN(4) {
        bss_start = .;
        *(.bss .bss.* .sbss .sbss.* COMMON)
        . = ALIGN(4);
        bss_end = .;
    } > sram

    /DISCARD/ : { *(.eh_frame .note .note.*) }
}

data_image = LOADADDR(.data);
/* One instruction then reaches any variable. */
__global_pointer$ = data_start + 2048;
stack_top = ORIGIN(sram) + LENGTH(sram);
ASSERT(stack_top - bss_end >= 1024, "the SRAM leaves less than 1 KiB of stack")
