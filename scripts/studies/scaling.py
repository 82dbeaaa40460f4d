"""Strong and weak scaling, from the timings that each result file keeps.

Inside a Slurm allocation it launches with srun, and otherwise with mpirun.
"""

import argparse
import math
import os
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from common import PROGRAM, ROOT, aureole, markdown, write_curves

PARTS = ("setup", "transport", "reduction", "output")
MODEL_RANKS = [2**power for power in range(11)]


@dataclass(frozen=True)
class Timing:
    ranks: int
    particles: int
    seconds: dict[str, float]

    @property
    def rate_per_rank(self) -> float:
        return self.particles / sum(self.seconds.values()) / self.ranks


def measure(arguments: argparse.Namespace, series: str, ranks: int, particles: int) -> Timing:
    result = arguments.folder / f"{series}_{ranks}.nc"
    result.unlink(missing_ok=True)
    launcher = [*shlex.split(arguments.launcher), "-n", str(ranks)]
    run = ["run", arguments.config, "-o", result, "--particles", str(particles), "--quiet"]
    done = subprocess.run(
        [*launcher, PROGRAM, *run, *shlex.split(arguments.flags)], stdout=subprocess.DEVNULL
    )
    if done.returncode != 0:
        raise SystemExit(f"the run on {ranks} ranks failed")
    with xr.open_dataset(result) as data:
        return Timing(
            int(data.attrs["ranks"]),
            particles,
            {part: float(data.attrs[f"{part}_seconds"]) for part in PARTS},
        )


def project(base: Timing, ranks: int, particles: float) -> Timing:
    """A model: transport divides evenly, reduction grows as a tree's depth, and the rest is fixed."""
    transport = base.seconds["transport"] * particles / base.particles * base.ranks / ranks
    reduction = base.seconds["reduction"] * max(1, math.log2(ranks)) / max(1, math.log2(base.ranks))
    return Timing(
        ranks, int(particles), base.seconds | {"transport": transport, "reduction": reduction}
    )


def report(name: str, timings: list[Timing]) -> list[tuple[float, float]]:
    """Prints the table, and returns the efficiency at each number of ranks."""
    points = [(float(t.ranks), 100 * t.rate_per_rank / timings[0].rate_per_rank) for t in timings]
    rows = [
        [
            t.ranks,
            f"{t.particles:.3g}",
            *(f"{t.seconds[part]:.3f}" for part in PARTS),
            f"{efficiency:.0f}%",
        ]
        for t, (_, efficiency) in zip(timings, points, strict=True)
    ]
    print(
        f"{name}\n\n"
        + markdown(["ranks", "particles", *(f"{part}, s" for part in PARTS), "efficiency"], rows)
    )
    return points


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("config", nargs="?", default=ROOT / "configs/slab.toml", help="the problem")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2], help="the series")
    parser.add_argument(
        "--particles", type=float, default=1e8, help="in all (strong), and for each rank (weak)"
    )
    parser.add_argument(
        "--launcher",
        default="srun --mpi=pmix" if "SLURM_JOB_ID" in os.environ else "mpirun",
        help="is given -n RANKS",
    )
    parser.add_argument("--flags", default="--threads 1", help="for `aureole run`")
    parser.add_argument("--folder", type=Path, default=Path("studies/scaling"), help="for results")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)

    counts, particles = sorted(arguments.ranks), int(arguments.particles)
    strong = [measure(arguments, "strong", ranks, particles) for ranks in counts]
    weak = [measure(arguments, "weak", ranks, particles * ranks) for ranks in counts]
    curves = {"strong": report("Strong, measured", strong), "weak": report("Weak, measured", weak)}
    for total in (1e9, 1e11):
        name = f"model, {total:.0e} particles"
        curves[name] = report(
            f"Strong, {name}", [project(strong[-1], ranks, total) for ranks in MODEL_RANKS]
        )
    table, picture = (
        write_curves(arguments.folder / "scaling.csv", "ranks", curves),
        arguments.folder / "scaling.png",
    )
    aureole("plot", table, "--label", "efficiency (%)", "--log-x", "-o", picture)
    print(f"wrote {picture}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
