/*
 * drumhead, for C99 and C++11. See docs/c.md.
 * This file is generated from bindings/c/src by `cargo run` in bindings/c/header.
 *
 * There is no heap and no global state. Each `_init` call makes a handle in memory that you give it. It ends whatever
 * was there before, and sets the handle to null if it fails. Nothing needs to be freed.
 *
 * Positions are in local metres, angles in radians anticlockwise from x, times in seconds, and values in the sensor's units.
 * A result is written only if the status is DRUMHEAD_OK. A pointer may be null only where that is said, or for no items.
 *
 * The library checks for null, misaligned and short arguments. You must keep to what it cannot check:
 *  1. A pointer points to as many items as you say, and a call's arguments do not overlap.
 *  2. A handle's memory, and the bytes of its table or frozen map, stay where and as they are while you use the handle.
 *  3. A call on a handle that another call is using gets DRUMHEAD_IN_USE. But a Cortex-M0, or a RISC-V with no A
 *     extension, can make sure of that only for interrupts. There, tasks and cores that share a handle need a mutex.
 */
