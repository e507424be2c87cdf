"""The results of `tune` and `audit`."""

from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._details import Written, control_system
from ._results import frame
from ._systems import Array

# The derivative's filter is this many times as fast as the derivative itself.
DERIVATIVE_FILTER = 10.0
FIGURES = ["loop_time", "peak", "usage", "disk_margin", "upset"]


def settings(loops: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The value of the keyword `loops` for them."""
    keys = ("output", "input", "gain", "integral_time", "derivative_time", "washout", "lead", "lag", "controller")
    return [{key: own[key] for key in keys if own.get(key)} for own in loops]


class Loops(Written):
    """Single loops, in the model's own units. With several cases, each figure is the worst."""

    def __init__(self, native: _native.Tuning) -> None:
        super().__init__(native, native.outline())
        responses, margins, upsets = map(frame, native.tables())
        self.responses = responses
        """To a step in each set point and each disturbance."""
        self.margins = margins
        """A row per case and loop."""
        self.upsets = upsets
        """The peak of each output and each loop's input after each disturbance, over its scale."""
        self.loops = pd.DataFrame(self.data["loops"])
        """A row per loop, with its settings and its margins. A margin of stable loops that is NaN is unlimited."""
        self.alternatives = pd.DataFrame(self.data["alternatives"], columns=["pairing", "meets_limits", *FIGURES])
        """An audit's loops once they are retuned, and then any other pairing that was tuned."""
        self.stable: bool = self.data["stable"]
        self.loop_time: float | None = self.data["loop_time"]
        self.least_damping: float | None = self.data.get("least_damping")
        self.peak: float | None = self.data["peak"]
        self.usage: float | None = self.data["usage"]
        self.disk_margin: float | None = self.data["disk_margin"]
        self.upset: float | None = self.data["upset"]


class Audit(Loops):
    """A study's own loops. Check `stable` first: unstable ones have no figures."""

    @property
    def retuned(self) -> list[dict[str, Any]]:
        """The value of the keyword `loops` with the retuned settings. Empty if none were found or looked for."""
        return settings(self.data["alternatives"][0]["loops"]) if self.data["alternatives"] else []


class Tuning(Loops):
    """Loops of the form `gain (1 + 1/(integral_time s) + derivative_time s/(1 + derivative_time s/10))`.

    A damper is `gain washout s/(1 + washout s) ((1 + lead s)/(1 + lag s))^2`.
    """

    @property
    def closed(self) -> list[dict[str, Any]]:
        """The value of the keyword `loops` that closes these loops, for an audit or for the next layer."""
        return settings(self.data["loops"])

    def controller(self, *, whole: bool = True) -> Any:
        """The loops as one python-control system, for `control.feedback(system, controller)`.

        With `whole=False` it has only the loops' variables, in the order of `loops`.
        """
        if self.loops.empty:
            raise _native.InfeasibleError(self.data["failure"]["message"])
        matrices = (realized_dampers if "washout" in self.closed[0] else realized)(self.closed)
        if step := self._outline[2]:
            matrices = by_tustin(matrices, step)
        return control_system(matrices, list(self.loops["output"]), list(self.loops["input"]), self._outline, whole)


def realized(loops: list[dict[str, Any]]) -> list[Array]:
    """A, B, C and D, with a state for each integral and each derivative."""
    states, direct = [], [own["gain"] for own in loops]
    for place, own in enumerate(loops):
        if "integral_time" in own:
            states.append((place, 0.0, own["gain"] / own["integral_time"]))
        if "derivative_time" in own:
            rate = DERIVATIVE_FILTER / own["derivative_time"]
            states.append((place, -rate, -own["gain"] * DERIVATIVE_FILTER * rate))
            direct[place] *= 1 + DERIVATIVE_FILTER
    b = np.eye(len(loops))[[place for place, _, _ in states]]
    return [np.diag([pole for _, pole, _ in states]), b, b.T * [residue for _, _, residue in states], np.diag(direct)]


def realized_dampers(loops: list[dict[str, Any]]) -> list[Array]:
    """The same with three states for each, one stage after the other."""
    count = len(loops)
    a, inputs = np.zeros((3 * count, 3 * count)), np.zeros((3 * count, count))
    c, d = np.zeros((count, 3 * count)), np.eye(count)
    for place, own in enumerate(loops):
        ratio = own["lead"] / own["lag"]
        # Each stage passes a share of its input directly, and a share of that input through a lag.
        stages = [(own["washout"], own["gain"], -own["gain"]), *2 * [(own["lag"], ratio, 1 - ratio)]]
        for state, (time, direct, lagged) in enumerate(stages, start=3 * place):
            a[state], inputs[state] = c[place] / time, d[place] / time
            a[state, state] = -1 / time
            c[place], d[place] = direct * c[place], direct * d[place]
            c[place, state] = lagged
    return [a, inputs, c, d]


def by_tustin(matrices: list[Array], step: float) -> list[Array]:
    a, b, c, d = matrices
    inverse = np.linalg.inv(np.eye(len(a)) - step / 2 * a)
    return [inverse @ (np.eye(len(a)) + step / 2 * a), step * inverse @ b, c @ inverse, d + step / 2 * c @ inverse @ b]


class TuningError(_native.InfeasibleError):
    """No tuning meets the limits. The message names the likely cause."""

    best: Tuning
    """The best that was found. Its `loops` are empty if none is stable."""
