"""Python gives the command's numbers, files and messages."""

import doctest
import json
import multiprocessing
import pickle
import runpy
import sys
import threading
from pathlib import Path

import drumhead
import numpy as np
import pandas
import pytest
import shapely
from conftest import NAMES, columns, command, stacked

ROOM = [(0, 0), (4, 0), (4, 3), (0, 3)]
HEAT = drumhead.Model.of("heat", sigma=2, length=2, noise=0.1)


def test_the_documented_example_holds():
    assert doctest.testmod(drumhead) == (0, 7)


def test_every_kind_of_plan_gives_the_commands_table(demo):
    polygon = shapely.from_geojson((demo / "plan.geojson").read_text())
    command("basis plan.geojson --modes 16 --walls dirichlet --margin 0.01 -o small", demo)
    for plan in (demo / "plan.geojson", polygon, polygon.__geo_interface__):
        table = drumhead.Table.from_plan(plan, modes=16, walls="dirichlet", margin=0.01, units="metres")
        assert bytes(table) == (demo / "small").read_bytes()
    atlas = drumhead.Table.from_plan(demo / "plan.geojson", modes=32, tiles=True, length=1)
    assert bytes(pickle.loads(pickle.dumps(atlas))) == (demo / "plan.atlas").read_bytes()
    assert drumhead.Table.from_plan(np.array(ROOM), modes=8).info["area"] == pytest.approx(12)


def test_a_table_knows_its_walls(table):
    assert table.contains([[[1, 1], [9, 4]], [[np.nan, 1], [-1, 1]]]).tolist() == [
        [True, False],
        [False, False],
    ]
    assert table.crosses_wall((3, 1), [(5, 1), (1, 2), (np.nan, 1)]).tolist() == [True, False, True]


@pytest.mark.filterwarnings("ignore:.*another table")
@pytest.mark.parametrize("ground", ["plan.table", "plan.atlas"])
def test_streamed_arrays_make_the_commands_map_and_its_files(demo, log, ground):
    command(f"map {ground} log.csv --model model.toml -o theirs.map", demo)
    expected = columns(command(f"query {ground} theirs.map truth.csv --gradient", demo).stdout)
    points, table = stacked(expected, "xy"), drumhead.Table.load(demo / ground)
    field = drumhead.Map(table, demo / "model.toml")
    for part in np.array_split(log, 7):
        assert field.observe(stacked(part, "xy"), stacked(part, NAMES)).all()
    field.save(demo / "ours.map")
    assert field.health.readings == len(log) and field.names == tuple(NAMES)
    for own in (field, drumhead.Map.load(table, demo / "theirs.map"), pickle.loads(pickle.dumps(field))):
        answers = {
            "mean": own.predict(points).mean,
            "sd": own.predict(points).sd,
            "dy": own.gradient(points)[..., 1],
        }
        for kind, found in answers.items():
            assert found == pytest.approx(
                stacked(expected, [f"{name}_{kind}" for name in NAMES]), rel=1e-4, abs=0.02
            )
    read_back = columns(command(f"query {ground} ours.map truth.csv", demo).stdout)
    assert read_back["co2_mean"] == pytest.approx(expected["co2_mean"], rel=1e-6)


def test_every_kind_of_log_gives_the_commands_model(demo, table, log):
    few = log[:20000:10]
    frame = pandas.DataFrame(few).assign(label="kitchen")
    frame.to_csv(demo / "few.csv", index=False)
    command("fit plan.table few.csv --value co2 --kernel matern32 -o few.toml", demo)
    for given in (demo / "few.csv", few, frame, {name: few[name].tolist() for name in ("x", "y", "co2")}):
        assert drumhead.fit(table, given, value="co2", kernel="matern32") == drumhead.Model.load(
            demo / "few.toml"
        )


def test_tuning_keeps_to_its_budget(log):
    room = log[(log["x"] < 3.8) & (log["y"] < 2.5)][::10]
    tuned = drumhead.tune(
        [(0, 0), (3.9, 0), (3.9, 2.6), (0, 2.6)], room, value="temperature", ram="6K", flash=20000
    )
    assert (
        tuned.table.info["ram"] <= 6 << 10 and len(bytes(tuned.table)) <= 20000 and "held out" in tuned.report
    )
    assert tuned.map.score(room, value="temperature")["rmse"] < 0.3


@pytest.mark.filterwarnings("ignore:.*far from every reading")
def test_a_magnetometer_covariates_and_time_go_as_from_a_log(table, log):
    few = {name: log[name][:8000:4] for name in ("t", "x", "y", "temperature", "humidity", "co2")}
    yaw = few["yaw"] = few["t"] / 3
    few |= {"a": 20 * np.cos(yaw) + 9 + few["x"], "l": -20 * np.sin(yaw) + few["y"], "u": few["co2"] / 99}
    few["humidity"] = np.where(np.arange(len(yaw)) % 50 == 49, np.nan, few["humidity"])
    given = {"sigma": 5, "length": 2, "noise": 1, "half_life": 200, "factors": "separate"}
    with pytest.warns(drumhead.DataWarning, match="row 49"):
        theirs = drumhead.Map.from_logs(
            table, few, magnetometer=["a", "l", "u"], yaw="yaw", covariate="humidity", **given
        )
    ours, points, values = drumhead.Map(table, theirs.model), stacked(few, "xy"), stacked(few, "alu")
    more = {"yaw": yaw, "covariates": {"humidity": few["humidity"]}, "seconds": np.diff(few["t"], prepend=0)}
    for needed in more:
        with pytest.raises(drumhead.Error, match=needed):
            ours.observe(points, values, **{**more, needed: None})
    with pytest.warns(
        drumhead.DataWarning, match='40 of 2000 readings, the first in row 49: "humidity" is missing'
    ):
        ours.observe(points, values, **more)
    ours.flush()
    assert np.array(ours.predict(points[::99])) == pytest.approx(
        np.array(theirs.predict(points[::99])), abs=0.02
    )


def test_a_map_in_degrees_is_the_dense_posterior_of_one_reading():
    corners = [(24.9 + x / 55000, 60.2 + y / 111000) for x, y in np.multiply(ROOM, 10)]
    table, middle = drumhead.Table.from_plan(corners, units="degrees"), np.mean(corners, axis=0)
    field = drumhead.Map(
        table, drumhead.Model.of(sigma=2, length=5, noise=1, mean=10, kernel="se", spacing=0)
    )
    field.observe(middle, 15)
    field.flush()
    mean, sd = field.predict([middle, middle + (0, 5 / 111400), (0, 0)])
    assert mean[:2] == pytest.approx([14, 10 + 4 * np.exp(-0.5)], abs=0.1) and sd[0] == pytest.approx(
        0.8**0.5, abs=0.05
    )
    assert np.isnan([mean[2], sd[2]]).all()


def test_bad_input_raises_and_changes_nothing(demo, table, log):
    field = drumhead.Map(table, HEAT)
    points = stacked(log[::100], "xy")
    for bad, words in [
        (lambda: field.observe(100 * points, points[:, 0]), "off the floor.*centimetres"),
        (lambda: field.observe(points, points), "shape"),
        (lambda: field.observe(points.T, points[:, 0]), "last axis"),
        (lambda: field.observe(points, points[:, 0], noise=[1, 2]), "noise has the shape"),
        (lambda: field.observe((1, 1), 1j), "complex"),
        (lambda: field.age(-1), "range"),
        (lambda: drumhead.Table(b"nonsense"), "^the table is not a table"),
        (lambda: drumhead.Table.from_plan(ROOM, mods=3), "--mods"),
        (lambda: drumhead.fit(table, {"x": [1], "y": [1, 2]}), "equally long"),
        (lambda: drumhead.Map(table, drumhead.Model.of(sigma=-1, length=1, noise=1)), "sigma"),
        (
            lambda: drumhead.Map.load(drumhead.Table.from_plan(ROOM, modes=8), demo / "field.map"),
            "another table",
        ),
    ]:
        with pytest.raises(drumhead.Error, match=words):
            bad()
    assert field.health == drumhead.Map(table, HEAT).health
    with pytest.raises(drumhead.Error) as caught:
        drumhead.fit(table, demo / "log.csv", value="pressure")
    refused = command(f"fit plan.table {demo}/log.csv --value pressure -o nothing", demo)
    assert (refused.returncode, refused.stderr) == (1, f"error: {caught.value}\n")


def test_no_reading_is_skipped_in_silence(table):
    field = drumhead.Map(table, HEAT)
    values = np.ma.array([20, 20, np.inf, 99, np.nan], mask=[0, 0, 0, 1, 0])
    with pytest.warns(drumhead.DataWarning) as caught:
        taken = field.observe([(1, 1), (-9, 1), (1, 1), (1, 1), (1, 1)], values)
    assert taken.tolist() == [True, False, False, False, False]
    assert (
        len(caught) == 3
        and caught[0].filename == __file__
        and "row 1: the point is off" in str(caught[0].message)
    )


def test_a_model_that_does_not_suit_gets_one_warning(table, log):
    field = drumhead.Map(table, HEAT)
    with pytest.warns(drumhead.DataWarning, match="does not suit"):
        field.observe(stacked(log, "xy"), log["co2"])
    field.observe((1, 1), 800)


def test_maps_merge_export_and_emit(table, log, tmp_path):
    whole, first, second = maps = [drumhead.Map(table, HEAT) for _ in range(3)]
    for own, parts in zip(maps, ([log[:3000], log[3000:6000]], [log[:3000]], [log[3000:6000]]), strict=True):
        for part in parts:
            own.observe(stacked(part, "xy"), part["temperature"])
            own.flush()
    points = stacked(log[:6000:300], "xy")
    assert drumhead.merge(first, second).predict(points).mean == pytest.approx(
        whole.predict(points).mean, abs=1e-3
    )
    whole.export(tmp_path / "grid.csv", resolution=1)
    grid = columns((tmp_path / "grid.csv").read_text())
    assert grid["heat_mean"] == pytest.approx(whole.predict(stacked(grid, "xy")).mean, abs=1e-3, nan_ok=True)
    HEAT.emit(table, tmp_path / "model.h")
    assert "drumhead_model model" in (tmp_path / "model.h").read_text()
    assert json.loads(drumhead.run("inspect", _saved(table, tmp_path), "--json")) == table.info


def _saved(table, folder):
    table.save(folder / "table")
    return folder / "table"


def test_a_notebook_shows_pictures_and_leaves_the_stretch_open(table):
    field = drumhead.Map(table, HEAT)
    field.observe((1, 1), 20)
    assert field._repr_png_()[1:4] == table._repr_png_()[1:4] == b"PNG"
    assert field.health.updates == 0


def test_steps_and_whole_drives_are_localized_alike(demo, table, log):
    field, drive = drumhead.Map.load(table, demo / "field.map"), log[:15000:5]
    path, odometry = drumhead.localize(field, drive), stacked(drive, ["odom_x", "odom_y", "odom_yaw"])
    localizer = drumhead.Localizer(field, odometry[0])
    steps = zip(odometry, np.diff(drive["t"], prepend=0), stacked(drive, NAMES), strict=True)
    estimates = np.array([localizer.step(*step)[:2] for step in steps])
    assert estimates[:200] == pytest.approx(stacked(path, "xy")[:200], abs=1e-3)
    truth, (mapped, made) = (
        stacked(drive, ["true_x", "true_y"]),
        drumhead.slam(table, drive, model=field.model, value=NAMES),
    )
    for found in (estimates, stacked(mapped, "xy")):
        assert np.abs(found - truth).mean() < 0.5 * np.abs(odometry[:, :2] - truth).mean()
    assert made.predict(truth[0]).mean[0] == pytest.approx(drive["temperature"][0], abs=1)


def test_other_threads_run_during_a_long_call(table, log):
    field, points = (
        drumhead.Map(table, drumhead.Model.of(sigma=2, length=2, noise=9, spacing=0)),
        stacked(log, "xy"),
    )
    # The worker cannot be made to give up the GIL, so this thread counts only if the call lets it go.
    before, turns = sys.getswitchinterval(), 0
    arguments = points.tobytes(), log["temperature"].tobytes(), (b"",) * 4
    worker = threading.Thread(target=field._native.observe, args=arguments)
    sys.setswitchinterval(100)
    try:
        worker.start()
        while worker.is_alive():
            turns += 1
            worker.join(0.001)
    finally:
        sys.setswitchinterval(before)
    assert turns > 0 and field.health.readings == len(log)


def _area(_):
    return drumhead.Table.from_plan(ROOM, modes=24).info["area"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_can_work():
    _area(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(_area, [0]).get(120) == [pytest.approx(12)]


def test_the_exploring_robot_learns_the_field(monkeypatch):
    monkeypatch.setattr("sys.argv", ["explore.py"])
    ended = runpy.run_path(Path(__file__).parents[1] / "examples/explore.py")
    assert ended["error"] < 0.15 * ended["heat"](ended["grid"]).std() + 0.1
