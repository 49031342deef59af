/* Starts a program on QEMU's MPS2 board, with newlib's files and terminal on the host. */

#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

extern char data_source[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
void initialise_monitor_handles(void);
int main(void);
void reset(void);

void reset(void) {
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* CPACR: turns the FPU on. */
    __asm__ volatile("dsb\n isb");
#endif
    memcpy(data_start, data_source, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
#ifdef NO_HOST
    for (;;) main();
#else
    initialise_monitor_handles();
    int status = main();
    fflush(NULL);
    _exit(status);
#endif
}

static void fault(void) {
#ifdef NO_HOST
    for (;;) {}
#else
    _exit(2);
#endif
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fault, fault}};
