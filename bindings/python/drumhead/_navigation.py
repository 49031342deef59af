"""Finding a robot by a field."""

import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._command import Error, File, Scratch, checked, flags, path_of
from ._inputs import Log, log_files, numbers
from ._map import Map
from ._model import Model, with_model
from ._table import Table


class Estimate(NamedTuple):
    """Where a robot is thought to be.

    Attributes:
        x: In the plan's coordinates.
        y: Likewise.
        yaw: In radians, anticlockwise from x.
        covariance: Of the position, in m².
        is_lost: Whether it is not to be trusted.
        cause: Why not.
    """

    x: float
    y: float
    yaw: float
    covariance: NDArray[np.float64]
    is_lost: bool
    cause: str | None


def _several(given: ArrayLike | None, count: int, name: str) -> list[float] | None:
    if given is None:
        return None
    array = np.atleast_1d(numbers(given, name))
    if array.shape != (count,):
        raise Error(f"{name} must be {count} numbers, and not of the shape {array.shape}")
    return [float(number) for number in array]


class Localizer:
    """Tracks a robot in a map step by step, as the robot's own localizer does. Later changes to the map do
    not reach it.

    Args:
        map: The map.
        start: The robot's x, y and yaw at its first step. With none, it may be anywhere.
        particles: How many guesses to keep. With no start it needs thousands.
        seed: The same one gives the same estimates.
        ignore_walls: Whether the robot may pass through the plan's walls.
        magnetometer: Whether the first two values are ahead and to the left. They are if the map's were.
        position_drift: The odometry's random walk, in m/√s.
        yaw_drift: That of its yaw, in rad/√s.
        gyro_bias: The size of the gyro's bias, in rad/s.
        scale_error: The share by which its distances may be wrong, if not the usual one.
        turn_error: The same for its turns.
    """

    __module__ = "drumhead"

    def __init__(
        self,
        map: Map,
        start: ArrayLike | None = None,
        *,
        particles: int = 500,
        seed: int = 0,
        ignore_walls: bool = False,
        magnetometer: bool = False,
        position_drift: float = 0.01,
        yaw_drift: float = 0.01,
        gyro_bias: float = 0.005,
        scale_error: float | None = None,
        turn_error: float | None = None,
    ) -> None:
        options: dict[str, object] = {
            "start": _several(start, 3, "the start"),
            "particles": max(particles, 0),
            "seed": seed,
            "ignore_walls": bool(ignore_walls),
            "magnetometer": bool(magnetometer),
            "drifts": [position_drift, yaw_drift, gyro_bias],
            "errors": [scale_error, turn_error],
        }
        self._channels = len(map.names)
        with Scratch() as scratch:
            path = scratch.put("the map", bytes(map))
            self._native = scratch.checked(lambda: _native.Localizer.read(map.table._native, path, options))

    def step(self, odometry: ArrayLike, seconds: float, values: ArrayLike) -> Estimate:
        """Takes one step of the robot's.

        Args:
            odometry: Its integrated x and y in metres, and its yaw. Only their changes are used.
            seconds: The time since the step before.
            values: One for each channel, with NaN for any that was not read.
        """
        pose, read = (
            _several(odometry, 3, "the odometry") or [],
            _several(values, self._channels, "the values") or [],
        )
        x, y, yaw, covariance, cause = checked(lambda: self._native.step(pose, seconds, read))
        return Estimate(x, y, yaw, np.array(covariance), cause is not None, cause)


def _path(printed: str) -> NDArray[np.void]:
    return np.atleast_1d(np.genfromtxt(io.StringIO(printed), delimiter=",", names=True))


def localize(
    map: Map, log: Log, *, value: str | Sequence[str] | None = None, **options: object
) -> NDArray[np.void]:
    """Tracks a whole drive, as `drumhead localize` does.

    The log has t, odom_x, odom_y, odom_yaw and the readings. The result has a row for each of its rows, with
    the fields t, x, y, yaw, sd_x, sd_y, cov_xy and lost. For a start that is not known, give `global_=True`.
    """
    with Scratch() as scratch:
        files = [*map._in(scratch), *log_files([log], scratch)]
        return _path(scratch.run("localize", *files, *flags({**options, "value": value})))


def slam(
    table: Table,
    log: Log,
    *,
    value: str | Sequence[str] | None = None,
    model: Model | File | None = None,
    **options: object,
) -> tuple[NDArray[np.void], Map]:
    """Tracks a drive with no map, as `drumhead slam` does. It gives the path, as `localize` does, and the
    map.
    """
    with Scratch() as scratch:
        files, made = [table._in(scratch), *log_files([log], scratch)], scratch.folder / "the map"
        printed = scratch.run(
            "slam", *files, "-o", made, *flags(with_model({**options, "value": value}, model, scratch))
        )
        return _path(printed), Map._read(table, path_of(made), scratch)
