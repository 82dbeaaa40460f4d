"""The three cases of I3RC (Cahalan and others, 2005), pixel by pixel, in km.

The folder has `C.1_PF`, and case1/ to case3/ with I3RC's inputs and consensus results.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import markdown
from media_scenes import Array, Table, crossing, estimate, rms, slab, sun

import aureole

BLOCK = 8
"""Means over so many pixels each way have less noise, and so show a smaller bias."""
HEADER = ["case", "experiment", "", "their mean", "ours", "rms difference", "our rms error"]
HEADER += ["worst", "rms in blocks", "seconds"]


@dataclass(frozen=True)
class Experiment:
    zenith: float
    albedo: float
    """Of one scattering."""
    ground: float = 0
    is_tabulated: bool = False


EXPERIMENTS = {
    1: Experiment(0, 1),
    2: Experiment(60, 1),
    3: Experiment(0, 0.99),
    4: Experiment(60, 0.99),
    5: Experiment(60, 1, ground=0.4),  # the albedo that balances the published R and T
    6: Experiment(0, 1, is_tabulated=True),
    7: Experiment(60, 1, is_tabulated=True),
}


@dataclass(frozen=True)
class Cloud:
    tau: Array
    """The optical depth of each cell, over x, y and z from the top."""
    spacing: tuple[float, float, float]
    particles: float
    clearance: float = 0
    """From its base, where T is taken, to the ground."""


def step_cloud(_: Path) -> Cloud:
    return Cloud(np.repeat([2.0, 18.0], 16)[:, None, None], (0.5 / 32, 0.5, 0.25), 1e7)


def radar_cloud(folder: Path) -> Cloud:
    """The last 14 rows are empty. T is taken above them, and the ground is below."""
    rows = np.loadtxt(folder / "mmcr_tau_32km_020898")[:40]
    return Cloud(rows.T[:, None], (0.05, 32, 0.045), 1e7, clearance=14 * 0.045)


def landsat_cloud(folder: Path) -> Cloud:
    """Even columns on a flat base, in layers of 20 m. A column's top layer is partly filled."""
    tau, height = (
        np.loadtxt(folder / f"scene43.{it}.128x128").T[..., None] for it in ("tau", "dz")
    )
    layer = 0.02
    bases = layer * np.arange(round(height.max() / layer))[::-1]
    filled = np.clip(height - bases, 0, layer)
    return Cloud(tau * filled / np.maximum(height, 1e-9), (0.03, 0.03, layer), 4e7)


CLOUDS = {1: step_cloud, 2: radar_cloud, 3: landsat_cloud}


def config(cloud: Cloud, experiment: Experiment, folder: Path) -> Table:
    x, y, z = np.multiply(cloud.tau.shape, cloud.spacing).round(9)
    extinction = {"file": cloud.tau / cloud.spacing[2], "spacing": cloud.spacing}
    material: Table = {"kernel": "henyey-greenstein", "g": 0.85}
    if experiment.is_tabulated:
        material = {"kernel": "table", "file": folder / "C.1_PF", "angles": "degrees"}
    material["scattering"] = extinction | {"factor": experiment.albedo}
    tallies = {"R": crossing(0, "-"), "T": crossing(z, "+")}
    if experiment.albedo < 1:
        material["absorption"] = extinction | {"factor": 1 - experiment.albedo}
        tallies["A"] = {"kind": "absorbed"}
    materials, regions = {"cloud": material}, [slab("cloud", 0, z)]
    if experiment.ground:
        materials["ground"] = {"surface": "lambertian", "albedo": experiment.ground}
        regions.append(slab("ground", z + cloud.clearance))
    axes = zip("xy", (x, y), cloud.tau.shape, strict=False)
    bins = {axis: {"from": 0, "to": end, "count": count} for axis, end, count in axes if count > 1}
    return {
        "periodic": {"x": [0, x], "y": [0, y]},
        "materials": materials,
        "regions": regions,
        "source": sun(experiment.zenith),
        "tallies": {name: tally | {"bins": bins} for name, tally in tallies.items()},
    }


def in_blocks(pixels: Array) -> Array:
    shape = [count for size in pixels.shape for count in (size // BLOCK, BLOCK)]
    return np.asarray(pixels.reshape(shape).mean(tuple(range(1, len(shape), 2))))


def compared(values: Array, errors: Array, known: Array) -> list[str]:
    gaps = values - known
    figures = (known.mean(), values.mean(), rms(gaps), rms(errors), abs(gaps).max())
    return [f"{it:.4f}" for it in (*figures, rms(in_blocks(gaps)))]


def rows(folder: Path, effort: float, options: aureole.Options) -> Iterator[list[object]]:
    for case, read in CLOUDS.items():
        own = folder / f"case{case}"
        cloud = read(own)
        for number, experiment in EXPERIMENTS.items():
            paths = {it: own / f"I3RC_cons_res_case{case}_exp{number}_{it}.txt" for it in "RTA"}
            known = {name: np.loadtxt(path).T for name, path in paths.items() if path.exists()}
            if not known:
                continue
            problem = config(cloud, experiment, folder)
            problem["tallies"] = {name: problem["tallies"][name] for name in known}
            result = aureole.run(problem, round(effort * cloud.particles), **options)
            for name, pixels in known.items():
                seconds = f"{result.transport_seconds:.0f}"
                yield [case, number, name, *compared(*estimate(result, name), pixels), seconds]


def table(folder: Path, effort: float, options: aureole.Options) -> str:
    return markdown(HEADER, rows(folder, effort, options))
