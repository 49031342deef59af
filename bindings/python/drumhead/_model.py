"""Models."""

import json
from dataclasses import dataclass

from . import _native
from ._command import File, Scratch, path_of
from ._table import Table


@dataclass(frozen=True)
class Model:
    """How each field varies and how its sensor errs. `drumhead.fit` learns one.

    Attributes:
        text: That of a model file, in TOML. It is checked when it is used.
    """

    __module__ = "drumhead"
    text: str

    @classmethod
    def of(
        cls, *names: str, sigma: float, length: float, noise: float, mean: float | None = None, **keys: object
    ) -> "Model":
        """A model that is given and not learned, with alike channels of these names.

        Args:
            sigma: By about how much a field varies, in the sensor's units.
            length: Over about how many metres.
            noise: The standard deviation of the sensor's error.
            mean: The field's level, if it is known. Otherwise the map estimates it, within about a thousand
                sigmas of zero. For a level beyond that, such as a pressure in Pa, give a guess and its
                `mean_sd`.
            **keys: Other keys of a model file, such as `kernel`, `spacing`, `half_life`, `gate` and `shared`.
        """
        top = {key: keys.pop(key, None) for key in ("shared", "spacing", "half_life", "gate")}
        # These are the defaults of Rust's `Channel` and of C's, which a file has no way to ask for.
        unknown_sd = {"poisson": 3.0, "bernoulli": 1.0}.get(str(keys.get("likelihood")), 1000 * sigma)
        level = {"mean": 0.0, "mean_sd": unknown_sd} if mean is None else {"mean": mean}
        channel = {"kernel": "matern32", "sigma": sigma, "length": length, "noise": noise, **level, **keys}
        tables = (f"\n[[channel]]\n{_toml({'name': name, **channel})}" for name in names or ["value"])
        return cls(_toml({"version": 2, **top}) + "".join(tables))

    @classmethod
    def load(cls, path: File) -> "Model":
        """Reads a model file."""
        contents = path_of(path).read_bytes()
        return cls(contents.decode("utf-16" if contents[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))

    def save(self, path: File) -> None:
        """Writes a model file."""
        path_of(path).write_bytes(self.text.encode())

    def emit(self, table: Table, path: File) -> None:
        """Writes it for firmware, as `drumhead emit` does: Rust for "model.rs", and C for "model.h"."""
        with Scratch() as scratch:
            scratch.run("emit", table._in(scratch), self._in(scratch), "-o", path_of(path))

    def _in(self, scratch: Scratch) -> File:
        return scratch.put("the model", self.text.encode())

    def __str__(self) -> str:
        return self.text


def _toml(keys: dict[str, object]) -> str:
    def text(value: object) -> str:
        value = value.tolist() if hasattr(value, "tolist") else value
        return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)

    return "".join(f"{key} = {text(value)}\n" for key, value in keys.items() if value is not None)


def model_file(model: Model | File, scratch: Scratch) -> File:
    return model._in(scratch) if isinstance(model, Model) else path_of(model)


def with_model(options: dict[str, object], model: Model | File | None, scratch: Scratch) -> dict[str, object]:
    return {**options, "model": None if model is None else model_file(model, scratch)}


def gate_of(given: object, model: Model | File | None, scratch: Scratch) -> float | None:
    """The gate that a command was given, by its flag or its model. The map's file does not keep it."""
    if given is not None:
        return float(str(given))
    if model is None:
        return None
    path = path_of(model_file(model, scratch))
    return scratch.checked(lambda: _native.gate_of(path))
