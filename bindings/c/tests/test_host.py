"""The C interface on this computer, with both the library and its callers under the sanitisers."""

import math
import re
import shutil
import subprocess

import pytest
from harness import BINDING, ROOT, WARNINGS, build, drumhead, rows_of, run, write_columns

SANITISERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-g", "-O1"]
# Rust's sanitiser is not yet stable. Its debug assertions check what C's undefined-behaviour sanitiser does.
RUST = {
    "RUSTC_BOOTSTRAP": "1",
    "RUSTFLAGS": "-Zsanitizer=address -Cdebug-assertions -Coverflow-checks -Copt-level=1",
}


def channel(name, **more):
    keys = {
        "kernel": '"matern52"',
        "sigma": 2.0,
        "length": 2.0,
        "noise": 0.3,
        "mean": 21.0,
        "mean_sd": 3.0,
        **more,
    }
    return f'[[channel]]\nname = "{name}"\n' + "".join(f"{key} = {value}\n" for key, value in keys.items())


PLAIN = channel("heat", kernel='"matern32"', noise=0.1, mean=0.0, mean_sd=2000.0)
RICH = {"prior": '"even"', "trend": 0.1, "redundancy": 1.5, "wall_sd": 0.4, "wall_reach": 0.3, "detail": 0.2}
MODELS = {
    "shared": "shared = true\n"
    + channel("temperature", correlation=0.3, **RICH)
    + channel("warm", correlation=0.3, **RICH),
    "gaps": "shared = false\nspacing = 0.3\n"
    + channel("temperature", kernel='"se"')
    + channel("sparse", kernel='"matern12"'),
    "fading": "half_life = 30.0\ngate = 3.0\n" + channel("temperature"),
    "tails": channel("temperature", likelihood='"student-t:5"'),
    "counts": channel("count", likelihood='"poisson"', mean=1.0),
    "detections": channel("is_hot", likelihood='"bernoulli"', mean=0.0),
    "source": channel("temperature") + channel("warm", decay=1.0),
    "covariates": channel("temperature")
    + '[[covariate]]\nname = "humidity"\nreference = 50.0\nscale = 9.0\neffects = [0.1]\n',
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    host = re.search(r"host: (\S+)", run("rustc", "-vV"))[1]
    options = {"env": RUST, "cargo_dir": ROOT / "target/c-sanitised"}
    return (
        build(BINDING, tmp_path_factory.mktemp("build"), f"-DDRUMHEAD_RUST_TARGET={host}", **options)
        / "libdrumhead.a"
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    drumhead("demo -o .", folder)
    drumhead("basis plan.geojson --modes 48 -o table", folder)
    drumhead("basis plan.geojson --modes 32 --tiles --length 1 -o atlas", folder)
    rows = rows_of((folder / "log.csv").read_text())[:15000:5]
    for index, row in enumerate(rows):
        heat = float(row["temperature"])
        row |= {
            "warm": f"{heat + 1:.3f}",
            "sparse": "nan" if index % 3 else row["temperature"],
            "seconds": "0.1",
        }
        row |= {
            "count": f"{heat % 7:.0f}",
            "is_hot": f"{heat > 23:d}",
            "exposure": f"{1 + index % 2}",
            "one": "1",
        }
    rows[0]["seconds"] = "0"
    return folder, rows


@pytest.fixture
def folder(demo, tmp_path):
    for name in ("table", "atlas", "plan.geojson"):
        shutil.copy(demo[0] / name, tmp_path)
    return tmp_path


def compiled(source, library, folder, compiler=("gcc", "-std=c99")):
    # Only the debug assertions can panic. They abort, so nothing calls the routine that unwinding would.
    no_unwinding = "-Wl,--defsym=rust_eh_personality=0"
    flags = [*WARNINGS, *SANITISERS, no_unwinding, f"-I{BINDING}/include", "-I."]
    run(
        *compiler,
        *flags,
        BINDING / "tests" / source,
        "-x",
        "none",
        library,
        "-lm",
        "-o",
        "program",
        folder=folder,
    )
    return folder / "program"


def twin(task, rows, columns, library, folder):
    write_columns(folder / "rows.txt", rows, columns, has_header=False)
    return run("sh", "-c", f"{compiled('twin.c', library, folder)} {task} < rows.txt", folder=folder)


def emit(ground, model, folder, header="model.h"):
    (folder / "model.toml").write_text("version = 2\n" + model)
    drumhead(f"emit {ground} model.toml -o {header}", folder)
    return re.findall(r'channel]]\nname = "(.*)"', model)


def predictions(ground, map_file, folder):
    (folder / "points.csv").write_text("x,y\n1,1\n5,1\n10,6\n5,3.3\n2,6\n")
    lines = drumhead(f"query {ground} {map_file} points.csv", folder).splitlines()[1:]
    return [float(cell) for line in lines for cell in line.split(",")]


def test_the_interface(library, folder):
    emit("table", PLAIN, folder)
    emit("atlas", PLAIN, folder, "atlas_model.h")
    run(compiled("interface.c", library, folder), folder=folder)


def test_the_sizes(library, folder):
    for modes in (5, 6, 7, 8):
        drumhead(f"basis plan.geojson --modes {modes} -o {modes}", folder)
    run(compiled("sizes.c", library, folder), 5, 6, 7, 8, "table", "atlas", folder=folder)


@pytest.mark.parametrize(
    "ground, name", [*(("table", name) for name in MODELS), ("atlas", "shared"), ("atlas", "covariates")]
)
def test_a_map_is_the_commands(library, demo, folder, ground, name):
    values = ["humidity"] * (name == "covariates") + emit(ground, MODELS[name], folder)
    exposure = ["exposure"] * (name == "counts")
    write_columns(folder / "log.csv", demo[1], ["t", "x", "y", *exposure, *values], has_header=True)
    drumhead(f"map {ground} log.csv --model model.toml -o host.map", folder)
    twin("map", demo[1], ["x", "y", "seconds", *(exposure or ["one"]), *values], library, folder)
    assert predictions(ground, "c.map", folder) == pytest.approx(
        predictions(ground, "host.map", folder), rel=1e-5
    )


@pytest.mark.parametrize("ground", ["table", "atlas"])
@pytest.mark.parametrize("task", ["localize", "slam"])
def test_navigation_beats_odometry(library, demo, folder, task, ground):
    source, rows = demo
    shutil.copy(source / "log.csv", folder)
    drumhead(f"map {ground} log.csv --model {source}/model.toml -o field.map", folder)
    drumhead(f"freeze {ground} field.map -o field.frozen", folder)
    drumhead(f"emit {ground} {source}/model.toml -o model.h", folder)
    columns = ["odom_x", "odom_y", "odom_yaw", "temperature", "humidity", "co2"]
    poses = [
        [float(cell) for cell in line.split()]
        for line in twin(task, rows, ["seconds", *columns], library, folder).splitlines()
    ]

    def error(points):
        truth = ([float(row["true_x"]), float(row["true_y"])] for row in rows)
        return sum(math.dist(*pair) for pair in zip(points, truth, strict=True))

    assert error(pose[:2] for pose in poses) < 0.5 * error(
        [float(row["odom_x"]), float(row["odom_y"])] for row in rows
    )
    if task == "localize":
        write_columns(folder / "drive.csv", rows, ["t", *columns], has_header=True)
        theirs = rows_of(
            drumhead(f"localize {ground} field.frozen drive.csv --value temperature,humidity,co2", folder)
        )
        assert [pose[0] for pose in poses[:200]] == pytest.approx(
            [float(row["x"]) for row in theirs[:200]], abs=1e-3
        )
    elif ground == "table":
        write_columns(folder / "passed.csv", rows[::100], ["x", "y"], has_header=True)
        mapped = [
            float(row["value_1_mean"]) for row in rows_of(drumhead("query table c.map passed.csv", folder))
        ]
        read = [float(row["temperature"]) for row in rows[::100]]
        assert math.dist(mapped, read) < 0.25 * math.dist([sum(read) / len(read)] * len(read), read)


def test_the_example_is_cplusplus_too_and_names_stay_text(library, folder):
    name = '*/ \\"; ??/ µ\\\\'
    emit("table", channel(name), folder)
    (folder / "log.txt").write_text("1 1 23\n")
    (folder / "points.txt").write_text("1 1\n")
    printed = run(
        compiled("../example/main.c", library, folder, ("g++", "-std=c++11", "-x", "c++")), folder=folder
    )
    assert printed.startswith('*/ "; ??/ µ\\: 22.')


def test_the_sanitiser_sees_into_the_library(library, folder):
    emit("table", channel("a"), folder)
    lie = "drumhead_map *map; return drumhead_map_init(&map, &model, __builtin_malloc(64), MODEL_MAP_BYTES);"
    (folder / "lie.c").write_text(f'#include "model.h"\nint main(void) {{ {lie} }}\n')
    done = subprocess.run(compiled(folder / "lie.c", library, folder), capture_output=True, text=True)
    assert "heap-buffer-overflow" in done.stderr
    assert "__asan_report_load" in run("nm", library)


def test_a_formula_is_refused(folder):
    for shape in ("--box 0,4,0,3", "table --height 0,3"):
        drumhead(f"basis {shape} --modes 8 -o other", folder)
        with pytest.raises(RuntimeError, match="no formula"):
            emit("other", channel("a"), folder)
