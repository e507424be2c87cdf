import subprocess
import sysconfig
from pathlib import Path

import pandas as pd

COMMAND = Path(sysconfig.get_path("scripts"), "polevec")


def run(folder, *words):
    return subprocess.run([COMMAND, *words], cwd=folder, capture_output=True, text=True, check=False)


def test_pip_brings_the_command_with_its_files_and_exit_codes(tmp_path):
    assert run(tmp_path, "init", "--example", "cstr").returncode == 0
    assert "recommended" in run(tmp_path, "screen", "cstr.toml").stdout
    assert pd.read_csv(tmp_path / "results/ranked.csv")["rank"][0] == 1
    assert run(tmp_path, "screen", "cstr.toml", "--require", "hinf < 1e-9").returncode == 3
    refused = run(tmp_path, "screen")
    assert refused.returncode == 2 and "Usage: polevec screen" in refused.stderr


def test_a_slurm_script_starts_the_command_and_not_python(tmp_path):
    run(tmp_path, "init", "--example", "cstr")
    assert run(tmp_path, "screen", "cstr.toml", "--slurm", "2").returncode == 0
    assert f"{COMMAND} screen cstr.toml" in (tmp_path / "results/slurm-array.sh").read_text()
