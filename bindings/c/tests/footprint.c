/* The twin of firmware-example/src/bin/footprint.rs: the least firmware that maps and predicts. It is never run. */

#include "model.h"

static DRUMHEAD_MEMORY(memory, MODEL_MAP_BYTES);

int main(void) {
    drumhead_map *map;
    drumhead_prediction here;
    const float values[MODEL_CHANNELS] = {0};
    drumhead_status status = drumhead_map_init(&map, &model, memory, sizeof memory);
    while (status == DRUMHEAD_OK) {
        status = drumhead_map_observe(map, 0, 0, values, MODEL_CHANNELS);
        if (status == DRUMHEAD_OK) status = drumhead_map_predict(map, 0, 0, 0, &here);
    }
    return status;
}
