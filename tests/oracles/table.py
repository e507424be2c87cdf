"""A study's ranked table, by scoring every structure.

A cell is NaN or infinite where the table leaves it empty, and `None` where the oracle does not judge it.
"""

import operator
from functools import partial
from itertools import combinations, islice, product

import numpy as np

from loops import PAIRING_COLUMNS, gain_columns
from riccati import against_disturbances, gamma
from usage import by_rough_hinf, input_usage, pole_gain
from zeros import ZERO_COLUMNS, zero_columns

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
HIGHER_IS_BETTER = ["pole_gain", "rhp_zero", "sigma_min"]


def cost(plant, structure):
    sides = zip((plant.outputs, plant.inputs), structure, strict=True)
    return {"cost": sum(plant.given("cost", [names[k] for names, side in sides for k in side], 0))}


class Row(dict):
    """Each cell is worked out when it is first asked for."""

    def __init__(self, plant, structure, **limits):
        outputs, inputs = structure
        super().__init__(
            n_outputs=len(outputs),
            n_inputs=len(inputs),
            outputs="; ".join(plant.outputs[k] for k in outputs),
            inputs="; ".join(plant.inputs[k] for k in inputs),
            status="ok" if plant.is_stabilizable(structure) else "unstabilizable",
        )
        self.plant, self.structure, self.limits = plant, structure, limits

    def __missing__(self, column):
        for columns, method, needs_every_pole in [
            (["hinf", "h2"], input_usage, True),
            (["pole_gain"], pole_gain, True),
            (ZERO_COLUMNS, zero_columns, False),
            (["sigma_min", "condition", *PAIRING_COLUMNS], partial(gain_columns, **self.limits), False),
            (["gamma"], gamma, True),
            (["hinf_d", "h2_d"], against_disturbances, True),
            (["cost"], cost, False),
        ]:
            if column in columns:
                lacks_it = needs_every_pole and self["status"] == "unstabilizable"
                self.update(dict.fromkeys(columns, np.nan) if lacks_it else method(self.plant, self.structure))
                return self[column]
        raise KeyError(column)

    def obeys(self, screen):
        names = set(f"{self['outputs']}; {self['inputs']}".split("; "))
        if not names >= set(screen.get("always", [])):
            return False
        if any(len(names & set(group)) > 1 for group in screen.get("at_most_one", [])):
            return False
        return all(
            COMPARISONS[sign](self[column], limit if limit.isalpha() else float(limit))
            for column, sign, limit in map(str.split, screen.get("require", []))
        )


def structures(plant, size):
    counts = [int(count) for count in str(size).split("x")]
    return product(combinations(plant.candidates[0], counts[0]), combinations(plant.candidates[1], counts[-1]))


def ranking_column(plant):
    return plant.screen.get("rank_by", "hinf" if plant.to_move else "sigma_min")


def ranked_size(plant, size, **limits):
    by, top, listed = ranking_column(plant), plant.screen.get("top", 100), list(structures(plant, size))
    is_long = by == "hinf" and top != "all" and len(listed) > 2 * top
    rows = (Row(plant, structure, **limits) for structure in (by_rough_hinf(plant, listed) if is_long else listed))
    rows = list(islice((row for row in rows if row.obeys(plant.screen)), 2 * top if is_long else None))
    for row in rows:
        if row["status"] == "ok" and np.isnan(row[by]):
            row["status"] = "singular"
    sign = -1 if by in HIGHER_IS_BETTER else 1
    good = [row for row in rows if row["status"] == "ok"]
    good.sort(key=lambda row: (float(f"{sign * row[by]:.9e}"), row.structure))
    return good + [row for row in rows if row["status"] != "ok"] if top == "all" else good[:top]


def ranked(plant, **limits):
    """The default sizes go past 3 if none of them can stabilize the plant."""
    table = []
    for size in plant.screen.get("sizes", range(1, 1 + min(map(len, plant.candidates)))):
        if "sizes" in plant.screen or size <= 3 or not table:
            table += ranked_size(plant, size, **limits)
    return table
