"""Tables and atlases."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._command import File, Scratch, checked, flags, path_of
from ._inputs import Plan, plan_file, points_of


class Table:
    """A floor and its modes, which is all that a map needs to know of a plan. It may be an atlas of tiles.

    `Table(contents)` opens the bytes of a file. It never changes, and can be pickled.
    """

    __module__ = "drumhead"

    def __init__(self, contents: bytes) -> None:
        with Scratch() as scratch:
            self._native = scratch.checked(lambda: _native.Table.read(scratch.put("the table", contents)))

    @classmethod
    def from_plan(
        cls,
        plan: Plan,
        *,
        modes: int | None = None,
        walls: str = "neumann",
        tiles: bool = False,
        length: float | None = None,
        **options: object,
    ) -> "Table":
        """Solves a floor plan, as `drumhead basis` does.

        Args:
            plan: A file, an outline as rows of x and y in metres, a GeoJSON mapping, or anything with
                `__geo_interface__`.
            modes: How many to keep, which is 128 unless `length` chooses. More carry finer detail.
            walls: "neumann" if nothing flows through them, or "dirichlet" if the field is at its mean there.
            tiles: Whether to make an atlas, for a floor too large for one table. It needs `length`.
            length: The distance over which the field varies, in metres.
            **options: The command's other flags, such as `margin`, `units` and `crs`.
        """
        options.update(modes=modes, walls=walls, tiles=tiles, length=length)
        with Scratch() as scratch:
            path = plan_file(plan, scratch, options)
            return cls(scratch.made("the table", "basis", path, *flags(options)).read_bytes())

    @classmethod
    def load(cls, path: File) -> "Table":
        """Reads a file from `drumhead basis` or `drumhead tune`."""
        table = cls.__new__(cls)
        table._native = checked(lambda: _native.Table.read(path_of(path)))
        return table

    def save(self, path: File) -> None:
        """Writes the file that the command and the firmware read."""
        path_of(path).write_bytes(bytes(self))

    @property
    def info(self) -> dict[str, Any]:
        """What `drumhead inspect --json` prints, such as its "modes", "area" and "bounds"."""
        return dict(json.loads(self._native.facts()))

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point is on the floor."""
        array = points_of(points, self._native.dimensions())
        return _truths(self._native.contains(array.tobytes()), array.shape[:-1])

    def crosses_wall(self, starts: ArrayLike, ends: ArrayLike) -> NDArray[np.bool_]:
        """Whether the straight line from each start to its end passes through a wall."""
        one, other = np.broadcast_arrays(points_of(starts, 2, "the starts"), points_of(ends, 2, "the ends"))
        return _truths(
            checked(lambda: self._native.crosses_wall(one.tobytes(), other.tobytes())), one.shape[:-1]
        )

    def _in(self, scratch: Scratch) -> File:
        return scratch.put("the table", bytes(self))

    def __bytes__(self) -> bytes:
        return self._native.file()

    def __reduce__(self) -> tuple[type["Table"], tuple[bytes]]:
        return type(self), (bytes(self),)

    def __repr__(self) -> str:
        info = self.info
        tiles = f"{info['tiles']} tiles of " if "tiles" in info else ""
        return f"<drumhead.Table: {tiles}{info['modes']} modes, {info['bytes']} bytes>"

    def _repr_png_(self) -> bytes:
        with Scratch() as scratch:
            scratch.run("inspect", self._in(scratch), "--plot", scratch.folder / "picture.png")
            return (scratch.folder / "picture.png").read_bytes()


def _truths(contents: bytes, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    return np.frombuffer(contents, np.bool_).reshape(shape).copy()
