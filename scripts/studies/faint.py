"""Checks variance reduction: how its error bars cover, and what it costs on the shipped configs."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from common import PROGRAM, ROOT

AUTO = ["--set", "method.variance_reduction=auto"]
DARK = """
materials.m = { kernel = "henyey-greenstein", g = 0.5, scattering = 2, absorption = 0.5 }
regions = [{ shape = "slab", z = [0, 12], material = "m" }]
source = { position = [0, 0, 0], direction = [0, 0, 1] }
[tallies.t]
kind = "crossing"
plane.z = 12
heading = "+"
bins = { r = { from = 0, to = 8, count = 8 }, mu = { from = 0, to = 1, count = 4 } }
"""


def run(config: Path, flags: list[str], folder: Path) -> tuple[xr.Dataset, float]:
    """The result, and the seconds that it took with its pilots."""
    output, started = folder / "result.nc", time.monotonic()
    output.unlink(missing_ok=True)
    command = [PROGRAM, "run", str(config), "-q", "-o", str(output), *flags]
    subprocess.run(command, check=True, capture_output=True)
    seconds = time.monotonic() - started
    return xr.load_dataset(output), seconds


def coverage(seeds: int, folder: Path) -> None:
    """The truth is the mean over the seeds."""
    config = folder / "dark.toml"
    config.write_text(DARK)
    flags = [*AUTO, "--particles", "1e5", "--seed"]
    runs = xr.concat(
        [run(config, [*flags, str(seed)], folder)[0] for seed in range(seeds)], "s", data_vars="all"
    )
    is_covered = abs(runs.t - runs.t.mean("s")) <= 2 * runs.t_rmse
    is_trusted = (runs.t_unreliable == 0) & (runs.t > 0)
    share, trusted = float(is_covered.where(is_trusted).mean()), float(is_trusted.mean())
    print(f"two standard errors cover {share:.1%} of the {trusted:.0%} of bins that are not marked")


def cost(config: Path, folder: Path) -> None:
    """To equal relative variance in the worst bin above 1% of a peak, in a run of some seconds."""
    scout, _ = run(config, ["--particles", "1e5"], folder)
    count = ["--particles", str(int(4 * 1e5 / scout.transport_seconds))]
    # A target that is never reached says which bins are wanted.
    count += [f"--set=tallies.{name}.precision=1e-6" for name in scout.tallies.split()]
    (plain, plain_seconds), (auto, seconds) = (
        run(config, it, folder) for it in (count, count + AUTO)
    )
    worst = [0.0, 0.0]
    for name in (name for name in plain.tallies.split() if name in plain):
        wanted = plain[name] > 0.01 * plain[name].max()
        for side, result in enumerate((plain, auto)):
            errors = result[f"{name}_relative_error"].where(wanted, 0).fillna(0)
            worst[side] = max(worst[side], float(np.square(errors).max()))
    ratio = seconds / plain_seconds * (worst[1] / worst[0] if worst[0] else 1)
    print(
        f"{config.stem}: auto chose {auto.variance_reduction}, and takes {ratio:.2f} times as long",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument(
        "configs", nargs="*", type=Path, default=sorted(ROOT.glob("configs/*.toml"))
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for config in arguments.configs:
            cost(config, Path(folder))
        if arguments.seeds:
            coverage(arguments.seeds, Path(folder))


if __name__ == "__main__":
    main()
