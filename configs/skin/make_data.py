"""Writes skin_labels.nc, beside this file or in the folder given."""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

VOXEL = 0.05


def centres(name: str, low: float, high: float) -> xr.DataArray:
    values = np.arange(low + VOXEL / 2, high, VOXEL)
    return xr.DataArray(values, coords={name: (name, values, {"units": "mm"})})


def main() -> None:
    x, y, z = centres("x", -5, 5), centres("y", -5, 5), centres("z", 0, 4)
    layers = 1 + (z > 0.1).astype(int) + (z > 2.0)
    vessel = (x - 0.6) ** 2 + (z - 1.0) ** 2 + 0 * y < 0.35**2
    tissue = layers.where(~vessel, 4).astype("uint8")
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    tissue.to_dataset(name="tissue").to_netcdf(folder / "skin_labels.nc")


if __name__ == "__main__":
    main()
