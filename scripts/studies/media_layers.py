"""Profiles of absorption, scattering and g over a Lambertian ground, beside discrete ordinates."""

from dataclasses import replace

import numpy as np
from common import markdown
from media_scenes import Table, crossing, rms, slab, sun
from ordinates import GROUND, Column, fluxes

import aureole

PARTICLES = 1e7
COLUMNS = {
    "ramps of all three": GROUND,
    "the same over snow, with a low sun": replace(GROUND, albedo=0.95, zenith=80),
    "a peak of haze in Rayleigh air": Column(
        [0, 1, 2, 4], [0.01, 0.2, 0.02, 0], [0, 4, 0.5, 0], [0.6, 0.85, 0.7, 0.7], 0.2, 30, 0.1
    ),
    "g from −0.5 to 0.9, with the sun overhead": Column(
        [0, 1], [0, 1], [6, 2], [-0.5, 0.9], 0.7, 0
    ),
}


def config(column: Column) -> Table:
    def profile(values: list[float]) -> Table:
        return {"along": "z", "at": column.at, "values": values}

    haze = {"kernel": "henyey-greenstein", "scattering": profile(column.scattering)}
    haze["g"] = profile(column.g)
    materials: Table = {"layer": haze, "ground": {"surface": "lambertian", "albedo": column.albedo}}
    if column.rayleigh:
        materials["haze"] = haze
        materials["air"] = {"kernel": "rayleigh", "scattering": column.rayleigh}
        materials["layer"] = {"kernel": "mixture", "parts": ["haze", "air"]}
    materials["layer"]["absorption"] = profile(column.absorption)
    return {
        "materials": materials,
        "regions": [slab("layer", 0, column.at[-1]), slab("ground", column.at[-1])],
        "source": sun(column.zenith),
        "tallies": {
            f"{way}{place}": crossing(z, heading)
            for way, heading in (("down", "+"), ("up", "-"))
            for place, z in enumerate(column.depths())
        },
    }


def table(effort: float, options: aureole.Options) -> str:
    rows = []
    for name, column in COLUMNS.items():
        problem = config(column)
        result = aureole.run(problem, round(effort * PARTICLES), **options)
        # The first flux is the sun's own.
        tallies, known = list(problem["tallies"])[1:], fluxes(column).ravel()[1:]
        gaps = np.array([float(result[it]) for it in tallies]) - known
        errors = gaps / [float(result[f"{it}_rmse"]) for it in tallies]
        rows.append(
            [name, f"{abs(gaps).max():.5f}", f"{rms(errors):.2f}", f"{abs(errors).max():.2f}"]
        )
    return markdown(["nine fluxes of", "worst difference", "rms, in errors", "worst"], rows)
