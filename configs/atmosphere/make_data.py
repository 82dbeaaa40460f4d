"""Writes atmosphere_field.nc, beside this file or in the folder given.

α follows the paper's three layers of altitude, and both α and λ vary in smooth random patches.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

CELL = 0.25
PATCH = 1.0
SHAPE = (64, 64, 48)


def patches(seed: int) -> NDArray[np.float64]:
    """White noise, smoothed over about a PATCH, with unit variance."""
    noise = np.random.default_rng(seed).standard_normal(SHAPE)
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, CELL) for n in SHAPE), indexing="ij")
    window = np.exp(-sum(wave**2 for wave in waves) * PATCH**2 / 2)
    smooth = np.fft.ifftn(np.fft.fftn(noise) * window).real
    return np.asarray(smooth / smooth.std())


def main() -> None:
    x, y, z = (low + CELL * (np.arange(n) + 0.5) for low, n in zip((-8, -8, 0), SHAPE, strict=True))
    by_altitude = np.select([z < 2, z < 8], [5 / 3, 4 / 3], 1.8)
    alpha = np.clip(by_altitude + 0.1 * patches(1), 1.0, 1.9)
    field = xr.Dataset(
        {"alpha": (("x", "y", "z"), alpha), "strength": (("x", "y", "z"), np.exp(patches(2)))},
        coords={
            name: (name, values, {"units": "km"})
            for name, values in zip("xyz", (x, y, z), strict=True)
        },
    )
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    field.to_netcdf(folder / "atmosphere_field.nc")


if __name__ == "__main__":
    main()
