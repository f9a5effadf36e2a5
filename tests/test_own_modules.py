"""A model's file gets the modules that lie beside it, as they are at that moment."""

import os
import py_compile
import subprocess
import sys
from importlib import import_module

import cloudpickle
import pytest

from bayeseco.study.inputs import Inputs
from bayeseco.study.own_model import find_model

MODEL = """
import bayeseco as be
{importing}

light = be.Forcing("light", "1", default=1.0, derive=lambda forcing, step: rates.RATE)
algae = be.Tracer("algae", "mmol m-3")
model = be.Ecosystem("own", [algae], [be.Process("growth", rates.RATE * light * algae, {{}}, {{algae: 1}})])
"""
PLACES = {
    "rates.py": "import rates",
    "laws/rates.py": "from laws import rates",
    "lib/rates.py": "import os, sys; sys.path.append(os.path.dirname(__file__) + '/lib'); import rates",
}


def write(folder, rate, place="rates.py"):
    (folder / place).parent.mkdir(parents=True, exist_ok=True)
    (folder / place).write_text(f"RATE = {rate}")
    os.utime(folder / place, (0, 0))  # as for an edit within the same second
    (folder / "own.py").write_text(MODEL.format(importing=PLACES[place]))
    return folder


def load(folder):
    return find_model("own.py", {}, Inputs(folder))


def growth(folder):
    return load(folder).tendencies({"algae": 1.0})["algae"].item()


@pytest.mark.parametrize("place", PLACES)
def test_two_studies_share_no_module_and_an_edit_is_seen(tmp_path, place):
    assert growth(write(tmp_path / "a", 2, place)) == 2
    assert growth(write(tmp_path / "b", 3, place)) == 3
    py_compile.compile(tmp_path / "a" / place)
    assert growth(write(tmp_path / "a", 4, place)) == 4


def test_a_module_that_a_notebook_has_imported_is_neither_used_nor_disturbed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(write(tmp_path, 2))
    imported = import_module("rates")
    try:
        assert growth(write(tmp_path, 3)) == 3
        assert sys.modules["rates"] is imported
    finally:
        del sys.modules["rates"]


def test_a_worker_gets_the_module_that_was_loaded(tmp_path):
    sent = cloudpickle.dumps(load(write(tmp_path, 2)).forcing["light"].derive)
    write(tmp_path, 3)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(None, None))"
    assert subprocess.check_output([sys.executable, "-c", script], input=sent, cwd=tmp_path).strip() == b"2"
