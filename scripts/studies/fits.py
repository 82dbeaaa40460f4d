"""Fits noisy copies of exact angular data from a start at α = 1, and checks the stated errors."""

import argparse
import time
from typing import Any

import numpy as np
import tomli_w
from common import PROGRAM, solve_text

import aureole

KEYS = ("materials.m.alpha", "materials.m.a")
ANGLES = {"theta": {"from": 0, "to": 2, "count": 20}}
GUESS: dict[str, Any] = {
    "run": {"time": 40},
    "materials": {"m": {"kernel": "singular", "alpha": 1, "a": 0.003}},
    "regions": [{"shape": "everywhere", "material": "m"}],
    "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
    "tallies": {"u": {"kind": "snapshot", "times": [40], "bins": ANGLES}},
}


def study(truth: tuple[float, float], copies: int, noise: float) -> None:
    exact = solve_text("spectral", tomli_w.dumps(GUESS), dict(zip(KEYS, truth, strict=True)))
    values, misses, seconds, chi2 = exact.u.values[0], [], [], []
    for seed in range(copies):
        noisy = values * np.random.default_rng(seed).normal(1, noise, values.shape)
        data = {"u": {"theta": exact.u_theta, "value": noisy, "error": noise * values}}
        started = time.monotonic()
        fit = aureole.fit(GUESS, data, KEYS, seed=seed, program=PROGRAM, progress=False)
        seconds.append(time.monotonic() - started)
        misses.append((fit.fit_value.values - truth) / fit.fit_rmse.values)
        chi2.append(fit.chi2 / fit.dof)
    print(f"α = {truth[0]}: {np.median(seconds):.1f} s, at most {max(seconds):.1f} s;", end=" ")
    print(f"χ² is {np.mean(chi2):.2f} for each degree of freedom")
    for key, off in zip(KEYS, np.transpose(misses), strict=True):
        within = [int(np.sum(abs(off) <= errors)) for errors in (1, 2)]
        print(f"  {key}: {within} of {copies} within 1 and 2 errors;", end=" ")
        print(f"off by {off.mean():.2f} ± {off.std():.2f} errors", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=50)
    parser.add_argument("--noise", type=float, default=0.01)
    parser.add_argument("alphas", nargs="*", type=float, default=[0.5, 1.6])
    given = parser.parse_args()
    for alpha in given.alphas:
        study((alpha, 0.002), given.copies, given.noise)


if __name__ == "__main__":
    main()
