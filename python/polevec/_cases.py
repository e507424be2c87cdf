"""The cases of a sweep: a model for each, and the columns that tell them apart."""

import inspect
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from ._labels import as_pandas
from ._native import InputError, Study
from ._reporting import warn
from ._settings import to_toml
from ._systems import is_path, study_of

Column = tuple[str, list[float | str]]
Show = Callable[[str, float], None]


@dataclass(frozen=True)
class Cases:
    models: list[Study]
    factors: list[Column]
    labels: list[Column]


class Design:
    """A row per case. It may be empty."""

    def __init__(
        self, design: Any, labels: Collection[str], model: Mapping[str, Any], parameters: list[tuple[str, str]]
    ) -> None:
        """`model` holds the keys of [model] that all cases share, and `parameters` their settings under [parameters]."""
        try:
            table = pd.DataFrame(as_pandas(design)).rename(columns=str)
        except (TypeError, ValueError) as cause:
            raise InputError(
                f"`design` makes no table; give a DataFrame, or a dict of lists of one length: {cause}"
            ) from cause
        self.index = list(table.index)
        if any(table.index.names) or table.index.dtype.kind not in "iu" and len(table):
            table = table.reset_index()
        if table.columns.has_duplicates:
            raise InputError(f"the design has two columns {table.columns[table.columns.duplicated()][0]!r}; keep one")
        if unknown := set(labels) - set(table.columns):
            raise InputError(f"the design has no column {sorted(unknown)}; it has {list(table.columns)}")
        self.table, self.model, self.parameters = table, model, parameters
        self.headings = [heading for heading in table.columns if heading not in labels]

    def of_function(self, function: Callable[..., Any], show: Show) -> Cases:
        if self.table.empty:
            raise InputError("a function needs a `design`, with a column per parameter and a row per case")
        varied = parameters_of(function, self.headings)
        self.check_use(varied, "the function has no keyword of that name")
        return self.cases(self.models(built(function, self.table[varied], show), are_fleeting=True), varied)

    def of_one(self, system: Any) -> Cases:
        study = study_of(system, self.model).with_settings(self.parameters)
        varied = [heading for heading in self.headings if study.has_path(heading)]
        self.check_use(varied, "it is no parameter or path of the study")
        return self.cases([study] * len(self.table), varied)

    def of_many(self, systems: Iterable[Any] | Mapping[Any, Any]) -> Cases:
        if isinstance(systems, Mapping) and self.index and set(self.index) == set(systems):
            systems = {name: systems[name] for name in self.index}
        given = systems.values() if isinstance(systems, Mapping) else systems
        numeric = [heading for heading in self.headings if pd.api.types.is_numeric_dtype(self.table[heading])]
        models = self.models(given, are_fleeting=isinstance(systems, Iterator))
        return self.cases(models, numeric, list(systems) if isinstance(systems, Mapping) else None)

    def check_use(self, varied: Sequence[str], reason: str) -> None:
        """A misspelt parameter must not pass for a label in silence."""
        idle = [heading for heading in self.headings if heading not in varied and "." not in heading]
        if len(idle) == len(self.headings) and idle:
            warn([f"no column of the design changes anything: for {idle[0]!r}, {reason}"])
            return
        numeric = [heading for heading in idle if pd.api.types.is_numeric_dtype(self.table[heading])]
        warn(
            f"the column {own!r} only labels the cases, since {reason}; list it in `labels` to confirm that"
            for own in numeric
        )

    def models(self, systems: Iterable[Any], are_fleeting: bool) -> list[Study]:
        """Each system is copied before the next is made, since that may write over its arrays or its file."""
        models, has_studies = [], False
        for case, system in enumerate(systems):
            study = study_of(system, self.model)
            if is_path(system):
                has_studies |= str(system).lower().endswith(".toml")
                study = self.as_in(case, study).held() if are_fleeting else study
            models.append(study)
        if has_studies:
            warn(["of each case's study, only the model counts; give scales and other settings as keywords"])
        return models

    def as_in(self, case: int, study: Study) -> Study:
        paths = [heading for heading in self.headings if study.has_path(heading) and case < len(self.table)]
        return study.with_settings([(path, to_toml(self.table[path].iloc[case])) for path in paths])

    def cases(self, models: list[Study], varied: Sequence[str], names: list[Any] | None = None) -> Cases:
        # A heading with a dot is a path of the study, such as `screen.bandwidth`.
        factors = [heading for heading in self.headings if heading in varied or "." in heading]
        labels = [heading for heading in self.table.columns if heading not in factors]
        cases = Cases(models, self.columns(factors), self.columns(labels))
        if names is not None:
            (cases.labels if factors else cases.factors).insert(0, ("model", [cell(name) for name in names]))
        elif not factors:
            cases.factors.append(("model", [float(number) for number in range(1, len(models) + 1)]))
        return cases

    def columns(self, headings: Sequence[str]) -> list[Column]:
        return [(heading, [cell(value) for value in self.table[heading]]) for heading in headings]


def parameters_of(function: Callable[..., Any], headings: Sequence[str]) -> list[str]:
    """The headings that the function takes as keywords."""
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return [heading for heading in headings if heading in parameters or (takes_any and "." not in heading)]


def built(function: Callable[..., Any], arguments: pd.DataFrame, show: Show) -> Iterator[Any]:
    rows = arguments.to_dict("records") or [{}] * len(arguments)
    for done, row in enumerate(rows):
        show("building the models", done / len(rows))
        try:
            system = function(**{str(name): value for name, value in row.items()})
        except Exception as cause:
            raise InputError(f"case {done + 1}: the function failed for {row}: {cause!r}") from cause
        yield system


def cell(value: Any) -> float | str:
    if pd.isna(value) is True:
        return ""
    return float(value) if isinstance(value, Real) else str(value)
