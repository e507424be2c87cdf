import os
import subprocess
from pathlib import Path

import control
import numpy as np
import pytest

REPOSITORY = Path(__file__).parents[2]


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::polevec.PolevecWarning")


@pytest.fixture
def repository():
    return REPOSITORY


@pytest.fixture
def command(tmp_path):
    """Runs the `polevec` command in an empty folder, and returns what it printed on stderr."""
    program = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve() / "release" / "polevec"

    def run(*words):
        return subprocess.run(
            [program, *map(str, words)], cwd=tmp_path, capture_output=True, text=True, check=False
        ).stderr

    return run


@pytest.fixture
def plant():
    """An unstable plant with three sensors and two valves."""
    a = [[0.5, 1.0, 0.0], [0.0, -2.0, 1.0], [0.2, 0.0, -3.0]]
    b = [[1.0, 0.0], [0.0, 0.5], [0.3, 2.0]]
    return control.ss(a, b, np.eye(3), 0, outputs=["level", "heat", "flow"], inputs=["feed", "steam"])
