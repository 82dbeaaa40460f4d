"""The slab, the ball, the turbulent layers, and the appendix's collocation."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from common import markdown, write_table
from studio import Studio, seconds

SLAB = "paper/slab.toml"
ALPHAS = (0.3, 0.7, 1, 1.3, 1.5)
ALPHA = "materials.tissue.alpha"


def coarser(studio: Studio) -> dict[str, object]:
    """The paper's bins need its 1e9 particles; with far fewer, they are five times as wide."""
    if studio.particles >= 3e8:
        return {}
    counts = {
        "transmitted.bins.x": 25,
        "transmitted.bins.y": 25,
        "reflected.bins.x": 25,
        "reflected.bins.y": 25,
    }
    counts |= {"transmitted_time.bins.t": 50, "reflected_time.bins.t": 150}
    return {f"tallies.{axis}.count": count for axis, count in counts.items()}


def signals(
    studio: Studio, name: str, title: str, files: Mapping[str, Path], cuts: str, extra: str = ""
) -> None:
    studio.plot(name, title, files, f"--slice y={cuts} --columns 2 {extra}")


def slab(studio: Studio) -> None:
    rows = []
    for side, epsilon, cuts in (("transmitted", 0.01, "0,1"), ("reflected", 0.1, "0,10")):
        settings = coarser(studio) | {"method.epsilon": epsilon}
        files = {
            f"α = {alpha}": studio.run(SLAB, f"slab_{alpha}_{epsilon}", settings | {ALPHA: alpha})
            for alpha in ALPHAS
        }
        signals(
            studio,
            side,
            f"The slab's {side} light, at ε = {epsilon}",
            files,
            cuts,
            f"--tally {side} --tally {side}_time",
        )
        rows.append([f"ε = {epsilon}", *(f"{1e3 * seconds(path):.0f}" for path in files.values())])
    print(
        "Seconds for 1e9 trajectories, at these rates:\n"
        + markdown(["", *(f"α = {alpha}" for alpha in ALPHAS)], rows)
    )


def cusp(studio: Studio) -> None:
    """Where the paper's settings fail."""
    rings = {
        "tallies.rings": '{ kind = "crossing", plane = { z = 40 }, heading = "+", bins.r = { from = 0, to = 5, count = 32 } }',
        ALPHA: 0.3,
    }
    files = {
        "the paper's settings": studio.run(SLAB, "cusp_paper", rings),
        "the default tolerance": studio.run("slab.toml", "cusp_default", rings),
    }
    studio.plot(
        "cusp",
        "The transmitted beam at α = 0.3",
        files,
        "--tally rings --tally transmitted_time --log",
    )


def henyey_greenstein(studio: Studio) -> None:
    files: dict[str, Path] = {}
    times = []
    for g in (0.97, 0.98, 0.99):
        twin = coarser(studio) | {
            "run.time": 300,
            "materials.tissue.a": (1 - g) / math.tau,
            "tallies.reflected_time.bins.t.to": 300,
        }
        runs = [
            studio.run(
                "paper/henyey_greenstein.toml",
                f"hg_{g}",
                coarser(studio) | {"materials.tissue.g": g},
                0.5,
            ),
            *(
                studio.run(SLAB, f"hg_twin_{g}_{epsilon}", twin | {"method.epsilon": epsilon}, 0.5)
                for epsilon in (0.01, 0.1)
            ),
            studio.run("slab.toml", f"hg_twin_{g}_hinge", twin, 0.5),
        ]
        files |= {f"Henyey-Greenstein, g = {g}": runs[0], f"singular, g = {g}": runs[1]}
        times.append([f"{1e3 * seconds(run):.0f}" for run in runs])
    signals(
        studio,
        "henyey_greenstein",
        "Henyey-Greenstein and the singular kernel at α = 1",
        files,
        "0",
    )
    names = [
        "Henyey-Greenstein",
        "singular, ε = 0.01",
        "singular, ε = 0.1",
        "singular, hinge by default",
    ]
    print(
        "Seconds for 1e9 trajectories, at these rates:\n"
        + markdown(["", "g = 0.97", "g = 0.98", "g = 0.99"], list(zip(names, *times, strict=True)))
    )


def ball(studio: Studio) -> None:
    files = {
        f"α₁ = {alpha}": studio.run(
            "paper/ball.toml",
            f"ball_{alpha}",
            coarser(studio) | {"materials.defect.alpha": alpha},
            0.4,
        )
        for alpha in (0.3, 1, 1.5)
    }
    signals(studio, "ball", "A ball of α₁ round the source, in α = 1", files, "0,1.5")


def turbulence(studio: Studio) -> None:
    kolmogorov = {f"materials.{name}.alpha": 5 / 3 for name in ("middle", "high")}
    files = {
        "Kolmogorov": studio.run(
            "paper/turbulence.toml", "kolmogorov", coarser(studio) | kolmogorov, 0.6
        ),
        "non-Kolmogorov": studio.run("paper/turbulence.toml", "turbulence", coarser(studio), 0.6),
    }
    signals(studio, "turbulence", "Three layers of turbulence", files, "0,5")


def collocation(studio: Studio) -> None:
    """The jumps that the program draws, beside their exact density."""

    columns = []
    for nodes in (5, 10, 20):
        with xr.open_dataset(
            studio.run(
                "paper/collocation.toml",
                f"collocation_{nodes}",
                {"method.collocation_nodes": nodes},
                20,
            )
        ) as data:
            columns += [data.deflected.values[0], data.deflected_rmse.values[0]]
            low, high = data.deflected_mu_bounds.values.T
    chi = 1 - np.linspace(low, high, 201)
    density = 0.005 * math.tau * 0.02 * np.exp(-chi / 0.64) * (2 * chi) ** (-11 / 6)
    header = [
        "χ",
        *(f"{nodes} nodes{end}" for nodes in (5, 10, 20) for end in ("", "_rmse")),
        "exact",
    ]
    table = write_table(
        studio.data("collocation.csv"),
        header,
        np.array([chi.mean(0), *columns, density.mean(0)]).T.tolist(),
    )
    studio.plot(
        "collocation",
        "Large jumps by collocation, at α = 5/3",
        {"density of χ after a path of 0.005": table},
        "--log",
    )


FIGURES = [slab, cusp, henyey_greenstein, ball, turbulence, collocation]
