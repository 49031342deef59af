"""From Python's plans, logs and points to what the commands and the core take."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._command import Error, File, Scratch, path_of, warn


class Geometry(Protocol):
    """What Shapely, GeoPandas, pyshp and others give."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class Frame(Protocol):
    """A data frame."""

    @property
    def columns(self) -> Any: ...  # noqa: ANN401

    def __getitem__(self, name: Any, /) -> Any: ...  # noqa: ANN401


Plan: TypeAlias = File | Geometry | Mapping[str, Any] | ArrayLike
Log: TypeAlias = File | Mapping[str, ArrayLike] | Frame | NDArray[np.void]


def numbers(array: Any, name: str) -> NDArray[np.float64]:  # noqa: ANN401
    """As floats, with NaN for whatever is masked or missing. Durations become seconds."""
    try:
        given: Any = np.ma.asarray(array)
        if given.dtype.kind == "O" and hasattr(array, "isna"):
            given = np.ma.asarray(array.to_numpy(dtype=object, na_value=np.nan))
        if given.dtype.kind in "cM":
            raise TypeError("they are complex" if given.dtype.kind == "c" else "they are dates")
        if given.dtype.kind == "m":
            given = np.ma.array(given.data / np.timedelta64(1, "s"), mask=given.mask)
        return np.asarray(given.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise Error(f"{name} must be numbers: {error}") from None


def column_names(array: object) -> list[str] | None:
    """Those of a data frame."""
    names = getattr(array, "columns", None)
    return None if names is None else [str(name) for name in names]


def points_of(points: ArrayLike, dimensions: int, name: str = "the points") -> NDArray[np.float64]:
    """A frame whose columns are plainly y and x, or latitude and longitude, is taken by its names."""
    array = numbers(points, name)
    if array.shape[-1:] != (dimensions,):
        raise Error(
            f"{name} have the shape {array.shape}; give the {dimensions} coordinates along the last axis"
        )
    starts = [column.lower()[:3] for column in column_names(points) or []]
    is_swapped = starts in (["y", "x"], ["lat", "lon"], ["lat", "lng"], ["nor", "eas"])
    return array[..., ::-1] if is_swapped else array


def values_of(values: ArrayLike, channels: Sequence[str]) -> NDArray[np.float64]:
    """A frame whose columns have the channels' names is taken by those."""
    array, names = numbers(values, "the values"), column_names(values) or []
    if sorted(names) == sorted(channels):
        return array[..., [names.index(channel) for channel in channels]]
    if set(names) & set(channels):
        raise Error(f"the values have the columns {names}, and the map the channels {list(channels)}")
    return array


def plan_file(plan: Plan, scratch: Scratch, options: dict[str, object], prefix: str = "") -> Path:
    """The plan as a file. What it knows of its units and its coordinate system goes into the `options` that
    lack them.
    """
    units, crs = f"{prefix}units", f"{prefix}crs"
    if options.get(units) not in (None, "m", "metres", "meters", "degrees") and options.get(crs) is None:
        warn(f"the plan is turned from {options[units]} into metres, so give points in metres from here on")
    if isinstance(plan, str | os.PathLike):
        return path_of(plan)
    shape = getattr(plan, "__geo_interface__", plan)
    if not isinstance(shape, Mapping):
        corners = numbers(shape, "an outline")
        if corners.ndim != 2 or corners.shape[1] != 2 or not np.isfinite(corners).all():
            raise Error(f"an outline must be rows of finite x and y, and this has the shape {corners.shape}")
        shape = {"type": "Polygon", "coordinates": [[*corners.tolist(), *corners[:1].tolist()]]}
        if options.get(units) is None and options.get(crs) is None:
            options[units] = "metres"
    # GeoPandas leaves its coordinate system out of the interface.
    system = getattr(plan, "crs", None)
    if system is not None and options.get(crs) is None and hasattr(system, "to_wkt"):
        code = system.to_epsg(min_confidence=100)
        options[crs] = f"EPSG:{code}" if code else system.to_wkt()
    text = json.dumps(_plain(shape), default=str)
    return scratch.put("the plan", text.encode())


def _plain(part: object) -> object:
    """With lists for arrays, and null for the NaN of a blank property."""
    part = part.tolist() if hasattr(part, "tolist") else part
    if isinstance(part, Mapping):
        return {str(key): _plain(value) for key, value in part.items()}
    if isinstance(part, list | tuple):
        return [_plain(item) for item in part]
    return None if isinstance(part, float) and not np.isfinite(part) else part


def log_files(logs: Sequence[Log], scratch: Scratch) -> list[Path]:
    if not logs:
        raise Error("there is no log to read")
    names = ["the log"] if len(logs) == 1 else [f"log {index}" for index in range(len(logs))]
    return [_log_file(log, name, scratch) for log, name in zip(logs, names, strict=True)]


def _log_file(log: Any, name: str, scratch: Scratch) -> Path:  # noqa: ANN401
    if isinstance(log, str | os.PathLike):
        return path_of(log)
    keys = log if isinstance(log, Mapping) else getattr(log, "columns", None)
    keys = getattr(getattr(log, "dtype", None), "names", None) if keys is None else keys
    if keys is None:
        raise Error(f"{name} must be a path, or have named columns, as in {{'x': x, 'y': y, 'heat': heat}}")
    if hasattr(log, "__geo_interface__") and not {"x", "lon", "longitude"} & {
        str(key).lower() for key in keys
    }:
        raise Error(f"{name} has only a geometry; add x and y, as in log.join(log.get_coordinates())")
    shapes = {str(key): np.shape(log[key]) for key in keys}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise Error(f"{name} must have columns that are equally long, and has the shapes {shapes}")
    path = scratch.folder / name
    scratch.checked(lambda: _native.write_log(path, [(str(key), _cells(log[key])) for key in keys]))
    scratch.arrays.append(name)
    return path


def _cells(column: Any) -> bytes | list[str]:  # noqa: ANN401
    """Numbers, or else the text that a CSV file of the column would have."""
    array: Any = np.ma.asarray(column)
    if array.dtype.kind in "Mm":
        # As dates, so that no unit in the column's name is applied to them.
        dates = array.data + np.datetime64("2000-01-01") if array.dtype.kind == "m" else array.data
        is_blank = np.isnat(dates) | np.ma.getmaskarray(array)
        return list(np.where(is_blank, "", np.datetime_as_string(dates.astype("datetime64[ns]"))).tolist())
    try:
        return numbers(column, "a column").tobytes()
    except Error:
        return ["" if str(cell) in ("None", "<NA>", "NaT") else str(cell) for cell in array.tolist()]
