"""Real samples of each format, against figures that were read from them independently."""

import csv
import gzip
import io
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bayeseco.cli.main import app
from bayeseco.data.rows import read_rows
from bayeseco.data.source import Source
from bayeseco.errors import InputError
from bayeseco.units import conversion

SAMPLES = [
    "argo_SD5903586_001.nc", "bats_pigments_2019.txt", "bcodmo_ciclops_nutrients.csv", "erddap_bcodmo_3782_bats.csv",
    "gotm_papa_sprof.dat", "hotdogs_hd143208.nc", "lab_nfix_arctic.xlsx", "odv_5145HawaiiQC.txt",
    "pangaea_M39_5_phys_oce.tab", "seabass_chl-s170710w.sub", "whp_33RR20080204_mini_hy1.csv",
]  # fmt: skip


@pytest.fixture(params=SAMPLES)
def sample(request, real_data):
    folder = real_data.parent / "formats"
    if not folder.is_dir():
        pytest.skip("needs the samples of formats, beside the station data")
    return folder / request.param, json.loads((folder / "expected.json").read_text(encoding="utf-8"))[request.param]


def command(path, *options, column=None):
    result = CliRunner().invoke(app, ["read", str(path), *options, *(["--column", column] if column else [])])
    assert result.exit_code == 0, result.exception
    return result.output


def read(path, column=None, **keys):
    return read_rows(Source(file=path, column=column, **keys), Path)


def test_raw_counts_means_and_first_values(sample):
    path, expected = sample
    rows = list(csv.DictReader(io.StringIO(command(path, "--raw", "--csv", column=expected["column"]))))
    first = expected["first_valid"]
    assert len(rows) == expected["n_valid"]
    assert np.mean([float(row["value"]) for row in rows]) == pytest.approx(expected["mean"], rel=1e-7)
    assert rows[0] == {"time": first["time"], "depth": str(first["depth"]), "value": str(first["value"])}


def test_units_and_flags_are_found(sample):
    path, expected = sample
    rows, flags = read(path, expected["column"]), expected.get("flags_of_valid", {})
    assert rows.unit == expected["unit"]
    assert rows.dropped["flagged ?"] == expected.get("n_questionable_excluded", 0)
    for code, count in flags.items():
        chosen = read(path, expected["column"], flags=[code])
        assert len(chosen.frame) + sum(n for why, n in chosen.dropped.items() if why.startswith("sample")) == count
    assert rows.dropped["flagged 4"] == flags.get("4", 0)
    if rows.unit:
        assert conversion(rows.unit, "mg m-3" if "chl" in expected["column"].lower() else "mmol N m-3").scale in (
            1,
            1.025,
        )
    for shown in (command(path), command(path, column=expected["column"])):
        assert all(word in shown for word in [expected["unit"] or "", *(f"{c}: {n}" for c, n in flags.items())])


def test_gzip_changes_nothing(sample, tmp_path):
    path, expected = sample
    (tmp_path / "copy").write_bytes(gzip.compress(path.read_bytes(), 1))
    assert read(tmp_path / "copy", expected["column"]).frame.equals(read(path, expected["column"]).frame)


def test_a_damaged_file_is_refused_or_read_but_never_crashes(sample, tmp_path):
    """What survives a cut must be the file's own first rows, but for the last number, whose end nothing marks."""
    path, expected = sample
    content, whole = path.read_bytes(), read(path, expected["column"]).frame
    random, outcomes = np.random.default_rng(1), Counter()
    for trial in range(12):
        damaged, at = bytearray(content), int(len(content) ** random.uniform(0.3, 1))
        damaged[at : None if trial % 2 else at + 20] = b"" if trial % 2 else random.bytes(20)
        (tmp_path / "damaged").write_bytes(damaged)
        try:
            frame = read(tmp_path / "damaged", expected["column"]).frame
        except InputError:
            outcomes["refused"] += 1
            continue
        if trial % 2 and len(frame) > 1:
            assert frame[:-1].equals(whole[: len(frame) - 1])
    assert outcomes["refused"] > 0


def test_the_command_imports_no_model_library(tmp_path):
    (tmp_path / "t.csv").write_text("date,depth,v\n2012-10-31,5,1.5\n")
    script = (
        "import sys; from bayeseco.cli.main import app; app(sys.argv[1:], standalone_mode=False); "
        "print(*sorted({'pymc', 'pytensor', 'numba', 'xarray'} & set(sys.modules)), end='')"
    )
    arguments = [sys.executable, "-c", script, "read", str(tmp_path / "t.csv"), "--raw", "--csv"]
    assert subprocess.check_output(arguments, text=True) == "time,depth,value\n2012-10-31,5.0,1.5\n"


@pytest.mark.parametrize(
    ("name", "column", "unit", "values", "first"),
    [
        ("bats_pigments.txt", "Chl", "ug/kg", 5147, "1988-10-21 04:55"),
        ("bats_primary_production_v003.txt", "pp", "mgC/m^3/day", 3546, "1988-12-18 12:00"),
        ("bats_flux_v003.txt", "Cavg", "mgC/m^2/day", 1156, "1988-12-16 12:00"),
        ("bats_zooplankton.txt", "19", "mg/m^3", 7210, "1994-04-06 19:58"),
        ("bats_NO3.csv", "NO3", None, 17582, None),
    ],
)
def test_the_bats_files(real_data, name, column, unit, values, first):
    rows = read(real_data / "bats" / name, column, flags="all")
    assert (rows.unit, len(rows.frame) + rows.dropped["no depth"]) == (unit, values)
    if first:
        assert f"{rows.frame['time'].iloc[0]:%Y-%m-%d %H:%M}" == first
        assert rows.frame[["latitude", "longitude"]].median().tolist() == pytest.approx([31.67, -64.17], abs=0.05)
    if column == "Chl":
        assert rows.frame["below"].sum() == 378


def test_fram_strait_bottles_take_their_times_from_the_station_list(real_data):
    folder = real_data / "fram_strait"
    join = {"file": folder / "PS114_station_list.csv", "on": "Station", "where": {"Action": "at_depth"}}
    rows = read(folder / "PS114_Nuts_Final_PANGAEA_v1.csv", "NO3_NO2_C", join=join, flags=[0])
    assert len(rows.frame) + rows.dropped.total() == 398
    assert rows.frame.iloc[0].tolist() == [-0.04, np.datetime64("2018-07-16T12:58"), 10, False, 79.02359, 4.33352]
    bottles = read(folder / "ARK32-1_PS114_2018_Chla_POC_Nothig_CORRECTED.csv", "Chla", join=join)
    misdated = bottles.frame[bottles.columns["Station"].str.contains("023_01")]
    assert set(misdated["time"].astype(str)) == {"2018-07-20 03:48:00"}


def test_gulf_of_mexico_tows_are_summed(real_data):
    keys = {"where": {"size_fraction_mm": {"not": ["P"]}}, "sum_by": ["cruise", "tow"]}
    rows = read(real_data / "gulf_of_mexico" / "mesozooplankton_tows.csv", "N_mg_m3", **keys)
    means = (rows.frame["value"] / 14.007).groupby(rows.columns["day_night"]).mean()
    assert (len(rows.frame), means.round(3).to_dict()) == (44, {"day": 0.040, "night": 0.053})
