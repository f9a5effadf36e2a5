"""Depths and positions in synthetic NetCDF files, and `nearest`."""

import numpy as np
import pytest
from netcdf_files import DAYS, EAST, NORTH, read, refusal, times, values, write

M = {"units": "m"}
DOWN = M | {"positive": "down"}
S = np.array([-0.75, -0.25])
STRETCHED = 0.6 * np.sinh(3 * S) / np.sinh(3) + 0.4 * (np.tanh(3 * (S + 0.5)) / (2 * np.tanh(1.5)) - 0.5)


def depths(rows):
    return rows.frame["depth"].tolist()


def terrain_following(path, kind, terms):
    """Two water columns, of which the second is 100 m deep under a surface that is 2 m high."""
    return write(
        path / "model.nc",
        x=(("level", "lon"), [[1.0, 2], [3, 4]]),
        level=("level", S, {"standard_name": kind, "formula_terms": terms, "positive": "up"}),
        lon=("lon", [0.0, 1], EAST),
        h=("lon", [50.0, 100], M),
        zeta=("lon", [0.0, 2], M),
        Cs=("level", [-0.5, -0.1]),
        hc=((), 20.0, M),
        a=((), 3.0),
        b=((), 0.4),
    )


@pytest.mark.parametrize("named", [None, "level"])
@pytest.mark.parametrize(
    ("kind", "terms", "expected"),
    [
        ("ocean_sigma_coordinate", "sigma: level", [76.5, 25.5]),
        ("ocean_s_coordinate_g1", "s: level C: Cs depth_c: hc", [56.1, 13.26]),
        ("ocean_s_coordinate_g2", "s: level C: Cs depth_c: hc", [55.25, 12.75]),
        ("ocean_s_coordinate", "s: level a: a b: b depth_c: hc", -22 * S - 80 * STRETCHED),
    ],
)
def test_terrain_following_levels_become_depths_below_the_surface(tmp_path, kind, terms, expected, named):
    path = terrain_following(tmp_path, kind, f"{terms} eta: zeta depth: h")
    assert depths(read(path, where={"lon": {"nearest": 1}}, depth=named)) == pytest.approx(expected)


def test_other_or_incomplete_formulas_are_refused_by_name(tmp_path):
    path = terrain_following(tmp_path, "ocean_double_sigma_coordinate", "sigma: level depth: h")
    assert "ocean_double_sigma_coordinate" in refusal(path)
    assert values(read(path, where={"level": -0.25}, depth={"value": "5 m"})) == [3, 4]
    assert "'gone'" in refusal(terrain_following(tmp_path, "ocean_sigma_coordinate", "sigma: level depth: gone"))


def test_heights_above_the_floor_need_the_floor(tmp_path):
    heights = {"x": ("h", [1.0, 2]), "h": ("h", [2.0, 30], M | {"standard_name": "height_above_sea_floor"})}
    for named in (None, "h"):
        assert "floor" in refusal(write(tmp_path / "a.nc", **heights), depth=named)
    assert depths(read(tmp_path / "a.nc", depth={"column": "h", "floor": "40 m"})) == [38, 10]
    floor = ((), 80.0, M | {"standard_name": "sea_floor_depth_below_sea_surface"})
    assert depths(read(write(tmp_path / "a.nc", depth=floor, **heights))) == [78, 50]


@pytest.mark.parametrize("attrs", [{"positive": "up", "units": "m"}, {"axis": "Z"}])
def test_levels_that_may_not_be_depths_are_asked_about(tmp_path, attrs):
    path = write(tmp_path / "a.nc", x=("k", [1.0, 2]), k=("k", [1.0, 2], attrs))
    assert "depth = " in refusal(path)
    assert depths(read(path, depth={"column": "k", "unit": "m"})) == [1, 2]


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("flux", {"units": "W m-2", "positive": "down"}),
        ("mixed_layer_depth", DOWN),
        ("depth", DOWN | {"standard_name": "sea_floor_depth_below_geoid"}),
        ("depth", DOWN | {"long_name": "Bottom depth"}),
        ("pressure", {"units": "hPa"}),
    ],
)
def test_what_is_no_depth_of_a_sample_is_not_taken_for_one(tmp_path, name, attrs):
    path = write(
        tmp_path / "a.nc", x=("time", [1.0, 2]), time=("time", [0.5, 1.5], DAYS), **{name: ("time", [9.0, 8], attrs)}
    )
    assert "depth" not in read(path).frame


def test_candidates_that_disagree_are_listed(tmp_path):
    cast = {"x": ("n", [1.0, 2]), "pres": ("n", [10.0, 100], {"units": "dbar"})}
    assert "'depth' or in 'pres'" in refusal(write(tmp_path / "a.nc", depth=((), 4000.0, M), **cast))
    assert depths(read(write(tmp_path / "a.nc", depth=("n", [9.9, 99.2], M), **cast))) == [9.9, 99.2]


def test_a_layer_that_is_labelled_by_its_top_lies_at_its_middle(tmp_path):
    rows = read(
        write(
            tmp_path / "a.nc",
            x=("z", [1.0, 2], {"cell_methods": "z: mean"}),
            z=("z", [0.0, 50], DOWN | {"bounds": "edges"}),
            edges=(("z", "nv"), [[0.0, 50], [50, 200]]),
        )
    )
    assert depths(rows) == [25, 125]
    assert [rows.columns[name].tolist() for name in rows.selection.table.layout.layer] == [[0, 50], [50, 200]]


def casts(path, sizes):
    """As the World Ocean Database writes them, with flags on each value, depth and profile."""
    accepted = {"flag_values": [0, 1], "flag_meanings": "accepted density_inversion"}
    return write(
        path / "wod.nc",
        x=("x_obs", 1.0 + np.arange(5), {"coordinates": "time z"}),
        x_row_size=("casts", sizes, {"sample_dimension": "x_obs"}),
        x_WODflag=("x_obs", [0, 0, 0, 2, 0]),
        x_WODprofileflag=("casts", [0, 0, 0, 1], accepted),
        z=("z_obs", [0.0, 10, 1, 2, 3, 5, 25, 7], DOWN),
        z_row_size=("casts", [2, 3, 2, 1], {"sample_dimension": "z_obs"}),
        z_WODflag=("z_obs", [0, 1, 0, 0, 0, 0, 0, 0], accepted),
        time=("casts", [0.25, 1.25, 2.25, 3.25], DAYS),
    )


def test_ragged_casts_give_each_value_its_own_depth_and_flags(tmp_path):
    assert depths(read(casts(tmp_path, [2, 0, 2, 1]), flags="all")) == [0, 10, 5, 25, 7]
    rows = read(casts(tmp_path, [2, 0, 2, 1]))
    assert (values(rows), depths(rows), times(rows)) == ([1, 3], [0, 5], ["2001-01-01T06:00", "2001-01-03T06:00"])
    assert "cannot be matched" in refusal(casts(tmp_path, [2, 1, 1, 1]))


def near(north, east, names=("lat", "lon")):
    return {"where": dict(zip(names, ({"nearest": north}, {"nearest": east}), strict=True))}


def test_nearest_on_a_grid_is_within_its_spacing(tmp_path):
    grid = np.array([[1.0, 2, 3], [4, 5, np.nan]])
    path = write(
        tmp_path / "a.nc", x=(("lat", "xt"), grid), lat=("lat", [20.0, 22.5], NORTH), xt=("xt", [355.0, 357.5, 0], EAST)
    )
    assert values(read(path, **near(21.3, -3, ("lat", "xt")))) == [5]
    assert values(read(path, **near(19, 359.9, ("lat", "xt")))) == [3]
    assert values(read(path, where={"xt": {"range": [-3, 1]}, "lat": 20})) == [2, 3]
    assert "5 degrees away" in refusal(path, **near(20, 5, ("lat", "xt")))
    assert "40 degrees away" in refusal(path, **near(-20, 0, ("lat", "xt")))
    assert "land" in refusal(path, **near(22, 0, ("lat", "xt")))


def test_nearest_to_a_single_point(tmp_path):
    path = write(tmp_path / "a.nc", x=(("lat", "lon"), [[1.0]]), lat=("lat", [50.0], NORTH), lon=("lon", [215.0], EAST))
    assert values(read(path, **near(50.1, -144.9))) == [1]
    assert "where.lon" in refusal(path, **near(50, 145))


def test_nearest_on_a_curved_grid(tmp_path):
    j, i = np.indices((5, 5))
    path = write(
        tmp_path / "a.nc",
        x=(("j", "i"), 10.0 * j + i, {"coordinates": "lat lon"}),
        lat=(("j", "i"), 40 + 0.1 * j + 0.03 * i, NORTH),
        lon=(("j", "i"), 10 + 0.1 * i - 0.03 * j, EAST),
    )
    assert values(read(path, **near(40.3, 10.23))) == [23]
    assert "km away" in refusal(path, **near(41, 10.3))


def test_nearest_among_stations_weighs_latitude_and_longitude_together():
    table = {"lat": [31.7, 31.5, 22.75, 31.5], "lon": [-64.2, 20, -158, 20], "x": [1, 2, 3, 4]}
    assert values(read(None, table=table, **near(31.5, -64))) == [1]
    assert values(read(None, table=table, **near(31.5, 20))) == [2, 4]
    assert "km away" in refusal(None, table=table, **near(22.75, 158))


def test_the_nearest_depth_is_within_the_widest_gap():
    table = {"depth": [0, 10, 30], "x": [1, 2, 3]}
    assert values(read(None, table=table, where={"depth": {"nearest": 45}})) == [3]
    assert "470 away" in refusal(None, table=table, where={"depth": {"nearest": 500}})
