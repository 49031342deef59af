"""Times the host tools beside SciPy, NumPy and scikit-learn, on the public data.

scripts/install peers && target/venv/bin/pip install bindings/python && cargo build --release
target/venv/bin/python scripts/benchmark.py [PART...]
"""

import importlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import eigsh
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("DRUMHEAD_DATA", ROOT.parent / "shared/data")).resolve()
DRUMHEAD = Path(os.environ.get("DRUMHEAD_COMMAND", ROOT / "target/release/drumhead")).resolve()
MODEL = "--value bx,by,bz --kernel matern32 --sigma 13 --length 0.5 --noise 4 --mean 0"


def drumhead(line: str) -> str:
    return subprocess.run([DRUMHEAD, "-q", *line.split()], capture_output=True, text=True, check=True).stdout


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_mib(line: str) -> float:
    """The most memory that a command holds. A child starts out charged with its parent's, so it is polled."""
    with subprocess.Popen([DRUMHEAD, "-q", *line.split()], stdout=subprocess.DEVNULL) as child:
        peak = 0
        while child.poll() is None:
            status = Path(f"/proc/{child.pid}/status").read_text().splitlines()
            peak = max([peak, *(int(row.split()[1]) for row in status if row.startswith("VmHWM"))])
            time.sleep(0.002)
    return peak / 1024


def compare(name: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{name}: {ours:.3f} s; {peer} {theirs:.3f} s; {theirs / ours:.1f} times faster", flush=True)


def five_point_laplacian(picture: Path) -> Any:  # noqa: ANN401
    """The Neumann Laplacian of a map's largest free region."""
    regions, _ = ndimage.label(np.asarray(Image.open(picture)) > 205)
    floor = regions == 1 + np.bincount(regions.ravel())[1:].argmax()
    number = np.cumsum(floor).reshape(floor.shape) - 1
    up, across = floor[1:] & floor[:-1], floor[:, 1:] & floor[:, :-1]
    rows = np.concatenate([number[1:][up], number[:, 1:][across]])
    columns = np.concatenate([number[:-1][up], number[:, :-1][across]])
    links = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(floor.sum(),) * 2)
    return sparse.csgraph.laplacian(links + links.T).tocsc() / 0.05**2


def basis(plan: str) -> None:
    matrix = five_point_laplacian(DATA / f"plans/{plan}/map.pgm")
    theirs = seconds(lambda: eigsh(matrix, 128, sigma=-0.01), 1)
    ours = seconds(lambda: drumhead(f"basis {DATA}/plans/{plan}/map.yaml -o t"))
    compare(f"basis, {plan}", ours, "eigsh", theirs)


def large_basis() -> None:
    line = f"basis {DATA}/plans/intel-lab/intel.yaml --modes 512 -o t"
    print(
        f"basis, intel-lab, 512 modes: {seconds(lambda: drumhead(line), 1):.1f} s, {peak_mib(line):.0f} MiB"
    )


def numpy_batch(log: str, modes: int) -> Any:  # noqa: ANN401
    """The textbook posterior mean's weights on the rectangular room, whose modes are cosines."""
    rows = np.loadtxt(log, delimiter=",", skiprows=1)
    sides, corner = np.array([6.9, 5.6]), np.array([-1.7, -3.9])
    orders = np.array([(i, j) for i in range(30) for j in range(30)])
    orders = orders[np.argsort(((orders / sides) ** 2).sum(1))[:modes]]
    features = np.ones((len(rows), modes))
    for axis in (0, 1):
        order = np.arange(orders[:, axis].max() + 1)
        cosines = np.cos(np.outer(rows[:, 1 + axis] - corner[axis], order * np.pi / sides[axis]))
        features *= (cosines * np.sqrt(np.where(order, 2, 1) / sides[axis]))[:, orders[:, axis]]
    prior = 13**2 * 2 * np.pi * 0.25 * (1 + ((np.pi * orders / sides) ** 2).sum(1) * 0.25 / 3) ** -2.5
    return linalg.solve(features.T @ features + np.diag(16 / prior), features.T @ rows[:, 3:], assume_a="pos")


def mapping() -> None:
    drumhead(f"basis {DATA}/magnetic/room.geojson -o t")
    runs = [(DATA / f"magnetic/run{run}.csv").read_text().split("\n", 1) for run in (1, 2, 4)]
    for copies in (1, 10, 100):
        Path(f"log{copies}").write_text(runs[0][0] + "\n" + "".join(body for _, body in runs) * copies)
        line = f"map t log{copies} {MODEL} -o m"
        taken = seconds(lambda: drumhead(line))  # noqa: B023
        print(f"map, {copies} × the magnetic runs: {taken:.3f} s, {peak_mib(line):.1f} MiB")
    theirs = seconds(lambda: numpy_batch("log10", 128))
    for name, flags in (("in stretches", ""), ("row by row", "--spacing 0")):
        ours = seconds(lambda: drumhead(f"map t log10 {MODEL} {flags} -o m"))  # noqa: B023
        compare(f"map, 10 × the runs, {name}", ours, "NumPy", theirs)


def fitting() -> None:
    drumhead(f"basis {DATA}/flat/plan.geojson -o t")
    ours = seconds(lambda: drumhead(f"fit t {DATA}/flat/survey.csv --value rssi_1 -o model"))
    drumhead(f"map t {DATA}/flat/survey.csv --model model -o m")
    our_error = json.loads(drumhead(f"score t m {DATA}/flat/test-drive.csv --json"))["rmse"]

    def read(name: str) -> Any:  # noqa: ANN401
        rows = np.genfromtxt(io.StringIO((DATA / name).read_text()), delimiter=",", skip_header=1)
        return rows[~np.isnan(rows[:, 5])][:, [2, 4, 5]]

    survey, test = read("flat/survey.csv"), read("flat/test-drive.csv")
    exact = GaussianProcessRegressor(ConstantKernel() * Matern(nu=1.5) + WhiteKernel(), normalize_y=True)
    theirs = seconds(lambda: exact.fit(survey[:, :2], survey[:, 2]), 1)
    compare("fit, one beacon", ours, "scikit-learn", theirs)
    their_error = np.sqrt(np.mean((exact.predict(test[:, :2]) - test[:, 2]) ** 2))
    print(f"  RMSE on the test drive: {our_error:.2f} dB; scikit-learn {their_error:.2f} dB")


def large_fit() -> None:
    drumhead(f"basis {DATA}/mall/plan.geojson --modes 1024 -o t")
    line = f"fit t {DATA}/mall/train.csv --value bx,by,bz -o model"
    print(
        f"fit, the mall with 1,024 modes: {seconds(lambda: drumhead(line)):.1f} s, {peak_mib(line):.0f} MiB"
    )


def arrays() -> None:
    """A million readings from Python's arrays, and the same from a file. It needs `pip install
    bindings/python`.
    """
    package = importlib.import_module("drumhead")
    drumhead(f"basis {DATA}/magnetic/room.geojson -o t")
    runs = [np.loadtxt(DATA / f"magnetic/run{run}.csv", delimiter=",", skiprows=1) for run in (1, 2, 4)]
    rows = np.resize(np.vstack(runs)[:, 1:], (1_000_000, 5))
    np.savetxt("log", rows, fmt="%.6g", delimiter=",", header="x,y,bx,by,bz", comments="")
    drumhead(f"fit t log {MODEL} -o model")
    table = package.Table.load("t")
    ours = seconds(lambda: package.Map(table, "model").observe(rows[:, :2], rows[:, 2:]))
    theirs = seconds(lambda: drumhead("map t log --model model -o m"))
    compare("a million readings from arrays", ours, "`map` from a file", theirs)


def cox() -> None:
    """A log-Gaussian Cox process of the size of Solin and Kok's tick bites."""
    drumhead(f"basis {DATA}/aral/shore.geojson --walls dirichlet --modes 256 -o t")
    drumhead("simulate t --length 25000 --rows 1 --truth truth -o log")
    truth, random = np.loadtxt("truth", delimiter=",", skiprows=1), np.random.default_rng(0)
    chances = np.exp(truth[:, 2]) / np.exp(truth[:, 2]).sum()
    events = truth[random.choice(len(truth), 4500, p=chances), :2] + random.uniform(-0.015, 0.015, (4500, 2))
    np.savetxt("events", events, delimiter=",", header="lon,lat", comments="")
    print(drumhead("bin t events --cells 15000 -o counts"), end="")
    for name, given in (("Matérn 3/2", "--kernel matern32 --prior plain"), ("every kernel and prior", "")):
        line = f"map t counts --likelihood poisson --spacing 0 {given} -o m"
        print(f"Cox process, 256 modes, {name}: {seconds(lambda: drumhead(line), 1):.1f} s")  # noqa: B023


def additive() -> None:
    """Six million scattered rows of eight inputs, with 40 modes each, and every row an update."""
    drumhead(f"basis --sum {','.join(['0,1'] * 8)} --modes 40 -o t")
    model = "--kernel matern32 --sigma 1 --length 0.2 --noise 0.5 --mean 0"
    drumhead(f"simulate t {model} --rows 6000000 --speed 100 --truth truth -o log")
    start = time.perf_counter()
    peak = peak_mib(f"map t log {model} --spacing 0 -o m")
    error = json.loads(drumhead("score t m truth --json"))["rmse"]
    print(f"sum, 6,000,000 rows: {time.perf_counter() - start:.0f} s, {peak:.1f} MiB, RMSE {error:.4f}")


PARTS: dict[str, Callable[[], None]] = {
    "small-house": lambda: basis("small-house"),
    "apartment": lambda: basis("apartment"),
    "intel-lab": large_basis,
    "map": mapping,
    "fit": fitting,
    "large-fit": large_fit,
    "arrays": arrays,
    "cox": cox,
    "sum": additive,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
