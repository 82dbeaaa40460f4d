"""Arrays as the files that the program reads."""

import hashlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ._errors import InputError
from ._writing import writing

SPACE = ("x", "y", "z")


def axis_of(dimension: Hashable) -> str:
    """Its name without a tally's: x for `fluence_x`."""
    last = str(dimension).rpartition("_")[2]
    return last if last in (*SPACE, "t") else str(dimension)


def note_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """A DataArray cannot hold the CF bounds of its cells, so each coordinate carries its own."""
    for name, coordinate in dataset.variables.items():
        bounds = coordinate.attrs.get("bounds")
        if coordinate.dims == (name,) and bounds in dataset.variables:
            cells = coordinate.values, dataset.variables[bounds].values
            coordinate.encoding["cells"] = cells
    return dataset


def _bounds(coordinate: xr.DataArray, key: str) -> NDArray[np.float64] | None:
    """Those of the cells that are left of it; or none, if faces lie half way between centres."""
    centres, bounds = coordinate.encoding.get("cells", (np.empty(0), None))
    places = {centre: place for place, centre in enumerate(centres.tolist())}
    kept = [places.get(centre, -1) for centre in coordinate.values.tolist()]
    if kept and -1 not in kept:
        return np.asarray(bounds[kept], float)
    if "bounds" not in coordinate.attrs:
        return None
    steps = np.diff(coordinate.values)
    if len(steps) == 0 or not np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        raise InputError(
            f"{key}: the array has lost the bounds of its cells along {coordinate.name}; "
            'give its Dataset, as in {"file": dataset, "variable": "NAME"}'
        )
    return None


def _field(array: xr.DataArray, key: str) -> xr.Dataset:
    """With a tally's axes named x, y and z, and its values per unit volume."""
    cells = array.astype(np.uint8) if array.dtype == bool else array
    field = cells.drop_encoding().to_dataset(name="values")
    for dimension in filter(lambda it: it in array.coords, array.dims):
        axis, attributes = axis_of(dimension), dict(array[dimension].attrs)
        if axis not in SPACE and str(attributes.get("axis")).lower() not in SPACE:
            continue
        attributes.pop("bounds", None)
        if (bounds := _bounds(array[dimension], key)) is not None:
            attributes["bounds"] = f"{axis}_bounds"
            field[f"{axis}_bounds"] = (dimension, "bounds"), bounds
            if attributes.pop("integrated", False):
                field["values"] = field["values"] / xr.Variable(dimension, np.ptp(bounds, axis=1))
        field = field.assign_coords({dimension: (dimension, array[dimension].values, attributes)})
        if axis not in field.variables:
            field = field.rename({dimension: axis})
    return field


def _named(folder: Path, suffix: str, variables: dict[Hashable, xr.Variable]) -> Path:
    """After its contents, so that a sweep can tell its arrays apart from one call to the next."""
    digest = hashlib.sha256()
    for name, variable in variables.items():
        values = variable.values
        digest.update(repr((name, variable.sizes, values.dtype.str, variable.attrs)).encode())
        digest.update(values.tobytes())
    return folder / f"array{digest.hexdigest()[:32]}{suffix}"


def as_netcdf(array: xr.DataArray, folder: Path, key: str) -> dict[str, Any]:
    """The keys that name a file of it, in which its coordinates place the cells."""
    field = _field(array, key)
    path = _named(folder, ".nc", dict(field.variables))
    if not path.exists():
        with writing(path):
            field.to_netcdf(path)
    return {"file": str(path), "variable": "values"}


def as_npy(array: Any, folder: Path) -> dict[str, Any]:
    """The key that names a file of its bare values."""
    values = np.asarray(array)
    path = _named(folder, ".npy", {"": xr.DataArray(values).variable})
    if not path.exists():
        with writing(path):
            np.save(path, values, allow_pickle=False)
    return {"file": str(path)}
