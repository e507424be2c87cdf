"""The expected tables of `tests/cases`. Each keeps the columns that it has.

Two comments in a study speak to the oracles. `noise` is the share of the gain below which a pole's term is rounding, and
`limits` gives two rates from which to take the limits at steady state, where rounding has moved an integrator.
"""

import csv
import re
import tomllib
from pathlib import Path

import numpy as np

from plant import Plant
from systems import StateSpace, Transfer
from table import ranked

FOLDER = Path(__file__).parent.parent / "cases"


def system_of(model):
    if "transfer" in model:
        return Transfer(model["transfer"])
    if "gain" in model:
        return Transfer([[repr(float(gain)) for gain in row] for row in model["gain"]])
    if "file" in model:
        files = (FOLDER / model["file"]).glob("[ABCD].csv")
        model = {path.stem.lower(): np.loadtxt(path, delimiter=",", ndmin=2) for path in files}
    c = np.eye(len(model["a"])) if isinstance(model["c"], str) else model["c"]
    b = np.hstack([model[key] for key in ("b", "bd") if key in model])
    return StateSpace(model["a"], b, c, model.get("d"), model.get("sample_time"))


def cell(value):
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value + 0.0:.9g}" if np.isfinite(value) else "-"


def expected_table(path):
    text = path.read_text()
    study, hints = tomllib.loads(text), dict(re.findall(r"^# (noise|limits): (.*)", text, re.MULTILINE))
    noise = {"noise": float(hints["noise"])} if "noise" in hints else {}
    limits = {"distances": [float(rate) for rate in hints["limits"].split(",")]} if "limits" in hints else {}
    columns = stored_table(path)[0]
    rows = ranked(Plant(system_of(study["model"]), study, **noise), **limits)
    return [columns] + [[cell(row[column]) for column in columns] for row in rows]


def stored_table(path):
    with path.with_suffix(".expected.csv").open(newline="") as file:
        return list(csv.reader(file))


def agree(first, second):
    """But for the last digits, which differ between machines where SLICOT or numpy has a part."""
    try:
        return first == second or np.isclose(float(first), float(second), rtol=1e-7, atol=1e-12)
    except ValueError:
        return False


def is_stale(path, rewrite):
    table, stored = expected_table(path), stored_table(path)
    if len(table) == len(stored) and all(all(map(agree, *rows)) for rows in zip(table, stored, strict=True)):
        return False
    if rewrite:
        with path.with_suffix(".expected.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)
    return True
