"""Runs random problems with no [method], and compares each with far finer settings.

Even numbers are the half that the method was tuned on, and odd numbers the half that judges it.
"""

import argparse
import itertools
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from common import PROGRAM, ROOT, Settings, flags
from numpy.typing import NDArray
from problems import Problem, draw

TOLERANCE = 0.01
NOISE = 0.0015
"""The standard error that a run aims at in its noisiest bin, as a share of the peak."""
PARTICLES = (100_000, 3_000_000)
SCOUTS = 20_000
REFERENCE_EVENTS = 200
FINER = (16.0, 4.0)
"""The least by which a reference divides the chosen ε and h."""
SEARCH_STEPS = ((3.0, 1.7), (3.0, 1.0), (1.0, 1.7))
"""What one step of the search multiplies ε and h by."""
UNCHECKED: Settings = {"method.tolerance": 0.5, "method.collocation_nodes": 32}
"""For runs at given settings, which need no warning."""
BY_REJECTION = '{ along = "z", at = [0, 1], values = [1, 1] }'
"""λ = 1 as a profile. A reference then draws a(r) exactly, as 32 nodes cannot at so small an ε."""

Steps = dict[str, tuple[float, float]]
"""ε and h for each singular material."""


def read_bins(result: xr.Dataset, name: str, floor: float | None) -> NDArray[np.float64]:
    """Three rows: the values, their errors and their scales."""
    parts = [name] if name in result else [f"{name}_real", f"{name}_imag"]
    values, rmse = (
        np.concatenate([result[part + end].values.ravel() for part in parts])
        for end in ("", "_rmse")
    )
    sizes = np.hypot.reduce(np.abs(values.reshape(len(parts), -1))).clip(1e-300)
    scales = np.full_like(values, np.abs(values).max().clip(1e-300))
    if floor is not None:
        scales = np.tile(np.where(sizes >= floor * sizes.max(), sizes, np.inf), len(parts))
    return np.array([values, rmse, scales])


@dataclass(frozen=True)
class Run:
    values: NDArray[np.float64]
    rmse: NDArray[np.float64]
    scales: NDArray[np.float64]
    """What the tolerance is a share of, in each bin; infinite in those below a floor."""
    steps: Steps
    events: float
    particles: int
    has_warned: bool

    @classmethod
    def read(cls, path: Path, floor: float | None) -> "Run":
        """The tally's bins, and then those of any derivative."""
        result = xr.load_dataset(path)
        each = [read_bins(result, "t", floor)]
        if any(str(name).startswith("t_derivative") for name in result):
            each.append(read_bins(result, "t_derivative", None))
        values, rmse, scales = np.concatenate(each, axis=1)
        columns = (result[name].values.tolist() for name in ("material_name", "epsilon", "step"))
        steps = {name: (e, h) for name, e, h in zip(*columns, strict=True) if not np.isnan(e)}
        particles = int(result.attrs["particles"])
        has_warned = result.attrs.get("bias_verdict") == "exceeded"
        events = result.attrs["events"] / particles
        return cls(values, rmse, scales, steps, events, particles, has_warned)

    @property
    def noise(self) -> float:
        return float((self.rmse / self.scales).max())

    def errors(self, truth: "Run") -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each bin's difference and its noise, as shares of its scale."""
        differences, noise = np.abs(self.values - truth.values), np.hypot(self.rmse, truth.rmse)
        return differences / truth.scales, noise / truth.scales

    def is_within(self, truth: "Run", standard_errors: float) -> bool:
        differences, noise = self.errors(truth)
        return bool(np.all(differences <= TOLERANCE + standard_errors * noise))


def run(problem: Problem, particles: int, steps: Steps | None, name: str = "run") -> Run:
    """At the given settings, or else at the chosen ones. A reference has its own seed."""
    settings: dict[str, object] = {"run.particles": particles, "run.seed": 1 + (name != "run")}
    for material, (epsilon, step) in (steps or {}).items():
        settings[f"materials.{material}.epsilon"] = min(max(epsilon, 1e-12), 1.9)
        settings[f"materials.{material}.step"] = min(step, 1e12)
        settings |= UNCHECKED
    if name == "fine":
        settings |= {f"materials.{material}.lambda": BY_REJECTION for material in problem.shaped}
    output = problem.path.with_suffix(f".{name}.nc")
    output.unlink(missing_ok=True)
    command = [PROGRAM, "run", str(problem.path), "-o", str(output), *flags(settings)]
    subprocess.run(command, capture_output=True, text=True, check=True)
    return Run.read(output, problem.floor)


def scaled(steps: Steps, epsilon: float, step: float) -> Steps:
    return {name: (e * epsilon, h * step) for name, (e, h) in steps.items()}


def fine_steps(problem: Problem, kicks: float) -> Steps:
    """So many kicks across the scene, and jumps to match, in every material."""
    return {
        name: (kernel.cut_off(rate * min(2.1 - kernel.alpha, 1)), 1 / rate)
        for name, kernel in problem.kernels.items()
        for rate in [kicks / problem.scale]
    }


def find_problem(number: int, folder: Path) -> tuple[Problem, Run]:
    """Draws again until the tally is bright enough to show a bias, and is not a constant."""
    for attempt in itertools.count():
        problem = draw(number, attempt, folder)
        scout = run(problem, SCOUTS, fine_steps(problem, 30))
        if 1e-4 < scout.noise < NOISE * (PARTICLES[1] / SCOUTS) ** 0.5:
            return problem, scout
    raise AssertionError


def reference(problem: Problem, scout: Run, chosen: Steps) -> Run:
    """Finer than the choice by far, and than a rule that knows nothing of it. Kept between runs."""
    path, wanted = problem.path.with_suffix(".fine.nc"), scaled(chosen, 1 / FINER[0], 1 / FINER[1])
    if path.exists():
        kept = Run.read(path, problem.floor)
        if all(
            kept.steps[name][0] <= max(epsilon, 1e-12) and kept.steps[name][1] <= step
            for name, (epsilon, step) in wanted.items()
        ):
            return kept
    steps = fine_steps(problem, 30 * REFERENCE_EVENTS / max(scout.events, 30))
    for name, (epsilon, step) in wanted.items():
        steps[name] = (min(steps[name][0], epsilon / 1.5), min(steps[name][1], step / 1.2))
    return run(
        problem, int(np.clip(SCOUTS * (scout.noise / NOISE) ** 2, *PARTICLES)), steps, "fine"
    )


def cheapest(problem: Problem, truth: Run, start: Run) -> float:
    """Coarsens ε or h for as long as that saves events and the bias stays within the tolerance."""
    best, moves = start, list(SEARCH_STEPS)
    while moves:
        move = moves.pop(0)
        steps = scaled(best.steps, *move)
        if run(problem, SCOUTS, steps).events < 0.95 * best.events:
            trial = run(problem, min(start.particles, truth.particles), steps)
            if trial.is_within(truth, 0.0):
                best = trial
                moves.insert(0, move)
    return best.events


@dataclass(frozen=True)
class Finding:
    error: float
    misses: bool
    has_warned: bool
    cost: float
    seconds: float


def study(number: int, folder: Path, searches: bool) -> Finding:
    problem, scout = find_problem(number, folder)
    started = time.perf_counter()
    chosen = run(problem, 1_000_000, None)
    seconds = time.perf_counter() - started
    truth = reference(problem, scout, chosen.steps)
    if truth.particles > chosen.particles:
        command = [PROGRAM, "run", str(problem.path), "-o", str(folder / f"{number}.run.nc")]
        command += ["--resume", "--particles", str(truth.particles)]
        subprocess.run(command, capture_output=True, check=True)
        chosen = Run.read(folder / f"{number}.run.nc", problem.floor)
    differences, noise = chosen.errors(truth)
    worst = int(differences.argmax())
    cost = chosen.events / cheapest(problem, truth, chosen) if searches else 1.0
    finding = Finding(
        differences[worst], not chosen.is_within(truth, 3.0), chosen.has_warned, cost, seconds
    )
    print(
        f"{problem.name:28} error {100 * finding.error:5.2f}% ± {100 * noise[worst]:.2f}, "
        f"{chosen.events:6.1f} events ({cost:.1f}× the least; the reference has "
        f"{truth.events:.0f}), {seconds:.1f} s"
        + " MISSES" * finding.misses
        + " warned" * finding.has_warned,
        flush=True,
    )
    return finding


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first problem's number")
    parser.add_argument("--count", type=int, default=320)
    parser.add_argument("--every", type=int, default=1, help="2 takes one half")
    parser.add_argument("--no-search", action="store_true", help="seek no cheaper settings")
    parser.add_argument("--folder", type=Path, default=ROOT / "studies" / "accuracy")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    numbers = (arguments.first + arguments.every * place for place in range(arguments.count))
    findings = [study(number, arguments.folder, not arguments.no_search) for number in numbers]

    silent = sum(finding.misses and not finding.has_warned for finding in findings)
    warned = sum(finding.has_warned for finding in findings)
    print(f"{len(findings)} problems: {silent} missed in silence, and {warned} warned")
    for name, values in {
        "error, %": [100 * finding.error for finding in findings],
        "events over the least": [finding.cost for finding in findings],
        "seconds for 1e6 particles": [finding.seconds for finding in findings],
    }.items():
        median, decile = statistics.median(values), np.quantile(values, 0.9)
        print(f"{name}: median {median:.2f}, 9 in 10 under {decile:.2f}, at most {max(values):.2f}")
    return int(silent > 0 or warned > 0.02 * len(findings))


if __name__ == "__main__":
    sys.exit(main())
