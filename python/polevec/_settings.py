"""Keywords as the paths and values of a study."""

import json
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._native import InputError

# The keys of [model] that act after it is read, and so hold for a sweep as a whole.
SHARED_KEYS = {"time_unit", "tags", "solver", "search_up_to", "reduce_up_to", "drop_states"}
# `outputs` and `inputs` are keys of [screen] too, and mean those. The model's own go in `model={...}`.
MODEL_KEYS = {
    *("a", "b", "c", "d", "e", "bd", "dd", "gain", "gain_d", "transfer_d", "juu", "jud", "delays"),
    *("time_constant", "dead_time", "time_constant_d", "dead_time_d"),
    *("mass", "stiffness", "viscous", "rayleigh", "c_velocity"),
    *("variable", "triplets", "transpose", "sample_time", "disturbances"),
    *SHARED_KEYS,
}


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def to_toml(value: Any) -> str:
    """One value, written inline."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, Mapping):
        pairs = (f"{to_toml(str(key))} = {to_toml(item)}" for key, item in value.items() if item is not None)
        return "{" + ", ".join(pairs) + "}"
    if hasattr(value, "ndim") and not isinstance(value, np.complexfloating):
        return to_toml(np.asarray(value).tolist())
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return "[" + ", ".join(map(to_toml, value)) + "]"
    raise InputError(f"{value!r} cannot be a setting; give a number, a text, a list or a dict")


def split(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The keys of [model], and the other settings as paths with values in TOML. A keyword that is None is left out."""
    model: dict[str, Any] = {}
    settings: list[tuple[str, Any]] = []
    for key, value in keywords.items():
        if value is None:
            continue
        if key in ("model", "variables", "parameters", "sweep") and not isinstance(value, Mapping):
            raise InputError(f"`{key}` is a section of the study; give it as a dict")
        if key == "model":
            model.update({name: item for name, item in value.items() if item is not None})
        elif key in MODEL_KEYS:
            model[key] = value
        elif key == "variables":
            settings += variable_settings(value)
        elif key in ("parameters", "sweep"):
            settings += [(f"{key}.{name}", item) for name, item in value.items()]
        else:
            settings.append((key if key in ("title", "loops", "combined") else f"screen.{key}", value))
    return model, [(path, to_toml(value)) for path, value in settings if value is not None]


def variable_settings(variables: Mapping[str, Any]) -> list[tuple[str, Any]]:
    for name, keys in variables.items():
        if not isinstance(keys, Mapping):
            raise InputError(f"variables[{name!r}] must be a dict, such as {{'scale': 0.3}}")
    return [(f"variables.{name}.{key}", value) for name, keys in variables.items() for key, value in keys.items()]
