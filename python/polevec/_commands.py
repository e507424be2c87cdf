"""The commands. Each takes a system, and the keys of a study as keywords."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from . import _native
from ._cases import Design
from ._details import Explanation, Inspection
from ._loops import Audit, Tuning, TuningError
from ._reporting import Options, Progress, conclude, running
from ._results import Screen, Sweep
from ._settings import SHARED_KEYS, is_number, split
from ._systems import is_path, study_of, with_keys

Names = str | Sequence[str]
Pairing = str | Mapping[str, str] | None


def study(system: Any, keys: Mapping[str, Any]) -> _native.Study:
    model, settings = split(keys)
    return study_of(system, model).with_settings(settings)


def listed(keyword: str, names: Any) -> list[str]:
    items = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(item, str) for item in items):
        raise _native.InputError(f"`{keyword}` is {names!r}; give a name, or a list of names")
    return items


def structure(outputs: Names, inputs: Names, pairing: Pairing) -> tuple[list[str], list[str], str | None]:
    if isinstance(pairing, Mapping):
        pairing = "\n".join(f"{output} <- {served_by}" for output, served_by in pairing.items())
    elif not isinstance(pairing, str | None):
        raise _native.InputError(
            f"`pairing` is {pairing!r}; give a dict such as {{'y1': 'u2'}}, or a text such as 'y1 <- u2'"
        )
    return listed("outputs", outputs), listed("inputs", inputs), pairing


def with_cases(
    systems: Any, design: Any, factors: Any, labels: Any, keys: Mapping[str, Any], options: Options
) -> _native.Study:
    """The study of one system, or of a case for each of many."""
    model, settings = split(keys)
    is_function = callable(systems) and not hasattr(systems, "dt")
    is_sequence = isinstance(systems, tuple) and all(hasattr(own, "dt") or is_path(own) for own in systems)
    is_many = is_function or is_sequence or isinstance(systems, list | Mapping | Iterator)
    if not isinstance(factors, Mapping | None):
        raise _native.InputError(f"`factors` is {factors!r}; give a dict of paths, each with a list of values")
    if factors and (is_many or design is not None):
        raise _native.InputError(
            "`factors` varies one system that has no `design`; give its values as columns of `design`"
        )
    if not is_many and design is None:
        varied = split({"sweep": {f"factors.{path}": values for path, values in (factors or {}).items()}})[1]
        return study_of(systems, model).with_settings(settings + varied)
    of_model = [(path, value) for path, value in settings if path.startswith("parameters.")]
    table = Design(design, listed("labels", labels), model, of_model)
    if is_function:
        cases = table.of_function(systems, options[1])
    else:
        cases = table.of_many(systems) if is_many else table.of_one(systems)
    shared = {key: value for key, value in model.items() if key in SHARED_KEYS}
    common = with_keys(_native.Study(systems if is_path(systems) else None), shared).with_settings(settings)
    return common.over(cases.models, cases.factors, cases.labels, options)


def check_time_limit(seconds: Any) -> None:
    if seconds is not None and not (is_number(seconds) and seconds > 0):
        raise _native.InputError(f"`time_limit` is {seconds!r}; give a positive number of seconds")


def screen(
    system: Any, *, threads: int | None = None, progress: Progress = True, time_limit: float | None = None, **keys: Any
) -> Screen:
    """Ranks the input/output subsets of a plant and their pairings, and recommends one.

    Args:
        system: A python-control or SciPy system; a tuple (A, B, C), with D and then E or a sample time after them,
            of which each may be sparse; a `SecondOrder`; a gain as an array or DataFrame; or the path of a study
            or a model.
        threads: How many to use. The default is one per core.
        progress: Whether a long run shows how far it is, or a function to call with the stage and its share.
        time_limit: The seconds after which the search stops, and gives its best rows so far and a `provisional` choice.
        **keys: The keys of [screen], such as `sizes` and `rank_by`; those of [model], such as `bd` and `sample_time`;
            `title` and `loops`; and `variables` and `model` as dicts.

    Raises:
        InputError: If the system or a key is wrong.
        InfeasibleError: If no structure can stabilize the plant or meet the requirements.
    """
    check_time_limit(time_limit)
    begun = time.monotonic()
    with running(threads, progress) as options:
        plant = study(system, keys).load(options)
        left = None if time_limit is None else time_limit - (time.monotonic() - begun)
        result = Screen(plant.screen(options, left))
        conclude(result.warnings)
    return result


def sweep(
    systems: Any,
    design: Any = None,
    *,
    labels: Names = (),
    factors: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Progress = True,
    time_limit: float | None = None,
    **keys: Any,
) -> Sweep:
    """Screens many cases, and ranks the structures by their worst.

    Args:
        systems: A list or a dict of systems; a function that makes a system from a row of `design`; or one system
            or study, whose cases come from `design`, from `factors` or from its own [sweep].
        design: A row per case, as a DataFrame of pandas or polars, or anything that makes one. A function gets the
            columns that it has keywords for. A column such as "screen.bandwidth" or "model.variable" sets that value,
            and any other is a label.
        labels: Columns that are only labels, whatever their names.
        factors: For one system, its [sweep.factors], as in `{"variables.T*.scale": [0.1, 0.3]}`.
        time_limit: The seconds after which the sweep stops, and gives its finished cases. It counts from when the
            systems are made.
        threads: As for `screen`, and so are `progress` and the other keywords.
    """
    check_time_limit(time_limit)
    with running(threads, progress) as options:
        result = Sweep(with_cases(systems, design, factors, labels, keys, options).sweep(options, time_limit))
        conclude(result.warnings)
    return result


def inspect(system: Any, *, threads: int | None = None, progress: Progress = True, **keys: Any) -> Inspection:
    """Shows the plant as it is read: its variables, poles, pole vectors, zeros and gains. Arguments are as for `screen`."""
    with running(threads, progress) as options:
        result = Inspection(study(system, keys).inspect(options))
        conclude(result.warnings)
    return result


def explain(
    system: Any,
    outputs: Names = (),
    inputs: Names = (),
    *,
    pairing: Pairing = None,
    threads: int | None = None,
    progress: Progress = True,
    **keys: Any,
) -> Explanation:
    """Analyses one structure, and designs the controllers that reach its bounds.

    Name the structure by its `outputs` and `inputs`, or by a `pairing` such as `{"y1": "u2", "y2": "u1"}`. The other
    arguments are as for `screen`.
    """
    with running(threads, progress) as options:
        plant = study(system, keys).load(options)
        result = Explanation(plant.explain(structure(outputs, inputs, pairing), options), plant)
        conclude(result.warnings)
    return result


def tune(
    system: Any,
    outputs: Names = (),
    inputs: Names = (),
    *,
    pairing: Pairing = None,
    design: Any = None,
    factors: Mapping[str, Any] | None = None,
    nominal: bool = False,
    threads: int | None = None,
    progress: Progress = True,
    **keys: Any,
) -> Tuning:
    """Tunes a controller for each loop, within the limits `peak`, `usage` and `delay_margin`.

    The structure is named as for `explain`. Without names it is the whole plant if that is square, and else the one that
    `screen` or `sweep` recommends.

    Args:
        system: One system, or with `design` and `factors` all that `sweep` takes. One tuning then suits every case.
        nominal: Whether to pass over a study's [sweep].

    Raises:
        TuningError: If no tuning meets the limits. Its `best` is the nearest that was found.
    """
    with running(threads, progress) as options:
        cases = with_cases(system, design, factors, (), keys, options)
        result = Tuning(cases.tune(structure(outputs, inputs, pairing), nominal, options))
        conclude(result.warnings)
    if failure := result.data["failure"]:
        error = TuningError(failure["message"])
        error.best = result
        raise error
    return result


def audit(
    system: Any,
    *,
    design: Any = None,
    factors: Mapping[str, Any] | None = None,
    nominal: bool = False,
    compare: bool | None = None,
    threads: int | None = None,
    progress: Progress = True,
    **keys: Any,
) -> Audit:
    """Judges the loops of the keyword `loops`, or of a study, as they are. Unstable ones give a warning, and no error.

    Args:
        system: As for `tune`, and so are `design`, `factors` and `nominal`.
        compare: Whether to retune them too, and to try another pairing. By default that is done where it is quick.
    """
    with running(threads, progress) as options:
        result = Audit(with_cases(system, design, factors, (), keys, options).audit(nominal, compare, options))
        result.warnings += [] if result.stable else [result.data["failure"]["message"]]
        conclude(result.warnings)
    return result
