/* Maps the readings in log.txt, and prints the map at each point in points.txt. On a robot they come from its sensors. */

#include "model.h" /* from `drumhead emit plan.table model.toml -o model.h` */
#include <stdio.h>

static DRUMHEAD_MEMORY(memory, MODEL_MAP_BYTES);

int main(void) {
    drumhead_map *map;
    drumhead_status status = drumhead_map_init(&map, &model, memory, sizeof memory);
    FILE *log = fopen("log.txt", "r"), *points = fopen("points.txt", "r");
    if (status != DRUMHEAD_OK || !log || !points) {
        fprintf(stderr, "%s\n", status != DRUMHEAD_OK ? drumhead_status_text(status) : "cannot open the files");
        return 1;
    }

    float x, y, values[MODEL_CHANNELS];
    while (fscanf(log, "%f %f", &x, &y) == 2) {
        for (int channel = 0; channel < MODEL_CHANNELS; channel++) {
            if (fscanf(log, "%f", &values[channel]) != 1) return 1;
        }
        status = drumhead_map_observe(map, x, y, values, MODEL_CHANNELS);
        if (status != DRUMHEAD_OK) fprintf(stderr, "skipped a reading: %s\n", drumhead_status_text(status));
    }
    drumhead_map_flush(map);

    while (fscanf(points, "%f %f", &x, &y) == 2) {
        for (size_t channel = 0; channel < MODEL_CHANNELS; channel++) {
            drumhead_prediction here;
            status = drumhead_map_predict(map, x, y, channel, &here);
            if (status != DRUMHEAD_OK) {
                fprintf(stderr, "%s\n", drumhead_status_text(status));
                return 1;
            }
            printf("%s: %.9g +- %.9g\n", model_names[channel], (double)here.mean, (double)here.sd);
        }
    }
    return 0;
}
