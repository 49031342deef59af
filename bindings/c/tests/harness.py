"""What the C library's checks have in common."""

import csv
import functools
import io
import os
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

BINDING = Path(__file__).resolve().parents[1]
ROOT = BINDING.parents[1]
# Cargo's builds are kept here between runs.
CARGO_DIR = ROOT / "target" / "c-builds"
WARNINGS = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-pedantic", "-Werror"]


def run(*command: object, folder: Path = ROOT, env: Mapping[str, str] | None = None) -> str:
    """Gives what a command prints, and shows its errors only if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words, cwd=folder, env={**os.environ, **(env or {})}, capture_output=True, text=True
    )
    if done.returncode != 0:
        raise RuntimeError(
            f"`{' '.join(words)}` gave {done.returncode}:\n{done.stdout[-3000:]}{done.stderr[-6000:]}"
        )
    return done.stdout


@functools.cache
def command() -> str:
    """$DRUMHEAD_COMMAND, or else this checkout's. With the runner, it shares the build of the tests."""
    if "DRUMHEAD_COMMAND" not in os.environ:
        print("building the drumhead command, which takes minutes the first time", file=sys.stderr)
        run("cargo", "build", "--locked", "--package=drumhead-tools", "--package=firmware-runner", "--bins")
    return os.environ.get("DRUMHEAD_COMMAND", str(ROOT / "target/debug/drumhead"))


def drumhead(line: str, folder: Path) -> str:
    return run(command(), "--quiet", *line.split(), folder=folder)


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


def write_columns(path: Path, rows: Iterable[Mapping[str, str]], names: list[str], has_header: bool) -> None:
    """As CSV for the command, or with spaces and no header for `fscanf`."""
    separator = "," if has_header else " "
    lines = [names] * has_header + [[row[name] for name in names] for row in rows]
    path.write_text("".join(separator.join(line) + "\n" for line in lines))


def build(
    source: Path,
    folder: Path,
    *options: str,
    env: Mapping[str, str] | None = None,
    cargo_dir: Path = CARGO_DIR,
) -> Path:
    """Builds a CMake project as a user would."""
    run("cmake", "-S", source, "-B", folder, f"-DDRUMHEAD_CARGO_DIR={cargo_dir}", *options)
    run("cmake", "--build", folder, env=env)
    return folder
