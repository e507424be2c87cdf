"""Chooses the measurements, actuators and pairings that control a large linear plant.

A system is a python-control or SciPy system, a tuple of matrices, a gain as an array or DataFrame, or a path.
Keywords are the keys of a study file.

>>> result = polevec.screen(system, sizes=3, rank_by=["hinf", "rga_number"], variables={"T*": {"scale": 0.3}})
>>> result.ranked
"""

from importlib.metadata import version

from ._commands import audit, explain, inspect, screen, sweep, tune
from ._details import Explanation, Inspection
from ._loops import Audit, Tuning, TuningError
from ._native import Error, InfeasibleError, InputError, NumericalError
from ._reporting import PolevecWarning
from ._results import Recommendation, Screen, Sweep
from ._systems import SecondOrder

__version__: str = version("polevec")

__all__ = [
    "Audit",
    "Error",
    "Explanation",
    "InfeasibleError",
    "InputError",
    "Inspection",
    "NumericalError",
    "PolevecWarning",
    "Recommendation",
    "Screen",
    "SecondOrder",
    "Sweep",
    "Tuning",
    "TuningError",
    "audit",
    "explain",
    "inspect",
    "screen",
    "sweep",
    "tune",
]
