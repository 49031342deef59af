"""Data frames mean what their CSV files would."""

import drumhead
import numpy as np
import pandas
import pytest

GIVEN = {"sigma": 2, "length": 2, "noise": 0.3, "mean": 0, "kernel": "se"}
PLACE = (2, 1)


@pytest.fixture
def frame():
    """The field rises from 0 to 1 half way through ten minutes."""
    t = np.arange(600)
    return pandas.DataFrame(
        {"x": 2 + np.sin(t / 9), "y": 1.3 + np.cos(t / 7), "v": (t > 300) + np.sin(t) / 9}
    )


def test_dates_and_durations_keep_their_own_unit(table, frame):
    durations = pandas.to_timedelta(frame.index, unit="s")
    dates = pandas.Timestamp("2026-03-14") + durations
    for times in (
        1000 * frame.index,
        durations,
        dates,
        dates.tz_localize("Europe/Helsinki"),
        dates.astype(str),
    ):
        field = drumhead.Map.from_logs(table, frame.assign(time_ms=times), value="v", half_life=20, **GIVEN)
        assert field.predict(PLACE).mean > 0.8
    with pytest.raises(drumhead.Error, match="dates"):
        field.observe(frame[["x", "y"]], frame["v"], seconds=dates)


def test_columns_of_text_keep_their_place_and_their_marks(table, frame):
    frame = frame.assign(v=frame["v"].astype(object), w=100 + frame["x"])
    frame.insert(0, "label", 'a, "b"\nc')
    frame.loc[5, "v"] = "ERR"
    with pytest.warns(drumhead.DataWarning, match="row 5"):
        assert drumhead.Map.from_logs(table, frame, value=4, missing="ERR", **GIVEN).predict(PLACE).mean < 1
    with pytest.raises(drumhead.Error, match="say which columns"):
        drumhead.Map.from_logs(table, frame, missing="ERR", **GIVEN)


@pytest.mark.filterwarnings("ignore:.*only a small part of the floor")
def test_points_and_values_go_by_their_names(table, frame):
    field, frame = drumhead.Map(table, drumhead.Model.of("v", "w", **GIVEN)), frame.assign(w=frame["x"])
    field.observe(frame[["y", "x"]].convert_dtypes(), frame[["w", "v"]])
    assert field.predict(PLACE).mean == pytest.approx([0.5, 2], abs=0.3)
    with pytest.raises(drumhead.Error, match="channels"):
        field.observe(frame[["x", "y"]], frame[["x", "v"]])
    named = frame.rename(columns={"x": "a", "y": "b"})
    fitted = drumhead.Regressor(table, sigma=2, length=2, noise=0.3).fit(named[["a", "b"]], frame["w"])
    with pytest.raises(drumhead.Error, match="fitted with"):
        fitted.predict(named[["b", "a"]])


def test_a_gate_outlives_the_mapping_of_a_log(table, frame):
    gated = drumhead.Model.of("v", gate=5, **GIVEN)
    for given in ({"model": gated}, {"gate": 5, **GIVEN}):
        field = drumhead.Map.from_logs(table, frame, **given)
        with pytest.warns(drumhead.DataWarning, match="gate"):
            assert field.observe([PLACE] * 3, [1, 500, 1]).tolist() == [True, False, True]
        assert "gate = 5" in field.model.text


def test_other_units_are_not_mixed_in_silence():
    with pytest.warns(drumhead.DataWarning, match="points in metres"):
        table = drumhead.Table.from_plan([(0, 0), (30, 0), (30, 20), (0, 20)], units="feet", modes=8)
    with pytest.raises(drumhead.Error, match="not to predict"):
        drumhead.Regressor(table, options={"units": "feet"}).fit([(1, 1)], [1])
