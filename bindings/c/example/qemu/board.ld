/* QEMU's mps2-an386. */
MEMORY {
    FLASH (rx) : ORIGIN = 0, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}
ENTRY(reset)
stack_top = ORIGIN(RAM) + LENGTH(RAM);

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) } > FLASH
    .rodata : { *(.rodata*) } > FLASH
    .data : ALIGN(8) { data_start = .; *(.data*) data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { bss_start = .; *(.bss* COMMON) bss_end = .; } > RAM
    data_source = LOADADDR(.data);
    /* Where newlib's heap starts. Its stdio has one; drumhead does not use it. */
    end = bss_end;
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .init_array* .fini_array* .note.GNU-stack) }
}
