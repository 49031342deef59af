import os
import subprocess
import sys
from pathlib import Path

import drumhead
import numpy as np
import pytest

# The tests are copied out of the checkout, so that they can only import the wheel.
CHECKOUT = Path(os.environ.get("DRUMHEAD_CHECKOUT", Path(__file__).parents[2].parent))
NAMES = ["temperature", "humidity", "co2"]


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::drumhead.DataWarning")


def command(line, folder):
    """The command that the wheel installed, in a process of its own."""
    program = Path(sys.executable).with_name("drumhead")
    return subprocess.run([program, "-q", *line.split()], cwd=folder, capture_output=True, text=True)


def columns(text):
    return np.genfromtxt(text.splitlines(), delimiter=",", names=True)


def stacked(log, names):
    return np.column_stack([log[name] for name in names])


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert command("demo -o .", folder).returncode == 0
    assert command("basis plan.geojson --modes 32 --tiles --length 1 -o plan.atlas", folder).returncode == 0
    return folder


@pytest.fixture(scope="session")
def table(demo):
    return drumhead.Table.load(demo / "plan.table")


@pytest.fixture(scope="session")
def log(demo):
    return columns((demo / "log.csv").read_text())


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("DRUMHEAD_DATA", CHECKOUT / "../shared/data"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no real data; set DRUMHEAD_DATA")
    return folder
