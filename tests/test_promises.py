"""What a release promises: programs keep working, and stored results keep opening. See tools/release_fixtures.py."""

import json
import shutil
from runpy import run_path

import h5py
import pytest
from conftest import CHECKOUT

import bayeseco as be
from bayeseco.study.schema import FORMAT

RELEASED = CHECKOUT / "tests" / "released"


def test_nothing_public_is_lost_or_added_unawares():
    recorded = set((RELEASED / "surface.txt").read_text(encoding="utf-8").splitlines())
    found = run_path(str(CHECKOUT / "tools" / "release_fixtures.py"))["surface"]()
    assert not recorded - found, "programs written against a release use these"
    assert not found - recorded, "these will have to keep working: if that is meant, run tools/release_fixtures.py"


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request, tmp_path):
    return shutil.copytree(RELEASED / f"format_{request.param}", tmp_path / "stored")


def test_a_stored_result_opens_whole(stored):
    summary = json.loads((stored / "summary.json").read_text(encoding="utf-8"))
    page, tables = be.write_report(stored).read_text(encoding="utf-8"), be.tables(stored)
    assert json.loads((stored / "summary.json").read_text(encoding="utf-8")) == summary
    assert summary["title"] in page
    assert tables["draws"]["max_growth_rate"].mean() == pytest.approx(summary["parameters"]["max_growth_rate"]["mean"])
    assert {"budget", "skill", "side_by_side", "optimum", "data_nitrate"} <= set(tables)
    assert be.tables(stored / "calibration.nc")["repeats"]["repeat"].nunique() == 3
    assert (be.compare({"a": stored, "b": stored})["elpd_diff"] == 0).all()


@pytest.fixture(params=range(1, FORMAT + 1))
def sampling(request, tmp_path):
    """A study whose fit was stopped after 30 of each chain's 50 iterations."""
    return shutil.copytree(RELEASED / f"format_{request.param}_sampling", tmp_path / "sampling")


def test_a_stopped_fit_carries_on_from_its_checkpoint(sampling):
    tree = be.fit(be.load_study(sampling), sampling / "stopped", progress=False)
    assert json.loads(tree.attrs["summary"])["sampling"]["resumed_iterations"] == 4 * 30
    assert tree["posterior"].sizes["draw"] == 30


def test_a_stopped_optimiser_and_stopped_twins_do_nothing_again(sampling):
    study, folder = be.load_study(sampling), sampling / "stopped"
    jobs = set(folder.glob("checkpoint/*/jobs_*.npz"))
    be.optimize(study, folder, progress=False)
    be.twin(study, folder, repeats=2, progress=False)
    assert set(folder.glob("checkpoint/*/jobs_*.npz")) == jobs


def test_a_newer_format_is_refused(stored, cli):
    with h5py.File(stored / "posterior.nc", "r+") as file:
        file.attrs["format"] = FORMAT + 1
    newer = ["--set", f"format={FORMAT + 1}"]
    for command in (
        ["report", stored],
        ["compare", stored, RELEASED / "format_1"],
        ["check", stored / "resolved_study.toml", *newer],
    ):
        status, printed = cli(*command)
        assert status == 2
        assert "Upgrade bayeseco" in printed
