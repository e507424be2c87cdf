"""The tables of a screen or a sweep."""

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from . import _native

SHOWN_ROWS = 10


def frame(columns: Sequence[tuple[str, str, Sequence[float | str | None]]]) -> pd.DataFrame:
    """Has the cells of the command's file, with NaN for an empty one."""

    def series(kind: str, cells: Sequence[float | str | None]) -> "pd.Series":
        if kind == "text":
            return pd.Series([float("nan") if cell is None else cell for cell in cells], dtype=object).infer_objects()
        return pd.Series(cells, dtype="int64" if kind == "integer" and None not in cells else "float64")

    return pd.DataFrame({heading: series(kind, cells) for heading, kind, cells in columns})


@dataclass(frozen=True)
class Recommendation:
    """The one structure to build."""

    rank: int
    """Its place among the structures of its size. In a sweep, that is in `robust`."""
    outputs: list[str]
    inputs: list[str]
    pairing: dict[str, str] | None
    """The input that serves each output, if the structure has one pairing."""
    flaws: list[str]
    """What makes it unfit for single loops, if anything."""
    reasons: list[str]

    def outline(self) -> list[str]:
        """A line per loop, or else its outputs and its inputs."""
        if self.pairing:
            return [f"{output} <- {served_by}" for output, served_by in self.pairing.items()]
        return ["outputs: " + "; ".join(self.outputs), "inputs: " + "; ".join(self.inputs)]

    def __str__(self) -> str:
        return "\n".join([*self.outline(), "", *self.reasons])


def recommendation_of(choice: "_native._Choice | None") -> Recommendation | None:
    if choice is None:
        return None
    rank, outputs, inputs, paired, flaws, reasons = choice
    pairing = dict(zip(outputs, paired, strict=True)) if paired else None
    return Recommendation(rank, outputs, inputs, pairing, flaws, reasons)


class Tables:
    """What the results of a screen and of a sweep have in common."""

    def __init__(self, native: _native.Results) -> None:
        self._native = native
        self.warnings: list[str] = native.warnings()
        """Every warning that the command would print."""
        self.is_complete: bool = native.is_complete()
        """Whether the tables are proven: the run was not stopped, and no score that might matter failed."""

    @cached_property
    def ranked(self) -> pd.DataFrame:
        """The best structures of each size, best first. A sweep has them for each case."""
        return frame(self._native.table("ranked"))

    @cached_property
    def variables(self) -> pd.DataFrame:
        """For each size and candidate: its best rank, and its share of the rows."""
        return frame(self._native.table("variables"))

    @cached_property
    def combinations(self) -> pd.DataFrame:
        """With a `loss` column: each row's matrix H."""
        return frame(self._native.table("combinations"))

    @cached_property
    def recommendation(self) -> Recommendation | None:
        """None if the run was stopped, or no structure of a sweep works in every case."""
        return recommendation_of(self._native.recommendation())

    @cached_property
    def provisional(self) -> Recommendation | None:
        """For a screen that its `time_limit` stopped: the recommendation among the rows that it had found."""
        return recommendation_of(self._native.provisional())

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Writes the command's files: the tables as CSV, `report.html` and `run.json`."""
        self._native.write(folder)

    def _leaders(self) -> pd.DataFrame:
        return self.ranked.groupby(["n_outputs", "n_inputs"], sort=False).head(SHOWN_ROWS)

    def _choice(self) -> tuple[str, Recommendation | None]:
        return ("provisional choice", self.provisional) if self.provisional else ("recommended", self.recommendation)

    def __repr__(self) -> str:
        heading, choice = self._choice()
        advice = f"{heading}:\n{choice}" if choice else "no structure is recommended"
        return f"{advice}\n\n{self._leaders().to_string(index=False, line_width=120)}"

    def _repr_html_(self) -> str:
        advice = "<p>No structure is recommended.</p>"
        heading, choice = self._choice()
        if choice:
            loops = "".join(f"<li>{html.escape(line)}</li>" for line in choice.outline())
            advice = f"<h4>{heading.capitalize()}</h4><ul>{loops}</ul><p>{html.escape(' '.join(choice.reasons))}</p>"
        cautions = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings)
        return advice + cautions + self._leaders().to_html(index=False, na_rep="", float_format="{:.4g}".format)


class Screen(Tables):
    """The result of `screen`."""

    def __init__(self, native: _native.Results) -> None:
        super().__init__(native)
        standings = native.standings()
        self.proven_up_to: dict[str, float | None] = {size: value for size, value, _ in standings}
        """By size, such as "3x3": no structure is missing whose first ranking column is better than this."""
        if native.is_stopped():
            self.warnings += [f"stopped at the time limit; size {size}: {words}" for size, _, words in standings]

    @cached_property
    def pairings(self) -> pd.DataFrame:
        """The best pairings of each square structure."""
        return frame(self._native.table("pairings"))

    @cached_property
    def pole_vectors(self) -> pd.DataFrame:
        """How strongly each variable sees or reaches each pole to move."""
        return frame(self._native.table("pole_vectors"))


class Sweep(Tables):
    """The result of `sweep`."""

    def __init__(self, native: _native.Results) -> None:
        super().__init__(native)
        if native.is_stopped():
            done = int((self.cases["status"] != "pending").sum())
            self.warnings.append(
                f"stopped at the time limit with {done} of {len(self.cases)} cases finished, so there is no robust ranking"
            )

    @cached_property
    def cases(self) -> pd.DataFrame:
        """A row per case: its factors, its status, its best scores and its labels."""
        return frame(self._native.table("cases"))

    @cached_property
    def robust(self) -> pd.DataFrame:
        """The structures by their worst case."""
        return frame(self._native.table("robust"))

    @cached_property
    def effects(self) -> pd.DataFrame:
        """How the best score changes with each factor."""
        return frame(self._native.table("effects"))

    @cached_property
    def interactions(self) -> pd.DataFrame:
        """How far the effect of one factor depends on another."""
        return frame(self._native.table("interactions"))

    @cached_property
    def winners(self) -> pd.DataFrame:
        """Which structure is the best along each factor."""
        return frame(self._native.table("winners"))

    def _leaders(self) -> pd.DataFrame:
        return self.robust.groupby(["n_outputs", "n_inputs"], sort=False).head(SHOWN_ROWS)
