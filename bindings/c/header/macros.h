#ifndef DRUMHEAD_MACROS_H
#define DRUMHEAD_MACROS_H

/* Values to start each struct from, as in `drumhead_channel heat = DRUMHEAD_CHANNEL(3.0f, 2.0f, 0.1f);`. */

#define DRUMHEAD_CHANNEL(sigma, length, noise) \
    DRUMHEAD_CHANNEL_V1(sigma, length, noise, DRUMHEAD_MATERN32, NULL, 4.0f, DRUMHEAD_DEFAULT, 0.0f, 0.0f, \
                        DRUMHEAD_DEFAULT, false, 0.0f, DRUMHEAD_DEFAULT, 0.0f, 0.0f, DRUMHEAD_DEFAULT)
#define DRUMHEAD_MODEL(table, table_size, channels, channel_count) \
    DRUMHEAD_MODEL_V1(table, table_size, channels, channel_count, false, NULL, 0, NULL, DRUMHEAD_DEFAULT, \
                      DRUMHEAD_DEFAULT, DRUMHEAD_DEFAULT, 0, 0)
#define DRUMHEAD_READING(x, y, values, value_count) \
    { x, y, values, value_count, 0, NULL, 0, DRUMHEAD_DEFAULT, 0.0f, 1.0f, 0.0f }
#define DRUMHEAD_SENSORS \
    { DRUMHEAD_STRUCT_VERSION, false, false, DRUMHEAD_DEFAULT, 0.01f, 0.01f, 0.005f, DRUMHEAD_DEFAULT, DRUMHEAD_DEFAULT }

/* What `drumhead emit` writes. They take the same arguments in every later version. */
#define DRUMHEAD_CHANNEL_V1(...) { DRUMHEAD_STRUCT_VERSION, __VA_ARGS__ }
#define DRUMHEAD_MODEL_V1(...) { DRUMHEAD_STRUCT_VERSION, __VA_ARGS__ }

/* Declares aligned memory, as in `static DRUMHEAD_MEMORY(memory, MODEL_MAP_BYTES);`. */
#if defined(__GNUC__)
#define DRUMHEAD_MEMORY(name, bytes) uint64_t name[((bytes) + 7) / 8] __attribute__((aligned(8)))
#else
#define DRUMHEAD_MEMORY(name, bytes) uint64_t name[((bytes) + 7) / 8]
#endif

/*
 * Sizes in bytes. Always use these macros, since the numbers may change between versions. An emitted header fills in
 * their first five arguments:
 *   modes       those of the table, or of each tile
 *   channels    the values in a reading
 *   factors     1 if the channels share one, and otherwise one for each channel that is not a source
 *   covariates  their number
 *   has_trend   1 if any channel has a trend, and otherwise 0
 */

#define DRUMHEAD_MAP_BYTES(modes, channels, factors, covariates, has_trend) \
    (DRUMHEAD_MAP_HANDLE_ + DRUMHEAD_MODEL_BYTES_(channels, covariates) + \
     4 * DRUMHEAD_MAP_WORDS_(modes, channels, factors, covariates, has_trend))
#define DRUMHEAD_ATLAS_MAP_BYTES(modes, channels, factors, covariates, has_trend) \
    (DRUMHEAD_ATLAS_MAP_HANDLE_ + DRUMHEAD_MODEL_BYTES_(channels, covariates) + \
     4 * (DRUMHEAD_MAP_WORDS_(modes, channels, factors, covariates, has_trend) + \
          DRUMHEAD_MAP_WORDS_(1, channels, factors, covariates, has_trend) + 858 + (channels)))
#define DRUMHEAD_SLAM_BYTES(modes, channels, factors, covariates, has_trend, particles) \
    (DRUMHEAD_SLAM_HANDLE_ + DRUMHEAD_MODEL_BYTES_(channels, covariates) + \
     4 * (DRUMHEAD_MAP_WORDS_(modes, channels, factors, covariates, has_trend) + 1400 + 323 * (channels) + \
          67 * (particles)))
#define DRUMHEAD_LOCALIZER_BYTES(particles) (DRUMHEAD_LOCALIZER_HANDLE_ + 40 * (particles))

/* The least regions of flash, for pages of `page` bytes. More spreads the wear, and outlives worn pages. */

#define DRUMHEAD_CHECKPOINT_REGION(modes, channels, factors, covariates, has_trend, page) \
    (2 * (page) * DRUMHEAD_UP_(256 + DRUMHEAD_FILE_(modes, channels, factors, covariates, has_trend), page))
#define DRUMHEAD_ATLAS_REGION(modes, channels, factors, covariates, has_trend, tiles, page) \
    (DRUMHEAD_PAGE_(page) * \
     (DRUMHEAD_LOG_(DRUMHEAD_FILE_(1, channels, factors, covariates, has_trend), page) + \
      (tiles) * DRUMHEAD_LOG_(DRUMHEAD_FILE_(modes, channels, factors, covariates, has_trend), page)))

/* The parts of those, which follow the core's layouts and are not for use elsewhere. tests/sizes.c checks them. */

#define DRUMHEAD_UP_(number, unit) (((number) + (unit) - 1) / (unit))
#define DRUMHEAD_MODEL_BYTES_(channels, covariates) (8 + 96 * (channels) + (8 + 4 * (channels)) * (covariates))
#define DRUMHEAD_ROWS_(modes, covariates, has_trend) (1 + (modes) + (covariates) + 2 * (has_trend))
#define DRUMHEAD_RHS_(channels, factors) ((factors) == 1 ? (channels) : 1)
#define DRUMHEAD_GROUPS_(channels, factors) ((channels) < 2 * (factors) ? (channels) : 2 * (factors))
#define DRUMHEAD_STATE_(panels, quads, rhs, factors) \
    (4 * (3 * (quads) + (factors) * (2 * (panels) * (2 * (quads) + 1 - (panels)) + (2 + (rhs)) * (quads))))
#define DRUMHEAD_STATE_WORDS_(rows, rhs, factors) \
    DRUMHEAD_STATE_(DRUMHEAD_UP_(rows, 4), DRUMHEAD_UP_((rows) + (rhs), 4), rhs, factors)
#define DRUMHEAD_MAP_WORDS_(modes, channels, factors, covariates, has_trend) \
    (DRUMHEAD_STATE_WORDS_(DRUMHEAD_ROWS_(modes, covariates, has_trend), DRUMHEAD_RHS_(channels, factors), factors) + \
     505 + 11 * (channels) + (138 + 3 * (covariates)) * DRUMHEAD_GROUPS_(channels, factors))
#define DRUMHEAD_SNAPSHOT_(rows, rhs) (2 * (rows) * ((rows) + 1) + 4 * (rows) * ((rhs) + 1))
#define DRUMHEAD_FILE_(modes, channels, factors, covariates, has_trend) \
    (1053 + 97 * (channels) + (8 + 4 * (channels)) * (covariates) + \
     (factors) * DRUMHEAD_SNAPSHOT_(DRUMHEAD_ROWS_(modes, covariates, has_trend), DRUMHEAD_RHS_(channels, factors)))
#define DRUMHEAD_PAGE_(page) ((page) * DRUMHEAD_UP_(4096, page))
#define DRUMHEAD_LOG_PAGES_(snapshot) (2 * (snapshot) + ((snapshot) > 4 ? (snapshot) / 2 : 2) + 3)
#define DRUMHEAD_LOG_(file, page) \
    DRUMHEAD_LOG_PAGES_(DRUMHEAD_UP_(DRUMHEAD_UP_(file, 244) + 1, DRUMHEAD_PAGE_(page) / 256 - 1))

#endif /* DRUMHEAD_MACROS_H */
