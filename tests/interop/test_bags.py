"""Bags that are serialised by rosbags, and written by it or by the Python MCAP library."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import TEXTBOOK
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from pyproj import Transformer
from rosbags import rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

STORE = get_typestore(Stores.ROS2_JAZZY)
PROBE = """
uint8 IDLE=0 # a constant
std_msgs/Header header
uint8 state
string<=12 label "a = b"
float64[] history
int16[3] raw
geometry_msgs/Vector3[] cells
bool ok true
float32 level
"""
PROBE_IDL = """
================================================================================
IDL: lab/msg/Probe
#include "std_msgs/msg/Header.idl"
module lab { module msg {
  typedef int16 int16__3[3];
  module Probe_Constants { const uint8 IDLE = 0; };
  @verbatim (language="comment", text="A \\"probe\\"; (see {this})" "\\n")
  struct Probe {
    std_msgs::msg::Header header; uint8 state; @default (value="a = b") string<12> label;
    sequence<double> history; int16__3 raw; sequence<geometry_msgs::msg::Vector3, 9> cells;
    boolean ok; /* its unit; none */ float level; // the last
  };
}; };
================================================================================
IDL: std_msgs/msg/Header
module std_msgs { module msg { struct Header { builtin_interfaces::msg::Time stamp; string frame_id; }; }; };
================================================================================
IDL: geometry_msgs/msg/Vector3
module geometry_msgs { module msg { struct Vector3 { double x; double y; double z; }; }; };
"""
STORE.register(get_types_from_msg(PROBE, "lab/msg/Probe"))
# The stamps are a simulation's, and the recorder's clock is the wall's.
WALL = 1.78e9
ODOM_IN_MAP = (1.0, -0.5, 0.6)
ARM = (0.4, 0.1, 0.5)
READINGS = np.arange(100.013, 159.9, 0.21)
TO_DEGREES = Transformer.from_crs(32635, 4326, always_xy=True)


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(time, frame):
    return new("std_msgs/Header", new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9)), frame)


def turn(yaw):
    return new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def compose(a, b):
    cos, sin = np.cos(a[2]), np.sin(a[2])
    return (a[0] + cos * b[0] - sin * b[1], a[1] + sin * b[0] + cos * b[1], a[2] + b[2])


def inverse(a):
    return compose((0, 0, -a[2]), (-a[0], -a[1], 0))


def base(time):
    """The robot's pose in the map. Its yaw comes round several times."""
    return (
        4 + 2.8 * np.cos(0.3 * time),
        3 + 1.8 * np.sin(0.3 * time) * np.cos(0.02 * time),
        0.3 * time + np.pi / 2,
    )


def sensor(time):
    return compose(base(time), ARM)


def field(pose):
    return np.sin(pose[0]) + np.cos(1.3 * pose[1])


def tf(time, parent, child, pose):
    moved = new("geometry_msgs/Transform", new("geometry_msgs/Vector3", pose[0], pose[1], 0.0), turn(pose[2]))
    return new(
        "tf2_msgs/TFMessage", [new("geometry_msgs/TransformStamped", header(time, parent), child, moved)]
    )


def messages(gap=(0, 0)):
    """Each is its time, its topic and itself."""
    yield 100, "/tf_static", tf(0, "base_link", "probe", ARM)
    for time in np.arange(99.9, 160.2, 0.05):
        if gap[0] < time < gap[1]:
            continue
        odometry = compose(inverse(ODOM_IN_MAP), base(time))
        yield time, "/tf", tf(time, "odom", "base_link", odometry)
        yield time, "/tf", tf(time + 0.05, "map", "odom", (ODOM_IN_MAP[0] + 1e-9 * time, *ODOM_IN_MAP[1:]))
        x, y, yaw = base(time)
        pose = new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0.0), turn(yaw))
        yield time, "/pose", new("geometry_msgs/PoseStamped", header(time, "map"), pose)
        status = new("sensor_msgs/NavSatStatus", -1 if round(time * 20) % 7 == 0 else 0, 1)
        lon, lat = TO_DEGREES.transform(385000 + x, 6670000 + y) if status.status == 0 else (24.9283, 60.1509)
        yield (
            time,
            "/fix",
            new("sensor_msgs/NavSatFix", header(time, "gps"), status, lat, lon, 0.0, np.zeros(9), 0),
        )
    for index, time in enumerate(READINGS):
        value, cells = field(sensor(time)), [new("geometry_msgs/Vector3", 1.0, 2.0, 3.0)] * (index % 3)
        cells = [
            new("geometry_msgs/Vector3", 0.0, 0.0, 0.0),
            new("geometry_msgs/Vector3", 0.0, value, 0.0),
            *cells,
        ]
        raw, history = np.array([1, -round(1e4 * value), 3], np.int16), np.ones(index % 4)
        probe = new(
            "lab/Probe", header(time, "probe"), 1, "x" * (index % 9), history, raw, cells, True, value
        )
        # Readings arrive late, so only their stamps place them.
        yield time + 0.8, "/gas/probe", probe
        yield time, "/plain", new("std_msgs/Float32", field(base(time)))
        ahead, left, _ = compose((0, 0, -sensor(time)[2]), (20e-6 + 5e-6 * value, 3e-6 * sensor(time)[0], 0))
        vector = new("geometry_msgs/Vector3", ahead, left, -40e-6 + 4e-6 * sensor(time)[1])
        yield time, "/mag", new("sensor_msgs/MagneticField", header(time, "probe"), vector, np.zeros(9))


def write(path, items=None, little_endian=True, idl=False, by_topic=False, **options):
    items = sorted(items or messages(), key=lambda item: (item[1] if by_topic else "", item[0]))
    with open(path, "wb") as file:
        writer, channels = Writer(file, chunk_size=options.pop("chunk_size", 50_000), **options), {}
        writer.start("ros2")
        for time, topic, message in items:
            kind = message.__msgtype__
            if topic not in channels:
                is_idl = idl and kind == "lab/msg/Probe"
                text = STORE.generate_msgdef(kind, ros_version=2)[0]
                if kind == "lab/msg/Probe":
                    text = PROBE_IDL if idl else PROBE + text[text.index("====") :]
                schema = writer.register_schema(kind, "ros2idl" if is_idl else "ros2msg", text.encode())
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            data, logged = (
                STORE.serialize_cdr(message, kind, little_endian=little_endian),
                round((WALL + time) * 1e9),
            )
            writer.add_message(channels[topic], logged, bytes(data), logged)
        writer.finish()


@pytest.fixture
def room(shell):
    shell.write_plan("plan", [(0, 0), (8, 0), (8, 6), (0, 6)])
    shell.ok("basis plan --modes 32 -o t")
    shell.write_rows("points", "x,y", [sensor(time)[:2] for time in READINGS[::9]])
    return shell


def expected(shell, place=sensor, value=sensor, times=READINGS):
    shell.write_rows("true.csv", "x,y,v", [(*place(time)[:2], field(value(time))) for time in times])
    return shell.means("t", "true.csv", "points")[0]


def assert_maps_as(shell, bag_and_flags, right, within=1e-3):
    means, said = shell.means("t", bag_and_flags, "points")
    assert np.abs(means - right).max() < within, said
    return said


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.ZSTD},
        {"compression": CompressionType.LZ4, "little_endian": False},
        {"compression": CompressionType.NONE, "idl": True},
        {"use_chunking": False, "by_topic": True},
    ],
)
def test_a_field_is_placed_by_tf_at_its_own_frame_and_stamp(room, options):
    write(room.folder / "bag", **options)
    right = expected(room)
    for value in ["level", "cells[1].y"]:
        assert "warning" not in assert_maps_as(room, f"bag --value /gas/probe.{value}", right)
    assert np.abs(room.means("t", "bag --value /gas/probe.raw[1]", "points")[0] / -1e4 - right).max() < 1e-3


def test_a_folder_from_rosbags(room):
    with rosbag2.Writer(room.folder / "run", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        connections = {}
        for time, topic, message in sorted(messages(), key=lambda item: item[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connections[topic], round((WALL + time) * 1e9), STORE.serialize_cdr(message, kind))
    assert_maps_as(room, "run --value /gas/probe.level", expected(room))
    topics = {topic["topic"]: topic for topic in room.facts("run")["topics"]}
    assert topics["/gas/probe"]["messages"] == len(READINGS) and "level" in topics["/gas/probe"]["fields"]


def test_a_bag_in_parts_has_its_static_frames_in_the_first(room):
    (room.folder / "run").mkdir()
    for part in range(11):
        items = [item for item in messages() if min(max(int(item[0] - 100) // 5, 0), 10) == part]
        write(room.folder / f"run/run_{part}.mcap", items)
    assert "warning" not in assert_maps_as(room, "run --value /gas/probe.level", expected(room))


def test_other_sources_of_positions(room):
    write(room.folder / "bag")
    at_base = expected(room, place=base)
    for pose in ["/pose", "map:base_link"]:
        assert_maps_as(room, f"bag --value /gas/probe.level --pose {pose}", at_base)
    assert "--pose /pose:probe" in room.means("t", "bag --value /gas/probe.level --pose /pose", "points")[1]
    write(room.folder / "no_tf", [item for item in messages() if item[1] != "/tf"])
    for log in ["bag --pose /pose:probe", "no_tf"]:
        assert_maps_as(room, f"{log} --value /gas/probe.level", expected(room))
    # With no stamp, a reading has only the recorder's clock. map → odom is dated ahead, but hardly moves.
    assert_maps_as(room, "bag --value /plain", expected(room, base, base))
    room.write_rows("readings.csv", "t,v", [(time, field(sensor(time))) for time in READINGS])
    assert_maps_as(room, "readings.csv --pose bag", at_base)

    room.write_plan(
        "utm", [(385000 + x, 6670000 + y) for x, y in [(0, 0), (8, 0), (8, 6), (0, 6)]], "EPSG:32635"
    )
    room.ok("basis utm --modes 32 -o u")
    room.write_rows("grid", "x,y", [np.add(sensor(time)[:2], (385000, 6670000)) for time in READINGS[::9]])
    means, said = room.means("u", "bag --value /gas/probe.level", "grid")
    assert np.abs(means - at_base).max() < 0.01 and "/fix" in said


def test_no_pose_is_made_up_in_a_gap(room):
    write(room.folder / "bag", list(messages(gap=(120.01, 125.99))))
    kept = READINGS[(READINGS < 120.02) | (READINGS > 125.98)]
    said = assert_maps_as(room, "bag --value /gas/probe.level", expected(room, times=kept))
    assert f"skipped {len(READINGS) - len(kept)} of" in said
    assert "skipped" not in room.means("t", "bag --value /gas/probe.level --max-gap 7", "points")[1]


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4, CompressionType.NONE])
@pytest.mark.parametrize("harm", ["cut", "zeros", "flip"])
def test_a_bag_that_lost_power_or_is_damaged_gives_its_sound_start(room, compression, harm):
    write(room.folder / "bag", compression=compression)
    whole = (room.folder / "bag").read_bytes()
    # Within a chunk, where a checksum covers it.
    end = chunk_middle(room.folder / "bag")
    tail = {
        "cut": b"",
        "zeros": bytes(len(whole) - end),
        "flip": bytes([whole[end] ^ 0x55]) + whole[end + 1 :],
    }
    (room.folder / "bag").write_bytes(whole[:end] + tail[harm])
    means, said = room.means("t", "bag --value /gas/probe.level", "points")
    count = int(re.search(r"mapped (\d+)", said)[1])
    assert "only its first" in said and 0.3 * len(READINGS) < count < 0.7 * len(READINGS)
    assert np.abs(means - expected(room, times=READINGS[:count])).max() < 1e-3


def chunk_middle(path):
    with open(path, "rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    return chunks[len(chunks) // 2].chunk_start_offset + chunks[len(chunks) // 2].chunk_length // 2


def test_a_magnetometer_is_mapped_and_followed(room):
    write(room.folder / "bag")
    vector = ",".join(f"/mag.magnetic_field.{axis}" for axis in "xyz")
    rows = [
        (*sensor(time), *vars(message.magnetic_field).values())[:6]
        for time, topic, message in messages()
        if topic == "/mag"
    ]
    room.write_rows("true.csv", "x,y,yaw,a,b,c", rows)
    model = "--kernel matern52 --sigma 1e-5 --length 1.5 --noise 3e-7 --spacing 0"
    room.ok(f"map t true.csv --magnetometer a,b,c --yaw yaw {model} -o right")
    room.ok(f"map t bag --magnetometer {vector} {model} -o m")
    assert np.abs(room.rows("query t m points") - room.rows("query t right points")).max() < 3e-8
    start = ",".join(map(str, sensor(99.9)))
    exact = "--position-drift 1e-4 --yaw-drift 1e-4 --gyro-bias 1e-5"
    for command in ["localize t m", f"slam t --start {start}"]:
        line = f"{command} bag --magnetometer {vector} {exact}"
        path = room.rows(line)
        errors = [np.hypot(*(row[1:3] - sensor(row[0])[:2])) for row in path]
        assert len(path) > 1200 + len(READINGS) and np.all(np.diff(path[:, 0]) >= 0)
        assert np.mean(errors) < 0.15 and not path[:, 7].any()
    assert "into µT" in room.ok(line).stderr


def test_a_raw_magnetometer_and_bare_odometry_get_warnings(room):
    write(room.folder / "bag")
    assert "turns with the robot" in room.means("t", "bag --value /mag.magnetic_field.x", "points")[1]
    assert "turns with the robot" not in room.means("t", "bag --value /mag.magnetic_field.z", "points")[1]
    for frame in ("map", "odom"):
        items = [item for item in messages() if item[1] != "/tf"]
        for _, topic, message in items:
            if topic == "/pose":
                message.header.frame_id = frame
        write(room.folder / frame, items)
        said = room.means("t", f"{frame} --value /gas/probe.level", "points")[1]
        assert ("are odometry" in said) == (frame == "odom")


def test_mistakes_name_what_the_bag_has(room):
    write(room.folder / "bag")
    for flags, words in {
        "": ["--value /TOPIC.FIELD", "/gas/probe"],
        "--value /gas.level": ["no topic", "/gas/probe"],
        "--value /gas/probe.levl": ["no field", "level"],
        "--value /gas/probe.label": ["not a number"],
        "--value /gas/probe.raw[3]": ["array"],
        "--value /gas/probe.level --pose /plain": ["/pose", "base_link"],
        "--value /gas/probe.level --pose map:nose": ["no frame", "probe"],
    }.items():
        room.refuses(f"map t bag {flags} {TEXTBOOK} -o m", *words)


def test_a_real_nav2_bag_agrees_with_another_reader(shell, data):
    bag, tracks, readings = data / "recordings/nav2_turtlebot.mcap", {}, []
    with AnyReader([bag]) as reader:
        for connection, _, raw in reader.messages():
            message = reader.deserialize(raw, connection.msgtype)
            for part in getattr(message, "transforms", [message]):
                time = part.header.stamp.sec + 1e-9 * part.header.stamp.nanosec
                if connection.topic == "/odom":
                    readings.append((time, part.twist.twist.angular.z))
                elif connection.topic == "/tf":
                    moved, turned = part.transform.translation, part.transform.rotation
                    pose = (moved.x, moved.y, 2 * np.arctan2(turned.z, turned.w))
                    tracks.setdefault(part.child_frame_id, []).append((time, *pose))
    times, values = np.array([reading for reading in readings if reading[0] >= tracks["odom"][0][0] - 1e-6]).T

    def at(frame):
        own, x, y, yaw = np.array(tracks[frame]).T
        return [np.interp(times, own, part) for part in (x, y, np.unwrap(yaw))]

    x, y, _ = compose(at("odom"), at("base_link"))
    shell.write_rows("true.csv", "x,y,v", np.c_[x, y, values])
    shell.ok("basis --box=-5,25,-5,20 --modes 64 -o t")
    right = shell.means("t", "true.csv", "true.csv")[0]
    means, said = shell.means("t", f"{bag} --value /odom.twist.twist.angular.z --max-gap 3", "true.csv")
    assert np.abs(means - right).max() < 1e-3 and f"mapped {len(times)} " in said


def test_the_commands_that_are_named_convert_other_recordings(shell, data):
    tools = Path(sys.executable).parent
    shell.ok("basis --box=-50,50,-50,50 --modes 16 -o t")
    for name in ["tf_example.bag", "tf_example.db3"]:
        source = data / "recordings" / name
        command = re.search("`(rosbags-convert .*?)`", shell.run(f"map t {source} -o m").stderr)[1].split()
        words = [{"BAG": source, "FOLDER": name[-3:]}.get(word, word) for word in command[1:]]
        subprocess.run([tools / command[0], *words], cwd=shell.folder, check=True, capture_output=True)
        value = "/tf.transforms[0].transform.translation.x"
        assert (
            "mapped 517 "
            in shell.ok(
                f"map t {name[-3:]} --value {value} --pose odom:base_link --time log {TEXTBOOK} -o m"
            ).stdout
        )

    ulog = data / "recordings/px4_fmuv5.ulg"
    shell.refuses(f"map t {ulog} -o m", "ulog2csv", "--pose")
    subprocess.run([tools / "ulog2csv", "-o", ".", ulog], cwd=shell.folder, check=True, capture_output=True)
    shell.write_plan(
        "site", [(119.9145, 31.7533), (119.9148, 31.7533), (119.9148, 31.7536), (119.9145, 31.7536)]
    )
    shell.ok("basis site --modes 16 -o site.table")
    air, gps = "px4_fmuv5_vehicle_air_data_0.csv", "px4_fmuv5_vehicle_gps_position_0.csv"
    readings, fixes = (np.genfromtxt(shell.folder / name, delimiter=",", names=True) for name in (air, gps))
    times = readings["timestamp"][readings["timestamp"] <= fixes["timestamp"][-1] + 20_000]
    lon, lat = (np.interp(times, fixes["timestamp"], fixes[axis] / 1e7) for axis in ("lon", "lat"))
    shell.write_rows("true.csv", "lon,lat,v", np.c_[lon, lat, readings["rho"][: len(times)]])
    right = shell.means("site.table", "true.csv", "true.csv")[0]
    means, said = shell.means("site.table", f"{air} --pose {gps} --value rho", "true.csv")
    assert np.abs(means - right).max() < 1e-5 and f"mapped {len(times)} " in said
