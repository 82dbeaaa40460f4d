"""How often the error bars of short runs cover the mean of all, in a cloud of Mie droplets."""

from collections.abc import Iterator

import numpy as np
from common import markdown
from instruments_lidar import receiver
from media_scenes import Table, estimate, radiance, rms, slab, sun, travel

import aureole

SEEDS = 300
PARTICLES = 2e4
STUDENT = 2.04
"""Half of a 95% interval, in the standard errors of 32 replicas."""
DROPLETS = {"kernel": "mie", "wavelength": 0.8, "radius": 10, "particle_index": [1.33, 0.001]}
"""One size, whose table is quick to make. Its peak is thousands of times the mean."""
DOWN = {"at the sun": 50, "1° from it": 49, "3° from it": 47, "straight down": 0}
UP = {"straight up": 180, "the glory": 230}


def cloud(top: float, base: float) -> Table:
    """Of optical depth 5."""
    droplets = DROPLETS | {"scattering": 5 / (base - top)}
    return {"materials": {"cloud": droplets}, "regions": [slab("cloud", top, base)]}


def problems() -> Iterator[tuple[Table, list[str]]]:
    """Each with the names of its bins."""
    down, up = ([travel(theta) for theta in it.values()] for it in (DOWN, UP))
    views = {"down": radiance(1, down), "up": radiance(0, up)}
    yield cloud(0, 1) | {"source": sun(50), "tallies": views}, [*DOWN, *UP]
    lidar = {
        "run": {"time": 2600},
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
        "tallies": {"echo": receiver(0.005, 2000, 2600, 3)},
    }
    yield cloud(1000, 1300) | lidar, [f"a lidar's gate {it} of 3" for it in (1, 2, 3)]


def table(effort: float, options: aureole.Options) -> str:
    rows = []
    for problem, names in problems():
        runs, marks = [], []
        for seed in range(1, SEEDS + 1):
            seeded = problem | {"run": problem.get("run", {}) | {"seed": seed}}
            result = aureole.run(seeded, round(effort * PARTICLES), **options)
            runs.append(np.hstack([estimate(result, it) for it in problem["tallies"]]))
            marks.append(np.hstack([result[f"{it}_unreliable"] for it in problem["tallies"]]))
        for name, (values, errors), marked in zip(
            names, np.transpose(runs, (2, 1, 0)), np.transpose(marks) > 0, strict=True
        ):
            covered = abs(values - values.mean()) < STUDENT * errors
            unmarked = "" if marked.all() else f"{covered[~marked].mean():.1%}"
            sizes = [
                f"{rms(errors) / values.mean():.1%}",
                f"{values.std(ddof=1) / rms(errors):.2f}",
            ]
            rows.append([name, *sizes, f"{covered.mean():.1%}", f"{marked.mean():.0%}", unmarked])
    header = ["", "rms error", "scatter over that", "covered", "marked", "covered, of the unmarked"]
    return markdown(header, rows)
