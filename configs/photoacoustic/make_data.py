"""Writes photoacoustic_phantom.nc, beside this file or in the folder given.

Winding vessels lie under a skin, in tissue whose coefficients vary in smooth random patches.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

VOXEL = 0.2
PATCH = 1.0
VESSELS = [(-4, 1.6, 0.4), (-0.5, 3, 0.6), (2.5, 1.4, 0.3), (4, 5, 1)]
"""The x, depth and radius of each, where it crosses y = 0."""


def centres(name: str, low: float, high: float) -> xr.DataArray:
    values = np.arange(low + VOXEL / 2, high, VOXEL)
    return xr.DataArray(values, coords={name: (name, values, {"units": "mm"})})


def patches(random: np.random.Generator, cells: xr.DataArray) -> xr.DataArray:
    """White noise, smoothed over about a PATCH, with unit variance."""
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, VOXEL) for n in cells.shape), indexing="ij")
    window = np.exp(-sum(wave**2 for wave in waves) * PATCH**2 / 2)
    smooth = np.fft.ifftn(np.fft.fftn(random.standard_normal(cells.shape)) * window).real
    return cells.copy(data=smooth / smooth.std())


def main() -> None:
    random = np.random.default_rng(1)
    x, y, z = centres("x", -10, 10), centres("y", -10, 10), centres("z", 0, 10)
    blood = 0 * x * y * z
    for across, depth, radius in VESSELS:
        slope, sway, wave = random.uniform([-0.4, 0.5, 0.3], [0.4, 1.2, 0.7])
        course = across + slope * y + sway * np.sin(wave * y)
        distance = ((x - course) ** 2 + (z - depth) ** 2) ** 0.5
        # A voxel on the wall is partly blood.
        blood = (blood + (0.5 + (radius - distance) / VOXEL).clip(0, 1)).clip(0, 1)
    skin = z < 0.4
    absorption = 0.01 * np.exp(0.2 * patches(random, blood)) + 0.03 * skin
    scattering = np.exp(0.15 * patches(random, blood)) + 0.8 * skin
    phantom = xr.Dataset(
        {
            "absorption": absorption * (1 - blood) + 0.4 * blood,
            "reduced_scattering": scattering * (1 - blood) + 1.5 * blood,
        }
    )
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    phantom.astype("float32").to_netcdf(folder / "photoacoustic_phantom.nc")


if __name__ == "__main__":
    main()
