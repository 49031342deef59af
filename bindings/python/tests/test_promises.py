"""Python that was written against a release goes on working."""

import inspect
import os

import drumhead
from conftest import CHECKOUT

RELEASES = CHECKOUT / "tests/released"


def facts_of(name, item):
    yield name
    for place, field in enumerate(getattr(item, "_fields", ())):
        yield f"{name} field {place} is {field}"
    if inspect.isroutine(item) or (inspect.isclass(item) and not issubclass(item, tuple | Exception)):
        for place, own in enumerate(inspect.signature(item).parameters.values()):
            where = "keyword" if own.kind >= own.KEYWORD_ONLY else f"argument {place}"
            yield f"{name} {where} is {own.replace(annotation=own.empty)}"
    if inspect.isclass(item) and not issubclass(item, tuple):
        for member in (key for key in vars(item) if not key.startswith("_")):
            yield from facts_of(f"{name}.{member}", getattr(item, member))


def test_every_released_name_and_argument_is_kept():
    today = {fact for name in drumhead.__all__ for fact in facts_of(name, getattr(drumhead, name))}
    if version := os.environ.get("DRUMHEAD_RELEASE"):
        with open(RELEASES / version / "python.txt", "x") as file:
            file.writelines(f"{fact}\n" for fact in sorted(today))
    listings = list(RELEASES.glob("*/python.txt"))
    assert listings
    for released in listings:
        assert set(released.read_text().splitlines()) - today == set()
