"""The cases of a sweep: a system for each, and the columns that tell them apart."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from ._native import InputError

Column = tuple[str, list[float | str]]


@dataclass(frozen=True)
class Cases:
    systems: list[Any]
    factors: list[Column]
    labels: list[Column]


def cases_of(systems: Any, design: Any, labels: Collection[str], show: Callable[[str, float], None]) -> Cases:
    """`systems` is a list, a dict, or a function of the design's columns."""
    table = pd.DataFrame() if design is None else pd.DataFrame(design).rename(columns=str)
    if not isinstance(table.index, pd.RangeIndex) and (table.index.name or table.index.dtype.kind not in "iu"):
        table = table.reset_index()
    if unknown := set(labels) - set(table.columns):
        raise InputError(f"the design has no column {sorted(unknown)}; it has {list(table.columns)}")
    headings = [heading for heading in table.columns if heading not in labels]
    if callable(systems):
        if table.empty:
            raise InputError("a function needs a `design`, with a column per parameter and a row per case")
        varied = parameters_of(systems, headings)
        made = built(systems, table[varied], show)
    else:
        varied = [heading for heading in headings if pd.api.types.is_numeric_dtype(table[heading])]
        made = list(systems.values() if isinstance(systems, Mapping) else systems)
    # A heading with a dot is a path of the study, such as `screen.bandwidth`.
    factors = [heading for heading in headings if heading in varied or "." in heading]
    cases = Cases(made, columns(table, factors), columns(table, [own for own in table.columns if own not in factors]))
    if isinstance(systems, Mapping):
        (cases.labels if factors else cases.factors).insert(0, ("model", [cell(key) for key in systems]))
    elif not factors:
        cases.factors.append(("model", [float(number) for number in range(1, len(made) + 1)]))
    return cases


def parameters_of(function: Callable[..., Any], headings: Sequence[str]) -> list[str]:
    """The headings that the function takes as keywords."""
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return [heading for heading in headings if heading in parameters or (takes_any and "." not in heading)]


def built(function: Callable[..., Any], arguments: pd.DataFrame, show: Callable[[str, float], None]) -> list[Any]:
    rows = arguments.to_dict("records") or [{}] * len(arguments)
    systems = []
    for done, row in enumerate(rows):
        show("building the models", done / len(rows))
        try:
            systems.append(function(**{str(name): value for name, value in row.items()}))
        except Exception as cause:
            raise InputError(f"case {done + 1}: the function failed for {row}: {cause!r}") from cause
    return systems


def columns(table: pd.DataFrame, headings: Sequence[str]) -> list[Column]:
    return [(heading, [cell(value) for value in table[heading]]) for heading in headings]


def cell(value: Any) -> float | str:
    if pd.isna(value) is True:
        return ""
    return float(value) if isinstance(value, Real) else str(value)
