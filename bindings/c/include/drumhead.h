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

#ifndef DRUMHEAD_H
#define DRUMHEAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * The memory of a `drumhead_table`.
 */
#define DRUMHEAD_TABLE_BYTES 384

/**
 * The memory of a `drumhead_checkpoints`.
 */
#define DRUMHEAD_CHECKPOINTS_BYTES 512

/**
 * The memory of a `drumhead_frozen_map`.
 */
#define DRUMHEAD_FROZEN_MAP_BYTES 448

/**
 * A part of `DRUMHEAD_MAP_BYTES`.
 */
#define DRUMHEAD_MAP_HANDLE_ 1408

/**
 * A part of `DRUMHEAD_ATLAS_MAP_BYTES`.
 */
#define DRUMHEAD_ATLAS_MAP_HANDLE_ 4352

/**
 * A part of `DRUMHEAD_LOCALIZER_BYTES`.
 */
#define DRUMHEAD_LOCALIZER_HANDLE_ 512

/**
 * A part of `DRUMHEAD_SLAM_BYTES`.
 */
#define DRUMHEAD_SLAM_HANDLE_ 2112

/**
 * The first field of each struct of settings. Their macros set it, so that none is left zeroed by mistake.
 */
#define DRUMHEAD_STRUCT_VERSION 1

/**
 * In place of a number that cannot be negative: the library's own, or none at all.
 */
#define DRUMHEAD_DEFAULT (-1.0f)

/**
 * The kernel of a field that is infinitely smooth.
 */
#define DRUMHEAD_SQUARED_EXPONENTIAL 0

/**
 * The kernel of a field that is continuous, and has no slope.
 */
#define DRUMHEAD_MATERN12 1

/**
 * The kernel of a field that has a slope. It is the usual one.
 */
#define DRUMHEAD_MATERN32 2

/**
 * The kernel of a field that has a curvature.
 */
#define DRUMHEAD_MATERN52 3

/**
 * A buffer of so many bytes holds any message.
 */
#define DRUMHEAD_MAX_MESSAGE 250

/**
 * What every call returns. A call that is refused changes nothing, unless it says otherwise. The numbers never change.
 */
enum drumhead_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
    /**
     * The call succeeded.
     */
    DRUMHEAD_OK = 0,
    /**
     * The point is farther from the floor than the table's snap distance.
     */
    DRUMHEAD_OFF_FLOOR,
    /**
     * A number is NaN or infinite.
     */
    DRUMHEAD_NOT_FINITE,
    /**
     * A number is outside the range that it can have.
     */
    DRUMHEAD_OUT_OF_RANGE,
    /**
     * A reading has another number of values than the model has channels.
     */
    DRUMHEAD_CHANNEL_COUNT,
    /**
     * A position has another number of coordinates than the table.
     */
    DRUMHEAD_COORDINATE_COUNT,
    /**
     * The gate refused the reading, as too far from the one before.
     */
    DRUMHEAD_OUTLIER,
    /**
     * The model has no channel with this index.
     */
    DRUMHEAD_NO_SUCH_CHANNEL,
    /**
     * A reading lacks some of the channels that share one factor.
     */
    DRUMHEAD_INCOMPLETE,
    /**
     * A sliced update, or a change of tile, is under way. Poll the map and ask again.
     */
    DRUMHEAD_BUSY,
    /**
     * The model or the sensors' settings are not usable. `drumhead_explain` says why.
     */
    DRUMHEAD_BAD_MODEL,
    /**
     * The model was made for a table with another number of modes.
     */
    DRUMHEAD_MODE_COUNT,
    /**
     * The memory or the buffer is too small.
     */
    DRUMHEAD_TOO_SMALL,
    /**
     * The bytes are not the kind of file that was asked for.
     */
    DRUMHEAD_WRONG_KIND,
    /**
     * The bytes are in a newer format than this library reads.
     */
    DRUMHEAD_NEWER_VERSION,
    /**
     * The bytes end early.
     */
    DRUMHEAD_TRUNCATED,
    /**
     * The checksum does not match the bytes.
     */
    DRUMHEAD_CHECKSUM,
    /**
     * The checksum holds, but the contents make no sense.
     */
    DRUMHEAD_MALFORMED,
    /**
     * The stored map, or the model, was made for another table.
     */
    DRUMHEAD_OTHER_TABLE,
    /**
     * The stored map or the message was made with another model.
     */
    DRUMHEAD_OTHER_MODEL,
    /**
     * The map took an update while it was being saved.
     */
    DRUMHEAD_CHANGED,
    /**
     * Two maps have some readings in common, and neither is known to have all of the other's.
     */
    DRUMHEAD_OVERLAP,
    /**
     * The map would have to tell over 48 logs or robots apart.
     */
    DRUMHEAD_TOO_MANY_ORIGINS,
    /**
     * The region of flash is not whole pages, or its sizes do not suit.
     */
    DRUMHEAD_BAD_REGION,
    /**
     * The flash reported an error, or did not keep what was written.
     */
    DRUMHEAD_FLASH_FAILED,
    /**
     * The answer does not fit in a float.
     */
    DRUMHEAD_OVERFLOW,
    /**
     * The map may hold these readings already, and no longer knows whether it does.
     */
    DRUMHEAD_TOO_OLD,
    /**
     * A reading has another number of covariates than the model.
     */
    DRUMHEAD_COVARIATE_COUNT,
    /**
     * The model has no covariate with this index.
     */
    DRUMHEAD_NO_SUCH_COVARIATE,
    /**
     * Too few pages of an atlas's region still work. What it holds is kept.
     */
    DRUMHEAD_WORN_OUT,
    /**
     * A pointer or a callback is null.
     */
    DRUMHEAD_NULL_POINTER = 100,
    /**
     * A pointer is not aligned for its type, or memory is not aligned to eight bytes.
     */
    DRUMHEAD_MISALIGNED,
    /**
     * The handle is of another kind, or its memory has been moved or overwritten.
     */
    DRUMHEAD_BAD_HANDLE,
    /**
     * Another call is using the handle.
     */
    DRUMHEAD_IN_USE,
    /**
     * A struct was not started from its macro, or is from another version of this header.
     */
    DRUMHEAD_BAD_STRUCT,
    /**
     * The region of flash is too small. `drumhead_explain` says what it needs.
     */
    DRUMHEAD_REGION_TOO_SMALL,
    /**
     * The callback that takes an export returned an error.
     */
    DRUMHEAD_WRITE_FAILED,
    /**
     * The core refused the call for a reason that has no status of its own. `drumhead_explain` gives it.
     */
    DRUMHEAD_OTHER,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum drumhead_status drumhead_status;
#else
typedef int32_t drumhead_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

/**
 * Why an estimate is not to be trusted.
 */
enum drumhead_cause
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
    /**
     * It can be.
     */
    DRUMHEAD_CAUSE_NONE = 0,
    /**
     * The robot travels, and no time passes.
     */
    DRUMHEAD_CAUSE_STOPPED_CLOCK,
    /**
     * The readings are far larger or smaller than the model's, as they are in other units.
     */
    DRUMHEAD_CAUSE_WRONG_SCALE,
    /**
     * The readings change as if the robot travelled, and the odometry stands still.
     */
    DRUMHEAD_CAUSE_STUCK_ODOMETRY,
    /**
     * The readings have stopped changing while the robot travels.
     */
    DRUMHEAD_CAUSE_STUCK_SENSOR,
    /**
     * The odometry has jumped farther than the robot can have moved.
     */
    DRUMHEAD_CAUSE_ODOMETRY_JUMP,
    /**
     * The readings fit the map nowhere that the robot may be.
     */
    DRUMHEAD_CAUSE_MISFIT,
    /**
     * The odometry leads through a wall, wherever the robot may be.
     */
    DRUMHEAD_CAUSE_BLOCKED,
    /**
     * The robot may be in places far apart, or facing quite different ways.
     */
    DRUMHEAD_CAUSE_AMBIGUOUS,
    /**
     * Some other reason.
     */
    DRUMHEAD_CAUSE_OTHER = 100,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum drumhead_cause drumhead_cause;
#else
typedef int32_t drumhead_cause;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

/**
 * What is known of one or more fields over a whole building. One tile's state is in RAM, and all are in flash, where they
 * outlive a power cut.
 *
 * Its calls are those of `drumhead_map`, and any may use the flash. A region that holds another map gives
 * `DRUMHEAD_OTHER_TABLE`, `DRUMHEAD_OTHER_MODEL` or `DRUMHEAD_BAD_REGION` until it is cleared.
 */
typedef struct drumhead_atlas_map drumhead_atlas_map;

/**
 * A region of flash that holds a map's saves. A power cut at any moment leaves the last save or the one before.
 */
typedef struct drumhead_checkpoints drumhead_checkpoints;

/**
 * A read-only map from `drumhead freeze`, which can stay in flash. No call changes it, so tasks and interrupts may share it.
 */
typedef struct drumhead_frozen_map drumhead_frozen_map;

/**
 * A way in which readings err that is not Gaussian. Its code is linked only if a channel points to one.
 */
typedef struct drumhead_likelihood drumhead_likelihood;

/**
 * Tracks a robot in a frozen map, from a known start or from none, and finds it again if it is carried off.
 */
typedef struct drumhead_localizer drumhead_localizer;

/**
 * What is known of one or more fields on a table's floor.
 *
 * Readings are averaged over a stretch of path, and each stretch is one update, which is O(m²) for m modes. Queries see a
 * reading once its stretch has ended.
 */
typedef struct drumhead_map drumhead_map;

/**
 * Estimates a robot's pose, its odometry's errors and the map together, with no earlier map.
 */
typedef struct drumhead_slam drumhead_slam;

/**
 * The floor of a table or of an atlas. No call changes it, so tasks and interrupts may share it.
 */
typedef struct drumhead_table drumhead_table;

/**
 * What a reading needs, for a model from `drumhead fit --magnetometer`.
 */
typedef struct {
    /**
     * The field along x, y and up.
     */
    float values[3];
    /**
     * The cosine and the sine of the yaw. The sensor's hard-iron offset is learned as their effect.
     */
    float covariates[2];
} drumhead_magnetometer;

/**
 * A point or a direction in the local frame.
 */
typedef struct {
    /**
     * Along x.
     */
    float x;
    /**
     * Along y, which is to the left of x.
     */
    float y;
} drumhead_vector;

/**
 * What a table or an atlas is.
 */
typedef struct {
    /**
     * In the table, or in each tile.
     */
    size_t modes;
    /**
     * Those of an atlas, and 0 for a table.
     */
    size_t tiles;
    /**
     * A checksum that ties a model and a stored map to it.
     */
    uint32_t fingerprint;
    /**
     * Of the floor, in m².
     */
    float area;
    /**
     * The corner of the floor's box with the least x and y, in local metres.
     */
    drumhead_vector low;
    /**
     * The opposite corner.
     */
    drumhead_vector high;
} drumhead_table_info;

/**
 * A point in the plan's own coordinates, such as a longitude and a latitude in degrees.
 */
typedef struct {
    /**
     * x, or the longitude.
     */
    double x;
    /**
     * y, or the latitude.
     */
    double y;
} drumhead_plan_point;

/**
 * One measured quantity. Start from `DRUMHEAD_CHANNEL`. The fields are those of a model file, in the sensor's units and
 * in metres.
 */
typedef struct {
    /**
     * `DRUMHEAD_STRUCT_VERSION`.
     */
    uint32_t version;
    /**
     * By about how much the field varies.
     */
    float sigma;
    /**
     * Over about what distance.
     */
    float length;
    /**
     * The standard deviation (sd) of the sensor's error.
     */
    float noise;
    /**
     * `DRUMHEAD_MATERN32`, or another kernel.
     */
    uint32_t kernel;
    /**
     * Null for Gaussian noise, or `&drumhead_student_t`, `&drumhead_counts` or `&drumhead_detections`.
     */
    const drumhead_likelihood *likelihood;
    /**
     * The degrees of freedom of Student's t.
     */
    float freedom;
    /**
     * The share of the noise's variance that the readings of a stretch have in common, or `DRUMHEAD_DEFAULT`.
     */
    float correlation;
    /**
     * The share of the noise's variance that is really fine detail of the field.
     */
    float detail;
    /**
     * The field's level before any reading.
     */
    float mean;
    /**
     * How far that may be off: 0 if it is known, or `DRUMHEAD_DEFAULT` if nothing is.
     */
    float mean_sd;
    /**
     * Whether the field varies by sigma everywhere, even in narrow places.
     */
    bool has_even_prior;
    /**
     * The sd of each slope of a linear trend, per metre, or 0.
     */
    float trend;
    /**
     * How many stretches are worth one, or `DRUMHEAD_DEFAULT`.
     */
    float redundancy;
    /**
     * How far the field may depart from the map at a wall.
     */
    float wall_sd;
    /**
     * How far from the wall that reaches.
     */
    float wall_reach;
    /**
     * For a channel that reads the source of the one before, its k. Otherwise `DRUMHEAD_DEFAULT`.
     */
    float decay;
} drumhead_channel;

/**
 * Something that readings depend on linearly, such as the sensor's temperature.
 */
typedef struct {
    /**
     * The value at which it has no effect.
     */
    float reference;
    /**
     * A change of this much may move a channel by about its sigma.
     */
    float scale;
} drumhead_covariate;

/**
 * A table or an atlas, and the channels that are mapped on it. `drumhead emit TABLE MODEL -o model.h` writes one. Otherwise
 * start from `DRUMHEAD_MODEL`. An `_init` call copies all of it but the table's bytes.
 */
typedef struct {
    /**
     * `DRUMHEAD_STRUCT_VERSION`.
     */
    uint32_t version;
    /**
     * The file from `drumhead basis`, at any alignment. It is read in place, and so can stay in flash.
     */
    const void *table;
    /**
     * In bytes.
     */
    size_t table_size;
    /**
     * In the order of a reading's values.
     */
    const drumhead_channel *channels;
    /**
     * From 1 to 64.
     */
    size_t channel_count;
    /**
     * Whether the channels share one factor, and so cost about as much as one. They must then be alike.
     */
    bool has_shared_factor;
    /**
     * In the order of a reading's covariates.
     */
    const drumhead_covariate *covariates;
    /**
     * From 0 to 8.
     */
    size_t covariate_count;
    /**
     * Null, or for each covariate in turn how much a unit of it is expected to change each channel.
     */
    const float *effects;
    /**
     * The metres of path over which readings are averaged: 0 for scattered samples, or `DRUMHEAD_DEFAULT`.
     */
    float spacing;
    /**
     * The seconds in which a reading loses half of its weight, or `DRUMHEAD_DEFAULT` for never.
     */
    float half_life;
    /**
     * A reading that is so many sds from the one before is refused. `DRUMHEAD_DEFAULT` refuses none.
     */
    float gate;
    /**
     * If it is not 0, the table must have so many modes, and the `fingerprint`.
     */
    size_t modes;
    /**
     * See `modes`.
     */
    uint32_t fingerprint;
} drumhead_model;

/**
 * Values, with all that can be said of them. Start from `DRUMHEAD_READING`.
 */
typedef struct {
    /**
     * Where they were read, in local metres.
     */
    float x;
    /**
     * See `x`.
     */
    float y;
    /**
     * One for each channel.
     */
    const float *values;
    /**
     * How many those are.
     */
    size_t value_count;
    /**
     * Bit i says that channel i was not read, so that its value is ignored. A NaN is otherwise refused.
     */
    uint64_t missing;
    /**
     * One for each of the model's covariates.
     */
    const float *covariates;
    /**
     * How many those are.
     */
    size_t covariate_count;
    /**
     * Its own noise in place of the first channel's, or `DRUMHEAD_DEFAULT`. The others' change in proportion.
     */
    float noise;
    /**
     * The sd of the position along each axis, in metres.
     */
    float position_sd;
    /**
     * Over how much time, area or dose counts were taken.
     */
    float exposure;
    /**
     * The seconds since the reading before, for a model with a half-life.
     */
    float seconds;
} drumhead_reading;

/**
 * What one slice of work did.
 */
typedef struct {
    /**
     * Whether there may be more to do.
     */
    bool is_working;
    /**
     * Whether the reading was taken or refused. Either way, it must not be offered again.
     */
    bool has_taken_reading;
} drumhead_progress;

/**
 * What is believed of one number.
 */
typedef struct {
    /**
     * The best guess.
     */
    float mean;
    /**
     * Its standard deviation, which leaves out the sensor's noise.
     */
    float sd;
} drumhead_prediction;

/**
 * A magnetometer's offset, in the robot's frame.
 */
typedef struct {
    /**
     * Ahead.
     */
    drumhead_prediction ahead;
    /**
     * To the left.
     */
    drumhead_prediction left;
} drumhead_hard_iron;

/**
 * Counters for telemetry.
 */
typedef struct {
    /**
     * Readings that the map holds, those that were restored, merged or received included.
     */
    uint64_t readings;
    /**
     * Readings that this robot has taken into it.
     */
    uint64_t accepted;
    /**
     * Those whose position was first moved onto the floor.
     */
    uint64_t snapped;
    /**
     * Readings refused because they were off the floor.
     */
    uint64_t off_floor;
    /**
     * Readings refused by the gate.
     */
    uint64_t gated;
    /**
     * Readings refused for any other reason.
     */
    uint64_t invalid;
    /**
     * Updates of a factor.
     */
    uint64_t updates;
    /**
     * Squared errors over their predicted variances, for about the last hundred updates. It is near 1 if the model
     * fits, and well above if the map is overconfident.
     */
    float normalised_innovation;
} drumhead_health;

/**
 * Takes the next bytes of an export, and returns 0 on success.
 */
typedef int32_t (*drumhead_writer)(void *context, const void *bytes, size_t size);

/**
 * A region of NOR flash. Each callback blocks until it is done, and returns 0 on success. Its addresses lie in the region,
 * and are multiples of its size below, as its lengths are. Its buffer is aligned to four bytes and has at most 256.
 */
typedef struct {
    /**
     * Whatever the callbacks need. It may be null.
     */
    void *context;
    /**
     * Reads. It may fail on a word that a power cut has torn.
     */
    int32_t (*read)(void *context, uint32_t address, void *bytes, size_t size);
    /**
     * Programs bytes that have been erased. No word is written twice.
     */
    int32_t (*write)(void *context, uint32_t address, const void *bytes, size_t size);
    /**
     * Sets whole pages to 0xFF.
     */
    int32_t (*erase)(void *context, uint32_t address, size_t size);
    /**
     * The fewest bytes that can be read.
     */
    size_t read_size;
    /**
     * The fewest bytes that can be written, up to 256.
     */
    size_t write_size;
    /**
     * The fewest bytes that can be erased.
     */
    size_t page_size;
    /**
     * The address at which the region starts, as the callbacks count it. It is a multiple of the page size.
     */
    uint32_t start;
    /**
     * The bytes in the region, which are whole pages. What it holds is found again only in a region of the same size.
     */
    uint32_t size;
} drumhead_flash;

/**
 * How far a save has come.
 */
typedef struct {
    /**
     * Whether it needs more steps.
     */
    bool is_working;
    /**
     * Whether the map must take no reading or message before the next step. Queries are fine.
     */
    bool holds_map;
} drumhead_save_progress;

/**
 * How a robot's odometry errs, and how its sensor is mounted. Start from `DRUMHEAD_SENSORS`, which suits most robots, since
 * the estimators learn the odometry's errors as they go.
 */
typedef struct {
    /**
     * `DRUMHEAD_STRUCT_VERSION`.
     */
    uint32_t version;
    /**
     * Whether the first two values are a vector, ahead and to the left in the robot's frame.
     */
    bool has_magnetometer;
    /**
     * Whether SLAM takes that vector to be the gradient of one potential.
     */
    bool is_curl_free;
    /**
     * For SLAM, the size of that vector's offset: 0 if it has none, or `DRUMHEAD_DEFAULT`.
     */
    float hard_iron;
    /**
     * The odometry's random walk, in m/√s.
     */
    float position_drift;
    /**
     * That of its yaw, in rad/√s.
     */
    float yaw_drift;
    /**
     * The size of the gyro's bias, in rad/s.
     */
    float gyro_bias;
    /**
     * The share by which distances may be wrong, up to 0.5, or `DRUMHEAD_DEFAULT`.
     */
    float scale_error;
    /**
     * The same for turns.
     */
    float turn_error;
} drumhead_sensors;

/**
 * Where a robot is, and which way it faces.
 */
typedef struct {
    /**
     * In metres.
     */
    float x;
    /**
     * In metres, to the left of x.
     */
    float y;
    /**
     * In radians, anticlockwise from x.
     */
    float yaw;
} drumhead_pose;

/**
 * What a robot knows at one step.
 */
typedef struct {
    /**
     * The integrated odometry. Only its changes are used, so it may be in a frame of its own.
     */
    drumhead_pose odometry;
    /**
     * Since the step before.
     */
    float seconds;
    /**
     * What was read now, with one for each channel.
     */
    const float *values;
    /**
     * How many those are.
     */
    size_t value_count;
    /**
     * Bit i says that channel i was not read.
     */
    uint64_t missing;
} drumhead_step;

/**
 * What an estimator makes of the robot's pose.
 */
typedef struct {
    /**
     * The best guess, in the local frame.
     */
    drumhead_pose pose;
    /**
     * Of the position, in m².
     */
    float covariance[2][2];
    /**
     * Whether the guess is not to be trusted.
     */
    bool is_lost;
    /**
     * Why not.
     */
    drumhead_cause cause;
} drumhead_estimate;

/**
 * What SLAM has learned of the robot.
 */
typedef struct {
    /**
     * In rad/s.
     */
    float gyro_bias;
    /**
     * The magnetometer's offset ahead. It is zero until the robot has turned.
     */
    float hard_iron_ahead;
    /**
     * The same to the left.
     */
    float hard_iron_left;
} drumhead_calibration;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Noise with heavy tails, for a sensor with outliers.
 */
extern const drumhead_likelihood drumhead_student_t;

/**
 * Counts. The field is the logarithm of their rate.
 */
extern const drumhead_likelihood drumhead_counts;

/**
 * Detections, which are 1 or 0. The field is the probit of their probability.
 */
extern const drumhead_likelihood drumhead_detections;

/**
 * A status in words. The text is constant, and is never null.
 */
const char *drumhead_status_text(int32_t status);

/**
 * Writes why a handle last refused a call, with details such as "bad model: sigma must be positive". For an `_init` that
 * failed, give its memory in place of the handle. The text is cut to fit, and always ends in a zero; 128 bytes hold any.
 * A table and a frozen map are only ever read, and so keep no details.
 */
drumhead_status drumhead_explain(const void *handle,
                                 char *text,
                                 size_t size);

/**
 * Turns what a level magnetometer read ahead, to the left and up into the local frame. The yaw is in radians,
 * anticlockwise from x.
 */
drumhead_status drumhead_turn_magnetometer(float ahead, float left, float up, float yaw, drumhead_magnetometer *turned);

/**
 * Opens a table or an atlas from `drumhead basis`, and checks every byte. The memory needs `DRUMHEAD_TABLE_BYTES`.
 */
drumhead_status drumhead_table_init(drumhead_table **table,
                                    const void *bytes,
                                    size_t size,
                                    void *memory,
                                    size_t memory_size);

/**
 * Gives its sizes.
 */
drumhead_status drumhead_table_describe(drumhead_table *table, drumhead_table_info *info);

/**
 * Says whether a point in local metres is on the floor.
 */
drumhead_status drumhead_table_contains(drumhead_table *table, float x, float y, bool *is_inside);

/**
 * Says whether the straight line between two points in local metres passes through a wall.
 */
drumhead_status drumhead_table_crosses_wall(drumhead_table *table,
                                            float from_x,
                                            float from_y,
                                            float to_x,
                                            float to_y,
                                            bool *crosses);

/**
 * From the plan's coordinates, such as a longitude and a latitude, to the local metres that every other call takes.
 */
drumhead_status drumhead_table_to_local(drumhead_table *table, double x, double y, drumhead_vector *local);

/**
 * From local metres to the plan's coordinates.
 */
drumhead_status drumhead_table_to_plan(drumhead_table *table, float x, float y, drumhead_plan_point *plan);

/**
 * Makes an empty map, and checks every byte of the table. The memory needs `DRUMHEAD_MAP_BYTES`.
 */
drumhead_status drumhead_map_init(drumhead_map **map, const drumhead_model *model, void *memory, size_t memory_size);

/**
 * Adds the values read at a point in local metres, one for each channel. It is quick, but for the update when a stretch ends.
 * A point a little off the floor is moved onto it.
 */
drumhead_status drumhead_map_observe(drumhead_map *map,
                                     float x,
                                     float y,
                                     const float *values,
                                     size_t count);

/**
 * The same for a reading that lacks some channels, or has covariates, its own noise, an exposure or a time. That time passes
 * even if the position or a value is refused.
 */
drumhead_status drumhead_map_observe_reading(drumhead_map *map,
                                             const drumhead_reading *reading);

/**
 * Does one slice of work, which is O(m). Call it from the idle loop with the oldest reading that waits, or with null if none
 * does, and drop that reading once it has been taken. An error with `has_taken_reading` set is that reading's.
 */
drumhead_status drumhead_map_poll(drumhead_map *map,
                                  const drumhead_reading *waiting,
                                  drumhead_progress *progress);

/**
 * Ends the open stretch, so that queries see every reading so far. Call it where the path breaks and before saving. A map
 * that is flushed after each reading is overconfident.
 */
drumhead_status drumhead_map_flush(drumhead_map *map);

/**
 * Lets time pass with no reading, for a model with a half-life.
 */
drumhead_status drumhead_map_age(drumhead_map *map, float seconds);

/**
 * Forgets every reading.
 */
drumhead_status drumhead_map_clear(drumhead_map *map);

/**
 * One channel's mean and sd at a point in local metres, with no covariate's effect. The first channel is 0. O(m²).
 */
drumhead_status drumhead_map_predict(drumhead_map *map,
                                     float x,
                                     float y,
                                     size_t channel,
                                     drumhead_prediction *prediction);

/**
 * The same with the effects of these covariates.
 */
drumhead_status drumhead_map_predict_with(drumhead_map *map,
                                          float x,
                                          float y,
                                          const float *covariates,
                                          size_t count,
                                          size_t channel,
                                          drumhead_prediction *prediction);

/**
 * One channel's mean alone, or for counts and detections its median. O(m), but for the first call after an update.
 */
drumhead_status drumhead_map_mean(drumhead_map *map, float x, float y, size_t channel, float *mean);

/**
 * The slopes of that mean, per metre.
 */
drumhead_status drumhead_map_gradient(drumhead_map *map, float x, float y, size_t channel, drumhead_vector *gradient);

/**
 * How much a channel changes for each unit of a covariate.
 */
drumhead_status drumhead_map_covariate_effect(drumhead_map *map,
                                              size_t channel,
                                              size_t covariate,
                                              drumhead_prediction *effect);

/**
 * The sensor's offset, in a map of readings from `drumhead_turn_magnetometer`.
 */
drumhead_status drumhead_map_hard_iron(drumhead_map *map, drumhead_hard_iron *offset);

/**
 * Gives its counters.
 */
drumhead_status drumhead_map_health(drumhead_map *map, drumhead_health *health);

/**
 * Tells this robot's readings from any other's, by a number such as its chip's serial. Call it before any reading.
 */
drumhead_status drumhead_map_set_robot_id(drumhead_map *map, uint32_t id);

/**
 * For a robot with no checkpoints: gives a number that is higher at each start, so that others can forget its earlier ones.
 */
drumhead_status drumhead_map_set_boot_count(drumhead_map *map,
                                            uint16_t count);

/**
 * Writes a message for other robots about the latest stretch, into a buffer of `DRUMHEAD_MAX_MESSAGE` bytes. Call it until the
 * size is 0 after each call that observes, polls, ages or flushes: messages are lost once the next stretch ends.
 */
drumhead_status drumhead_map_next_message(drumhead_map *map,
                                          void *buffer,
                                          size_t capacity,
                                          size_t *size);

/**
 * Adds another robot's message, and says whether it was new. Messages may be lost, repeated, or up to 64 places late.
 */
drumhead_status drumhead_map_receive(drumhead_map *map, const void *message, size_t size, bool *is_new);

/**
 * Hands the map to `write` piece by piece, as the file that the `drumhead` command reads. The open stretch is left out.
 */
drumhead_status drumhead_map_export(drumhead_map *map, drumhead_writer write, void *context);

/**
 * Replaces what the map holds with such a file, or with one from `drumhead map`.
 */
drumhead_status drumhead_map_load(drumhead_map *map, const void *bytes, size_t size);

/**
 * Adds such a file's readings to the map's own, and says whether any was new. O(m³).
 */
drumhead_status drumhead_map_merge(drumhead_map *map, const void *bytes, size_t size, bool *is_new);

/**
 * Takes over a region of flash, and looks for the saves that it holds. The region needs `DRUMHEAD_CHECKPOINT_REGION`, and
 * the memory `DRUMHEAD_CHECKPOINTS_BYTES`.
 */
drumhead_status drumhead_checkpoints_init(drumhead_checkpoints **checkpoints,
                                          const drumhead_flash *flash,
                                          void *memory,
                                          size_t memory_size);

/**
 * Replaces what the map holds with the newest save, and says whether there was one. `DRUMHEAD_FLASH_FAILED` may leave the
 * map empty.
 */
drumhead_status drumhead_checkpoints_restore(drumhead_checkpoints *checkpoints,
                                             drumhead_map *map,
                                             bool *was_found);

/**
 * Saves the map, and returns when that is done. Flush it first, or the open stretch is left out.
 */
drumhead_status drumhead_checkpoints_save(drumhead_checkpoints *checkpoints, drumhead_map *map);

/**
 * Starts a save, unless one is under way. `drumhead_checkpoints_step` then does the work.
 */
drumhead_status drumhead_checkpoints_begin(drumhead_checkpoints *checkpoints);

/**
 * Does one step of a save: it erases one page, writes up to 256 bytes, or does a slice of the map's own work. After an error
 * the save is given up, and the one before still stands.
 */
drumhead_status drumhead_checkpoints_step(drumhead_checkpoints *checkpoints,
                                          drumhead_map *map,
                                          drumhead_save_progress *progress);

/**
 * Erases every save. A power cut leaves the newest or none.
 */
drumhead_status drumhead_checkpoints_erase(drumhead_checkpoints *checkpoints);

/**
 * Makes the map that a region of flash holds, or an empty one, and reads nothing yet. The region needs
 * `DRUMHEAD_ATLAS_REGION`, and the memory `DRUMHEAD_ATLAS_MAP_BYTES`.
 */
drumhead_status drumhead_atlas_map_init(drumhead_atlas_map **map,
                                        const drumhead_model *model,
                                        const drumhead_flash *flash,
                                        void *memory,
                                        size_t memory_size);

/**
 * Reads the map's record from the flash, and says whether it has any readings. The first call of another kind does so too.
 */
drumhead_status drumhead_atlas_map_restore(drumhead_atlas_map *map,
                                           bool *was_found);

/**
 * As `drumhead_map_observe`. Each stretch is written to the flash as it ends.
 */
drumhead_status drumhead_atlas_map_observe(drumhead_atlas_map *map,
                                           float x,
                                           float y,
                                           const float *values,
                                           size_t count);

/**
 * As `drumhead_map_observe_reading`.
 */
drumhead_status drumhead_atlas_map_observe_reading(drumhead_atlas_map *map, const drumhead_reading *reading);

/**
 * As `drumhead_map_poll`. A slice is O(m²) at most, and has at most one operation on the flash.
 */
drumhead_status drumhead_atlas_map_poll(drumhead_atlas_map *map,
                                        const drumhead_reading *waiting,
                                        drumhead_progress *progress);

/**
 * Ends the open stretch, and returns once it is in the flash.
 */
drumhead_status drumhead_atlas_map_flush(drumhead_atlas_map *map);

/**
 * As `drumhead_map_age`.
 */
drumhead_status drumhead_atlas_map_age(drumhead_atlas_map *map, float seconds);

/**
 * Forgets every reading, and whatever else the region holds.
 */
drumhead_status drumhead_atlas_map_clear(drumhead_atlas_map *map);

/**
 * As `drumhead_map_predict`. In a map that is polled, it gives `DRUMHEAD_BUSY` until polling has loaded the point's tile.
 */
drumhead_status drumhead_atlas_map_predict(drumhead_atlas_map *map,
                                           float x,
                                           float y,
                                           size_t channel,
                                           drumhead_prediction *prediction);

/**
 * As `drumhead_map_predict_with`.
 */
drumhead_status drumhead_atlas_map_predict_with(drumhead_atlas_map *map,
                                                float x,
                                                float y,
                                                const float *covariates,
                                                size_t count,
                                                size_t channel,
                                                drumhead_prediction *prediction);

/**
 * As `drumhead_map_mean`.
 */
drumhead_status drumhead_atlas_map_mean(drumhead_atlas_map *map, float x, float y, size_t channel, float *mean);

/**
 * As `drumhead_map_gradient`.
 */
drumhead_status drumhead_atlas_map_gradient(drumhead_atlas_map *map,
                                            float x,
                                            float y,
                                            size_t channel,
                                            drumhead_vector *gradient);

/**
 * As `drumhead_map_covariate_effect`, as the tile at a point has learned it.
 */
drumhead_status drumhead_atlas_map_covariate_effect(drumhead_atlas_map *map,
                                                    float x,
                                                    float y,
                                                    size_t channel,
                                                    size_t covariate,
                                                    drumhead_prediction *effect);

/**
 * As `drumhead_map_hard_iron`, likewise.
 */
drumhead_status drumhead_atlas_map_hard_iron(drumhead_atlas_map *map, float x, float y, drumhead_hard_iron *offset);

/**
 * As `drumhead_map_health`. The readings are counted once the map has been restored.
 */
drumhead_status drumhead_atlas_map_health(drumhead_atlas_map *map, drumhead_health *health);

/**
 * As `drumhead_map_set_robot_id`.
 */
drumhead_status drumhead_atlas_map_set_robot_id(drumhead_atlas_map *map, uint32_t id);

/**
 * As `drumhead_map_next_message`.
 */
drumhead_status drumhead_atlas_map_next_message(drumhead_atlas_map *map, void *buffer, size_t capacity, size_t *size);

/**
 * As `drumhead_map_receive`.
 */
drumhead_status drumhead_atlas_map_receive(drumhead_atlas_map *map, const void *message, size_t size, bool *is_new);

/**
 * As `drumhead_map_export`.
 */
drumhead_status drumhead_atlas_map_export(drumhead_atlas_map *map, drumhead_writer write, void *context);

/**
 * As `drumhead_map_load`. A power cut leaves the old map or the new.
 */
drumhead_status drumhead_atlas_map_load(drumhead_atlas_map *map, const void *bytes, size_t size);

/**
 * As `drumhead_map_merge`. A power cut leaves the old map or the new.
 */
drumhead_status drumhead_atlas_map_merge(drumhead_atlas_map *map, const void *bytes, size_t size, bool *is_new);

/**
 * Opens the frozen map of a table, and checks every byte of both. The memory needs `DRUMHEAD_FROZEN_MAP_BYTES`.
 */
drumhead_status drumhead_frozen_map_init(drumhead_frozen_map **frozen,
                                         const void *table,
                                         size_t table_size,
                                         const void *bytes,
                                         size_t size,
                                         void *memory,
                                         size_t memory_size);

/**
 * The same for the frozen map of an atlas, which has its floor in it.
 */
drumhead_status drumhead_frozen_map_init_atlas(drumhead_frozen_map **frozen,
                                               const void *bytes,
                                               size_t size,
                                               void *memory,
                                               size_t memory_size);

/**
 * One channel at a point in local metres. It takes no longer with more modes.
 */
drumhead_status drumhead_frozen_map_predict(drumhead_frozen_map *frozen,
                                            float x,
                                            float y,
                                            size_t channel,
                                            drumhead_prediction *prediction);

/**
 * A cause in words. The text is constant, and is never null.
 */
const char *drumhead_cause_text(int32_t cause);

/**
 * Makes one that does not know where the robot is, with at least 16 particles. The same seed gives the same estimates. The
 * memory needs `DRUMHEAD_LOCALIZER_BYTES(particles)`, and the frozen map must outlive it.
 */
drumhead_status drumhead_localizer_init(drumhead_localizer **localizer,
                                        drumhead_frozen_map *frozen,
                                        const drumhead_sensors *sensors,
                                        size_t particles,
                                        uint64_t seed,
                                        void *memory,
                                        size_t memory_size);

/**
 * Says where the robot is now, in the local frame.
 */
drumhead_status drumhead_localizer_start_at(drumhead_localizer *localizer, const drumhead_pose *pose);

/**
 * Lets particles pass through walls, for a plan that is out of date.
 */
drumhead_status drumhead_localizer_ignore_walls(drumhead_localizer *localizer);

/**
 * Takes one step's odometry and values. Its cost is in proportion to the particles.
 *
 * A frozen map is of the field alone. So first take a magnetometer's hard-iron offset, which `drumhead inspect` prints for
 * the map, off the values. Do the same with any covariate's effect.
 */
drumhead_status drumhead_localizer_step(drumhead_localizer *localizer,
                                        const drumhead_step *step,
                                        drumhead_estimate *estimate);

/**
 * Starts at a known pose, with an empty map. The model must have Gaussian channels, and no source, covariate or half-life.
 * Of an atlas, only the walls are used. 192 particles are usual, and the memory needs `DRUMHEAD_SLAM_BYTES`.
 */
drumhead_status drumhead_slam_init(drumhead_slam **slam,
                                   const drumhead_model *model,
                                   const drumhead_sensors *sensors,
                                   const drumhead_pose *start,
                                   size_t particles,
                                   uint64_t seed,
                                   void *memory,
                                   size_t memory_size);

/**
 * Takes one step's odometry and values. About three steps in each length scale do several times the usual work.
 */
drumhead_status drumhead_slam_step(drumhead_slam *slam, const drumhead_step *step, drumhead_estimate *estimate);

/**
 * Gives what it has learned of the robot so far.
 */
drumhead_status drumhead_slam_calibration(drumhead_slam *slam, drumhead_calibration *calibration);

/**
 * Replaces what a map of the same model and table holds with SLAM's, the recent path included.
 */
drumhead_status drumhead_slam_write_to(drumhead_slam *slam, drumhead_map *map);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* DRUMHEAD_H */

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
