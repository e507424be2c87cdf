"""Lines up matrices that are DataFrames or Series by their labels, as the readers of files do."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ._native import InputError
from ._reporting import warn

# What the rows and the columns of each matrix stand for. The first with labels for a kind sets the order of the others.
AXES = {
    "a": ("equations", "states"),
    "e": ("equations", "states"),
    **dict.fromkeys(("stiffness", "mass", "viscous"), ("equations", "states")),
    "b": ("equations", "inputs"),
    "c": ("outputs", "states"),
    "c_velocity": ("outputs", "states"),
    "d": ("outputs", "inputs"),
    "bd": ("equations", "disturbances"),
    "dd": ("outputs", "disturbances"),
    **dict.fromkeys(("gain", "time_constant", "dead_time"), ("outputs", "inputs")),
    **dict.fromkeys(("gain_d", "time_constant_d", "dead_time_d"), ("outputs", "disturbances")),
    "juu": ("inputs", "inputs"),
    "jud": ("inputs", "disturbances"),
    "delays": ("outputs", "inputs and disturbances"),
}
NAME_KEYS = ("outputs", "inputs", "disturbances")
SIBLINGS = {"equations": "states", "states": "equations"}

Labels = list[str]


def as_pandas(table: Any) -> Any:
    """A table of polars or Arrow as a DataFrame. pandas would take its cells, and drop its headings. Anything else stays."""
    if hasattr(table, "collect_schema") and hasattr(table, "collect"):
        table = table.collect()
    if hasattr(table, "get_columns"):
        return pd.DataFrame({column.name: column.to_list() for column in table.get_columns()})
    return pd.DataFrame(table.to_pydict()) if hasattr(table, "to_pydict") else table


def aligned(matrices: Mapping[str, Any], names: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """`names` are those of the model's variables, as far as they are given."""
    frames = {key: own for key in AXES if (own := as_frame(key, matrices.get(key))) is not None}
    if not frames:
        return dict(matrices)
    orders = Orders(names, frames.get("a", frames.get("stiffness")))
    for key, frame in frames.items():
        rows, columns = (orders.places(key, kind, axis) for kind, axis in zip(AXES[key], frame.axes, strict=True))
        frames[key] = frame.iloc[rows, columns]
    return {**matrices, **frames}


def as_frame(key: str, matrix: Any) -> pd.DataFrame | None:
    matrix = as_pandas(matrix)
    if isinstance(matrix, pd.Series):
        column = pd.DataFrame(matrix.to_numpy(), index=matrix.index)
        return column if key in ("b", "bd", "dd", "jud") or key.endswith("_d") else column.T
    return matrix if isinstance(matrix, pd.DataFrame) else None


def labels_of(axis: "pd.Index[Any]") -> Labels | None:
    """None for the numbers that pandas gives where there are no labels."""
    labels = [str(own) for own in axis]
    return None if pd.api.types.is_integer_dtype(axis) and labels == numbers(len(labels)) else labels


def numbers(count: int) -> Labels:
    return [str(number) for number in range(count)]


def overlap(first: Labels | None, second: Labels | None) -> bool:
    return not {own.lower() for own in first or ()}.isdisjoint(own.lower() for own in second or ())


def places_of(wanted: Labels, labels: Labels) -> list[int] | None:
    """Where each wanted label stands, if those are all the labels, each once. Case counts only where it must."""
    for spelt in (str, str.lower):
        places = {spelt(label): place for place, label in enumerate(labels)}
        if len(places) == len(labels) and sorted(places) == sorted(map(spelt, wanted)):
            return [places[spelt(label)] for label in wanted]
    return None


class Orders:
    """The labels of each kind of variable in the model's order, once something has given them."""

    def __init__(self, names: Mapping[str, Sequence[str]], a: pd.DataFrame | None) -> None:
        self.names = {kind: list(own) for kind, own in names.items()}
        self.known: dict[str, tuple[Labels, str]] = {}
        # The kinds that some frame has left with pandas' own numbers.
        self.numbered: set[str] = set()
        rows, columns = (None, None) if a is None else map(labels_of, a.axes)
        self.a_has_labels = bool(rows or columns)
        # The rows of A may have labels of their own, such as `dx1/dt`. Pandas' numbers are labels once they are out of order.
        unlabelled = numbers(len(rows or columns or ()))
        if overlap(rows or unlabelled, columns or unlabelled):
            self.known["states"] = (rows or unlabelled, "the rows of `a`")

    def places(self, key: str, kind: str, axis: "pd.Index[Any]") -> list[int]:
        """The order in which to take one axis of a frame."""
        labels, unchanged = labels_of(axis), list(range(len(axis)))
        if labels is None:
            self.numbered.add(kind)
            return places_of(self.labels(kind), numbers(len(axis))) or unchanged
        wanted, origin = self.order(key, kind, labels)
        # The engine has the words for a wrong size.
        if labels == wanted or len(labels) != len(wanted):
            return unchanged
        if (places := places_of(wanted, labels)) is not None:
            return places
        if not overlap(wanted, labels):
            warn(
                [f"the labels of `{key}`, such as {labels[0]!r}, are not those of {origin}, so only their order counts"]
            )
            return unchanged
        stranger = next((own for own in labels if own not in wanted or labels.count(own) > 1), labels[0])
        raise InputError(
            f"the label {stranger!r} of `{key}` has no match of its own in {origin}; use each of those once"
        )

    def labels(self, kind: str) -> Labels:
        return self.known[kind][0] if kind in self.known else self.names.get(kind, [])

    def order(self, key: str, kind: str, labels: Labels) -> tuple[Labels, str]:
        """The labels that these must match, and where those are from."""
        if kind == "inputs and disturbances":
            known = self.labels("inputs") + self.labels("disturbances")
            others = [own for own in labels if not overlap(known, [own])]
            columns = self.labels("inputs") + (self.labels("disturbances") or others)
            return (columns[: len(labels)] if self.labels("inputs") else labels), "the inputs and the disturbances"
        if (sibling := SIBLINGS.get(kind)) and key != "a":
            if not overlap(self.labels(kind), labels) and overlap(self.labels(sibling), labels):
                kind = sibling
            known = self.labels(kind)
            if not self.a_has_labels and overlap(known, labels) and known not in (labels, numbers(len(labels))):
                raise InputError(
                    f"the states of `{key}` are labelled otherwise than in {self.known[kind][1]}; label the rows and "
                    "columns of `a` too"
                )
        if kind not in self.known:
            # Names that share nothing with the labels are new names for them.
            if overlap(self.names.get(kind), labels):
                self.known[kind] = (self.names[kind], f"the model's {kind}")
            elif kind in self.numbered and places_of(numbers(len(labels)), labels):
                self.known[kind] = (numbers(len(labels)), "the other matrices")
            else:
                self.known[kind] = (labels, f"`{key}`")
        return self.known[kind]
