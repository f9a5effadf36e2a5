import gc
import os
import sys
from pathlib import Path

import pytest

from bayeseco.cli.main import main
from bayeseco.data.rows import read_rows
from bayeseco.data.source import Source

gc.set_threshold(100_000)  # as the command does

CHECKOUT = Path(__file__).parents[1]
DATA = Path(os.environ.get("BAYESECO_DATA") or CHECKOUT.parent / "shared" / "data")


@pytest.fixture(scope="session")
def real_data():
    """The public data of the shipped studies. Tests never download it."""
    if not (DATA / "hot").is_dir():
        pytest.skip("needs the station data: set BAYESECO_DATA to their folder")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESECO_DATA", str(DATA))
        yield DATA


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command in this process, and gives its exit status and all that it printed."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayeseco", *map(str, arguments)])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a table, whose column is NO3 unless the keys name another."""

    def read(content, **keys):
        path = tmp_path / "table"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_rows(Source(**({"file": str(path), "column": "NO3"} | keys)), Path)

    return read
