"""Synthetic NetCDF, laid out as GOTM and as CF write it, as forcing and as observations."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from studies import at_samples, bottles, data_type, observed, study

import bayeseco as be

NPZD = be.get_model("npzd")


def gotm_output():
    """Levels run from the bed upward and move with the surface; the diffusivity lies on their faces."""
    seconds = 21600.0 * np.arange(4 * 62)
    surface = 0.5 * np.sin(seconds / 2e5)[:, None]
    faces = np.linspace(100, 0, 21) + 0 * surface
    centres = (faces[:, 1:] + faces[:, :-1]) / 2

    def variable(values, unit, *level):
        return ("time", *level, "lat", "lon"), values[..., None, None].astype("float32"), {"units": unit}

    return xr.Dataset(
        {
            "temp": variable(20 - centres / 10, "Celsius", "z"),
            "nuh": variable(1e-5 * (1 + faces), "m2/s", "zi"),
            "num": variable(0 * faces + 1, "m2/s", "zi"),
            "I_0": variable(0 * seconds + 200, "W/m2"),
            "zeta": variable(surface[:, 0], "m"),
        },
        {
            "time": ("time", seconds, {"units": "seconds since 2012-03-01 00:00:00"}),
            "lat": ("lat", [30.0], {"units": "degrees_north"}),
            "lon": ("lon", [0.0], {"units": "degrees_east"}),
        },
        {"title": "GOTM simulation"},
    ).assign_coords(z=variable(surface - centres, "m", "z"), zi=variable(surface - faces, "m", "zi"))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_gotm_file_supplies_temperature_diffusivity_and_light_with_one_key_each(tmp_path, engine):
    gotm_output().to_netcdf(tmp_path / "gotm.nc", engine=engine)
    source = {"file": str(tmp_path / "gotm.nc")}
    column = study(forcing=dict.fromkeys(["temperature", "diffusivity", "par"], source)).sites[0].column
    depths = np.arange(5, 80, 10) + np.zeros((240, 1))
    assert_allclose(column.fields[NPZD.forcing["temperature"]], 20 - depths / 10, rtol=1e-5)
    assert_allclose(column.diffusivity, 86400e-5 * (6 + depths), rtol=1e-3)
    assert_allclose(column.fields[NPZD.forcing["par"]], 200 * 0.46 * 4.57 * 0.0864, rtol=1e-5)


def test_a_dataset_is_the_same_table_as_its_frame():
    table = bottles()
    dataset = table.rename(columns={"date": "time"}).set_index(["time", "depth"]).to_xarray()
    dataset["value"].attrs["units"] = "mmol m-3"
    ours, theirs = observed(dataset, unit=None), observed(table)
    assert_allclose(data_type(ours).points.value, table["value"])
    assert_allclose(at_samples(ours), at_samples(theirs))
