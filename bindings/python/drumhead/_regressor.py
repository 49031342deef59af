"""An estimator in the manner of scikit-learn, which it does not need."""

import inspect
import sys
from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._command import Error, warn
from ._inputs import Plan, column_names, numbers, points_of
from ._map import Map
from ._table import Table


class _NotFittedError(Error, AttributeError):
    """Stands in for scikit-learn's."""


class Regressor:
    """Gaussian-process regression within the walls of a floor plan. Whatever is `None` is learned.

    X has a row of x and y for each reading, in the plan's coordinates, and y has a value or a row of them.
    Rows in the order of a path are averaged along it, and others are taken as scattered samples.

    Args:
        plan: As for `Table.from_plan`, or a `Table`, which has its own modes, walls and margin.
        modes: How many the table has. More carry finer detail.
        walls: "neumann" if nothing flows through them, or "dirichlet" if the field is at its mean there.
        margin: The metres by which to grow the floor, for a field that passes through walls.
        kernel: How rough the field is: "se", "matern52", "matern32" or "matern12".
        sigma: By about how much it varies.
        length: Over about how many metres.
        noise: The standard deviation of a reading's error.
        spacing: The metres of path over which readings are averaged. 0 takes each by itself.
        options: Other flags of `drumhead map`, such as `{"likelihood": "poisson"}`.

    Attributes:
        table_: After `fit`, the table.
        model_: The model that was learned.
        map_: The map.
    """

    __module__ = "drumhead"
    _estimator_type = "regressor"

    def __init__(
        self,
        plan: Plan | Table | None = None,
        modes: int = 128,
        walls: str = "neumann",
        *,
        margin: float = 0.0,
        kernel: str | None = None,
        sigma: float | None = None,
        length: float | None = None,
        noise: float | None = None,
        spacing: float | None = None,
        options: Mapping[str, object] | None = None,
    ) -> None:
        self.plan = plan
        self.modes = modes
        self.walls = walls
        self.margin = margin
        self.kernel = kernel
        self.sigma = sigma
        self.length = length
        self.noise = noise
        self.spacing = spacing
        self.options = options

    def _table(self) -> Table:
        if self.plan is None:
            raise Error("give the Regressor a plan")
        if not isinstance(self.plan, Table):
            return Table.from_plan(self.plan, modes=self.modes, walls=self.walls, margin=self.margin)
        if ignored := {"modes", "walls", "margin"} & set(self._changed()):
            raise Error(f"a Table has its own {' and '.join(sorted(ignored))}; give its plan instead")
        return self.plan

    def fit(self, X: ArrayLike, y: ArrayLike) -> "Regressor":
        """Learns the model, and maps the readings. Any that are NaN or off the floor are skipped, with a
        warning.
        """
        if moved := {"units", "crs", "x", "y", "z", "inputs", "pose"} & set(self.options or {}):
            raise Error(
                f"{sorted(moved)[0]} would apply to fit and not to predict; give X in the table's coordinates"
            )
        table = self._table()
        points, values = _samples(X, y, table._native.dimensions())
        axes = (
            list("xyz"[: points.shape[1]])
            if points.shape[1] <= 3
            else [f"x{n + 1}" for n in range(points.shape[1])]
        )
        names = [f"value{index}" for index in range(values.shape[1])]
        log = dict(zip(axes + names, [*points.T, *values.T], strict=True))
        given = {name: getattr(self, name) for name in ("kernel", "sigma", "length", "noise", "spacing")}
        options: dict[str, Any] = {
            **(self.options or {}),
            **{key: own for key, own in given.items() if own is not None},
        }
        self.map_ = Map.from_logs(table, log, value=names, **options)
        self.table_, self.model_, self.n_features_in_ = table, self.map_.model, points.shape[1]
        self._target_shape = np.shape(y)[1:]
        vars(self).pop("feature_names_in_", None)
        if (columns := column_names(X)) is not None:
            self.feature_names_in_ = np.array(columns, dtype=object)
        return self

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[False] = False) -> NDArray[np.float64]: ...

    @overload
    def predict(
        self, X: ArrayLike, return_std: Literal[True]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

    def predict(
        self, X: ArrayLike, return_std: bool = False
    ) -> NDArray[np.float64] | tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The field's mean, and perhaps its standard deviation without the sensor's noise. Both are NaN off
        the floor.
        """
        if not self.__sklearn_is_fitted__():
            kind = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", _NotFittedError)
            raise kind("this Regressor is not fitted yet; call fit first")
        fitted, columns = list(getattr(self, "feature_names_in_", [])), column_names(X)
        if fitted and columns not in (None, fitted):
            raise Error(f"X has the columns {columns}, and was fitted with {fitted}")
        points = _rows(X, self.n_features_in_)
        mean, sd = (part.reshape(len(points), *self._target_shape) for part in self.map_.predict(points))
        return (mean, sd) if return_std else mean

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², averaged over the columns of y. Rows that are NaN or off the floor are left out, with a
        warning.
        """
        predicted = self.predict(X)
        points, values = _samples(X, y, self.n_features_in_)
        if values.size != predicted.size:
            raise Error(f"y has {values.shape[1]} columns, unlike the one that was fitted")
        errors = values - predicted.reshape(values.shape)
        weights = np.broadcast_to(
            numbers(1 if sample_weight is None else sample_weight, "the weights"), len(points)
        )
        if left_out := int(np.isnan(errors).any(axis=1).sum()):
            warn(f"the score leaves out what is NaN or off the floor, in {left_out} of {len(points)} rows")

        def explained(own: NDArray[np.float64], error: NDArray[np.float64]) -> float:
            is_known = ~np.isnan(error)
            if is_known.sum() < 2:
                return np.nan
            own, error, weight = own[is_known], error[is_known], weights[is_known]
            spread = np.average((own - np.average(own, weights=weight)) ** 2, weights=weight)
            return float(1 - np.average(error**2, weights=weight) / spread if spread else not error.any())

        return float(np.mean([explained(*pair) for pair in zip(values.T, errors.T, strict=True)]))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments that it was made with."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: object) -> "Regressor":
        """Changes some of those."""
        if unknown := set(params) - set(self.get_params()):
            raise Error(
                f"Regressor has no parameter {sorted(unknown)[0]!r}; it has {list(self.get_params())}"
            )
        vars(self).update(params)
        return self

    def _changed(self) -> dict[str, Any]:
        usual = inspect.signature(type(self)).parameters
        return {
            name: own
            for name, own in self.get_params().items()
            if own is not usual[name].default and not (np.isscalar(own) and own == usual[name].default)
        }

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{name}={own!r}' for name, own in self._changed().items())})"
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "map_")

    def __sklearn_tags__(self) -> Any:  # noqa: ANN401
        # Only scikit-learn calls this, so it has been imported.
        utils = sys.modules["sklearn.utils"]
        target = utils.TargetTags(required=True, multi_output=True)
        inputs = utils.InputTags(allow_nan=True)
        return utils.Tags("regressor", target, regressor_tags=utils.RegressorTags(), input_tags=inputs)


def _rows(X: ArrayLike, dimensions: int) -> NDArray[np.float64]:
    points = points_of(X, dimensions, "the rows of X")
    if points.ndim != 2:
        raise Error(f"X has the shape {points.shape}; give it a row for each point")
    return points


def _samples(X: ArrayLike, y: ArrayLike, dimensions: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    points, values = _rows(X, dimensions), numbers(y, "y")
    if values.ndim not in (1, 2) or len(values) != len(points) or values.size == 0:
        raise Error(
            f"y has the shape {values.shape}; give a value or a row for each of the {len(points)} rows of X"
        )
    return points, values.reshape(len(points), -1)
