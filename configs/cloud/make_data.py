"""Writes cloud_field.nc and cloud_ground.nc, beside this file or in the folder given.

The clouds have a flat base and random tops. Their water grows with height, as in rising air.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

PERIOD, COLUMNS = 6400, 64
BASE, LAYERS = 800, 16
COVER = 0.35
DENSEST = 0.08
"""The scattering, per metre, at the top of the tallest cloud."""


def centres(name: str, length: float, count: int) -> xr.DataArray:
    values = (np.arange(count) + 0.5) * length / count
    return xr.DataArray(values, coords={name: (name, values, {"units": "m"})})


def patches(seed: int, size: float, x: xr.DataArray, y: xr.DataArray) -> xr.DataArray:
    """Periodic noise of unit variance, with most of its power at about this size."""
    noise = np.random.default_rng(seed).standard_normal((COLUMNS, COLUMNS))
    waves = np.fft.fftfreq(COLUMNS, PERIOD / COLUMNS) * size
    window = (1 + waves[:, None] ** 2 + waves**2) ** -2
    smooth = np.fft.ifft2(np.fft.fft2(noise) * window).real
    return (x * y).copy(data=(smooth - smooth.mean()) / smooth.std())


def main() -> None:
    x, y = (centres(name, PERIOD, COLUMNS) for name in "xy")
    height = BASE - centres("z", BASE, LAYERS)
    lift = patches(1, 1000, x, y)
    excess = (lift - np.quantile(lift, 1 - COVER)).clip(0)
    top = BASE * (excess / excess.max()) ** 0.5
    scattering = DENSEST * (top > height) * (height / BASE) ** (2 / 3)

    is_lake = ((x - 4400) / 1300) ** 2 + ((y - 1800) / 800) ** 2 < 1
    albedo = (0.25 + 0.06 * patches(2, 1500, x, y)).clip(0.1, 0.4).where(~is_lake, 0.03)

    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    scattering.rename("scattering").to_netcdf(folder / "cloud_field.nc")
    albedo.rename("albedo").to_netcdf(folder / "cloud_ground.nc")


if __name__ == "__main__":
    main()
