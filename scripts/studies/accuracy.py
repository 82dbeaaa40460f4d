"""Checks that method.tolerance holds, and finds how much cheaper the settings could have been."""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
import xarray as xr
from common import markdown, solve_text
from numpy.typing import NDArray
from problems import PROBLEMS, Problem

TOLERANCES = (0.01, 0.002)
NOISE_SHARE = 0.4
"""The standard error of a run, as a share of the finer tolerance."""
MOST_PARTICLES = 50_000_000
SEARCH_STEPS = ((3.0, 1.0), (1.0, 1.8))
"""What one step of the search multiplies ε and h by."""


@dataclass(frozen=True)
class Values:
    mean: NDArray[np.float64]
    rmse: NDArray[np.float64]

    @classmethod
    def of(cls, result: xr.Dataset) -> "Values":
        names = ["t"] if "t" in result else ["t_real", "t_imag"]
        columns = ([result[name + end].values.ravel() for name in names] for end in ("", "_rmse"))
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Trial:
    """A run against its reference. The errors are shares of the peak."""

    result: xr.Dataset
    differences: NDArray[np.float64]
    noise: NDArray[np.float64]

    @property
    def events(self) -> float:
        return float(self.result.attrs["events"] / self.result.attrs["particles"])

    def is_within(self, tolerance: float, standard_errors: float) -> bool:
        return bool(np.all(self.differences <= tolerance + standard_errors * self.noise))


def scaled(result: xr.Dataset, epsilon: float, step: float) -> dict[str, object]:
    """The settings of a result, multiplied."""
    settings: dict[str, object] = {}
    for name, own_epsilon, own_step in zip(
        result.material_name.values, result.epsilon.values, result.step.values, strict=True
    ):
        settings[f"materials.{name}.epsilon"] = min(max(own_epsilon * epsilon, 1e-12), 1.9)
        settings[f"materials.{name}.step"] = min(own_step * step, 1e12)
    return settings


def reference(problem: Problem, pilot: xr.Dataset, particles: int) -> Values:
    if isinstance(problem.reference, float):
        return Values(np.array([problem.reference]), np.array([3e-5]))
    if problem.reference == "spectral":
        return Values.of(solve_text("spectral", problem.text, {}))
    finer = scaled(pilot, 1 / 8, 1 / 3) | {"run.particles": particles, "run.seed": 2}
    return Values.of(solve_text("run", problem.text, finer))


def attempt(problem: Problem, truth: Values, settings: dict[str, object]) -> Trial:
    result = solve_text("run", problem.text, settings)
    values, peak = Values.of(result), np.abs(truth.mean).max()
    return Trial(
        result, np.abs(values.mean - truth.mean) / peak, np.hypot(values.rmse, truth.rmse) / peak
    )


def cheapest(problem: Problem, truth: Values, start: Trial, tolerance: float) -> float:
    """Coarsens ε or h for as long as that saves events and the bias stays within the tolerance."""
    best, steps = start, list(SEARCH_STEPS)
    particles = {"run.particles": start.result.attrs["particles"]}
    while steps:
        step = steps.pop(0)
        settings = scaled(best.result, *step)
        sample = attempt(problem, truth, settings | {"run.particles": 50_000})
        if sample.events < 0.95 * best.events:
            trial = attempt(problem, truth, settings | particles)
            if trial.is_within(tolerance, 1.0):
                best = trial
                steps.append(step)
    return best.events


def study(problem: Problem, searches: bool) -> tuple[list[str], bool]:
    pilot = solve_text(
        "run", problem.text, {"method.tolerance": min(TOLERANCES), "run.particles": 50_000}
    )
    values = Values.of(pilot)
    noise = values.rmse.max() / np.abs(values.mean).max()
    particles = int(50_000 * (noise / (NOISE_SHARE * min(TOLERANCES))) ** 2)
    particles = min(particles, MOST_PARTICLES)
    truth = reference(problem, pilot, particles)
    row, holds = (
        [problem.name, "known" if isinstance(problem.reference, float) else problem.reference],
        True,
    )
    for tolerance in TOLERANCES:
        share = 1 if tolerance == min(TOLERANCES) else 4
        trial = attempt(
            problem, truth, {"method.tolerance": tolerance, "run.particles": particles // share}
        )
        is_within = trial.is_within(tolerance, 3.0)
        worst = trial.differences.argmax()
        error = f"{100 * trial.differences[worst]:.2f} ± {100 * trial.noise[worst]:.2f}"
        least = cheapest(problem, truth, trial, tolerance) if searches else trial.events
        row += [
            error + ("" if is_within else " FAILS"),
            f"{trial.events:.1f} ({trial.events / least:.1f}×)",
        ]
        holds &= is_within
    return row, holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the problems whose names hold this text")
    parser.add_argument(
        "--no-search", action="store_true", help="skip the search for cheaper settings"
    )
    arguments = parser.parse_args()
    columns = [name for tolerance in TOLERANCES for name in (f"error at {tolerance}, %", "events")]
    print(markdown(["problem", "reference", *columns], []), end="")
    all_hold = True
    for problem in (problem for problem in PROBLEMS if arguments.only in problem.name):
        row, holds = study(problem, not arguments.no_search)
        print("| " + " | ".join(row) + " |", flush=True)
        all_hold &= holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main())
