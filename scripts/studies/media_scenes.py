"""What the comparisons of media share: parts of configs, and measures of a difference."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Array = NDArray[np.float64]
Table = dict[str, Any]


def travel(theta: float, phi: float = 0) -> list[float]:
    """The direction at θ from +z, which is down, and φ from +x, in degrees."""
    polar, azimuth = np.radians([theta, phi])
    across = np.sin(polar) * np.array([np.cos(azimuth), np.sin(azimuth)])
    return [round(float(it), 12) for it in (*across, np.cos(polar))]


def sun(zenith: float) -> Table:
    """A sheet at z = 0, travelling down and towards higher x, at this angle in degrees."""
    return {"position": {"shape": "sheet", "z": 0}, "direction": travel(zenith)}


def slab(material: str, top: float, base: float = np.inf) -> Table:
    return {"shape": "slab", "z": [top, base], "material": material}


def crossing(z: float, heading: str) -> Table:
    return {"kind": "crossing", "plane": {"z": z}, "heading": heading}


def radiance(z: float, directions: list[list[float]]) -> Table:
    return {"kind": "radiance", "plane": {"z": z}, "directions": directions}


def estimate(result: xr.Dataset, name: str) -> tuple[Array, Array]:
    """A tally's values and standard errors."""
    return result[name].values, result[f"{name}_rmse"].values


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
