"""Checks a fit's stated errors on noisy copies of data, and compares its speed with a release's.

angles: exact angular data, from a start at α = 1.
counts: Poisson counts of a time histogram, through a response, with a shift and a background.
speed:  absorption and scattering from a time histogram, on one core, against an older program.
"""

import argparse
import json
import resource
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import tomli_w
from common import PROGRAM, solve_text

import aureole

KEYS = ("materials.m.alpha", "materials.m.a")
OPTICS = ("materials.m.absorption", "materials.m.scattering")
DATA_PARTICLES = {"ring": 1e5, "detector": 2e5}
ANGLES = {"theta": {"from": 0, "to": 2, "count": 20}}
GUESS: dict[str, Any] = {
    "run": {"time": 40},
    "materials": {"m": {"kernel": "singular", "alpha": 1, "a": 0.003}},
    "regions": [{"shape": "everywhere", "material": "m"}],
    "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
    "tallies": {"u": {"kind": "snapshot", "times": [40], "bins": ANGLES}},
}


def report(keys: Sequence[str], misses: Sequence[Any]) -> None:
    """`misses` has each fit's distances from the truth, in its own errors."""
    for key, off in zip(keys, np.transpose(misses), strict=True):
        within = [int(np.sum(abs(off) <= errors)) for errors in (1, 2)]
        print(f"  {key}: {within} of {len(misses)} within 1 and 2 errors;", end=" ")
        print(f"off by {off.mean():.2f} ± {off.std():.2f} errors", flush=True)


def angles(truth: tuple[float, float], copies: int, noise: float) -> None:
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
    report(KEYS, misses)


def tissue(g: float, reduced: float, absorption: float, tally: dict[str, Any]) -> dict[str, Any]:
    """A half space under a pencil beam, in mm and ns."""
    material = {"g": g, "scattering": reduced / (1 - g), "absorption": absorption, "index": 1.4}
    return {
        "units": {"length": "mm", "time": "ns"},
        "run": {"time": tally["bins"]["t"]["to"]},
        "materials": {"m": {"kernel": "henyey-greenstein", **material}},
        "regions": [{"shape": "slab", "z": [0, np.inf], "material": "m"}],
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
        "tallies": {"u": tally},
    }


def ring(end: float, count: int) -> dict[str, Any]:
    bins = {"t": {"from": 0, "to": end, "count": count}, "r": {"edges": [8, 12]}}
    return {"kind": "crossing", "plane": {"z": 0}, "heading": "-", "bins": bins}


def detector(end: float, count: int) -> dict[str, Any]:
    bins = {"t": {"from": 0, "to": end, "count": count}}
    return {"kind": "detector", "center": [10, 0, 0], "radius": 2, "bins": bins}


def pulse(times: Any) -> Any:
    return np.exp(-0.5 * ((times - 0.15) / 0.03) ** 2)


def counts(copies: int, total: float, dark: float, shift: float, particles: float) -> None:
    """The truth is a long run in bins of 2 ps, which is convolved here."""
    truth = tissue(0, 1, 0.02, ring(1.6, 800))
    light = aureole.run(truth, particles, program=PROGRAM, progress=False).u.values.ravel()
    seen = np.convolve(light, pulse(0.002 * np.arange(200) - shift))[:800].reshape(80, 10).sum(1)
    mean, times = total * seen / seen.sum() + dark, np.arange(0, 0.4, 0.007)
    known = dict(zip(OPTICS, (0.02, 1), strict=True)) | {"background.u": dark}
    known |= {"shift.u": shift} if shift else {}
    misses, chances, empty = [], [], []
    for seed in range(copies):
        counted = np.random.default_rng(seed).poisson(mean)
        fit = aureole.fit(
            tissue(0, 0.7, 0.01, ring(1.6, 80)),
            {"u": {"t": 0.01 + 0.02 * np.arange(80), "value": counted}},
            OPTICS,
            response={"u": (times, pulse(times))},
            counts="u",
            scale="u",
            background="u",
            shift="u" if shift else (),
            seed=seed,
            program=PROGRAM,
            progress=False,
            threads=1,
        ).sel(fit_parameter=list(known))
        misses.append((fit.fit_value.values - list(known.values())) / fit.fit_rmse.values)
        chances.append(json.loads(fit.fit)["p_value"])
        empty.append(np.mean(counted == 0))
    print(f"{total:g} counts, {np.mean(empty):.0%} of the bins empty;", end=" ")
    print(f"the chance of χ² is below 0.05 in {np.sum(np.less(chances, 0.05))} of {copies}")
    report(list(known), misses)


def speed(old: str, kind: str, particles: float, seeds: int) -> None:
    """The data are a run's, with its errors. The old program has a response as the source's pulse."""
    tally, times = {"ring": ring, "detector": detector}[kind](1, 25), np.arange(0, 0.3, 0.005)
    for response in (None, {"u": (times, pulse(times))}):
        truth = tissue(0.9, 1, 0.01, tally)
        guess, blurred = tissue(0.9, 0.7, 0.02, tally), tissue(0.9, 0.7, 0.02, tally)
        for config in (truth, blurred) if response else ():
            config["source"]["time"] = {"at": times.tolist(), "values": pulse(times).tolist()}
        run = aureole.run(truth, particles, program=old, progress=False)
        data = {"u": run[["u", "u_rmse"]].where(run.u > 3 * run.u_rmse, drop=True)}
        for name, program, config in (("old", old, blurred), ("new", PROGRAM, guess)):
            for seed in range(seeds):
                started = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
                fit = aureole.fit(
                    config,
                    data,
                    OPTICS,
                    response=response if name == "new" else None,
                    seed=seed,
                    program=program,
                    progress=False,
                    threads=1,
                )
                seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - started
                facts, found = json.loads(fit.fit), zip(fit.fit_value, fit.fit_rmse, strict=True)
                print(
                    f"{kind}, {'with' if response else 'no'} response, {name}: {seconds:.1f} s,",
                    f"{facts['particles']:.2e} particles,",
                    f"{facts['events']:.2e} events;" if "events" in facts else "",
                    ", ".join(f"{value:.4g} ± {error:.2g}" for value, error in found),
                    flush=True,
                )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    studies = parser.add_subparsers(dest="study", required=True)
    study = studies.add_parser("angles")
    study.add_argument("--copies", type=int, default=50)
    study.add_argument("--noise", type=float, default=0.01)
    study.add_argument("alphas", nargs="*", type=float, default=[0.5, 1.6])
    study = studies.add_parser("counts")
    study.add_argument("--copies", type=int, default=60)
    study.add_argument("--total", type=float, default=3000)
    study.add_argument("--dark", type=float, default=0.3, help="counts in each bin")
    study.add_argument("--shift", type=float, default=0, help="in ns; it is fitted unless it is 0")
    study.add_argument("--particles", type=float, default=1e7, help="for the truth")
    study = studies.add_parser("speed")
    study.add_argument("old", help="the program to compare with")
    study.add_argument("--seeds", type=int, default=1)
    study.add_argument("--kinds", nargs="+", choices=list(DATA_PARTICLES), default=DATA_PARTICLES)
    given = parser.parse_args()
    if given.study == "angles":
        for alpha in given.alphas:
            angles((alpha, 0.002), given.copies, given.noise)
    elif given.study == "counts":
        counts(given.copies, given.total, given.dark, given.shift, given.particles)
    else:
        for kind in given.kinds:
            speed(given.old, kind, DATA_PARTICLES[kind], given.seeds)


if __name__ == "__main__":
    main()
