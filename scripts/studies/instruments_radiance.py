"""Radiances beside discrete ordinates, and beside those published by IPRT, I3RC and Mobley."""

from collections.abc import Iterator
from pathlib import Path

import media_clouds
import media_sea
import numpy as np
import xarray as xr
from common import markdown
from media_scenes import Array, Table, estimate, radiance, rms, slab, sun, travel
from ordinates_radiance import HAZE, Layer, Sky, radiances

import aureole

SKIES = {
    "Rayleigh air over haze": HAZE,
    "the same over snow, with a low sun": Sky(HAZE.layers, albedo=0.95, zenith=80),
    "thin air over a dark ground": Sky([Layer(0.1, 0.001)], albedo=0.05, zenith=20),
    "a cloud of optical depth 10": Sky([Layer(10, 0.01, g=0.85)], albedo=0.2, zenith=60),
}
I3RC_VIEWS = {"Iu": (180, 0), "Id": (0, 0), "I601": (120, 0), "I602": (120, 180)}
"""θ and φ of travel."""
I3RC_PARTICLES = {1: 1e6, 2: 5e5, 3: 1e6}


def differences(values: Array, errors: Array, known: Array) -> list[str]:
    """Relative: the mean, the worst and the rms error. Then in errors: the rms and the worst."""
    shares, scores = values / known - 1, (values - known) / errors
    relative = [f"{shares.mean():+.2%}", f"{abs(shares).max():.2%}", f"{rms(errors / known):.2%}"]
    return [*relative, f"{rms(scores):.2f}", f"{abs(scores).max():.2f}"]


DIFFERENCES = ["mean difference", "worst", "rms error", "rms, in errors", "worst"]


def sky_config(sky: Sky) -> Table:
    materials: Table = {"ground": {"surface": "lambertian", "albedo": sky.albedo}}
    regions = [slab("ground", len(sky.layers))]
    for top, it in enumerate(sky.layers):
        law = {"kernel": "rayleigh"} if it.g is None else {"kernel": "henyey-greenstein", "g": it.g}
        materials[f"layer{top}"] = law | {"scattering": it.scattering, "absorption": it.absorption}
        regions.append(slab(f"layer{top}", top, top + 1))
    tallies = {
        f"plane{place}": radiance(z, [travel(*view) for view in views])
        for place, (z, views) in enumerate(sky.views().items())
    }
    source = sun(sky.zenith)
    return {"materials": materials, "regions": regions, "source": source, "tallies": tallies}


def layers(effort: float, options: aureole.Options) -> str:
    rows = []
    for name, sky in SKIES.items():
        problem = sky_config(sky)
        result = aureole.run(problem, round(effort * 1e6), **options)
        values, errors = np.hstack([estimate(result, it) for it in problem["tallies"]])
        rows.append([name, *differences(values, errors, radiances(sky))])
    return markdown(["21 radiances of", *DIFFERENCES], rows)


def water_cloud(folder: Path, effort: float, options: aureole.Options) -> str:
    """Case A5 (Emde and others, 2015), in the sun's plane. The published I is of polarised light.

    The folder has MYSTIC's results, and the phase function in degrees as `watercloud.csv`.
    """
    published = np.loadtxt(folder / "iprt_case_a5_pp_mystic.dat")
    law = {"kernel": "table", "file": folder / "watercloud.csv", "angles": "degrees"}
    rows = []
    for name, level in (("reflected", 1), ("transmitted", 0)):
        view, phi, known, spread = published[published[:, 0] == level][:, [3, 4, 5, 9]].T
        directions = list(map(travel, view if level else 180 - view, phi))
        problem = {
            "materials": {"cloud": law | {"scattering": 4.999895, "absorption": 0.000105}},
            "regions": [slab("cloud", 0, 1)],
            "source": sun(50) | {"energy": np.cos(np.radians(50))},
            "tallies": {"I": radiance(1 - level, directions)},
        }
        values, errors = estimate(aureole.run(problem, round(effort * 2e5), **options), "I")
        errors = np.hypot(errors, spread)
        from_sun = np.degrees(np.arccos(np.clip(np.dot(directions, travel(50)), -1, 1)))
        near = (from_sun < 5.5) | (from_sun > 174.5)
        for part, kept in (("within 5° of the sun's line", near), ("the rest", ~near)):
            figures = differences(values[kept], errors[kept], known[kept])
            rows.append([name, part, kept.sum(), *figures])
    return markdown(["", "directions", "how many", *DIFFERENCES], rows)


def cloud_rows(folder: Path, effort: float, options: aureole.Options) -> Iterator[list[object]]:
    for case, read in media_clouds.CLOUDS.items():
        own = folder / f"case{case}"
        cloud = read(own)
        for number, experiment in media_clouds.EXPERIMENTS.items():
            paths = {
                it: own / f"I3RC_cons_res_case{case}_exp{number}_{it}.txt" for it in I3RC_VIEWS
            }
            known = {name: np.loadtxt(path).T for name, path in paths.items() if path.exists()}
            if not known:
                continue
            problem = media_clouds.config(cloud, experiment, folder)
            fluxes, problem["tallies"] = problem["tallies"], {}
            for name in known:
                flux = fluxes["T" if name == "Id" else "R"]
                view = radiance(flux["plane"]["z"], [travel(*I3RC_VIEWS[name])])
                problem["tallies"][name] = view | {"bins": flux["bins"]}
            result = aureole.run(problem, round(effort * I3RC_PARTICLES[case]), **options)
            for name, pixels in known.items():
                # I3RC's reflectivity is πI over the flux on the horizontal.
                values, errors = (np.pi * it.reshape(pixels.shape) for it in estimate(result, name))
                figures = media_clouds.compared(values, errors, pixels)
                yield [case, number, name, *figures, f"{result.transport_seconds:.0f}"]


def clouds(folder: Path, effort: float, options: aureole.Options) -> str:
    return markdown(media_clouds.HEADER, cloud_rows(folder, effort, options))


def seas(folder: Path, effort: float, options: aureole.Options) -> str:
    def solve(sea: Table) -> xr.Dataset:
        tallies = {f"Lu{z}": radiance(z, [travel(180)]) for z in media_sea.DEPTHS}
        return aureole.run(sea | {"tallies": tallies}, round(effort * 5e5), **options)

    return media_sea.compared(folder, ["Lu"], solve)
