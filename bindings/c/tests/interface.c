/* What the twins leave out: refusals, slices, messages and flash. Each header has one channel, on the demo's plan. */

#include "atlas_model.h"
#include "model.h"
#include "support.h"
#include <pthread.h>

#define READINGS 400

static drumhead_map *new_map(void) {
    drumhead_map *map;
    OK(drumhead_map_init(&map, &model, allocate(MODEL_MAP_BYTES), MODEL_MAP_BYTES));
    return map;
}

static drumhead_atlas_map *new_atlas_map(nor *chip) {
    drumhead_atlas_map *map;
    const size_t size = ATLAS_MODEL_ATLAS_MAP_BYTES;
    OK(drumhead_atlas_map_init(&map, &atlas_model, &chip->driver, allocate(size), size));
    return map;
}

static drumhead_checkpoints *new_checkpoints(nor *chip) {
    drumhead_checkpoints *saves;
    OK(drumhead_checkpoints_init(&saves, &chip->driver, allocate(DRUMHEAD_CHECKPOINTS_BYTES), DRUMHEAD_CHECKPOINTS_BYTES));
    return saves;
}

/* Of the field 20 + x/2, round the first room. */
static drumhead_reading reading_at(int index) {
    static float value;
    const float x = 2 + 1.2f * sinf((float)index / 31), y = 1.3f + sinf((float)index / 17);
    value = 20 + x / 2;
    return (drumhead_reading)DRUMHEAD_READING(x, y, &value, 1);
}

static drumhead_map *surveyed(int readings) {
    drumhead_map *map = new_map();
    for (int index = 0; index < readings; index++) {
        const drumhead_reading reading = reading_at(index);
        OK(drumhead_map_observe(map, reading.x, reading.y, reading.values, 1));
    }
    OK(drumhead_map_flush(map));
    return map;
}

static bool are_alike(drumhead_map *one, drumhead_map *other, float tolerance) {
    drumhead_prediction a, b;
    OK(drumhead_map_predict(one, 2.5f, 1, 0, &a));
    OK(drumhead_map_predict(other, 2.5f, 1, 0, &b));
    return fabsf(a.mean - b.mean) <= tolerance && fabsf(a.sd - b.sd) <= tolerance;
}

static bool explains(const void *handle, const char *words) {
    char text[128];
    OK(drumhead_explain(handle, text, sizeof text));
    return strstr(text, words) != NULL;
}

static void queries_give_the_field(void) {
    drumhead_map *map = surveyed(READINGS);
    drumhead_prediction near, far;
    drumhead_vector slope;
    drumhead_health health;
    float mean;
    OK(drumhead_map_predict(map, 2.5f, 1, 0, &near));
    OK(drumhead_map_predict(map, 10, 6, 0, &far));
    OK(drumhead_map_mean(map, 2.5f, 1, 0, &mean));
    OK(drumhead_map_gradient(map, 2, 1.3f, 0, &slope));
    CHECK(fabsf(near.mean - 21.25f) < 0.1f && fabsf(mean - near.mean) < 1e-3f && far.sd > 5 * near.sd);
    CHECK(fabsf(slope.x - 0.5f) < 0.2f && fabsf(slope.y) < 0.2f);
    GIVES(OFF_FLOOR, drumhead_map_observe(map, -5, 1, &mean, 1));
    GIVES(NOT_FINITE, drumhead_map_observe(map, 1, 1, &(float){NAN}, 1));
    OK(drumhead_map_health(map, &health));
    CHECK(health.readings == READINGS && health.accepted == READINGS && health.off_floor == 1 && health.invalid == 1);
    OK(drumhead_map_clear(map));
    CHECK(are_alike(map, new_map(), 0));
}

static void bad_arguments_are_refused_and_change_nothing(void) {
    drumhead_map *map = surveyed(READINGS), *made = map;
    drumhead_prediction here = {7, 7};
    uint8_t *memory = allocate(MODEL_MAP_BYTES + 4), message[DRUMHEAD_MAX_MESSAGE];
    const float two[2] = {20, 20};
    size_t size;
    GIVES(NULL_POINTER, drumhead_map_init(NULL, &model, memory, MODEL_MAP_BYTES));
    GIVES(NULL_POINTER, drumhead_map_init(&made, NULL, memory, MODEL_MAP_BYTES));
    CHECK(made == NULL);
    GIVES(NULL_POINTER, drumhead_map_init(&made, &model, NULL, MODEL_MAP_BYTES));
    GIVES(MISALIGNED, drumhead_map_init(&made, &model, memory + 4, MODEL_MAP_BYTES));
    for (size = 0; size < MODEL_MAP_BYTES - 256; size += 1 + size / 8) {
        GIVES(TOO_SMALL, drumhead_map_init(&made, &model, allocate(size), size));
    }
    GIVES(WRONG_KIND, drumhead_map_init(&made, &atlas_model, memory, MODEL_MAP_BYTES));

    GIVES(NULL_POINTER, drumhead_map_flush(NULL));
    GIVES(NULL_POINTER, drumhead_map_observe(map, 1, 1, NULL, 1));
    GIVES(NULL_POINTER, drumhead_map_observe_reading(map, NULL));
    GIVES(NULL_POINTER, drumhead_map_predict(map, 1, 1, 0, NULL));
    GIVES(NULL_POINTER, drumhead_map_export(map, NULL, NULL));
    GIVES(NULL_POINTER, drumhead_map_load(map, NULL, 0));
    GIVES(MISALIGNED, drumhead_map_observe(map, 1, 1, (void *)(memory + 1), 1));
    GIVES(MISALIGNED, drumhead_map_predict(map, 1, 1, 0, (void *)(memory + 2)));
    GIVES(OUT_OF_RANGE, drumhead_map_observe(map, 1, 1, two, SIZE_MAX));
    GIVES(NO_SUCH_CHANNEL, drumhead_map_predict(map, 1, 1, SIZE_MAX, &here));
    GIVES(TOO_SMALL, drumhead_map_next_message(map, message, sizeof message - 1, &size));
    GIVES(OUT_OF_RANGE, drumhead_map_observe_reading(map, &(drumhead_reading){.x = 1, .y = 1, .values = two, .value_count = 1}));
    GIVES(CHANNEL_COUNT, drumhead_map_observe(map, 1, 1, two, 2));
    CHECK(explains(map, "2 values were given for 1 channels") && here.mean == 7);
    OK(drumhead_map_flush(map));
    CHECK(are_alike(map, surveyed(READINGS), 0));

    GIVES(BAD_HANDLE, drumhead_map_flush((void *)memory)); /* Its init failed. */
    GIVES(BAD_HANDLE, drumhead_map_flush(allocate(64)));
    GIVES(BAD_HANDLE, drumhead_map_flush(memcpy(memory, map, MODEL_MAP_BYTES)));
    GIVES(BAD_HANDLE, drumhead_atlas_map_flush((void *)map));
    char text[5];
    OK(drumhead_explain(map, text, sizeof text));
    CHECK(strcmp(text, "2 va") == 0);
    GIVES(TOO_SMALL, drumhead_explain(map, text, 0));
}

static void a_bad_model_is_explained(void) {
    drumhead_channel channel = DRUMHEAD_CHANNEL(-1, 2, 0.1f);
    drumhead_model own = DRUMHEAD_MODEL(model.table, model.table_size, &channel, 1);
    drumhead_map *map;
    void *memory = allocate(MODEL_MAP_BYTES);
    GIVES(BAD_MODEL, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    CHECK(explains(memory, "sigma must be positive"));
    channel.sigma = 2, channel.kernel = 9;
    GIVES(BAD_MODEL, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    channel = (drumhead_channel){.sigma = 2, .length = 2, .noise = 0.1f};
    GIVES(BAD_STRUCT, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    own = model, own.fingerprint++;
    GIVES(OTHER_TABLE, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    own = model, own.table_size--;
    GIVES(TRUNCATED, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    own = model, own.channel_count = SIZE_MAX;
    GIVES(BAD_MODEL, drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));

    /* The macros' defaults are a model file's. */
    channel = (drumhead_channel)DRUMHEAD_CHANNEL(2, 2, 0.1f);
    own = (drumhead_model)DRUMHEAD_MODEL(model.table, model.table_size, &channel, 1);
    OK(drumhead_map_init(&map, &own, memory, MODEL_MAP_BYTES));
    CHECK(are_alike(map, new_map(), 0));
}

static void every_status_has_a_text_of_its_own(void) {
    const char *unknown = drumhead_status_text(-1);
    for (int32_t status = 0; status <= DRUMHEAD_OTHER; status = status == DRUMHEAD_WORN_OUT ? DRUMHEAD_NULL_POINTER : status + 1) {
        CHECK(drumhead_status_text(status) != unknown && strlen(drumhead_status_text(status)) < 128);
    }
    CHECK(strstr(drumhead_cause_text(DRUMHEAD_CAUSE_BLOCKED), "wall"));
}

static void slices_make_the_same_map(void) {
    drumhead_map *map = new_map();
    drumhead_atlas_map *sliced = new_atlas_map(new_nor(ATLAS_MODEL_ATLAS_REGION(4096), 4096));
    drumhead_progress progress;
    drumhead_health health;
    int slices = 0;
    for (int index = 0; index < READINGS; index += progress.has_taken_reading, slices++) {
        const drumhead_reading reading = reading_at(index);
        OK(drumhead_map_poll(map, &reading, &progress));
    }
    do OK(drumhead_map_poll(map, NULL, &progress)); while (progress.is_working);
    OK(drumhead_map_flush(map));
    CHECK(slices > READINGS && are_alike(map, surveyed(READINGS), 1e-5f));

    drumhead_reading bad = reading_at(0);
    bad.x = -9;
    do drumhead_map_poll(map, NULL, &progress); while (progress.is_working);
    GIVES(OFF_FLOOR, drumhead_map_poll(map, &bad, &progress));
    CHECK(progress.has_taken_reading);
    bad.values = NULL;
    GIVES(NULL_POINTER, drumhead_map_poll(map, &bad, &progress));
    CHECK(progress.has_taken_reading);
    GIVES(NULL_POINTER, drumhead_map_poll(NULL, &bad, &progress));
    CHECK(!progress.has_taken_reading && !progress.is_working);

    for (int index = 0; index < READINGS; index += progress.has_taken_reading) {
        const drumhead_reading reading = reading_at(index);
        OK(drumhead_atlas_map_poll(sliced, &reading, &progress));
    }
    float mean;
    while (drumhead_atlas_map_mean(sliced, 2.5f, 1, 0, &mean) == DRUMHEAD_BUSY) OK(drumhead_atlas_map_poll(sliced, NULL, &progress));
    OK(drumhead_atlas_map_health(sliced, &health));
    CHECK(fabsf(mean - 21.25f) < 0.1f && health.accepted == READINGS);
}

static void messages_and_files_carry_a_map(void) {
    drumhead_map *sender = new_map(), *receiver = new_map(), *merged = new_map();
    uint8_t message[DRUMHEAD_MAX_MESSAGE];
    size_t size;
    bool is_new;
    OK(drumhead_map_set_robot_id(sender, 1));
    OK(drumhead_map_set_boot_count(sender, 1));
    for (int index = 0; index <= READINGS; index++) {
        const drumhead_reading reading = reading_at(index);
        OK(index < READINGS ? drumhead_map_observe_reading(sender, &reading) : drumhead_map_flush(sender));
        while (OK(drumhead_map_next_message(sender, message, sizeof message, &size)), size) {
            CHECK(drumhead_map_receive(receiver, message, size - 1, &is_new) != DRUMHEAD_OK);
            CHECK((OK(drumhead_map_receive(receiver, message, size, &is_new)), is_new));
            CHECK((OK(drumhead_map_receive(receiver, message, size, &is_new)), !is_new));
        }
    }
    CHECK(are_alike(sender, receiver, 1e-3f) && !are_alike(sender, merged, 1));

    FILE *stream = fopen("sent.map", "wb");
    OK(drumhead_map_export(sender, write_to, stream));
    CHECK(fclose(stream) == 0);
    file stored = read_file("sent.map");
    CHECK((OK(drumhead_map_merge(merged, stored.bytes, stored.size, &is_new)), is_new) && are_alike(sender, merged, 1e-4f));
    stored.bytes[100] ^= 1;
    GIVES(CHECKSUM, drumhead_map_load(merged, stored.bytes, stored.size));
}

static int32_t interrupt(void *map, const void *bytes, size_t size) {
    (void)bytes, (void)size;
    GIVES(IN_USE, drumhead_map_clear(map));
    return 1;
}

static void a_call_within_a_call_is_refused(void) {
    drumhead_map *map = surveyed(READINGS);
    GIVES(WRITE_FAILED, drumhead_map_export(map, interrupt, map));
    CHECK(are_alike(map, surveyed(READINGS), 1e-4f));
}

typedef struct {
    drumhead_map *map;
    float x, mean;
} asker;

static void *keep_asking(void *context) {
    asker *own = context;
    for (int answers = 0; answers < 20000;) {
        drumhead_prediction here;
        drumhead_status status = drumhead_map_predict(own->map, own->x, 1, 0, &here);
        if (status == DRUMHEAD_IN_USE) continue;
        CHECK(status == DRUMHEAD_OK && fabsf(here.mean - own->mean) < 1e-3f);
        answers++;
    }
    return NULL;
}

static void two_threads_take_turns(void) {
    drumhead_map *map = surveyed(READINGS);
    asker askers[2] = {{map, 1, 0}, {map, 3, 0}};
    pthread_t threads[2];
    for (int which = 0; which < 2; which++) OK(drumhead_map_mean(map, askers[which].x, 1, 0, &askers[which].mean));
    for (int which = 0; which < 2; which++) CHECK(!pthread_create(&threads[which], NULL, keep_asking, &askers[which]));
    for (int which = 0; which < 2; which++) CHECK(!pthread_join(threads[which], NULL));
}

static void a_power_cut_leaves_one_save_or_the_other(void) {
    drumhead_map *older = surveyed(40), *newer = surveyed(READINGS), *restored = new_map();
    drumhead_save_progress progress;
    bool was_found, is_newer = false;
    int cuts = 0;
    for (; !is_newer; cuts++) {
        nor *chip = new_nor(MODEL_CHECKPOINT_REGION(1024), 1024);
        drumhead_checkpoints *saves = new_checkpoints(chip);
        CHECK((OK(drumhead_checkpoints_restore(saves, restored, &was_found)), !was_found));
        OK(drumhead_checkpoints_save(saves, older));
        chip->operations_left = cuts + 1;
        OK(drumhead_checkpoints_begin(saves));
        while (drumhead_checkpoints_step(saves, newer, &progress) == DRUMHEAD_OK && progress.is_working) {}
        chip->operations_left = -1;
        saves = new_checkpoints(chip);
        CHECK((OK(drumhead_checkpoints_restore(saves, restored, &was_found)), was_found));
        is_newer = are_alike(restored, newer, 0);
        CHECK(is_newer || are_alike(restored, older, 0));
        OK(drumhead_checkpoints_erase(saves));
        CHECK((OK(drumhead_checkpoints_restore(saves, restored, &was_found)), !was_found));
    }
    CHECK(cuts > 10);

    nor *small = new_nor(2048, 1024);
    drumhead_checkpoints *saves = new_checkpoints(small);
    GIVES(REGION_TOO_SMALL, drumhead_checkpoints_save(saves, newer));
    CHECK(explains(saves, "it needs"));
    void *memory = allocate(DRUMHEAD_CHECKPOINTS_BYTES);
    for (int fault = 0; fault < 6; fault++) {
        drumhead_flash flash = small->driver;
        size_t *sizes[] = {&flash.read_size, &flash.write_size, &flash.page_size};
        if (fault < 3) *sizes[fault] = 0;
        flash.start += fault == 3, flash.size += fault == 4 ? 0xFFFF0000u : 0;
        if (fault == 5) flash.erase = NULL;
        CHECK(drumhead_checkpoints_init(&saves, &flash, memory, DRUMHEAD_CHECKPOINTS_BYTES) ==
              (fault == 5 ? DRUMHEAD_NULL_POINTER : DRUMHEAD_BAD_REGION));
    }
}

static void an_atlas_outlives_a_restart_and_is_heard_by_another(void) {
    nor *chip = new_nor(ATLAS_MODEL_ATLAS_REGION(2048), 2048);
    drumhead_atlas_map *map = new_atlas_map(chip), *peer = new_atlas_map(new_nor(chip->driver.size, 2048));
    drumhead_prediction before, after;
    drumhead_vector slope;
    uint8_t message[DRUMHEAD_MAX_MESSAGE];
    size_t size;
    bool flag;
    CHECK((OK(drumhead_atlas_map_restore(map, &flag)), !flag));
    OK(drumhead_atlas_map_set_robot_id(map, 7));
    for (int index = 0; index <= READINGS; index++) {
        const drumhead_reading own = reading_at(index);
        OK(index < READINGS ? drumhead_atlas_map_observe(map, own.x, own.y, own.values, 1) : drumhead_atlas_map_flush(map));
        while (OK(drumhead_atlas_map_next_message(map, message, sizeof message, &size)), size) {
            OK(drumhead_atlas_map_receive(peer, message, size, &flag));
        }
    }
    OK(drumhead_atlas_map_predict(map, 2.5f, 1, 0, &before));
    map = new_atlas_map(chip);
    CHECK((OK(drumhead_atlas_map_restore(map, &flag)), flag));
    for (int which = 0; which < 2; which++) {
        OK(drumhead_atlas_map_predict(which ? peer : map, 2.5f, 1, 0, &after));
        CHECK(fabsf(before.mean - 21.25f) < 0.1f && fabsf(after.mean - before.mean) < 1e-3f);
    }
    OK(drumhead_atlas_map_gradient(map, 2, 1.3f, 0, &slope));
    CHECK(fabsf(slope.x - 0.5f) < 0.2f);
    OK(drumhead_atlas_map_clear(map));
    CHECK((OK(drumhead_atlas_map_restore(new_atlas_map(chip), &flag)), !flag));
}

static void a_magnetometers_offset_is_learned(void) {
    const drumhead_channel channel = DRUMHEAD_CHANNEL(5, 2, 0.2f), channels[] = {channel, channel, channel};
    const drumhead_covariate heading[] = {{0, 0.125f}, {0, 0.125f}};
    drumhead_model own = DRUMHEAD_MODEL(model.table, model.table_size, channels, 3);
    own.has_shared_factor = true, own.covariates = heading, own.covariate_count = 2;
    const size_t size = DRUMHEAD_MAP_BYTES(MODEL_MODES, 3, 1, 2, 0);
    drumhead_map *map;
    OK(drumhead_map_init(&map, &own, allocate(size), size));
    for (int index = 0; index < 4 * READINGS; index++) {
        /* The field is 20 along x and -40 up, and the offset is 12 ahead and -7 to the left. */
        const float yaw = (float)index / 23;
        drumhead_magnetometer turned;
        drumhead_reading reading = reading_at(index);
        OK(drumhead_turn_magnetometer(20 * cosf(yaw) + 12, -20 * sinf(yaw) - 7, -40, yaw, &turned));
        reading.values = turned.values, reading.value_count = 3;
        reading.covariates = turned.covariates, reading.covariate_count = 2;
        OK(drumhead_map_observe_reading(map, &reading));
    }
    drumhead_hard_iron offset;
    drumhead_prediction alone, with, effect;
    OK(drumhead_map_hard_iron(map, &offset));
    OK(drumhead_map_covariate_effect(map, 0, 1, &effect));
    OK(drumhead_map_predict(map, 2, 1, 0, &alone));
    OK(drumhead_map_predict_with(map, 2, 1, (float[]){1, 0}, 2, 0, &with));
    CHECK(fabsf(offset.ahead.mean - 12) < 0.3f && fabsf(offset.left.mean + 7) < 0.3f && fabsf(effect.mean - 7) < 0.3f);
    CHECK(fabsf(alone.mean - 20) < 0.3f && fabsf(with.mean - 32) < 0.3f);
}

static void tables_and_atlases_know_their_walls(void) {
    for (int which = 0; which < 2; which++) {
        const drumhead_model *own = which ? &atlas_model : &model;
        drumhead_table *table;
        drumhead_table_info info;
        drumhead_vector local;
        drumhead_plan_point plan;
        bool inside, outside, crosses, stays;
        OK(drumhead_table_init(&table, own->table, own->table_size, allocate(DRUMHEAD_TABLE_BYTES), DRUMHEAD_TABLE_BYTES));
        OK(drumhead_table_describe(table, &info));
        CHECK(info.modes == own->modes && info.fingerprint == own->fingerprint && info.tiles == (which ? ATLAS_MODEL_TILES : 0u));
        CHECK(fabsf(info.high.x - 11) < 0.01f && fabsf(info.high.y - 7) < 0.01f && info.area > 70 && info.area < 77);
        OK(drumhead_table_contains(table, 1, 1, &inside));
        OK(drumhead_table_contains(table, 9, 4, &outside));
        OK(drumhead_table_crosses_wall(table, 3, 1, 5, 1, &crosses));
        OK(drumhead_table_crosses_wall(table, 1, 1, 3, 2, &stays));
        CHECK(inside && !outside && crosses && !stays);
        OK(drumhead_table_to_local(table, 3, 2, &local));
        OK(drumhead_table_to_plan(table, local.x, local.y, &plan));
        CHECK(local.x == 3 && local.y == 2 && plan.x == 3 && plan.y == 2);
        GIVES(NOT_FINITE, drumhead_table_crosses_wall(table, NAN, 1, 5, 1, &crosses));
    }
}

int main(void) {
    queries_give_the_field();
    bad_arguments_are_refused_and_change_nothing();
    a_bad_model_is_explained();
    every_status_has_a_text_of_its_own();
    slices_make_the_same_map();
    messages_and_files_carry_a_map();
    a_call_within_a_call_is_refused();
    two_threads_take_turns();
    a_power_cut_leaves_one_save_or_the_other();
    an_atlas_outlives_a_restart_and_is_heard_by_another();
    a_magnetometers_offset_is_learned();
    tables_and_atlases_know_their_walls();
    return 0;
}
