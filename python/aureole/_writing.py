"""The files that the package writes itself. A failed write gives its cause, and leaves no draft."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from ._errors import AureoleError, unwritable


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """HDF5 and NumPy do not say why a write failed, but one more write to the same file does."""
    try:
        yield
    except (OSError, RuntimeError):
        with path.open("ab") as file:
            for _ in range(16):
                file.write(bytes(1 << 20))
        raise


def _write(dataset: xr.Dataset, path: Path) -> None:
    """It defines every variable before it fills any; xarray alternates, in quadratic time."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(dataset.attrs)
        for dimension, size in dataset.sizes.items():
            file.createDimension(str(dimension), size)
        others = [str(name) for name in dataset.coords if name not in dataset.sizes]
        if others:
            file.setncattr("coordinates", " ".join(others))
        defined = []
        for name, variable in dataset.variables.items():
            values, attributes = variable.values, variable.attrs
            if values.dtype == bool:
                values, attributes = values.astype(np.int8), attributes | {"dtype": "bool"}
            is_text = values.dtype.kind in "UO"
            stored = file.createVariable(
                str(name),
                str if is_text else values.dtype,
                tuple(map(str, variable.dims)),
                fill_value=np.nan
                if values.dtype.kind == "f" and name not in dataset.coords
                else None,
            )
            stored.setncatts(attributes)
            defined.append((stored, values.astype(object) if is_text else values))
        for stored, values in defined:
            stored[...] = values


def keep(dataset: xr.Dataset, path: Path) -> None:
    """Writes beside the file, syncs, and only then takes its name."""
    draft = path.with_name(f"{path.name}.draft")
    try:
        with writing(draft):
            _write(dataset, draft)
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise unwritable(path, error, "name another output=") from None
    except RuntimeError as error:
        raise AureoleError(f"cannot write {path}: {error}") from None
    finally:
        if draft.is_file():
            draft.unlink()
