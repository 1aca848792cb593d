"""It runs outside the checkout, from a wheel and from a git URL."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from .helpers import ROOT, SAMPLE, shell


@pytest.mark.sweep
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs(way):
    shutil.copytree(ROOT / "dcreduce", "source/dcreduce", ignore=shutil.ignore_patterns("*.pyc"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, "source")
    pip, offline = f"'{sys.executable}' -m pip", "--no-deps --no-index --no-build-isolation -q"
    prepare = {
        "wheel": f"{pip} wheel {offline} ./source; package=$(echo *.whl)",
        "git": "(cd source; git init -q; git add .; git -c user.name=test"
        " -c user.email=test@invalid"
        ' -c commit.gpgsign=false commit -qm all); package="git+file://$PWD/source"',
    }
    done = shell(
        f"""
        {prepare[way]}
        {pip} install {offline} --no-compile --target site "$package"
        rm -rf source
        export PYTHONPATH=$PWD/site
        python -c 'import dcreduce.core.methods.lloyd as m; print(m.__file__)'
        site/bin/dcreduce '{SAMPLE}' -n 7 -o small.csv
        """
    )
    assert done.returncode == 0, done.stderr
    assert Path.cwd() / "site" in Path(done.stdout.splitlines()[-1]).parents
    assert len(pd.read_csv("small.csv")) == 7


def test_the_sample_is_what_its_script_makes():
    subprocess.run([sys.executable, SAMPLE.with_name("generate.py"), "."], check=True)
    assert pd.read_csv("weather.csv").equals(pd.read_csv(SAMPLE))
    assert pd.read_csv("hourly.csv").equals(pd.read_csv(SAMPLE.with_name("hourly.csv")))
    assert pd.read_parquet("weather.parquet").equals(
        pd.read_parquet(SAMPLE.with_suffix(".parquet"))
    )
