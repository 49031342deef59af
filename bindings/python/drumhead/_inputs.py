"""From Python's plans, logs and points to what the commands and the core take."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._command import Error, File, Scratch, path_of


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


def numbers(array: object, name: str) -> NDArray[np.float64]:
    """As floats, with NaN for whatever is masked. Times become seconds."""
    try:
        given: Any = np.ma.asarray(array)
        if given.dtype.kind == "c":
            raise TypeError("they are complex")
        if given.dtype.kind in "Mm":
            elapsed = given.data - np.datetime64(0, "s") if given.dtype.kind == "M" else given.data
            given = np.ma.array(elapsed / np.timedelta64(1, "s"), mask=given.mask)
        return np.asarray(given.astype(np.float64).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise Error(f"{name} must be numbers: {error}") from None


def points_of(points: ArrayLike, dimensions: int, name: str = "the points") -> NDArray[np.float64]:
    array = numbers(points, name)
    if array.shape[-1:] != (dimensions,):
        raise Error(
            f"{name} have the shape {array.shape}; give the {dimensions} coordinates along the last axis"
        )
    return array


def plan_file(plan: Plan, scratch: Scratch, options: dict[str, object], prefix: str = "") -> Path:
    """The plan as a file. What it knows of its units and its coordinate system goes into the `options` that
    lack them.
    """
    if isinstance(plan, str | os.PathLike):
        return path_of(plan)
    units, crs = f"{prefix}units", f"{prefix}crs"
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
    columns = {}
    for key in keys:
        try:
            columns[str(key)] = numbers(log[key], f"the column {key!r}")
        except Error:
            # A column of labels is of no use to any command, which says so if it is asked for.
            continue
    shapes = {key: column.shape for key, column in columns.items()}
    if len(set(shapes.values())) != 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise Error(f"{name} must have columns of numbers that are equally long, and has the shapes {shapes}")
    rows, path = np.column_stack(list(columns.values())), scratch.folder / name
    scratch.checked(lambda: _native.write_log(path, list(columns), rows.tobytes()))
    scratch.arrays.append(name)
    return path
