"""Speed at equal error beside an earlier Aureole, MCML and MCX-CL. Give the peers that you have."""

import argparse
import contextlib
import io
import itertools
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import problems
import xarray as xr
from numpy.typing import NDArray
from problems import AUTO, CONDENSE, Fields, Layers, Tissue, Voxels

import aureole

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = ROOT / "target/release/aureole"
ROUNDS = 3
REPEATS = 6
"""Runs of a peer, whose spread gives its variance."""
MEDIAN_OF_VARIANCES = 0.870
"""The median of a variance from six samples, over the true one."""

Row = tuple[str, Callable[[], float]]


def run(config: str, flags: str, program: Path = PROGRAM) -> xr.Dataset:
    """The result, with `wall` seconds from the program's start to its end."""
    Path("bench.toml").write_text(config)
    Path("bench.nc").unlink(missing_ok=True)
    started = time.monotonic()
    command = [str(program), "run", "bench.toml", "--backend", "cpu", "-q", *flags.split()]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    wall = time.monotonic() - started
    with xr.open_dataset("bench.nc") as result:
        raw = ("_sums", "_open", "_squares", "_cross", "_rest")
        kept = [name for name in result.data_vars if not str(name).endswith(raw)]
        return result[kept].load().assign_attrs(wall=wall)


def median(measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(ROUNDS))


def over_earlier(earlier: Path, config: str, flags: str, clock: str) -> float:
    """Equal counts give equal errors, but in a field `u`: its median bright bin has the last word."""

    def ratio() -> float:
        theirs, ours = run(config, flags, earlier), run(config, flags)
        noise = 1.0
        if "u" in ours:
            bright = theirs.u > 1e-4 * theirs.u.max()
            noise = float(((ours.u_rmse / theirs.u_rmse) ** 2).where(bright).median())
        return float(theirs.attrs[clock] / ours.attrs[clock] / noise)

    return median(ratio)


def with_derivatives(config: str, flags: str, tally: str, keys: list[str]) -> float:
    listed = ",".join(f'"materials.{key}"' for key in keys)
    asking = f"{flags} --set tallies.{tally}.derivatives=[{listed}]"
    return median(
        lambda: run(config, asking).transport_seconds / run(config, flags).transport_seconds
    )


def sweep_overhead() -> float:
    """Milliseconds for each of 400 small runs, outside transport. These have no pilots."""
    Path("bench.toml").write_text(problems.mcml_sample("absorbed"))
    grid = {f"materials.m0.{key}": np.linspace(1, 100, 20) for key in ("absorption", "scattering")}
    started = time.monotonic()
    table = aureole.sweep("bench.toml", grid, 1e4, program=PROGRAM, progress=False)
    return 1e3 * (time.monotonic() - started - float(table.transport_seconds.sum())) / 400


def event_seconds(config: str, flags: str) -> float:
    result = run(config, flags)
    return float(result.transport_seconds / result.events)


def with_many(voxels: Voxels) -> float:
    many, flags = problems.with_spare_tissues(voxels, 18), "--particles 1e6"
    return median(lambda: event_seconds(many.toml(), flags) / event_seconds(voxels.toml(), flags))


def varied_over_even() -> float:
    varied, even = problems.varied_cube(), problems.cube(100)

    def seconds(voxels: Voxels | Fields) -> float:
        return float(run(voxels.toml(), "--threads 1 --particles 1e6").transport_seconds)

    return median(lambda: seconds(varied) / seconds(even))


def mcml(program: Path, layers: Layers, photons: int) -> tuple[float, NDArray[np.float64]]:
    """Its seconds, and its A(r, z)."""
    lines = [f"{it.index} {it.absorption} {it.scattering} {it.g} {d}" for it, d in layers]
    head = f"1.0\n1\nout.mco A\n{photons}\n0.01 0.01\n40 51 1\n{len(layers)}\n1.0"
    Path("in.mci").write_text("\n".join([head, *lines, "1.0\n"]))
    started = time.monotonic()
    subprocess.run([program, "in.mci"], check=True, stdin=subprocess.DEVNULL, capture_output=True)
    seconds = time.monotonic() - started
    numbers = Path("out.mco").read_text().split("\nA_rz")[1].split()[: 40 * 51]
    return seconds, np.array(numbers, float).reshape(51, 40)[:50]


def cost(result: xr.Dataset, name: str) -> NDArray[np.float64]:
    """Seconds to a relative variance of 1, in each bin."""
    return np.asarray(result.wall * result[f"{name}_relative_error"].fillna(1) ** 2)


def field_over_mcml(program: Path, method: str) -> float:
    # MCML's seed is the time in seconds, so each run must last over one.
    runs = [mcml(program, problems.MCML_SAMPLE, 400_000) for _ in range(REPEATS)]
    seconds, fields = np.mean([it[0] for it in runs]), np.array([it[1] for it in runs])
    theirs = seconds * fields.var(0, ddof=1) / fields.mean(0) ** 2 / MEDIAN_OF_VARIANCES
    kind = "absorbed" if method else "fluence"
    ours = run(method + problems.mcml_sample(kind), "--threads 1 --particles 1e7")
    return float(np.median(theirs / cost(ours, "u").T))


def mcml_cost(program: Path, tissue: Tissue, depth: float, tallies: str, name: str) -> float:
    """In the last bin. The mean square of its weights is the signal with the albedo squared."""
    extinction = tissue.absorption + tissue.scattering
    scattering = tissue.scattering**2 / extinction
    squared = Tissue(extinction - scattering, scattering, tissue.g)
    results = [
        run(AUTO + problems.slabs([(it, depth)]) + tallies, "--particles 1e6")
        for it in (tissue, squared)
    ]
    area = np.pi * np.diff(results[0][f"{name}_r_bounds"][-1] ** 2).item()
    mean, square = (area * result[name][-1].item() for result in results)
    photons = int(1e7 / tissue.scattering / min(depth, 1 / tissue.absorption) / 2)
    return float(mcml(program, [(tissue, depth)], photons)[0] / photons * (square / mean**2 - 1))


def far_ring_over_mcml(program: Path, method: str) -> float:
    tissue = Tissue(0.02, 10, 0.9)
    tally = problems.rings("r", 0, "bins.r.edges = [49, 50], floor = 0.01")
    config = method + problems.slabs([(tissue, 1e4)]) + tally
    ours = cost(run(config, "--threads 1 --particles 1e6"), "r")[-1]
    return mcml_cost(program, tissue, 1e4, tally, "r") / float(ours)


def peaked_slab(g: float) -> tuple[Tissue, str]:
    """Three transport lengths, with rings on both faces."""
    tissue, radial = Tissue(0.1, round(1 / (1 - g)), g), f"bins.r = {problems.bins(5, 10)}"
    rings = problems.rings("r", 0, radial) + problems.rings("t", 3, radial)
    return tissue, problems.slabs([(tissue, 3)]) + rings


def condensed_over_exact(g: float) -> float:
    config = peaked_slab(g)[1]
    exact = run(config, f"--particles {round(4e8 * (1 - g))}")
    condensed = run(CONDENSE + config, "--particles 1e8")
    return float(exact.wall / exact.particles * condensed.particles / condensed.wall)


def condensed_atlas(voxels: Voxels) -> float:
    exact, condensed = (run(it + voxels.toml(), "--particles 5e5") for it in ("", CONDENSE))
    return float(exact.transport_seconds / condensed.transport_seconds)


def condensed_over_mcml(program: Path, g: float) -> float:
    """In a ring of reflection from 1 to 1.5 transport lengths."""
    tissue, config = peaked_slab(g)
    ours = cost(run(CONDENSE + config, "--threads 1 --particles 4e7"), "r")[2]
    ring = problems.rings("r", 0, "bins.r.edges = [1, 1.5]")
    return mcml_cost(program, tissue, 3, ring, "r") / float(ours)


def field_over_mcx(voxels: Voxels | Fields, photons: int, method: str) -> float:
    """The median over the voxels above 1e-4 of the peak."""
    import pmcxcl

    cells = voxels.labels if isinstance(voxels, Voxels) else voxels.coefficients

    def one(seed: int) -> tuple[float, NDArray[np.float64]]:
        media = [[it.absorption, it.scattering, it.g, it.index] for it in voxels.tissues]
        keys = {"srcpos": voxels.position, "srcdir": voxels.direction, "issrcfrom0": 1}
        with contextlib.redirect_stdout(io.StringIO()):
            result = pmcxcl.run(
                nphoton=photons, vol=cells.copy("F"), prop=[[0, 0, 1, 1], *media], seed=seed,
                isreflect=1, tstart=0, tend=5e-9, tstep=5e-9, **keys,
            )  # fmt: skip
        return result["stat"]["runtime"] / 1e3, result["flux"][..., 0].astype(float)

    runs = [one(seed) for seed in range(1, REPEATS + 1)]
    fields = np.array([it[1] for it in runs])
    bright = fields.mean(0) > 1e-4 * fields.mean(0).max()
    variance = fields[:, bright].var(0, ddof=1) / fields[:, bright].mean(0) ** 2
    theirs = np.median([it[0] for it in runs]) * variance / MEDIAN_OF_VARIANCES
    ours = run(method + voxels.toml(), "--particles 1e6")
    # Its time is that of its kernel alone.
    ours.attrs["wall"] = ours.transport_seconds
    return float(np.median(theirs / cost(ours, "u")[bright]))


def rows(given: argparse.Namespace) -> Iterator[Row]:
    volumes = {"cube60b": problems.cube()}
    if given.atlas:
        volumes["the atlas"] = problems.atlas(given.atlas)
    if earlier := given.earlier:
        slab = (ROOT / "configs/slab.toml").read_text()
        cases = [(f"{name}, whole run", it.toml, "1e6", "wall") for name, it in volumes.items()]
        cases += [
            (f"{n}, transport", it.toml, "5e6", "transport_seconds") for n, it in volumes.items()
        ]
        cases += [("MCML's sample", lambda: problems.mcml_sample("fluence"), "4e6", "wall")]
        for name, config, count, clock in cases:
            yield (
                f"{name}, over the earlier",
                partial(
                    lambda c, n, k: over_earlier(earlier, c(), f"--particles {n}", k),
                    config,
                    count,
                    clock,
                ),
            )
        for count, alpha in itertools.product(("2e7", "2e8"), (0.3, 1, 1.5)):
            flags = f"--particles {count} --set materials.tissue.alpha={alpha}"
            yield (
                f"{count} in the slab at {alpha}, over the earlier",
                partial(over_earlier, earlier, slab, flags, "wall"),
            )
        yield (
            "one sphere, over the earlier",
            partial(over_earlier, earlier, problems.spheres(1), "--particles 3e6", "wall"),
        )
    if given.atlas:
        yield "the atlas with 24 materials, over 6", partial(with_many, volumes["the atlas"])
    yield "100³ voxels that vary by ±30%, over even ones", varied_over_even
    one, many = (partial(event_seconds, problems.spheres(n), "--particles 1e6") for n in (1, 1000))
    yield "an event among 1000 spheres, over one", lambda: median(lambda: many() / one())
    tissue = ["m0.absorption", "m0.scattering", "m0.g"]
    derived = {
        "the slab's map": (
            (ROOT / "configs/slab.toml").read_text(),
            "1e7",
            "transmitted",
            ["tissue.alpha", "tissue.a", "tissue.absorption"],
        ),
        "rings of tissue": (peaked_slab(0.9)[1], "4e6", "r", tissue),
        "the sample's fluence": (problems.mcml_sample("fluence"), "2e6", "u", tissue),
        "cube60b's fluence": (volumes["cube60b"].toml(), "1e6", "u", tissue),
    }
    for name, (text, count, tally, keys) in derived.items():
        yield (
            f"three derivatives of {name}, over none",
            partial(with_derivatives, text, f"--particles {count}", tally, keys),
        )
    yield "a sweep's milliseconds for each run", sweep_overhead
    for g in (0.9, 0.99):
        yield f"condensing at g = {g}, over exact", partial(condensed_over_exact, g)
    if given.atlas:
        yield "condensing in the atlas, over exact", partial(condensed_atlas, volumes["the atlas"])
    if given.mcml:
        for g in (0.9, 0.99):
            yield f"condensing at g = {g}, over MCML", partial(condensed_over_mcml, given.mcml, g)
        yield "the sample's fluence, over MCML", partial(field_over_mcml, given.mcml, "")
        yield (
            "the sample's A(r, z) with auto, over MCML",
            partial(field_over_mcml, given.mcml, AUTO),
        )
        yield (
            "the ring at 50 mm with auto, over MCML",
            partial(far_ring_over_mcml, given.mcml, AUTO),
        )
    if given.mcx:
        for name, voxels in volumes.items():
            yield f"{name}, over MCX-CL", partial(field_over_mcx, voxels, 20_000, "")
        yield (
            "100³ voxels that vary by ±30%, over MCX-CL",
            lambda: field_over_mcx(problems.varied_cube(), 20_000, ""),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="keeps the rows that hold it")
    for flag, about in {
        "--earlier": "an earlier Aureole",
        "--mcml": "MCML's program",
        "--atlas": "USC_19-5_atlas.json, from MCX's examples",
    }.items():
        parser.add_argument(flag, type=lambda text: Path(text).resolve(), help=about)
    parser.add_argument("--mcx", action="store_true", help="this Python has pmcxcl")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, measure in rows(given):
            if given.word in name:
                print(f"| {name} | {measure():.3g} |", flush=True)


if __name__ == "__main__":
    main()
