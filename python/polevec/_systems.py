"""Each kind of system as a study. python-control and SciPy are known by their attributes, and are never imported."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._native import InputError, Study
from ._reporting import PolevecWarning
from ._settings import to_toml

Array = NDArray[np.float64]
MATRIX_KEYS = ("a", "b", "c", "d", "e", "bd", "dd", "juu", "jud", "delays")
NAME_KEYS = ("outputs", "inputs", "disturbances")


def study_of(system: Any, model: Mapping[str, Any]) -> Study:
    """`model` holds keys of [model], which win over what the system says."""
    if isinstance(system, str | os.PathLike):
        return with_keys(Study(system), model)
    keys = {**described(system), **model}
    if "transfer" in keys:
        if (delays := keys.pop("delays", None)) is not None:
            keys["transfer"] = delayed(keys["transfer"], dense("delays", delays), keys.get("sample_time"))
        return with_keys(Study(None), keys)
    keys.update({new: keys.pop(old) for old, new in [("gain", "d"), ("gain_d", "dd")] if old in keys})
    matrices = {key: matrix for key in MATRIX_KEYS if (matrix := keys.pop(key, None)) is not None}
    sparse = {key: entries(key, matrices.pop(key)) for key in ("a", "e") if hasattr(matrices.get(key), "tocoo")}
    arrays = {key: dense(key, matrix) for key, matrix in matrices.items()}
    packed = {key: (array.shape[0], array.shape[1], array.tobytes()) for key, array in arrays.items()}
    names = [[str(name) for name in keys.pop(key, [])] for key in NAME_KEYS]
    return with_keys(Study.of_matrices(packed, sparse, names, keys.pop("sample_time", None)), keys)


def with_keys(study: Study, model: Mapping[str, Any]) -> Study:
    settings = [(f"model.{key}", to_toml(value)) for key, value in model.items() if value is not None]
    return study.with_settings(settings) if settings else study


def described(system: Any) -> dict[str, Any]:
    """The keys of [model] that a system stands for."""
    if isinstance(system, pd.DataFrame):
        labels = {"outputs": system.index, "inputs": system.columns}
        return {"gain": system, **{key: own for key, own in labels.items() if not isinstance(own, pd.RangeIndex)}}
    if isinstance(system, tuple):
        if len(system) not in (3, 4, 5):
            raise InputError("a tuple of matrices is (A, B, C), (A, B, C, D) or (A, B, C, D, E)")
        return dict(zip("abcde", system, strict=False))
    if isinstance(system, np.ndarray | list) or hasattr(system, "tocoo"):
        return {"gain": system}
    if all(hasattr(system, name) for name in "ABCD"):
        return {**{name.lower(): getattr(system, name) for name in "ABCD"}, **time_and_names(system)}
    if hasattr(system, "to_tf") and hasattr(system, "gain"):
        system = system.to_tf()
    if hasattr(system, "num") and hasattr(system, "den"):
        keys = time_and_names(system)
        return {"transfer": formulas(system, "z" if keys["sample_time"] else "s"), **keys}
    raise InputError(
        f"a {type(system).__name__} is no linear model that polevec knows; give a state-space system or a transfer "
        "function of python-control or SciPy, a tuple of matrices, a gain, or a path"
    )


def time_and_names(system: Any) -> dict[str, Any]:
    step = getattr(system, "dt", None)
    if step is True:
        message = "the system is sampled at no stated rate, so time counts samples unless `sample_time` is given"
        warnings.warn(message, PolevecWarning, stacklevel=5)
    names = {f"{side}s": getattr(system, f"{side}_labels", None) for side in ("output", "input")}
    return {"sample_time": float(step) if step else None, **{key: own for key, own in names.items() if own}}


def formulas(system: Any, variable: str) -> list[list[str]]:
    def polynomial(coefficients: Sequence[float]) -> str:
        powers = enumerate(real("a transfer function", coefficients).ravel()[::-1].tolist())
        return " + ".join(f"({value!r})*{variable}^{power}" for power, value in powers if value) or "0"

    if hasattr(system, "ninputs"):
        rows = [list(zip(above, below, strict=True)) for above, below in zip(system.num, system.den, strict=True)]
    else:
        rows = [[(above, system.den)] for above in np.atleast_2d(system.num)]
    return [[f"({polynomial(above)})/({polynomial(below)})" for above, below in row] for row in rows]


def delayed(transfer: Sequence[Sequence[str]], delays: Array, step: float | None) -> list[list[str]]:
    """A formula in z counts its delay in samples."""
    if delays.shape != np.shape(transfer) or not np.all((delays >= 0) & np.isfinite(delays)):
        raise InputError(f"`delays` needs the shape {np.shape(transfer)}, with zero or more for each element")
    if step and not np.allclose(delays / step, np.round(delays / step), rtol=1e-9, atol=1e-9):
        raise InputError(f"`delays` must be multiples of the sample time, {step}")

    def lag(delay: float) -> str:
        return f"z^(-{round(delay / step)})" if step else f"exp(-{delay!r}*s)"

    rows = zip(transfer, delays.tolist(), strict=True)
    return [[f"({element})*{lag(delay)}" for element, delay in zip(*row, strict=True)] for row in rows]


def real(name: str, values: Any) -> Array:
    """NumPy would drop an imaginary part, or a mask, with at most a warning."""
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise ValueError("it has complex or masked entries")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} must hold real numbers in rows of one length: {cause}") from cause


def dense(key: str, matrix: Any) -> Array:
    """A vector is a column where it drives the states, and else a row."""
    array = real(f"`{key}`", matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    if array.ndim > 2:
        raise InputError(f"`{key}` has {array.ndim} dimensions; give a matrix")
    return array.reshape(-1, 1) if array.ndim == 1 and key in ("b", "bd") else np.atleast_2d(array)


def entries(key: str, matrix: Any) -> tuple[int, bytes, bytes, bytes]:
    listed = matrix.tocoo()
    if len(listed.shape) != 2 or listed.shape[0] != listed.shape[1]:
        raise InputError(f"`{key}` has the shape {listed.shape}; give a square matrix")
    rows, columns = (index.astype(np.uint64).tobytes() for index in (listed.row, listed.col))
    return listed.shape[0], rows, columns, real(f"`{key}`", listed.data).tobytes()
