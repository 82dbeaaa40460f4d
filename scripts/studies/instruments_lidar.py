"""A lidar's return from a cloud 300 m deep, in six gates, beside a separate program in f64."""

from dataclasses import dataclass

import numpy as np
from common import markdown
from media_scenes import Table, estimate, slab

import aureole

PARTICLES = 4e6
RADIUS = 0.1


@dataclass(frozen=True)
class Lidar:
    distance: float
    field_of_view: float
    known: list[float]
    """Each gate's energy over the receiver's area."""
    spread: list[float]
    """The relative standard errors of those."""


LIDARS = {
    "the ground": Lidar(
        1000,
        0.005,
        [3.1957e-9, 1.1339e-9, 3.4632e-10, 1.0172e-10, 3.0434e-11, 1.0195e-11],
        [0.00027, 0.00045, 0.00076, 0.0014, 0.0029, 0.006],
    ),
    "orbit": Lidar(
        700_000,
        6.5e-5,
        [9.6741e-15, 8.2609e-15, 4.9757e-15, 2.6776e-15, 1.4206e-15, 7.7947e-16],
        [0.00043, 0.00074, 0.0011, 0.0016, 0.0022, 0.0029],
    ),
}


def receiver(field_of_view: float, start: float, end: float, gates: int) -> Table:
    """Beside a source at the origin, looking along +z."""
    place = {"center": [0, 0, 0], "axis": [0, 0, 1], "radius": RADIUS}
    bins = {"bins": {"t": {"from": start, "to": end, "count": gates}}, "integrated": ["t"]}
    return {"kind": "receiver", "field_of_view": field_of_view, "floor": 1e-3} | place | bins


def config(lidar: Lidar) -> Table:
    near, far = lidar.distance, lidar.distance + 300
    law = {"kernel": "henyey-greenstein", "scattering": 0.01}
    return {
        "run": {"time": 2 * far},
        "method": {"variance_reduction": "auto"},
        "materials": {
            "peak": law | {"g": 0.99},
            "rest": law | {"g": 0.7},
            "cloud": {"kernel": "mixture", "parts": ["peak", "rest"]},
        },
        "regions": [slab("cloud", near, far)],
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
        "tallies": {"echo": receiver(lidar.field_of_view, 2 * near, 2 * far, len(lidar.known))},
    }


def table(effort: float, options: aureole.Options) -> str:
    rows = []
    for name, lidar in LIDARS.items():
        result = aureole.run(config(lidar), round(effort * PARTICLES), **options)
        values, errors = (it.ravel() / (np.pi * RADIUS**2) for it in estimate(result, "echo"))
        for gate, (known, spread) in enumerate(zip(lidar.known, lidar.spread, strict=True)):
            gap, error = values[gate] / known - 1, errors[gate] / known
            shares = [f"{gap:+.2%}", f"{error:.2%}", f"{spread:.2%}"]
            score = f"{gap / np.hypot(error, spread):+.1f}"
            rows.append([name, gate + 1, f"{known:.4g}", f"{values[gate]:.4g}", *shares, score])
    header = ["from", "gate", "theirs", "ours", "difference", "our error", "theirs", "in errors"]
    return markdown(header, rows)
