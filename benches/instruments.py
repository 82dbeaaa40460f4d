"""CPU seconds to 1% on one core for radiance, a lidar and a link, beside peers and counting."""

import argparse
import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import instrument_problems as scenes
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from problems import AUTO

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("AUREOLE", ROOT / "target/release/aureole")).resolve()
TARGET = 0.01
SEEDS = 4
"""Runs whose variances are pooled. One run's 32 replicas give a variance only to 25%."""
BLOCK = 8
"""Pixels whose variances are pooled, so that noise does not choose the worst."""

Row = tuple[str, float, float]
"""What is compared, the other way's seconds, and ours."""


def timed(command: Sequence[object], given: str = "") -> tuple[float, str]:
    """The user and system seconds of a program, and what it prints."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(list(map(str, command)), input=given, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode != 0:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


@dataclass(frozen=True)
class Run:
    seconds: float
    """Of the CPU, from the program's start to its end."""
    transport: float
    """The part of them that grows with the particles."""
    values: NDArray[np.float64]
    errors: NDArray[np.float64]


def run(config: str, particles: int, seed: int) -> Run:
    Path("bench.toml").write_text(config)
    Path("bench.nc").unlink(missing_ok=True)
    flags = f"--backend cpu --threads 1 -q --particles {particles} --seed {seed}"
    started = time.monotonic()
    seconds, _ = timed([PROGRAM, "run", "bench.toml", *flags.split()])
    wall = time.monotonic() - started
    with xr.open_dataset("bench.nc") as result:
        transport = seconds * result.transport_seconds / wall
        return Run(seconds, transport, result.u.values.ravel(), result.u_rmse.values.ravel())


@dataclass(frozen=True)
class Cost:
    """What it takes to bring the worst bin to the target."""

    config: str
    particles: float
    setup: float
    transport: float
    measured: int
    """The particles in each run that gave these figures."""

    def whole(self) -> float:
        """A run that is no longer than those is made, and a longer one is extrapolated."""
        if self.particles > self.measured:
            return self.setup + self.transport
        runs = [run(self.config, round(self.particles), seed + 1) for seed in range(SEEDS)]
        return statistics.median(it.seconds for it in runs)


def cost(config: str, particles: float, block: int = 1) -> Cost:
    count = round(particles)
    runs = [run(config, count, seed + 1) for seed in range(SEEDS)]
    mean = np.mean([it.values for it in runs], 0)
    if not mean.all():
        raise SystemExit(f"a bin is empty after {SEEDS * count} particles; raise --effort")
    variance = np.mean([it.errors**2 for it in runs], 0) / mean**2
    factor = float(variance.reshape(-1, block).mean(1).max()) / TARGET**2
    setup = statistics.mean(it.seconds - it.transport for it in runs)
    transport = statistics.mean(it.transport for it in runs)
    return Cost(config, factor * count, setup, factor * transport, count)


def mystic(program: Path, folder: Path, theta: float, photons: int) -> float:
    """With VROOM and no polarisation, tracing forwards or backwards, whichever is faster."""
    # It needs two wavelengths and two radii to interpolate between.
    mie = xr.load_dataset(folder / "iprt/watercloud.mie.cdf", mask_and_scale=False)
    mie = mie.isel(nlam=[0, 0], nreff=[0, 0])
    mie = mie.assign(wavelen=("nlam", [0.79, 0.81]), reff=("nreff", [9.0, 11.0]))
    mie.to_netcdf("cloud.cdf", format="NETCDF3_CLASSIC")
    Path("air.dat").write_text("".join(f"{z} 1000 288 2.5149e19 0 0 0 0 0\n" for z in (2, 1, 0)))
    Path("cloud.dat").write_text("1 0 0\n0 0.1 10\n")
    Path("sun.dat").write_text("799 1\n800 1\n801 1\n")
    umu = -scenes.in_suns_plane(theta)[2]
    keys = f"""data_files_path {program.parents[1] / "share/libRadtran/data"}
atmosphere_file air.dat
source solar sun.dat
wavelength 800
mol_abs_param crs
no_absorption mol
no_scattering mol
albedo 0
sza {scenes.SUN}
phi0 0
wc_file 1D cloud.dat
wc_properties cloud.cdf interpolate
wc_modify tau set 5
rte_solver montecarlo
mc_vroom on
mc_std
mc_photons {photons}
mc_randomseed 1
umu {umu}
phi 0
zout {int(umu > 0)}
quiet
"""

    def seconds(way: str) -> float:
        spent, _ = timed([program], keys + way)
        value, error = (np.loadtxt(f"mc.rad{it}.spc")[-1] for it in ("", ".std"))
        return float(spent * (error / value / TARGET) ** 2)

    return min(seconds(""), seconds("mc_backward\n"))


def views(given: argparse.Namespace) -> Iterator[Row]:
    for name, z, theta in (("straight up", 0, 180), ("at the sun", 1, scenes.SUN)):
        theirs = mystic(given.mystic, given.folder, theta, round(3e5 * given.effort))
        ours = cost(scenes.water_cloud(given.folder, z, [theta]), 1e6 * given.effort)
        yield f"A5 {name}, beside MYSTIC with VROOM", theirs, ours.whole()
        yield "the same, in transport alone", theirs, ours.transport


def directions(given: argparse.Namespace) -> Iterator[Row]:
    """In transport alone, since the start of the program would hide the difference."""
    fan = np.linspace(100, 260, 100).tolist()
    one = cost(scenes.water_cloud(given.folder, 0, [180]), 1e6 * given.effort)
    many = cost(scenes.water_cloud(given.folder, 0, fan), 1e5 * given.effort)
    yield "100 directions of A5, beside straight up", many.transport, one.transport
    each = [1e6 * it.transport / it.particles for it in (many, one)]
    yield "the same, for 1e6 particles and not for 1%", each[0], each[1]


def lidars(given: argparse.Namespace) -> Iterator[Row]:
    for name, base, view in (("the ground", 1000, 0.005), ("orbit", 700_000, 6.5e-5)):
        count = 2e7 * given.effort
        spent, printed = timed([given.lidar, 0.02, base, view, count, 0.02, 0.99, 0.7, 0.5])
        theirs = spent * (max(map(float, printed.split()[1:12:2])) / TARGET) ** 2
        ours = cost(AUTO + scenes.cloud_lidar(base, view), 2e6 * given.effort)
        yield f"every gate of a lidar from {name}, beside the scalar program", theirs, ours.whole()


def pixels(given: argparse.Namespace) -> Iterator[Row]:
    cone = cost(scenes.radar_cloud(given.folder, cone=10), 2e6 * given.effort, BLOCK)
    ours = cost(scenes.radar_cloud(given.folder), 5e5 * given.effort, BLOCK)
    yield "every pixel of I3RC's case 2, beside a cone of 10°", cone.whole(), ours.whole()


def link(given: argparse.Namespace) -> Iterator[Row]:
    """Counts in the receiver itself are few, so wider discs are also counted and scaled by area."""
    ours = cost(AUTO + scenes.harbour(given.folder), 1e6 * given.effort).whole()
    for radius in (0.5, 0.1, scenes.LINK):
        wide = cost(AUTO + scenes.harbour(given.folder, radius), 4e6 * given.effort)
        theirs = wide.setup + wide.transport * (radius / scenes.LINK) ** 2
        yield f"the harbour link, beside counts with auto in a radius of {radius} m", theirs, ours
    # Plain counts are Poisson's, so they need only the share that arrives and the speed.
    count = round(1e7 * given.effort)
    share = run(AUTO + scenes.harbour(given.folder), count // 10, 1).values.item()
    plain = run(scenes.harbour(given.folder, scenes.LINK), count, 1)
    yield "the same, beside plain counts", plain.transport / count / share / TARGET**2, ours


def main() -> None:
    def path(text: str) -> Path:
        return Path(text).resolve()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=path, help="published inputs, in i3rc/, iprt/ and mobley/")
    parser.add_argument("--mystic", type=path, help="libRadtran's bin/uvspec")
    parser.add_argument(
        "--lidar",
        type=path,
        help="a program that takes CUT BASE FIELD_OF_VIEW TRAJECTORIES SCATTERING G0 G1 SHARE0, "
        "and prints each gate's value and relative error",
    )
    parser.add_argument("--effort", type=float, default=1, help="a factor on all the particles")
    parts: dict[str, Callable[[argparse.Namespace], Iterator[Row]]] = {
        it.__name__: it for it in (views, directions, lidars, pixels, link)
    }
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    given = parser.parse_args()
    lacks_peer = {"views": not given.mystic, "lidars": not given.lidar}
    print("| to 1% | CPU seconds | Aureole's | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in given.only:
            if lacks_peer.get(part):
                print(f"| {part}: left out, for want of its peer | | | |")
                continue
            for name, theirs, ours in parts[part](given):
                print(f"| {name} | {theirs:.3g} | {ours:.3g} | {theirs / ours:.3g} |", flush=True)


if __name__ == "__main__":
    main()
