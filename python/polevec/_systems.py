"""Each kind of system as a study. python-control and SciPy are known by their attributes, and are never imported."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._labels import AXES, NAME_KEYS, aligned, as_pandas
from ._native import InputError, Study
from ._reporting import warn
from ._settings import is_number, to_toml

Array = NDArray[np.float64]

# Two sample times, or two roots, that differ by no more than these shares are one but for rounding.
SAME_TIME = 1e-9
SAME_ROOT = 1e-12

LAG_KEYS = ("time_constant", "dead_time", "time_constant_d", "dead_time_d")
STRUCTURE_KEYS = ("mass", "stiffness", "viscous")


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """The structure M q'' + D q' + K q = B u + Bd d, with y = C q + Cv q'. Sparse matrices stay sparse.

    D is `viscous`, or a M + b K for `rayleigh=(a, b)`. Give `c`, `c_velocity` or both.
    """

    mass: Any
    stiffness: Any
    b: Any
    c: Any = None
    _: KW_ONLY
    c_velocity: Any = None
    viscous: Any = None
    rayleigh: tuple[float, float] | None = None
    bd: Any = None


def is_path(system: Any) -> bool:
    return isinstance(system, str | os.PathLike)


def study_of(system: Any, model: Mapping[str, Any]) -> Study:
    """`model` holds keys of [model], which add to what the system says, and win over its names."""
    if is_path(system):
        return with_keys(Study(system), model)
    keys = {**described(system, model.get("sample_time")), **model}
    names = {key: names_of(keys[key]) for key in NAME_KEYS if keys.get(key) is not None}
    keys.update(names)
    if "transfer" in keys:
        if (delays := keys.pop("delays", None)) is not None:
            delays = aligned({"delays": delays}, names)["delays"]
            keys["transfer"] = delayed(keys["transfer"], dense("delays", delays), keys.get("sample_time"))
        return with_keys(Study(None), keys)
    if any(keys.get(key) is not None for key in LAG_KEYS):
        return with_keys(Study(None), {**keys, **first_order(keys, names)})
    keys.update({new: keys.pop(old) for old, new in [("gain", "d"), ("gain_d", "dd")] if old in keys})
    matrices = aligned({key: matrix for key in AXES if (matrix := keys.pop(key, None)) is not None}, names)
    sparse = {key: entries(key, matrices.pop(key)) for key in ("a", "e") if hasattr(matrices.get(key), "tocoo")}
    sparse.update({key: entries(key, matrices.pop(key)) for key in STRUCTURE_KEYS if key in matrices})
    rayleigh = rayleigh_of(keys.pop("rayleigh", None), {*sparse, *matrices})
    arrays = {key: dense(key, matrix) for key, matrix in matrices.items()}
    packed = {key: (array.shape[0], array.shape[1], array.tobytes()) for key, array in arrays.items()}
    listed = [keys.pop(key, []) for key in NAME_KEYS]
    return with_keys(Study.of_matrices(packed, sparse, listed, keys.pop("sample_time", None), rayleigh), keys)


def rayleigh_of(factors: Any, matrices: set[str]) -> tuple[float, float] | None:
    """Also checks that a second-order model is whole, given the keys of its `matrices`."""
    is_meant = factors is not None or not matrices.isdisjoint({*STRUCTURE_KEYS, "c_velocity"})
    if is_meant and (missing := sorted({"mass", "stiffness"} - matrices)):
        raise InputError(f"a second-order model needs `mass` and `stiffness`; give `{missing[0]}` too")
    if factors is None:
        return None
    both = real("`rayleigh`", factors)
    if both.shape != (2,):
        raise InputError("`rayleigh` is two numbers, a and b of D = a M + b K")
    return float(both[0]), float(both[1])


def first_order(keys: Mapping[str, Any], names: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """Gains, time constants and dead times as a study writes them. NaN is an empty cell, as pandas reads one."""
    if keys.get("delays") is not None:
        raise InputError("`delays` cannot go with time constants or dead times; give those as `dead_time`")
    given = {key: keys[key] for key in ("gain", "gain_d", *LAG_KEYS) if keys.get(key) is not None}
    tables = {key: dense(key, table).tolist() for key, table in aligned(given, names).items()}
    return {key: [["" if math.isnan(cell) else cell for cell in row] for row in rows] for key, rows in tables.items()}


def names_of(names: Any) -> list[str]:
    return [str(name) for name in names] if isinstance(names, Iterable) and not isinstance(names, str) else [str(names)]


def with_keys(study: Study, model: Mapping[str, Any]) -> Study:
    settings = [(f"model.{key}", to_toml(value)) for key, value in model.items() if value is not None]
    return study.with_settings(settings) if settings else study


def described(system: Any, stated_step: Any) -> dict[str, Any]:
    """The keys of [model] that a system stands for. `stated_step` is the keyword `sample_time`."""
    if stated_step is not None and not (is_number(stated_step) and 0 <= stated_step < np.inf):
        raise InputError(f"`sample_time` is {stated_step!r}; give a positive time, or leave it out for continuous time")
    if isinstance(system, SecondOrder):
        return {key: own for key, own in vars(system).items() if own is not None}
    system = as_pandas(system)
    if isinstance(system, pd.DataFrame):
        labels = {"outputs": system.index, "inputs": system.columns}
        return {"gain": system, **{key: own for key, own in labels.items() if not isinstance(own, pd.RangeIndex)}}
    if isinstance(system, tuple):
        return of_tuple(system, stated_step)
    if isinstance(system, np.ndarray | list) or hasattr(system, "tocoo"):
        return {"gain": system}
    is_state_space = all(hasattr(system, name) for name in "ABCD")
    if not is_state_space and not hasattr(system, "num") and not hasattr(system, "to_zpk"):
        raise InputError(
            f"a {type(system).__name__} is no linear model that polevec knows; give a state-space system or a transfer "
            "function of python-control or SciPy, a tuple of matrices, a polevec.SecondOrder, a gain, or a path"
        )
    # SciPy has None for continuous time. python-control has 0 for that, and None for either kind.
    own_step = getattr(system, "dt", None)
    step = sample_time(0 if own_step is None and hasattr(system, "to_zpk") else own_step, stated_step)
    names = {f"{side}s": getattr(system, f"{side}_labels", None) for side in ("output", "input")}
    keys = {"sample_time": step, **{key: own for key, own in names.items() if own}}
    if is_state_space:
        return {**{name.lower(): getattr(system, name) for name in "ABCD"}, **keys}
    return {"transfer": (formulas if hasattr(system, "num") else factored)(system, "z" if step else "s"), **keys}


def of_tuple(parts: tuple[Any, ...], stated_step: float | None) -> dict[str, Any]:
    if len(parts) not in (3, 4, 5):
        raise InputError("a tuple of matrices is (A, B, C), (A, B, C, D) or (A, B, C, D, E)")
    ends_in_number = is_number(parts[-1]) or getattr(parts[-1], "ndim", None) == 0
    if len(parts) == 5 and ends_in_number:
        if not 0 < parts[4] < np.inf:
            raise InputError(f"a number after A, B, C and D is the sample time, and must be positive, not {parts[4]}")
        return {**dict(zip("abcd", parts, strict=False)), "sample_time": sample_time(float(parts[4]), stated_step)}
    # SciPy's coefficients and roots come as vectors, and then a gain or a sample time.
    is_transfer = getattr(parts[1], "ndim", None) == 1 and is_number(parts[2]) and isinstance(parts[0], np.ndarray)
    if is_transfer and ends_in_number:
        raise InputError(
            "this tuple looks like (num, den, dt) or (zeros, poles, gain), and would be taken for (A, B, C); give it as "
            "a scipy.signal.lti or dlti"
        )
    return dict(zip("abcde", parts, strict=False))


def sample_time(own: Any, stated: float | None) -> float | None:
    """`own` is 0 for continuous time, True for samples at no stated rate, and None if the system leaves that open."""
    if own is True and stated is None:
        warn(["the system is sampled at no stated rate, so time counts samples unless `sample_time` is given"])
    if stated is None:
        return float(own) if own else None
    if own is None or (stated > 0 if own is True else math.isclose(own, stated, rel_tol=SAME_TIME)):
        return float(stated) or None
    nature = "is continuous" if not own else "is sampled" if own is True else f"has the sample time {own}"
    raise InputError(
        f"`sample_time` is {stated}, but the system {nature}; leave the keyword out, or convert the system first. "
        "polevec does not resample a model"
    )


def formulas(system: Any, variable: str) -> list[list[str]]:
    def polynomial(coefficients: Sequence[float]) -> str:
        powers = enumerate(real("a transfer function", coefficients).ravel()[::-1].tolist())
        return " + ".join(f"({value!r})*{variable}^{power}" for power, value in powers if value) or "0"

    if hasattr(system, "ninputs"):
        rows = [list(zip(above, below, strict=True)) for above, below in zip(system.num, system.den, strict=True)]
    else:
        rows = [[(above, system.den)] for above in np.atleast_2d(system.num)]
    return [[f"({polynomial(above)})/({polynomial(below)})" for above, below in row] for row in rows]


def factored(system: Any, variable: str) -> list[list[str]]:
    """Zeros, poles and a gain stay factors. Multiplied out, roots that lie close together would scatter."""

    def product(roots: Any) -> str:
        pairs, single = conjugates([complex(root) for root in np.ravel(roots)])
        factors = [f"({variable} - ({root!r}))" for root in single]
        factors += [f"(({variable} - ({root.real!r}))^2 + ({root.imag!r})^2)" for root in pairs]
        return "*".join(factors) or "1"

    zeros, gains = np.atleast_2d(system.zeros), real("the gain", system.gain).ravel().tolist()
    if len(gains) not in (1, len(zeros)):
        raise InputError(f"the system has {len(gains)} gains for {len(zeros)} rows of zeros; give one for each")
    rows = zip(gains * len(zeros), zeros, strict=False)
    return [[f"({gain!r})*{product(row)}/({product(system.poles)})"] for gain, row in rows]


def conjugates(roots: list[complex]) -> tuple[list[complex], list[float]]:
    """One root of each complex pair, and the real ones."""
    single = [root.real for root in roots if abs(root.imag) <= SAME_ROOT * abs(root)]
    unpaired = [root for root in roots if not abs(root.imag) <= SAME_ROOT * abs(root)]
    pairs = []
    while unpaired:
        root = unpaired.pop()
        gaps = [abs(other - root.conjugate()) for other in unpaired]
        if not min(gaps, default=np.inf) <= SAME_ROOT * abs(root):
            raise InputError(f"the zero or pole {root} has no conjugate, so the system is not real; add that")
        unpaired.pop(gaps.index(min(gaps)))
        pairs.append(root)
    return pairs, single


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
    places: tuple[Any, ...]
    if hasattr(matrix, "tocoo"):
        listed = matrix.tocoo()
        shape, places, values = listed.shape, (listed.row, listed.col), listed.data
    else:
        array = dense(key, matrix)
        shape, places, values = array.shape, np.nonzero(array), array[np.nonzero(array)]
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"`{key}` has the shape {shape}; give a square matrix")
    rows, columns = (index.astype(np.uint64).tobytes() for index in places)
    return shape[0], rows, columns, real(f"`{key}`", values).tobytes()
