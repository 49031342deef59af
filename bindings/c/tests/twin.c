/*
 * Does with model.h what a `drumhead` command does, for test_host.py to compare. Rows come on standard input.
 *   twin map       x y seconds exposure covariates values; writes c.map. A value that is nan is missing.
 *   twin localize  seconds x y yaw values; reads field.frozen, and prints the estimates
 *   twin slam      the same, with no map; writes c.map for a table
 */

#include "model.h"
#include "support.h"

#ifdef MODEL_TILES
#define MAP(call) drumhead_atlas_map_##call
typedef drumhead_atlas_map any_map;
#else
#define MAP(call) drumhead_map_##call
typedef drumhead_map any_map;
#endif

static any_map *new_map(void) {
    any_map *map;
#ifdef MODEL_TILES
    nor *chip = new_nor(MODEL_ATLAS_REGION(4096), 4096);
    OK(MAP(init)(&map, &model, &chip->driver, allocate(MODEL_ATLAS_MAP_BYTES), MODEL_ATLAS_MAP_BYTES));
#else
    OK(MAP(init)(&map, &model, allocate(MODEL_MAP_BYTES), MODEL_MAP_BYTES));
#endif
    return map;
}

static void store(any_map *map) {
    FILE *stream = fopen("c.map", "wb");
    OK(MAP(export)(map, write_to, stream));
    CHECK(fclose(stream) == 0);
}

static bool read_row(float *numbers, int count) {
    for (int index = 0; index < count; index++) {
        if (scanf("%f", &numbers[index]) != 1) return false;
    }
    return true;
}

static void make_map(void) {
    any_map *map = new_map();
    float row[4 + MODEL_COVARIATES + MODEL_CHANNELS], *values = row + 4 + MODEL_COVARIATES;
    while (read_row(row, sizeof row / sizeof *row)) {
        drumhead_reading reading = DRUMHEAD_READING(row[0], row[1], values, MODEL_CHANNELS);
        reading.seconds = row[2], reading.exposure = row[3];
        reading.covariates = row + 4, reading.covariate_count = MODEL_COVARIATES;
        for (int channel = 0; channel < MODEL_CHANNELS; channel++) reading.missing |= (uint64_t)!!isnan(values[channel]) << channel;
        drumhead_status status = MAP(observe_reading)(map, &reading);
        if (status != DRUMHEAD_OUTLIER) OK(status);
    }
    OK(MAP(flush)(map));
    store(map);
    /* The command's map loads only if every number of the model has come through the header. */
    file theirs = read_file("host.map");
    OK(MAP(load)(map, theirs.bytes, theirs.size));
}

static void navigate(bool is_slam) {
    drumhead_sensors sensors = DRUMHEAD_SENSORS;
    drumhead_localizer *localizer = NULL;
    drumhead_slam *slam = NULL;
    drumhead_frozen_map *frozen;
    float row[4 + MODEL_CHANNELS];
    for (bool is_first = true; read_row(row, 4 + MODEL_CHANNELS); is_first = false) {
        drumhead_step step = {{row[1], row[2], row[3]}, row[0], row + 4, MODEL_CHANNELS, 0};
        drumhead_estimate now;
        if (is_first && is_slam) {
            size_t size = MODEL_SLAM_BYTES(192);
            OK(drumhead_slam_init(&slam, &model, &sensors, &step.odometry, 192, 0, allocate(size), size));
        } else if (is_first) {
            file stored = read_file("field.frozen");
            size_t size = DRUMHEAD_FROZEN_MAP_BYTES;
#ifdef MODEL_TILES
            OK(drumhead_frozen_map_init_atlas(&frozen, stored.bytes, stored.size, allocate(size), size));
#else
            OK(drumhead_frozen_map_init(&frozen, model.table, model.table_size, stored.bytes, stored.size, allocate(size), size));
#endif
            size = DRUMHEAD_LOCALIZER_BYTES(500);
            OK(drumhead_localizer_init(&localizer, frozen, &sensors, 500, 0, allocate(size), size));
            OK(drumhead_localizer_start_at(localizer, &step.odometry));
        }
        OK(is_slam ? drumhead_slam_step(slam, &step, &now) : drumhead_localizer_step(localizer, &step, &now));
        CHECK(now.is_lost == (now.cause != DRUMHEAD_CAUSE_NONE));
        printf("%.9g %.9g %.9g %.9g %d\n", now.pose.x, now.pose.y, now.pose.yaw, now.covariance[0][0], now.is_lost);
    }
#ifndef MODEL_TILES
    if (is_slam) {
        any_map *map = new_map();
        OK(drumhead_slam_write_to(slam, map));
        store(map);
    }
#endif
}

int main(int count, char **arguments) {
    CHECK(count == 2);
    if (strcmp(arguments[1], "map") == 0) {
        make_map();
    } else {
        navigate(strcmp(arguments[1], "slam") == 0);
    }
    return 0;
}
