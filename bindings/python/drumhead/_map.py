"""Maps."""

import io
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._command import Error, File, Scratch, checked, flags, path_of
from ._inputs import Log, log_files, numbers, points_of, values_of
from ._model import Model, gate_of, model_file, with_model
from ._table import Table, _truths


class Prediction(NamedTuple):
    """A field's mean and its standard deviation, which leaves out the sensor's noise."""

    mean: NDArray[np.float64]
    sd: NDArray[np.float64]


class Health(NamedTuple):
    """How many readings a map holds, and what became of those that `Map.observe` was given.

    `normalised_innovation` is near 1 if the model fits, and well above if the map is overconfident.
    """

    readings: int
    accepted: int
    snapped: int
    off_floor: int
    gated: int
    invalid: int
    updates: int
    normalised_innovation: float


class Map:
    """What is known of one or more fields. It is the robot's own map, and `Map(table, model)` is an empty
    one.

    Readings are averaged over a stretch of path, and queries see them once their stretch has ended. `flush`
    ends it at once. So do saving, pickling and the other calls that make a file, but not showing the picture.

    With several channels, the last axis of values and of answers is the channel. With one, there is no such
    axis.

    Attributes:
        table: The one that it is built on.
        model: The one that it was made with.
        names: Those of its channels.
    """

    __module__ = "drumhead"

    def __init__(self, table: Table, model: Model | File) -> None:
        with Scratch() as scratch:
            path = path_of(model_file(model, scratch))
            self._hold(table, scratch.checked(lambda: _native.Map.empty(table._native, path)))

    def _hold(self, table: Table, native: _native.Map) -> "Map":
        self.table, self._native = table, native
        names, text, self._gate, self._fades, self._has_yaw, self._covariates = native.describe()
        self.names, self.model = tuple(names), Model(text)
        return self

    @classmethod
    def _read(cls, table: Table, path: File, scratch: Scratch, gate: float | None = None) -> "Map":
        native = scratch.checked(lambda: _native.Map.read(table._native, path_of(path), gate))
        return cls.__new__(cls)._hold(table, native)

    @classmethod
    def load(cls, table: Table, path: File, *, gate: float | None = None) -> "Map":
        """Reads a map's file, or a dump of a robot's flash. A file keeps no `gate`, so give any again."""
        with Scratch() as scratch:
            return cls._read(table, path, scratch, gate)

    @classmethod
    def from_logs(
        cls,
        table: Table,
        *logs: Log,
        value: str | Sequence[str] | None = None,
        model: Model | File | None = None,
        **options: object,
    ) -> "Map":
        """Learns whatever the model lacks, and maps whole logs, as `drumhead map` does. See
        `drumhead.fit`.
        """
        with Scratch() as scratch:
            given = flags(with_model({**options, "value": value}, model, scratch))
            made = scratch.made("the map", "map", table._in(scratch), *log_files(logs, scratch), *given)
            return cls._read(table, made, scratch, gate_of(options.get("gate"), model, scratch))

    def observe(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        yaw: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        noise: ArrayLike | None = None,
        position_sd: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        seconds: ArrayLike | None = None,
    ) -> NDArray[np.bool_]:
        """Takes one reading or many, in their order, and says which were accepted. The others get a warning.

        Each keyword is one number for all the readings, or has one for each.

        Args:
            points: Where they were read: one point, or a row for each.
            values: What was read. NaN is a channel that was not, unless they share a factor. A
                magnetometer's are ahead, to the left and up.
            yaw: In radians, anticlockwise from x, for a model that was learned with one.
            covariates: By name, for a model that has any.
            noise: A reading's own, in place of the first channel's.
            position_sd: How unsure its position is, in metres.
            exposure: Over how much time, area or dose counts were taken.
            seconds: The time since the reading before, which a model with a half-life needs.

        Raises:
            Error: If most of 20 or more points are off the floor. None is then taken.
        """
        at, read = points_of(points, self.table._native.dimensions()), values_of(values, self.names)
        shape, channels = at.shape[:-1], len(self.names)
        if read.shape != (*shape, channels) and (channels, read.shape) != (1, shape):
            wanted = shape if channels == 1 else (*shape, channels)
            raise Error(f"the values have the shape {read.shape}, and need {wanted}")
        if (yaw is not None) != self._has_yaw:
            raise Error("the model needs each reading's yaw" if self._has_yaw else "the model takes no yaw")
        covariates = covariates or {}
        if set(covariates) != set(self._covariates):
            raise Error(f"the model's covariates are {self._covariates}, and {list(covariates)} were given")
        if self._fades and seconds is None:
            raise Error("the model has a half-life, so give the seconds since the reading before")

        def column(name: str, given: ArrayLike) -> NDArray[np.float64]:
            array = numbers(given, name)
            if array.shape not in (shape, ()):
                raise Error(f"{name} has the shape {array.shape}, and needs {shape} or one number")
            return np.broadcast_to(array, shape).ravel()

        others = ([] if yaw is None else [column("yaw", yaw)]) + [
            column(key, covariates[key]) for key in self._covariates
        ]
        cells = np.column_stack([read.reshape(-1, channels), *others]) if others else read
        named = {"noise": noise, "position_sd": position_sd, "exposure": exposure, "seconds": seconds}
        details = tuple(
            b"" if given is None else column(name, given).tobytes() for name, given in named.items()
        )
        return _truths(checked(lambda: self._native.observe(at.tobytes(), cells.tobytes(), details)), shape)

    def flush(self) -> None:
        """Ends the open stretch, so that queries see every reading.

        Call it where the path breaks. Neighbouring readings share their errors, so a map that is flushed
        after each is overconfident.
        """
        checked(self._native.flush)

    def age(self, seconds: float) -> None:
        """Lets time pass with no reading, for a model with a half-life."""
        checked(lambda: self._native.age(seconds))

    @property
    def health(self) -> Health:
        """Its counters."""
        return Health(*self._native.health())

    def _shaped(self, answers: NDArray[np.float64]) -> NDArray[np.float64]:
        return answers[..., 0] if len(self.names) == 1 else answers

    def _query(self, points: ArrayLike, is_gradient: bool) -> NDArray[np.float64]:
        at = points_of(points, self.table._native.dimensions())
        answers = np.frombuffer(checked(lambda: self._native.query(at.tobytes(), is_gradient)), np.float32)
        return answers.astype(np.float64).reshape(
            *at.shape[:-1], len(self.names), at.shape[-1] if is_gradient else 2
        )

    def predict(self, points: ArrayLike) -> Prediction:
        """The field at some points, with no covariate's effect. It is NaN off the floor."""
        answers = self._query(points, is_gradient=False)
        return Prediction(self._shaped(answers[..., 0]), self._shaped(answers[..., 1]))

    def gradient(self, points: ArrayLike) -> NDArray[np.float64]:
        """The mean's slopes per metre, along a last axis of x and y. They are NaN off the floor."""
        answers = self._query(points, is_gradient=True)
        return answers[..., 0, :] if len(self.names) == 1 else answers

    def explore(
        self, start: ArrayLike, *, value: str | None = None, maximum: bool = False
    ) -> NDArray[np.float64]:
        """A route from `start` to where it is best to measure next, as rows of x and y. See `drumhead
        explore`.

        Args:
            start: Where the robot is.
            value: The channel, if not the first.
            maximum: Whether to seek the likeliest maximum, and not the most information for the distance.
        """
        given = flags({"from": points_of(start, 2, "the start"), "value": value, "maximum": maximum})
        with Scratch() as scratch:
            printed = scratch.run("explore", *self._in(scratch), *given)
        return np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1, ndmin=2)

    def score(self, log: Log, **options: object) -> dict[str, Any]:
        """How well it predicts a log, as `drumhead score --json` prints that: "rmse", "coverage95" and
        more.
        """
        with Scratch() as scratch:
            files = [*self._in(scratch), *log_files([log], scratch)]
            return dict(json.loads(scratch.run("score", *files, "--json", *flags(options))))

    def save(self, path: File) -> None:
        """Writes the file that the command reads, and that a robot can load."""
        path_of(path).write_bytes(bytes(self))

    def export(self, path: File, **options: object) -> None:
        """Writes a GeoTIFF (.tif), a ROS map (.yaml) or a grid (.csv), as `drumhead export` does."""
        with Scratch() as scratch:
            scratch.run("export", *self._in(scratch), "-o", path_of(path), *flags(options))

    def picture(self) -> bytes:
        """The mean and the uncertainty as a PNG, which is what a notebook shows."""
        with Scratch() as scratch:
            unflushed, path = (
                scratch.put("the map", checked(self._native.file)),
                scratch.folder / "picture.png",
            )
            scratch.run("inspect", unflushed, "--table", self.table._in(scratch), "--plot", path)
            return path.read_bytes()

    _repr_png_ = picture

    def _in(self, scratch: Scratch) -> tuple[File, File]:
        return self.table._in(scratch), scratch.put("the map", bytes(self))

    def __bytes__(self) -> bytes:
        self.flush()
        return checked(self._native.file)

    def __getstate__(self) -> tuple[Table, bytes, float | None]:
        return self.table, bytes(self), self._gate

    def __setstate__(self, state: tuple[Table, bytes, float | None]) -> None:
        table, contents, gate = state
        with Scratch() as scratch:
            self._hold(table, self._read(table, scratch.put("the map", contents), scratch, gate)._native)

    def __repr__(self) -> str:
        return f"<drumhead.Map of {', '.join(map(repr, self.names))}: {self.health.readings} readings>"


def merge(first: Map, *others: Map) -> Map:
    """A new map of all these maps' readings, as `drumhead merge` makes it. They must have one table and one
    model.
    """
    with Scratch() as scratch:
        paths = [scratch.put(f"map {index}", bytes(own)) for index, own in enumerate([first, *others])]
        made = scratch.made("the map", "merge", first.table._in(scratch), *paths)
        return Map._read(first.table, made, scratch, first._gate)
