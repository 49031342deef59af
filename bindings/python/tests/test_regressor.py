"""`Regressor`, in the hands of scikit-learn itself."""

import pickle

import drumhead
import numpy as np
import pytest
from conftest import columns, command, stacked
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, PredefinedSplit, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_checks

ROOM = [(0, 0), (4, 0), (4, 3), (0, 3)]
RANDOM = np.random.default_rng(0)
X = RANDOM.uniform((0, 0), (4, 3), (120, 2))
Y = np.cos(X[:, 0] * np.pi / 2) + X[:, 1] / 3 + RANDOM.normal(0, 0.05, len(X))


@pytest.mark.parametrize(
    "check",
    [
        "no_attributes_set_in_init",
        "get_params_invariance",
        "set_params",
        "estimator_repr",
        "estimator_cloneable",
        "valid_tag_types",
    ],
)
def test_scikit_learns_own_checks_that_need_no_floor(check):
    getattr(estimator_checks, f"check_{check}")("Regressor", drumhead.Regressor(ROOM))


def test_it_gives_the_commands_numbers(tmp_path):
    np.savetxt(tmp_path / "plan.csv", ROOM, delimiter=",", header="x,y", comments="")
    np.savetxt(tmp_path / "log.csv", np.c_[X, Y], delimiter=",", header="x,y,v", comments="")
    command("basis plan.csv --modes 32 -o table", tmp_path)
    command("map table log.csv -o map", tmp_path)
    expected = columns(command("query table map log.csv", tmp_path).stdout)
    fitted = drumhead.Regressor(plan=tmp_path / "plan.csv", modes=32, walls="neumann").fit(X, Y)
    for own in (fitted, pickle.loads(pickle.dumps(fitted)), clone(fitted).fit(X.tolist(), Y.tolist())):
        assert np.transpose(own.predict(X, return_std=True)) == pytest.approx(
            stacked(expected, ["v_mean", "v_sd"]), abs=1e-5
        )
    assert fitted.score(X, Y) == pytest.approx(r2_score(Y, fitted.predict(X)))


def test_it_is_nan_off_the_floor_and_keeps_the_shape_of_y():
    for y in (Y, Y[:, None], np.c_[Y, -Y]):
        fitted = drumhead.Regressor(ROOM, 16).fit(X, y)
        mean, sd = fitted.predict([(1, 1), (4.05, 1), (np.nan, 1)], return_std=True)
        assert mean.shape == sd.shape == (3, *y.shape[1:])
        assert np.isfinite([mean[0], sd[0]]).all() and np.isnan([mean[1:], sd[1:]]).all()
    with pytest.warns(drumhead.DataWarning, match="1 of 121 rows"):
        assert fitted.score(np.r_[X, [(9, 9)]], np.r_[y, [(0, 0)]]) == fitted.score(X, y)


@pytest.mark.filterwarnings("ignore:.*too rough for 2 modes")
def test_it_works_in_searches_and_pipelines():
    usual = drumhead.Regressor(ROOM, modes=24)
    assert is_regressor(usual) and cross_val_score(usual, X, Y, cv=3, n_jobs=2).min() > 0.95
    search = GridSearchCV(make_pipeline(FunctionTransformer(), usual), {"regressor__modes": [2, 24]}, cv=2)
    assert search.fit(X, Y).best_params_ == {"regressor__modes": 24}


def test_mistakes_are_refused():
    with pytest.raises(NotFittedError):
        drumhead.Regressor(ROOM).predict(X)
    table = drumhead.Table.from_plan(ROOM, modes=8)
    for bad in (
        lambda: drumhead.Regressor(ROOM).fit(np.c_[X, Y], Y),
        lambda: drumhead.Regressor(ROOM).fit(X, Y[1:]),
        lambda: drumhead.Regressor(ROOM).set_params(mode=3),
        lambda: drumhead.Regressor(table, modes=64).fit(X, Y),
        lambda: drumhead.Regressor(table).fit(X + 50, Y),
    ):
        with pytest.raises(drumhead.Error):
            bad()


@pytest.mark.filterwarnings("ignore::drumhead.DataWarning")
def test_it_predicts_a_real_survey(data):
    (samples,), (plan,) = (data / "meuse").glob("*.csv"), (data / "meuse").glob("*.geojson")
    rows = columns(samples.read_text())
    folds = PredefinedSplit(rows["fold_random"])
    predicted = cross_val_predict(
        drumhead.Regressor(plan, modes=64), stacked(rows, "xy"), rows["logzinc"], cv=folds
    )
    assert np.sqrt(np.nanmean((predicted - rows["logzinc"]) ** 2)) < 0.7 * rows["logzinc"].std()
