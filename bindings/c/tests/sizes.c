/* The header's sizes suffice, and waste little, for many shapes of model. The arguments are tables and atlases. */

#include "support.h"

/* The memory that a macro may ask for beyond the need: that of the handle on a wider target, and a spare buffer or two. */
#define SLACK 1536

static void check(file table, size_t count, int sharing, size_t covariate_count, size_t has_trend) {
    const drumhead_sensors sensors = DRUMHEAD_SENSORS;
    const drumhead_pose start = {1, 1, 0};
    const size_t page = has_trend ? 256 : 8192, factors = sharing == 1 ? 1 : sharing == 2 ? (count + 1) / 2 : count;
    drumhead_channel channels[64];
    drumhead_covariate covariates[8];
    static const float effects[8 * 64];
    static DRUMHEAD_MEMORY(opened, DRUMHEAD_TABLE_BYTES);
    drumhead_table *floor;
    drumhead_table_info info;
    OK(drumhead_table_init(&floor, table.bytes, table.size, opened, DRUMHEAD_TABLE_BYTES));
    OK(drumhead_table_describe(floor, &info));
    for (size_t index = 0; index < count; index++) {
        channels[index] = (drumhead_channel)DRUMHEAD_CHANNEL(1, 2, 0.1f);
        channels[index].trend = (float)has_trend, channels[index].redundancy = 2;
        if (sharing == 2 && index % 2) channels[index].decay = 1;
    }
    for (size_t index = 0; index < 8; index++) covariates[index] = (drumhead_covariate){0, 1};
    drumhead_model model = DRUMHEAD_MODEL(table.bytes, table.size, channels, count);
    model.has_shared_factor = sharing == 1, model.effects = effects;
    model.covariates = covariates, model.covariate_count = covariate_count;

    size_t size = info.tiles ? DRUMHEAD_ATLAS_MAP_BYTES(info.modes, count, factors, covariate_count, has_trend)
                             : DRUMHEAD_MAP_BYTES(info.modes, count, factors, covariate_count, has_trend);
    void *memory = malloc(size);
    if (info.tiles) {
        drumhead_atlas_map *map;
        drumhead_flash flash = new_nor(page, page)->driver;
        flash.size = (uint32_t)DRUMHEAD_ATLAS_REGION(info.modes, count, factors, covariate_count, has_trend, info.tiles, page);
        GIVES(TOO_SMALL, drumhead_atlas_map_init(&map, &model, &flash, memory, size - 2 * SLACK));
        OK(drumhead_atlas_map_init(&map, &model, &flash, memory, size));
        flash.size -= (uint32_t)page;
        GIVES(REGION_TOO_SMALL, drumhead_atlas_map_init(&map, &model, &flash, memory, size));
    } else {
        drumhead_map *map;
        drumhead_checkpoints *saves;
        nor *chip = new_nor(DRUMHEAD_CHECKPOINT_REGION(info.modes, count, factors, covariate_count, has_trend, page), page);
        GIVES(TOO_SMALL, drumhead_map_init(&map, &model, memory, size - SLACK));
        OK(drumhead_map_init(&map, &model, memory, size));
        OK(drumhead_checkpoints_init(&saves, &chip->driver, allocate(DRUMHEAD_CHECKPOINTS_BYTES), DRUMHEAD_CHECKPOINTS_BYTES));
        OK(drumhead_checkpoints_save(saves, map));
        OK(drumhead_checkpoints_save(saves, map));
    }
    free(memory);
    if (!info.tiles && sharing != 2 && covariate_count == 0) {
        drumhead_slam *slam;
        memory = malloc(size = DRUMHEAD_SLAM_BYTES(info.modes, count, factors, 0, has_trend, 33 * count));
        GIVES(TOO_SMALL, drumhead_slam_init(&slam, &model, &sensors, &start, 33 * count, 0, memory, size - SLACK));
        OK(drumhead_slam_init(&slam, &model, &sensors, &start, 33 * count, 0, memory, size));
        free(memory);
    }
}

int main(int count, char **arguments) {
    static const size_t channels[] = {1, 2, 3, 5, 64};
    for (int argument = 1; argument < count; argument++) {
        file table = read_file(arguments[argument]);
        for (size_t index = 0; index < 5; index++) {
            for (int sharing = 0; sharing < 2; sharing++) {
                for (size_t more = 0; more < 6; more++) check(table, channels[index], sharing, more / 2 * (more / 2 + 2), more % 2);
            }
            check(table, channels[index], 2, 0, 0); /* Fields, each with its source. */
        }
    }
    return 0;
}
