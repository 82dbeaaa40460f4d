"""How long GPUs would wait for the host, and from that a model of a job on many of them.

The real program runs on several ranks, through the stand-in driver's timed mode: a launch only
sleeps for as long as its events are assumed to take. No GPU is used.
"""

import argparse
import math
import os
import re
import shlex
import subprocess
import sysconfig
import time
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from common import PROGRAM, ROOT, markdown

GATED_HEAD = """
units = { length = "mm", time = "ns" }
materials.m = { kernel = "henyey-greenstein", absorption = 0.019, scattering = 7.8, g = 0.89 }
regions = [{ shape = "box", x = [0, 166], y = [0, 209], z = [0, 223], material = "m" }]
source = { position = [83, 104, 0], direction = [0, 0, 1] }
run.time = 5
[tallies.u]
kind = "fluence"
bins.t = { from = 0, to = 5, count = 10 }
bins.x = { from = 0, to = 166, count = 166 }
bins.y = { from = 0, to = 209, count = 209 }
bins.z = { from = 0, to = 223, count = 223 }
"""
"""The tally of MCX's head atlas with ten gates. In the timed mode the medium does not matter."""

# What the model assumes. None of it was measured.
START_SECONDS = 6.0
"""For MPI to start, and for a GPU's context."""
NETWORK = 10e9
"""Bytes a second into one rank."""
LATENCY = 5e-6
"""Seconds for each step of a collective."""
CORES = 4
"""Of rank 0, as in jobs/gpu.sbatch."""

ROUND_SECONDS, BATCH, SHARD_BYTES = 0.3, 2**24, 4096 * 648
MODELS = [(4, 60), (64, 60), (4, 600), (64, 600), (1024, 600)]
"""GPUs, and the seconds of transport."""


@dataclass(frozen=True)
class Problem:
    name: str
    config: str
    nanoseconds: float
    """For an event, over a whole GPU."""
    events: float
    events_per_block: int
    resident_blocks: int
    ledger_bytes: float = 0
    share: float = 0.45
    """Of a large tally's bins, that score."""
    longer: float = 40
    """How many times longer one trajectory in 10,000 is."""

    @property
    def rate(self) -> float:
        """A trajectory holds its thread until a block ends."""
        held = self.events_per_block / -math.expm1(-self.events_per_block / self.events)
        return 1e9 / self.nanoseconds / held


PROBLEMS = [
    Problem("slab", (ROOT / "configs/slab.toml").read_text(), 0.05, 7, 7, 4),
    Problem("gated atlas", GATED_HEAD, 0.25, 225, 7, 2, 10 * 166 * 209 * 223 * 648 / 16),
]


@dataclass(frozen=True)
class Timing:
    ranks: int
    busy: float
    """The seconds for which each GPU had events to run."""
    seconds: dict[str, float]

    @property
    def window(self) -> float:
        """From the end of set-up to the start of the final write."""
        return self.seconds["transport"] + self.seconds["reduction"]


@dataclass(frozen=True)
class Pilots:
    events: float
    kernels: int
    """How many times a run's set-up is made, with the run's own."""


def pilots(config: Path, result: Path) -> Pilots:
    """Starts the result on the CPU, since a timed GPU scores nothing for a pilot to judge."""
    words = ["run", str(config), "-o", str(result), "--particles", "1", "--backend", "cpu", "-v"]
    log = subprocess.run([PROGRAM, *words], capture_output=True, text=True, check=True).stderr
    trials = re.findall(r"(\d+) particles at a cost of ([\d.]+)", log)
    # A reference costs about three times its trial, and has a kernel of its own.
    return Pilots(sum(4 * int(count) * float(cost) for count, cost in trials), 1 + 2 * bool(trials))


def measure(given: argparse.Namespace, problem: Problem, ranks: int) -> tuple[Timing, Pilots]:
    config, result = given.folder / "problem.toml", given.folder / "problem.nc"
    config.write_text(problem.config)
    result.unlink(missing_ok=True)
    first = Pilots(0, 1) if problem.ledger_bytes else pilots(config, result)
    compiler = Path(sysconfig.get_path("purelib")) / "nvidia/cuda_nvrtc/lib"
    timed = [problem.nanoseconds, problem.events, problem.events_per_block, problem.longer]
    settings = {
        "LD_LIBRARY_PATH": f"{given.folder / 'stand_in'}:{compiler}",
        "AUREOLE_CACHE": "",
        "STAND_IN_TIMED": " ".join(map(str, [*timed, problem.share])),
        "STAND_IN_CAPABILITY": "80",
        "STAND_IN_MULTIPROCESSORS": "108",
        "STAND_IN_RESIDENT": str(problem.resident_blocks),
        "STAND_IN_DEVICES": str(ranks),
    }
    particles = round(given.seconds * ranks * problem.rate)
    words = ["run", config, "-o", result, "--resume", "--backend", "cuda", "--threads", "1", "-q"]
    launcher = [*shlex.split(given.launcher), "-n", str(ranks)]
    command = [*launcher, PROGRAM, *words, "--particles", str(particles)]
    earlier = xr.load_dataset(result).attrs if result.exists() else {}
    started = time.monotonic()
    subprocess.run(command, env=os.environ | settings, stdout=subprocess.DEVNULL, check=True)
    print(f"{problem.name} on {ranks} ranks took {time.monotonic() - started:.0f} s in all")
    with xr.open_dataset(result) as data:
        parts = ("setup", "transport", "reduction", "output")
        seconds = {
            it: float(data.attrs[f"{it}_seconds"] - earlier.get(f"{it}_seconds", 0)) for it in parts
        }
        busy = 1e-9 * problem.nanoseconds * float(data.attrs["events"]) / ranks
    result.unlink()
    return Timing(ranks, busy, seconds), first


def modelled(problem: Problem, base: Timing, first: Pilots, gpus: int, busy: float) -> list[str]:
    depth = math.log2(gpus)
    start = START_SECONDS + base.seconds["setup"] * first.kernels
    # A measurement has some ten rounds, which more GPUs do not shorten.
    pilot = 1e-9 * problem.nanoseconds * first.events / gpus + 10 * ROUND_SECONDS * (
        first.events > 0
    )
    # All the waiting that was measured is taken to grow with the run, though some comes only once.
    waiting = (base.seconds["transport"] / base.busy - 1) * busy
    waiting += busy / ROUND_SECONDS * depth * LATENCY
    # The last round leaves a GPU idle for half a batch, on average.
    waiting += BATCH / 2 / problem.rate * (problem.ledger_bytes > 0)
    travelling = problem.share * problem.ledger_bytes + depth * SHARD_BYTES
    # In a tree of any size, a rank adds its own ledger and those of two others.
    reduction = base.seconds["reduction"] * 3 / min(base.ranks, 3) + 2 * travelling / NETWORK
    output = base.seconds["output"] / CORES
    times = [start, pilot, waiting, reduction, output]
    shares = [busy / (busy + waiting + reduction), busy / (busy + sum(times))]
    return (
        [problem.name, str(gpus), f"{busy:.0f} s"]
        + [f"{it:.1f} s" for it in times]
        + [f"{it:.0%}" for it in shares]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--ranks",
        type=int,
        nargs="+",
        default=[2],
        help="each needs a core; the model is from the first",
    )
    parser.add_argument("--seconds", type=float, default=60, help="of each run")
    parser.add_argument("--launcher", default="mpirun --oversubscribe --bind-to none")
    parser.add_argument("--folder", type=Path, default=ROOT / "target/gpus")
    given = parser.parse_args()
    given.folder = given.folder.absolute()
    subprocess.run([ROOT / "tests/stand_in/install.sh", given.folder / "stand_in"], check=True)
    measured, model = [], []
    for problem in PROBLEMS:
        runs = [measure(given, problem, ranks) for ranks in given.ranks]
        for timing, _ in runs:
            times = [timing.busy, *timing.seconds.values()]
            share = f"{timing.busy / timing.window:.1%}"
            measured.append([problem.name, timing.ranks, *(f"{it:.1f} s" for it in times), share])
        model += [modelled(problem, *runs[0], gpus, seconds) for gpus, seconds in MODELS]
    header = ["problem", "ranks", "events", "set-up", "transport", "reduction", "output", "busy"]
    print(f"\nMeasured, with timed GPUs:\n\n{markdown(header, measured)}")
    header = ["problem", "GPUs", "events", "start", "pilots", "waiting", "reduction", "output"]
    print(f"Modelled:\n\n{markdown([*header, 'busy', 'efficiency'], model)}")


if __name__ == "__main__":
    main()
