"""The times of synthetic satellite products."""

import numpy as np
import pytest
from netcdf_files import DAYS, EAST, NORTH, read, times, values, write

GRID = {"lat": ("lat", [30.0], NORTH), "lon": ("lon", [1.0, 2.0], EAST)}


def mapped(path, start, end, **more):
    covered = {"time_coverage_start": start, "time_coverage_end": end}
    return write(path, covered, x=(("lat", "lon"), [[1.0, 2.0]]), **GRID, **more)


def test_a_pixel_is_at_the_time_when_it_was_seen(tmp_path):
    pixels = ("time", "lat", "lon")
    delay = (pixels, np.array([[[-1800, 7200]]], "i2"), {"units": "second", "scale_factor": 2.0})
    path = write(tmp_path / "a.nc", x=(pixels, [[[1.0, 2.0]]]), sst_dtime=delay, time=("time", [1], DAYS), **GRID)
    assert times(read(path)) == ["2001-01-01T23:00", "2001-01-02T04:00"]


@pytest.mark.parametrize(
    ("start", "end"),
    [("2001-01-01T00:00:00.000Z", "2001-01-09T00:00:00.000Z"), ("20010101T000000Z", "20010109T000000Z"),
     ("2001-01-01", "2001-01-08")],
)  # fmt: skip
def test_a_map_with_no_time_axis_is_the_mean_over_its_coverage(tmp_path, start, end):
    mapped(tmp_path / "a.nc", start, end)
    mapped(tmp_path / "b.nc", "2001-01-09", "2001-01-12")
    rows = read(tmp_path, where={"lon": {"nearest": 2}})
    assert (values(rows), list(rows.span)) == ([2, 2], [8, 4])
    assert times(rows) == ["2001-01-05T00:00", "2001-01-11T00:00"]


def test_the_coverage_gives_way_to_a_time_and_does_not_date_a_climatology(tmp_path):
    path = mapped(tmp_path / "a.nc", "2001-01-01", "2001-01-08", t=((), 1.5, DAYS))
    assert times(read(path)) == ["2001-01-02T12:00"] * 2
    for end in ("2020-01-31", "present"):
        assert "time" not in read(mapped(tmp_path / "b.nc", "2001-01-01", end)).frame
