/* Checks, files, and a NOR flash that keeps to the rules that drumhead.h gives for one. */

#include "drumhead.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))
#define GIVES(status, call) gives(DRUMHEAD_##status, call, __FILE__, __LINE__)
#define OK(call) GIVES(OK, call)

static inline void gives(drumhead_status wanted, drumhead_status found, const char *file, int line) {
    if (found == wanted) return;
    fprintf(stderr, "%s:%d: \"%s\", not \"%s\"\n", file, line, drumhead_status_text(found), drumhead_status_text(wanted));
    exit(1);
}

/* Exactly so many bytes, so that the sanitiser sees any overrun. They are freed at the end. */
static inline void *allocate(size_t size) {
    static void *all[1 << 16];
    static size_t count;
    CHECK(count < sizeof all / sizeof *all);
    return all[count++] = memset(malloc(size), 0xA5, size);
}

typedef struct {
    uint8_t *bytes;
    size_t size;
} file;

static inline file read_file(const char *name) {
    FILE *stream = fopen(name, "rb");
    CHECK(stream && fseek(stream, 0, SEEK_END) == 0);
    file read = {NULL, (size_t)ftell(stream)};
    rewind(stream);
    read.bytes = allocate(read.size);
    CHECK(fread(read.bytes, 1, read.size, stream) == read.size && fclose(stream) == 0);
    return read;
}

static inline int32_t write_to(void *stream, const void *bytes, size_t size) { return fwrite(bytes, 1, size, stream) != size; }

typedef struct {
    drumhead_flash driver;
    uint8_t *bytes;
    /* The power is cut half way through the write or the erase that takes this to zero. */
    long operations_left;
} nor;

static inline uint8_t *nor_at(nor *chip, uint32_t address, size_t size, size_t unit) {
    CHECK(address >= chip->driver.start && address - chip->driver.start + size <= chip->driver.size);
    CHECK(address % unit == 0 && size % unit == 0);
    return chip->bytes + (address - chip->driver.start);
}

static inline int32_t nor_read(void *context, uint32_t address, void *bytes, size_t size) {
    nor *chip = context;
    CHECK(size <= 256 && (uintptr_t)bytes % 4 == 0);
    memcpy(bytes, nor_at(chip, address, size, chip->driver.read_size), size);
    return chip->operations_left == 0;
}

static inline int32_t nor_write(void *context, uint32_t address, const void *bytes, size_t size) {
    nor *chip = context;
    uint8_t *cells = nor_at(chip, address, size, chip->driver.write_size);
    CHECK(size <= 256 && (uintptr_t)bytes % 4 == 0);
    if (chip->operations_left == 0) return -5;
    for (size_t index = 0; index < size; index++) CHECK(cells[index] == 0xFF);
    memcpy(cells, bytes, --chip->operations_left ? size : size / 2);
    return 0;
}

static inline int32_t nor_erase(void *context, uint32_t address, size_t size) {
    nor *chip = context;
    uint8_t *cells = nor_at(chip, address, size, chip->driver.page_size);
    if (chip->operations_left == 0) return 1;
    memset(cells, 0xFF, --chip->operations_left ? size : size / 2);
    return 0;
}

/* It starts where an STM32's would, and holds rubbish. */
static inline nor *new_nor(size_t size, size_t page) {
    nor *chip = allocate(sizeof *chip);
    *chip = (nor){{chip, nor_read, nor_write, nor_erase, 1, 8, page, 0x08060000, (uint32_t)size}, allocate(size), -1};
    return chip;
}
