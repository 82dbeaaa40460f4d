"""Result files as Datasets."""

import os

import netCDF4
import xarray as xr

from ._arrays import note_bounds
from ._config import StrPath
from ._errors import InputError

MOST_LOADED = 100e6
"""Bytes. A larger result is read only as far as it is used."""


def load(path: StrPath) -> xr.Dataset:
    """The result of a run, a sweep or a fit. It stays readable if the file is replaced or removed."""
    name = os.path.abspath(path)
    try:
        file = netCDF4.Dataset(name)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}; give a result of Aureole") from None
    if not {"format_version", "sweep"} & set(file.ncattrs()):
        file.close()
        raise InputError(f"{name}: this NetCDF file is no Aureole result; give one that it wrote")
    # Given the open file and not its name, xarray never tries to open it again.
    store = xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
    result = xr.open_dataset(store, decode_times=False, decode_timedelta=False)
    if result.nbytes <= MOST_LOADED:
        result.load().close()
    return note_bounds(result)
