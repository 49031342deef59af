"""Learning a model, and tuning a table with it."""

from collections.abc import Sequence
from typing import NamedTuple

from ._command import File, Scratch, flags
from ._inputs import Log, Plan, log_files, plan_file
from ._map import Map
from ._model import Model, gate_of, with_model
from ._table import Table


def fit(
    table: Table,
    *logs: Log,
    value: str | Sequence[str] | None = None,
    model: Model | File | None = None,
    **options: object,
) -> Model:
    """Learns a model, as `drumhead fit` does. Whatever is given is kept.

    Args:
        table: The floor.
        *logs: Each is a file, a ROS 2 bag, a mapping from names to columns, a data frame or a structured
            array. Its columns are found as in a file: x and y or lon and lat, and t where the time matters.
            NaN is a blank.
        value: The columns to map, unless only one could be.
        model: One to start from, which may have gaps.
        **options: The command's other flags, such as `kernel`, `noise`, `likelihood` and `covariate`.
    """
    with Scratch() as scratch:
        given = flags(with_model({**options, "value": value}, model, scratch))
        return Model.load(
            scratch.made("learned", "fit", table._in(scratch), *log_files(logs, scratch), *given)
        )


class Tuned(NamedTuple):
    """What `tune` chose, the map that it gives, and a report of how that does on readings that were held
    out.
    """

    table: Table
    model: Model
    map: Map
    report: str


def tune(
    plan: Plan,
    *logs: Log,
    value: str | Sequence[str] | None = None,
    ram: int | str | None = None,
    flash: int | str | None = None,
    model: Model | File | None = None,
    **options: object,
) -> Tuned:
    """Chooses the table and the model that predict some logs best, as `drumhead tune` does.

    `plan` is as for `Table.from_plan`, and the rest as for `fit`. `ram` and `flash` are the robot's budgets,
    in bytes or as in "48K".
    """
    options.update(value=value, ram=ram, flash=flash)
    with Scratch() as scratch:
        files, folder = (
            [plan_file(plan, scratch, options, "plan_"), *log_files(logs, scratch)],
            scratch.folder / "tuned",
        )
        printed = scratch.run("tune", *files, "-o", folder, *flags(with_model(options, model, scratch)))
        table = Table.load(folder / "plan.table")
        made = Map.load(table, folder / "field.map", gate=gate_of(None, folder / "model.toml", scratch))
        return Tuned(table, Model.load(folder / "model.toml"), made, printed.rpartition("\nwrote ")[0])
