"""A fit that is killed at any moment, and run again, ends in the draws of the unbroken run."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from commands import finish, posterior, start, stop_at, write_study
from xarray.testing import assert_equal

import bayeseco as be

WARMING = ("Warming", "Sampling")  # warm-up is so short that the run before may have finished it
STAGES = {"Compiling": 1.5, "Optimising": 0.1, WARMING: 0.1, "Sampling": 0.2, "Predicting": 0.5, "Writing": 1.0}  # s


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("study"))
    be.fit(be.load_study(folder), folder / "unbroken", progress=False)
    return folder


def assert_ends_unbroken(study, out):
    finish(start("fit", study, "--out", out))
    assert_equal(posterior(out), posterior(study / "unbroken"))
    assert not list(out.rglob(".bayeseco-draft-*"))
    assert json.loads((out / "summary.json").read_text(encoding="utf-8"))["sampling"]["resumed_iterations"] > 0


@pytest.mark.thorough
def test_kills_and_stops(study, tmp_path):
    def run():
        return start("fit", study, "--out", tmp_path, eager=True)

    assert stop_at(run(), "Warming", 0.05, signal.SIGTERM) == 128 + signal.SIGTERM
    assert list(tmp_path.glob("checkpoint/fit/entry_*.npz"))
    assert stop_at(run(), "Sampling", 0.2, signal.SIGKILL) == -signal.SIGKILL
    assert stop_at(run(), "Writing the report", 0.1, signal.SIGKILL) == -signal.SIGKILL
    assert_ends_unbroken(study, tmp_path)


def test_a_stop_that_compiled_code_turns_into_another_error_is_still_a_stop():
    script = """
import signal, bayeseco.cli.main as cli
def app(prog_name):
    try:
        signal.raise_signal(signal.SIGTERM)
    except SystemExit as stop:
        raise SystemError("returned a result with an exception set") from stop
cli.app = app
cli.main()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 128 + signal.SIGTERM
    assert "Traceback" not in ended.stderr


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_six_kills_at_random_moments(study, tmp_path, seed):
    """Every other round has worker processes, and a cold kernel."""
    rng, cores = np.random.default_rng(seed), f"sampler.cores={1 + seed % 2}"
    for stage, seconds in STAGES.items():
        process = start("fit", study, "--out", tmp_path / "out", "--set", cores, eager=True, BAYESECO_CACHE=tmp_path)
        assert stop_at(process, stage, rng.uniform(0, 2 * seconds), signal.SIGKILL) == -signal.SIGKILL
    assert_ends_unbroken(study, tmp_path / "out")
