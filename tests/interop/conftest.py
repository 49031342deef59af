"""Tests of the command against the other tools that write its inputs and open its outputs."""

import csv
import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
# With these, a map is the textbook posterior of its readings, so two maps agree only if their readings do.
TEXTBOOK = "--kernel matern32 --sigma 1 --length 2 --noise 0.1 --mean 0 --spacing 0"


class Shell:
    def __init__(self, folder):
        self.folder = folder

    def run(self, line):
        program = Path(os.environ.get("DRUMHEAD_COMMAND", ROOT / "target/debug/drumhead")).resolve()
        words = line.split() if isinstance(line, str) else line
        return subprocess.run([program, *words], cwd=self.folder, capture_output=True, text=True, check=False)

    def ok(self, line):
        done = self.run(line)
        assert done.returncode == 0, done.stderr
        return done

    def refuses(self, line, *words):
        done = self.run(line)
        assert done.returncode == 1 and all(word in done.stderr for word in words), done.stderr

    def facts(self, name):
        return json.loads(self.ok(f"inspect {name} --json").stdout)

    def rows(self, line):
        rows = list(csv.reader(io.StringIO(self.ok(line).stdout)))[1:]
        return np.array([[float(cell or "nan") for cell in row] for row in rows])

    def write_rows(self, name, header, rows):
        np.savetxt(self.folder / name, rows, delimiter=",", header=header, comments="", fmt="%.17g")

    def write_plan(self, name, corners, crs=None):
        plan = {"type": "Polygon", "coordinates": [[list(corner) for corner in [*corners, corners[0]]]]}
        if crs:
            plan["crs"] = {"type": "name", "properties": {"name": crs}}
        (self.folder / name).write_text(json.dumps(plan))

    def means(self, table, log_and_flags, points):
        """Maps a log, and gives each channel's mean at some points and all that was said."""
        done = self.ok(f"map {table} {log_and_flags} {TEXTBOOK} -o m")
        return self.rows(f"query {table} m {points}")[:, 2::2], done.stderr + done.stdout


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)


@pytest.fixture
def data():
    folder = Path(os.environ.get("DRUMHEAD_DATA", ROOT / "../shared/data")).resolve()
    if not folder.is_dir():
        assert os.environ.get("CI") != "true", f"CI needs the data at {folder}"
        pytest.skip("no real data; set DRUMHEAD_DATA")
    return folder
