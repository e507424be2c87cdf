"""Holds every default column of every structure against the oracles, for seeded plants in several forms."""

import csv
import json
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from families import plant_of
from forms import forms_of
from loops import PAIRING_COLUMNS
from plant import Plant
from table import Row, structures
from zeros import ZERO_COLUMNS, zero_columns_by_range

GAIN_COLUMNS = ["sigma_min", "condition", *PAIRING_COLUMNS]
COLUMNS = ["hinf", "h2", "pole_gain", *ZERO_COLUMNS, *GAIN_COLUMNS]

# Four digits. These columns are near 0 where they are best, so they have four decimals instead.
TOLERANCE = 1e-4
ABSOLUTE = ["rga_number", "rga0_min", "niederlinski"]

# By the manual a variable misses a pole of which it holds only a trace. Such a structure would need this many times the
# input of the best one, so it may count as unstabilizable.
HOPELESS = 1e6

# Sampling gives a singular gain a rank that is lost in rounding. Past this condition number it may be called singular.
SINGULAR = 1e10


def trial(family, seed):
    """The plant's `[screen]`, its forms, and its true rows by their variables."""
    system, screen = plant_of(family, seed)
    plant, rows = Plant(system, {"screen": screen}), {}
    for size in screen["sizes"]:
        for structure in structures(plant, size):
            row = Row(plant, structure)
            true = {"status": row["status"]}
            if row["status"] == "ok":
                true |= {column: row[column] for column in COLUMNS if column not in ZERO_COLUMNS}
                true["by_range"] = zero_columns_by_range(plant, structure)
            rows[row["outputs"], row["inputs"]] = true
    return screen | {"rank_by": "hinf"}, forms_of(system, seed), rows


def study_text(model, screen):
    tables = {"model": model, "screen": screen}
    lines = (
        f"[{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in own.items()) for name, own in tables.items()
    )
    return "".join(lines)


def screened(program, study):
    """The rows and `run.json`, unless the program refuses the study."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(study)
        words = [program, "screen", "study.toml", "--quiet", "--threads", "1"]
        ended = subprocess.run(words, cwd=folder, capture_output=True, check=False)
        if ended.returncode:
            return [], {"exit": ended.returncode}
        with Path(folder, "results/ranked.csv").open() as file:
            return list(csv.DictReader(file)), json.loads(Path(folder, "results/run.json").read_text())


def is_right(column, true, found):
    if true is None or isinstance(true, str):
        return true in (None, found)
    if not np.isfinite(true) or not found:
        return not np.isfinite(true) and not found
    return abs(float(found) - true) <= TOLERANCE * max(abs(true), column in ABSOLUTE)


def wrong_columns(true, found, run, least_hinf):
    if "unstabilizable" in (true["status"], found["status"]):
        is_excused = true["status"] == found["status"] or true.get("hinf", 0) > HOPELESS * least_hinf > 0
        return {} if is_excused else {"hinf": true.get("hinf", "unstabilizable")}
    reach = (run["settings"]["reduction"] or {}).get("range", np.inf)
    true = true | next(columns for largest, columns in reversed(true["by_range"]) if largest <= reach)
    is_singular = found["sigma_min"] == "0" and (true["condition"] > SINGULAR or true["rga_norm"] > SINGULAR)
    columns = [column for column in COLUMNS if not is_singular or column not in GAIN_COLUMNS]
    return {column: true[column] for column in columns if not is_right(column, true[column], found[column])}


def judge(program, screen, model, truth):
    """Counts of the rows by their fate, and a line for each that is wrong and not marked."""
    rows, run = screened(program, study_text(model, screen))
    least_hinf = min((true["hinf"] for true in truth.values() if "hinf" in true), default=np.inf)
    if not rows:
        is_silent = run["exit"] == 3 and np.isfinite(least_hinf)
        fate = "unmarked" if is_silent else "marked" if run["exit"] != 3 else "right"
        return Counter({"rows": len(truth), fate: len(truth)}), ["called infeasible"] * is_silent
    counts, faults = Counter(rows=len(truth)), []
    found = {(row["outputs"], row["inputs"]): row for row in rows}
    for names, true in truth.items():
        row = found.get(names, {"status": "unstabilizable", "inexact_columns": ""})
        wrong = {} if row["status"] == "failed" else wrong_columns(true, row, run, least_hinf)
        unmarked = {column: own for column, own in wrong.items() if column not in row["inexact_columns"].split("; ")}
        is_marked = row["status"] in ("inexact", "failed")
        counts.update(marked=int(is_marked), caught=int(is_marked and bool(wrong) and not unmarked))
        counts.update(unmarked=int(bool(unmarked)))
        if unmarked:
            faults.append(
                f"{names} {row['status']}: " + ", ".join(f"{k} {row.get(k)} for {v}" for k, v in unmarked.items())
            )
    return counts, faults
