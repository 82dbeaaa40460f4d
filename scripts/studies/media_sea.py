"""Problems 1 and 2 of Mobley and others (1993): an even sea under a flat surface, in optical depths.

The folder has `petzold.csv`, in degrees; and `results.csv`, whose columns are problem, wavelength
(1 or 2, for the two albedos), depth, aop, value and CV.
"""

import csv
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from common import markdown
from media_scenes import Table, crossing, slab, sun

import aureole

PARTICLES = 5e6
ALBEDOS = {1: 0.2, 2: 0.9}
DEPTHS = (1, 5, 10)
HALF_BIN = 0.05
"""Eou is a mean over so much depth each way, which raises it by under 0.1%."""


def config(problem: int, albedo: float, folder: Path) -> Table:
    laws: dict[int, Table] = {
        1: {"kernel": "rayleigh", "depolarisation": (1 - 0.835) / (1 + 0.835)},
        2: {"kernel": "table", "file": folder / "petzold.csv", "angles": "degrees", "extend": True},
    }
    sea = laws[problem] | {"scattering": albedo, "absorption": 1 - albedo, "index": 1.34}
    tallies = {}
    for z in DEPTHS:
        bins = {"z": {"edges": [z - HALF_BIN, z + HALF_BIN]}, "mu": {"edges": [-1, 0]}}
        tallies[f"Ed{z}"] = crossing(z, "+")
        tallies[f"Eou{z}"] = {"kind": "fluence", "bins": bins}
    return {
        "method": {"variance_reduction": "auto"},
        "materials": {"sea": sea},
        "regions": [slab("sea", 0)],
        # Unit irradiance across the beam.
        "source": sun(60) | {"energy": np.cos(np.radians(60))},
        "tallies": tallies,
    }


def compared(folder: Path, quantities: list[str], solve: Callable[[Table], xr.Dataset]) -> str:
    """`solve` gives a result with a tally for each quantity and depth."""
    with (folder / "results.csv").open(newline="") as file:
        published = list(csv.DictReader(file))
    rows = []
    for problem, (colour, albedo) in itertools.product((1, 2), ALBEDOS.items()):
        result = solve(config(problem, albedo, folder))
        for quantity in quantities:
            wanted = [str(problem), str(colour), quantity]
            own = [it for it in published if [it["problem"], it["wavelength"], it["aop"]] == wanted]
            for z, known in zip(DEPTHS, own, strict=True):
                ours, error = (result[f"{quantity}{z}{it}"].item() for it in ("", "_rmse"))
                value, spread = float(known["value"]), float(known["CV"])
                shares = (f"{ours / value - 1:+.1%}", f"{error / value:.1%}", f"{spread:.1%}")
                rows.append([problem, albedo, quantity, z, f"{value:.3g}", f"{ours:.4g}", *shares])
    header = ["problem", "albedo", "", "optical depth", "theirs", "ours", "difference"]
    return markdown([*header, "our error", "their spread"], rows)


def table(folder: Path, effort: float, options: aureole.Options) -> str:
    particles = round(effort * PARTICLES)
    return compared(folder, ["Ed", "Eou"], lambda sea: aureole.run(sea, particles, **options))
