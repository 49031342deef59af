"""Maps a field from readings, with honest uncertainty and with the walls built in.

It is the very code that runs on a robot, and it reads and writes the files of the `drumhead` command.

>>> import drumhead
>>> table = drumhead.Table.from_plan([(0, 0), (4, 0), (4, 3), (0, 3)], modes=32)
>>> field = drumhead.Map(table, drumhead.Model.of("heat", sigma=3, length=2, noise=0.1))
>>> _ = field.observe([(1, 1), (3, 2)], [21.5, 24.0])
>>> field.flush()
>>> mean, sd = field.predict((1.2, 1))
>>> bool(abs(mean - 21.5) < sd)
True

Points are in the plan's own coordinates, such as longitude and latitude. `**options` are a command's flags,
with underscores for hyphens: `half_life=60` is `--half-life 60`, and `keep_all=True` is `--keep-all`.
"""

from ._command import DataWarning, Error, run
from ._learning import Tuned, fit, tune
from ._map import Health, Map, Prediction, merge
from ._model import Model
from ._native import __version__
from ._navigation import Estimate, Localizer, localize, slam
from ._regressor import Regressor
from ._table import Table

__all__ = [
    "DataWarning",
    "Error",
    "Estimate",
    "Health",
    "Localizer",
    "Map",
    "Model",
    "Prediction",
    "Regressor",
    "Table",
    "Tuned",
    "__version__",
    "fit",
    "localize",
    "merge",
    "run",
    "slam",
    "tune",
]
