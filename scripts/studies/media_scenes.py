"""What the comparisons of media share: parts of configs, and measures of a difference."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Table = dict[str, Any]


def sun(zenith: float) -> Table:
    """A sheet at z = 0, travelling down and towards higher x, at this angle in degrees."""
    angle = np.radians(zenith)
    return {"position": {"shape": "sheet", "z": 0}, "direction": [np.sin(angle), 0, np.cos(angle)]}


def slab(material: str, top: float, base: float = np.inf) -> Table:
    return {"shape": "slab", "z": [top, base], "material": material}


def crossing(z: float, heading: str) -> Table:
    return {"kind": "crossing", "plane": {"z": z}, "heading": heading}


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
