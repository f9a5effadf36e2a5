"""Quality flags in NetCDF, and Argo's data modes and folders: in synthetic files and in a real float's."""

import shutil

import gsw
import numpy as np
import pytest
import xarray as xr
from netcdf_files import DAYS, EAST, NORTH, read, refusal, times, values, write


def flagged(path, codes, name="status", attrs=None, **described):
    x = ("n", 1.0 + np.arange(len(codes)), {"ancillary_variables": "status"})
    return write(path / "flagged.nc", attrs, x=x, **{name: ("n", codes, described)})


@pytest.mark.parametrize(
    ("meanings", "kept"),
    [
        ("accepted range_out inversion gradient", [1]),
        ("quality_good sensor_nonfunctional outside_valid_range not_good", [1]),
        ("PASS NOT_EVALUATED SUSPECT FAIL", [1, 2]),
        ("no_qc_performed probably_good_data bad_data_that_are_potentially_correctable value_changed", [1, 2, 4]),
        ("not_evaluated_or_unknown value_in_excess no_measurement good_value", [1, 4]),
        ("no_data low_quality acceptable_quality best_quality", [3, 4]),
    ],
)
def test_only_what_is_known_to_be_good_is_kept(tmp_path, meanings, kept):
    path = flagged(tmp_path, [0, 1, 2, 3, 7], flag_values=[0, 1, 2, 3], flag_meanings=meanings)
    assert values(read(path)) == kept


@pytest.mark.parametrize("meaning", ["second_sensor", "value_high"])
def test_a_meaning_that_is_not_known_is_asked_about_if_it_occurs(tmp_path, meaning):
    described = {"flag_values": [0, 1, 2], "flag_meanings": f"good bad {meaning}"}
    assert values(read(flagged(tmp_path, [0, 1], **described))) == [1]
    path = flagged(tmp_path, [0, 1, 2], **described)
    assert meaning in refusal(path)
    assert values(read(path, flags=[0, 2])) == [1, 3]


def test_bits(tmp_path):
    faults = flagged(tmp_path, [0, 1, 2, 3, 8], flag_masks=[1, 2], flag_meanings="spike out_of_range")
    assert values(read(faults)) == [1]
    assert "spike_test_passed" in refusal(flagged(tmp_path, [0, 1], flag_masks=[1], flag_meanings="spike_test_passed"))
    fields = flagged(tmp_path, [0, 1, 4], flag_masks=[3, 3, 4], flag_values=[0, 1, 4], flag_meanings="good bad spike")
    assert values(read(fields)) == [1]


@pytest.mark.parametrize("name", ["x_QC", "x_flag", "qc_x", "quality_level"])
def test_flags_that_are_not_described_follow_the_convention_of_the_file_or_are_asked_about(tmp_path, name):
    assert "flags" in refusal(flagged(tmp_path, [1, 4, 7], name))
    assert values(read(flagged(tmp_path, [1, 4, 7], name, {"Conventions": "OceanSITES-1.3"}))) == [1, 3]


def test_every_ancillary_flag_counts_and_an_ancillary_error_is_no_flag(tmp_path):
    qartod = {"flag_values": [1, 4], "flag_meanings": "PASS FAIL"}
    path = write(
        tmp_path / "a.nc",
        x=("n", [1.0, 2, 3], {"ancillary_variables": "sd spike flat"}),
        sd=("n", [0.1, 0.2, 0.3]),
        spike=("n", [1, 4, 1], qartod),
        flat=("n", [1, 1, 4], qartod),
    )
    assert values(read(path)) == [1]


def test_a_mooring_as_oceansites_writes_it(tmp_path):
    described = {"flag_values": [1, 4, 7], "flag_meanings": "good_data bad_data nominal_value"}
    levels = ("TIME", "DEPTH")
    path = write(
        tmp_path / "a.nc",
        TEMP=(levels, [[1.0, 2], [3, 4], [5, 6], [7, 8]]),
        TEMP_QC=(levels, [[1, 4], [1, 1], [1, 1], [1, 1]], described),
        PRES=(levels, np.tile([12.0, 55], (4, 1)), {"units": "dbar"}),
        TIME=("TIME", [0.25, 1.25, 2.25, 3.25], DAYS),
        TIME_QC=("TIME", [1, 4, 1, 1], described),
        DEPTH=("DEPTH", [10.0, 50], {"units": "m", "axis": "Z", "positive": "down"}),
        DEPTH_QC=("DEPTH", [7, 7], described),
        LATITUDE=("LATITUDE", [50.0, 50.1, 50.2, 50.3], NORTH),
        LONGITUDE=("LONGITUDE", [0.0, 0.1, 0.2, 0.3], EAST),
        POSITION_QC=("POSITION", [1, 1, 4, 1], described),
    )
    assert values(read(path, "TEMP")) == [1, 7, 8]
    last = read(path, "TEMP", where={"TIME": {"range": ["2001-01-03", "2001-01-04"]}}).frame
    assert last[["depth", "latitude"]].to_numpy().tolist() == [[10, 50.3], [50, 50.3]]


def letters(*words):
    return np.array([list(word) for word in words], "S1")


def cycle(path, mode, day=0.25, position="1", unit="mg/m3"):
    """Adjustment halves the chlorophyll, and takes 5 dbar off the pressure in any mode but that of the file "RR"."""
    levels, gap = ("N_PROF", "N_LEVELS"), np.full((1, 3), np.nan)
    return write(
        path,
        {"Conventions": "Argo-3.1 CF-1.6"},
        JULD=("N_PROF", [day], DAYS | {"axis": "T"}),
        LATITUDE=("N_PROF", [60.0], NORTH),
        LONGITUDE=("N_PROF", [0.0], EAST),
        POSITION_QC=("N_PROF", letters(position)[0]),
        CYCLE_NUMBER=("N_PROF", [int(day)]),
        STATION_PARAMETERS=(("N_PROF", "N_PARAM"), np.array([["PRES", "CHLA"]], "S4")),
        PARAMETER_DATA_MODE=(("N_PROF", "N_PARAM"), letters(mode)),
        PRES=(levels, [[10.0, 20, 30]], {"units": "decibar", "axis": "Z"}),
        PRES_QC=(levels, letters("411")),
        PRES_ADJUSTED=(levels, gap if mode[0] == "R" else [[5.0, 15, 25]], {"units": "decibar", "axis": "Z"}),
        PRES_ADJUSTED_QC=(levels, letters("   " if mode[0] == "R" else "114")),
        CHLA=(levels, [[2.0, 4, 6]], {"units": unit}),
        CHLA_QC=(levels, letters("111")),
        CHLA_ADJUSTED=(levels, [[1.0, 2, 3]] if mode[1] == "A" else gap, {"units": unit}),
        CHLA_ADJUSTED_QC=(levels, letters("511" if mode[1] == "A" else "   ")),
    )


@pytest.mark.parametrize(
    ("mode", "column", "expected", "pressures"),
    [
        ("DA", "CHLA_ADJUSTED", [1, 2], [5, 15]),
        ("DA", "CHLA", [1, 2], [5, 15]),
        ("DA", "CHLA_UNADJUSTED", [2, 4], [5, 15]),
        ("DR", "CHLA", [2, 4], [5, 15]),
        ("RR", "CHLA", [4, 6], [20, 30]),
        ("RA", "CHLA_ADJUSTED", [2, 3], [20, 30]),
        ("DD", "CHLA", [], []),  # in delayed mode, and with no adjusted value: the raw ones were found bad
    ],
)
@pytest.mark.parametrize("decoded", [False, True])
def test_the_data_mode_chooses_values_pressures_and_their_flags(tmp_path, mode, column, expected, pressures, decoded):
    path = cycle(tmp_path / "cycle.nc", mode)
    rows = read(None, column, table=xr.load_dataset(path)) if decoded else read(path, column)
    assert values(rows) == expected
    assert rows.frame["depth"].to_numpy() == pytest.approx(-gsw.z_from_p(np.array(pressures, float), 60))


@pytest.mark.parametrize(("flags", "expected"), [("   ", [2, 3]), ("444", []), ("999", [])])
def test_a_profile_whose_pressure_was_never_adjusted_lies_at_the_raw_one(tmp_path, flags, expected):
    stored = xr.load_dataset(cycle(tmp_path / "cycle.nc", "DA"), decode_cf=False)
    stored["PRES_ADJUSTED"][:], stored["PRES_ADJUSTED_QC"][0, :, 0] = np.nan, letters(flags)[0]
    assert values(read(None, "CHLA", table=stored)) == expected


def test_a_bad_position_drops_the_profile(tmp_path):
    assert read(cycle(tmp_path / "cycle.nc", "DA", position="4"), "CHLA").frame.empty


def test_a_folder_of_cycles_is_one_table(tmp_path):
    cycle(tmp_path / "SD1_001.nc", "DA")
    cycle(tmp_path / "SR1_001.nc", "RR")  # which delayed mode has replaced
    cycle(tmp_path / "BD1_001.nc", "DR")
    cycle(tmp_path / "SR1_002.nc", "RR", day=10.25)
    cycle(tmp_path / "SD1_003.nc", "DA", day=20.25, position="4")
    write(tmp_path / "D1_004.nc", TEMP=("n", [1.0]))
    (tmp_path / "README.md").write_text("Synthetic.")
    rows = read(tmp_path, "CHLA")
    assert values(rows) == [1, 2, 4, 6]
    assert times(rows)[1:3] == ["2001-01-01T06:00", "2001-01-11T06:00"]
    assert values(read(tmp_path, "CHLA", where={"CYCLE_NUMBER": 10})) == [4, 6]
    assert "Did you mean 'CHLA'" in refusal(tmp_path, "CHL")
    cycle(tmp_path / "1_Sprof.nc", "DA")
    assert "1_Sprof.nc and SD1_001.nc" in refusal(tmp_path, "CHLA")
    cycle(tmp_path / "1_Sprof.nc", "DA", day=40.25, unit="ru")
    assert "differ in their units" in refusal(tmp_path, "CHLA")


def test_a_folder_is_opened_once_and_again_when_a_file_changes(tmp_path, monkeypatch):
    def save(day, first):
        variables = {"x": ("depth", [first, 2.0]), "y": ("depth", [3.0, 4.0]), "time": ((), day, DAYS)}
        dataset = xr.Dataset(variables, {"depth": ("depth", [5.0, 10.0], {"units": "m"})})
        dataset.to_netcdf(tmp_path / f"{day}.nc", engine="scipy")

    save(1, 1.0)
    save(2, 1.0)
    table = read(tmp_path).selection.table
    with monkeypatch.context() as patch:
        patch.delattr(xr, "open_dataset")
        assert values(read(tmp_path, "y")) == [3, 4, 3, 4]
        assert values(read(tmp_path, where={"depth": 10})) == [2, 2]
        filtered = read(tmp_path, where={"y": 3})
    assert (values(filtered), filtered.selection.table) == ([1, 1], table)
    save(2, 7.0)
    assert values(read(tmp_path)) == [1, 2, 7, 2]


def test_a_real_cycle_in_a_folder_is_that_cycle_of_the_merged_file(real_data, tmp_path):
    folder = real_data / "norwegian_sea_float"
    stored = xr.load_dataset(shutil.copy(folder / "SD6903574_050.nc", tmp_path), engine="scipy")
    good = stored["CHLA_ADJUSTED_QC"].isin([b"1", b"2", b"5", b"8"]) & stored["PRES_ADJUSTED_QC"].isin([b"1", b"2"])
    ours = read(tmp_path, "CHLA").frame
    assert ours["value"].to_numpy() == pytest.approx(stored["CHLA_ADJUSTED"].to_numpy()[good.to_numpy()])
    merged = read(folder / "6903574_merged.nc", "CHLA_ADJUSTED", where={"CYCLE_NUMBER": 50}).frame
    assert ours.reset_index(drop=True).equals(merged.reset_index(drop=True))
