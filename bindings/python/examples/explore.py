"""A simulated robot maps the heat of two rooms, and each time drives to where it will learn the most."""

import sys

import drumhead
import numpy as np
from numpy.typing import NDArray

ROOMS = [(0, 0), (3.9, 0), (3.9, 3), (4.1, 3), (4.1, 0), (8, 0), (8, 4), (0, 4)]
STEP = 0.05  # metres between readings


def heat(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The truth, in °C. A radiator warms the right room, and the wall keeps that from the left."""
    x, y = points.T
    through_door = np.where(x > 4, 1, np.clip(y - 2, 0, 1))
    return np.asarray(19 + 6 * through_door * np.exp(-((x - 5.5) ** 2 + (y - 1) ** 2) / 6))


table = drumhead.Table.from_plan(ROOMS, modes=64)
field = drumhead.Map(table, drumhead.Model.of("heat", sigma=2, length=2, noise=0.1))
grid = np.mgrid[0.1:8:0.2, 0.1:4:0.2].reshape(2, -1).T
grid = grid[table.contains(grid)]
random, robot, driven = np.random.default_rng(0), np.array([0.5, 0.5]), 0.0

while driven < 60:
    for corner in field.explore(robot):
        distance = float(np.linalg.norm(corner - robot))
        points = np.linspace(robot, corner, int(distance / STEP) + 2)[1:]
        field.observe(points, heat(points) + random.normal(0, 0.1, len(points)))
        robot, driven = corner, driven + max(distance, STEP)
    mean, sd = field.predict(grid)
    error = np.sqrt(np.mean((mean - heat(grid)) ** 2))
    print(f"after {driven:4.1f} m, the error is {error:.2f} °C, and the sd {np.sqrt(np.mean(sd**2)):.2f}")

for path in sys.argv[1:]:
    with open(path, "wb") as picture:
        picture.write(field.picture())
