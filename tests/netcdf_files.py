"""Synthetic NetCDF files, written for one test and read as a study reads them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from bayeseco.data.rows import read_rows
from bayeseco.data.source import Source
from bayeseco.errors import InputError

DAYS = {"units": "days since 2001-01-01"}
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def write(path, attrs=None, **variables):
    """Each variable is (dimensions, values, attributes)."""
    xr.Dataset(variables, attrs=attrs).to_netcdf(path, engine="h5netcdf")
    return path


def read(path, column="x", **keys):
    return read_rows(Source(file=path, column=column, **keys), Path)


def refusal(path, column="x", **keys):
    with pytest.raises(InputError) as raised:
        read(path, column, **keys)
    return str(raised.value)


def times(rows):
    return list(np.datetime_as_string(rows.frame["time"].to_numpy("datetime64[m]")))


def values(rows):
    return rows.frame["value"].tolist()
