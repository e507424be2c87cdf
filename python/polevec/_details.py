"""The results of `inspect` and `explain`."""

import html
import importlib
import json
import os
import tempfile
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._systems import Array

# The model's outputs, its inputs and its sample time.
Outline = tuple[list[str], list[str], float | None]


class Details:
    """Shows as the text of its command."""

    def __init__(self, native: _native.Inspection | _native.Explanation | _native.Tuning) -> None:
        self._text, whole = native.texts()
        self.full_text: str = whole
        """The text of the command with `--all`."""
        self.data: dict[str, Any] = json.loads(native.json())
        """Everything, as in the command's JSON file."""
        self.warnings: list[str] = self.data["warnings"]

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._text)}</pre>"


class Written(Details):
    """Details with files. The engine's own part does not pickle, so a copy keeps the files in its place."""

    def __init__(self, native: _native.Explanation | _native.Tuning, outline: Outline) -> None:
        super().__init__(native)
        self._source: _native.Explanation | _native.Tuning | dict[str, bytes] = native
        self._outline = outline

    def __getstate__(self) -> dict[str, Any]:
        with tempfile.TemporaryDirectory() as folder:
            self.write(folder)
            files = {path.name: path.read_bytes() for path in Path(folder).iterdir() if not path.name.startswith(".")}
        return {**self.__dict__, "_source": files}

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of the command."""
        if not isinstance(self._source, dict):
            self._source.write(folder)
            return
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, content in self._source.items():
            # As with the command, the report of a screen or a sweep is not lost.
            is_taken = name == "report.html" and Path(folder, "run.json").exists()
            Path(folder, "explain.html" if is_taken else name).write_bytes(content)


class Inspection(Details):
    """The plant as it was read."""

    @cached_property
    def variables(self) -> pd.DataFrame:
        """Each variable's role, scale, delay and cost."""
        return pd.DataFrame(self.data["variables"])

    @cached_property
    def poles(self) -> pd.DataFrame:
        """In the s-plane, the most unstable first. A complex one stands for its conjugate too."""
        keys = ["class", "multiplicity", "to_move"]
        rows = [[point(pole["pole"]), *(pole[key] for key in keys)] for pole in self.data["poles"]]
        return pd.DataFrame(rows, columns=["pole", *keys])

    @cached_property
    def zeros(self) -> list[complex] | None:
        """Those of all candidates together. None if the elements' delays leave no finite set of them."""
        return None if self.data["zeros"] is None else [point(zero["zero"]) for zero in self.data["zeros"]]


def point(parts: dict[str, float | None]) -> complex:
    """A pole or zero at z = 0 is infinitely far left, which JSON has no number for."""
    return complex(-np.inf if parts["re"] is None else parts["re"], parts["im"] or 0.0)


def control_system(
    matrices: Sequence[Array], measured: list[str], moved: list[str], outline: Outline, whole: bool
) -> Any:
    """A controller from `measured` to `moved`, or with `whole`, from all the plant's outputs to all its inputs."""
    try:
        control = importlib.import_module("control")
    except ImportError as cause:
        raise ImportError("controllers are python-control systems; run `pip install control`") from cause
    a, b, c, d = matrices
    outputs, inputs, sample_time = outline
    if whole:
        picks = np.eye(len(outputs))[[outputs.index(name) for name in measured]]
        places = np.eye(len(inputs))[:, [inputs.index(name) for name in moved]]
        b, c, d, measured, moved = b @ picks, places @ c, places @ d @ picks, outputs, inputs
    # python-control keeps the dot for the name of a system.
    measured, moved = ([name.replace(".", "_") for name in names] for names in (measured, moved))
    return control.ss(a, b, c, d, sample_time or 0, inputs=measured, outputs=moved)


class Explanation(Written):
    """One structure in depth."""

    def __init__(self, native: _native.Explanation, plant: _native.Plant) -> None:
        super().__init__(native, plant.outline())
        names = ("h2", "hinf", "loop_shaping", "lqg", "mixed", "reduced")
        self._controllers = {name: rows for name in names if (rows := native.controller(name))}
        self.outputs: list[str] = self.data["outputs"]
        self.inputs: list[str] = self.data["inputs"]
        self.scores: dict[str, float | str | None] = self.data["scores"]
        self.rank: int | None = self.data["rank"]
        """Its place in its size. None if it breaks a rule, or too many beat it to count."""
        self.unmet: list[str] = self.data["unmet"]
        """The study's rules and requirements that it breaks."""

    def controller(self, name: str = "hinf", *, whole: bool = True) -> Any:
        """The controller `h2`, `hinf`, `loop_shaping`, `lqg` or `mixed` for python-control, in the model's own units.

        A study with `damping` also has `reduced`, with only the states of the poles to move.

        It is for negative feedback, so `control.feedback(system, controller)` is the closed loop. With `whole=False`
        it has only the structure's variables, in the model's order.
        """
        if (rows := self._controllers.get(name)) is None:
            known = list(self._controllers)
            raise _native.InputError(
                f"there is no controller `{name}`; this explanation has {known}, and its warnings say why"
            )
        order, measured, moved = len(rows[0]), len(self.outputs), len(self.inputs)
        shapes = [(order, order), (order, measured), (moved, order), (moved, measured)]
        matrices = [np.array(own, dtype=np.float64).reshape(shape) for own, shape in zip(rows, shapes, strict=True)]
        return control_system(matrices, self.outputs, self.inputs, self._outline, whole)
