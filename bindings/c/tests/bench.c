/* The twin of firmware-example/src/bin/bench.rs. With -icount, QEMU's SysTick counts instructions. */

#include "model.h"
#include <stdio.h>

#define SYSTICK ((volatile uint32_t *)0xE000E010) /* control, reload and current value */
#define TICKS 0xFFFFFFu
#define LOOPS 500000u
#define PAINT 0x5AC3A53Cu
#define PAINTED_WORDS 4096

/* Adds the ticks of a statement, less those of reading the timer. */
#define COUNT(total, statement)                      \
    do {                                             \
        uint32_t before = SYSTICK[2];                \
        statement;                                   \
        (total) += (before - SYSTICK[2]) & TICKS;    \
        (total) -= overhead;                         \
    } while (0)

typedef struct {
    float x, y, values[MODEL_CHANNELS], details[4];
} row;

static DRUMHEAD_MEMORY(memory, MODEL_MAP_BYTES);
static uint64_t overhead, calibration;
static drumhead_map *map;
static drumhead_reading waiting;

static void print(const char *name, uint64_t ticks, uint64_t calls) {
    printf("%s: %lu\n", name, (unsigned long)(ticks * 2 * LOOPS / calibration / calls));
}

static bool next(FILE *file, row *read) { return fread(read, sizeof *read, 1, file) == 1; }

static void calibrate(void) {
    uint32_t loops = LOOPS;
    uint64_t nothing = 0;
    SYSTICK[1] = TICKS, SYSTICK[2] = 0, SYSTICK[0] = 5;
    COUNT(calibration, __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(loops)::"cc"));
    COUNT(nothing, (void)0);
    overhead = nothing;
}

static uint64_t sliced(const row *read) {
    uint64_t ticks = 0;
    drumhead_progress progress;
    const drumhead_reading *oldest = &waiting;
    COUNT(ticks, waiting = (drumhead_reading)DRUMHEAD_READING(read->x, read->y, read->values, MODEL_CHANNELS));
    do {
        COUNT(ticks, drumhead_map_poll(map, oldest, &progress); if (progress.has_taken_reading) oldest = NULL);
    } while (progress.is_working);
    return ticks;
}

int main(void) {
    FILE *log = fopen("log0.bin", "rb"), *points = fopen("points.bin", "rb");
    uint64_t readings = 0, queries = 0, streaming = 0, means = 0, sds = 0, blocking = 0;
    row read;
    float mean;
    drumhead_prediction here;
    drumhead_health health;
    volatile uint32_t *top;
    int failed = !log || !points || !next(points, &read), untouched = 0;

    calibrate();
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int word = 1; word <= PAINTED_WORDS; word++) top[-word] = PAINT;
    if (failed || drumhead_map_init(&map, &model, memory, sizeof memory)) return 1;
    failed |= drumhead_map_mean(map, read.x, read.y, 0, &mean);
    for (; next(log, &read); readings++) streaming += sliced(&read);
    for (rewind(points); next(points, &read); queries++) {
        COUNT(means, failed |= drumhead_map_mean(map, read.x, read.y, 0, &mean));
        COUNT(sds, failed |= drumhead_map_predict(map, read.x, read.y, 0, &here));
    }
    while (top[untouched - PAINTED_WORDS] == PAINT) untouched++;

    drumhead_map_health(map, &health);
    drumhead_map_clear(map);
    for (rewind(log); next(log, &read);) {
        COUNT(blocking, failed |= drumhead_map_observe(map, read.x, read.y, read.values, MODEL_CHANNELS));
    }
    print("reading_blocking", blocking, readings);
    print("reading_mean", streaming, readings);
    print("query_mean", means, queries);
    print("query_sd", sds, queries);
    printf("ram: %u\nstack: %d\n", (unsigned)sizeof memory, 4 * (PAINTED_WORDS - untouched));
    return failed || health.accepted != readings;
}
