"""Runs the commands within this process, and turns what they say into exceptions and warnings."""

import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import FrameType
from typing import TypeAlias, TypeVar

from . import _native

File: TypeAlias = str | os.PathLike[str]
T = TypeVar("T")


class Error(ValueError):
    """Bad input. Its text is that of the `drumhead` command, so it spells an option such as `half_life` as
    --half-life.
    """

    __module__ = "drumhead"


class DataWarning(UserWarning):
    """Something is probably wrong with the input, though the work went on."""

    __module__ = "drumhead"


def warn(text: str) -> None:
    """Warns at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, DataWarning, level)


def checked(call: Callable[[], tuple[T, list[str]]], tidy: Callable[[str], str] = str) -> T:
    """The result of a native call, whose messages pass through `tidy`."""
    refusal = None
    try:
        result, notes = call()
    except _native.Refusal as caught:
        refusal, notes = caught.args
    for note in notes:
        warn(tidy(note))
    if refusal is not None:
        raise Error(tidy(refusal).removeprefix("error: ").split("\n\nUsage:")[0].strip())
    return result


def path_of(file: File) -> Path:
    """A path that no command can take for a flag, or for standard input."""
    path = Path(file)
    return path.absolute() if str(path).startswith("-") else path


def flags(options: Mapping[str, object]) -> list[str]:
    """A command's flags. `None` and `False` leave one out."""
    words = []
    for name, value in options.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        value = value.tolist() if hasattr(value, "tolist") else value
        if value is None or isinstance(value, bool):
            words += [flag] * bool(value)
        elif isinstance(value, str) or not isinstance(value, Iterable):
            words.append(f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}")
        else:
            items = list(value)
            are_names = all(isinstance(item, str) for item in items)
            words += [f"{flag}={item}" for item in (items if are_names else [",".join(map(str, items))])]
    return words


class Scratch:
    """A folder for the files that a command reads and writes. Messages name them without it."""

    def __enter__(self) -> "Scratch":
        self.folder = Path(tempfile.mkdtemp(prefix="drumhead-"))
        self.arrays: list[str] = []
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def put(self, name: str, contents: bytes) -> Path:
        (self.folder / name).write_bytes(contents)
        return self.folder / name

    def tidy(self, text: str) -> str:
        text = text.replace(f"{self.folder}{os.sep}", "")
        if text.startswith(tuple(self.arrays)):
            # The first row of an array is row 0, and is on the line after the header.
            text = re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - 2}", text).replace(
                "row -1", "its header"
            )
        return text

    def checked(self, call: Callable[[], tuple[T, list[str]]]) -> T:
        return checked(call, self.tidy)

    def run(self, *arguments: File) -> str:
        return self.checked(lambda: _native.run([os.fspath(word) for word in arguments])).decode()

    def made(self, name: str, *arguments: File) -> Path:
        """Runs a command whose output is a file of this name."""
        self.run(*arguments, "-o", self.folder / name)
        return self.folder / name


def run(*arguments: object) -> str:
    """Runs any `drumhead` command, as in `run("inspect", "plan.table")`, and gives what it prints."""
    words = [os.fspath(word) if isinstance(word, os.PathLike) else str(word) for word in arguments]
    return checked(lambda: _native.run(words)).decode(errors="replace")
