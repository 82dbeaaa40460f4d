"""Runs seeded random inputs in MCX-CL and in Aureole, and compares their totals and centroids.

It needs MCX-CL's command-line program, since the way that MCX reads its JSON is on trial too.
"""

import argparse
import json
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from common import PROGRAM, markdown
from mcx_inputs import GATE_VOXELS, Case, Drawer
from numpy.typing import NDArray

Array = NDArray[np.float64]

OUR_PHOTONS = 8
"""For each of MCX-CL's."""
BOUND = 4.5
"""In standard errors. From 32 replicas, chance passes it once in 10,000 comparisons."""
LONGEST_LAG = 1.5
"""MCX scores a path when it leaves its voxel, so later than we do: by under a voxel's crossing."""
LEAST_DETECTED = 30
LEAST_ABSORBED = 1e-3
FIELDS = {"x": "flux", "f": "fluence", "e": "energy"}
MOMENTS = ("total", "x", "y", "z", "t")


@dataclass
class Comparison:
    name: str
    ours: float
    theirs: float
    error: float
    lag: float = 0
    """How far above ours theirs may be for a known reason."""

    def errors(self) -> float:
        gap = self.theirs - self.ours
        return float((gap - np.clip(gap, 0, self.lag)) / self.error)

    def size(self) -> float:
        """Of the difference: in voxels for a centroid, and otherwise in percent."""
        gap = self.theirs - self.ours
        return gap if self.name in MOMENTS[1:] else 100 * gap / self.ours


def moments(field: Array) -> Array:
    """The sum over (t, x, y, z); and the centroid, in voxels and in voxels of light's path."""
    profiles = [field.sum(tuple({0, 1, 2, 3} - {axis})) for axis in range(4)]
    t, x, y, z = (np.average(np.arange(len(it)) + 0.5, weights=it) for it in profiles)
    return np.array([field.sum(), x, y, z, t * GATE_VOXELS])


def replicas_of(result: xr.Dataset, name: str) -> Array:
    """A count of absorptions has none of its own, so they are drawn from its multinomial law."""
    if f"{name}_sums" in result:
        return result[f"{name}_sums"].transpose("replica", ...).values.astype(float)
    shares = result[f"{name}_count"].values.ravel() / result.particles
    random = np.random.default_rng(0)
    return random.multinomial(result.particles // 32, [*shares, 0], 32)[:, :-1].astype(float)


def detected(case: Case, path: Path, launched: float) -> list[tuple[float, float, int]]:
    """From MCX's records: the share that each detector sees, its error, and its photons."""
    absorption = [medium[0] * case.unit for medium in case.json["Domain"]["Media"][1:]]
    records = np.fromfile(path, np.float32, offset=64) if path.exists() else np.zeros(0)
    records = records.reshape(-1, len(absorption) + 2).astype(float)
    weights = records[:, -1] * np.exp(-records[:, 1:-1] @ absorption) / launched
    numbers = records[:, 0].astype(int) % 65536 - 1
    each = [weights[numbers == number] for number in range(len(case.json["Optode"]["Detector"]))]
    return [(own.sum(), np.sqrt(np.sum(own**2)), len(own)) for own in each]


def compare(case: Case, folder: Path, log: str) -> list[Comparison] | str:
    """MCX-CL's error is taken to be ours at its count of photons, which is mostly an upper bound."""
    summary = re.search(r"energy: ([\d.]+)\s+absorbed: (?:\x1b\[\d+m)*([\d.]+)%", log)
    if summary is None:
        raise SystemExit(log)
    widen, name = np.sqrt(1 + OUR_PHOTONS), FIELDS[case.json["Session"]["OutputType"][0]]
    stored = np.fromfile(folder / "theirs.mc2", np.float32).astype(float)
    theirs = stored.reshape(case.shape[0], *case.shape[:0:-1]).transpose(0, 3, 2, 1)
    result = xr.load_dataset(folder / "in.nc")
    if max(float(result.absorbed), float(summary[2]) / 100) < LEAST_ABSORBED:
        return "absorbs next to nothing in both"
    replicas = np.array([moments(it.reshape(case.shape)) for it in replicas_of(result, name)])
    ours = moments(result[name].values)
    errors = widen * replicas.std(0, ddof=1) / np.sqrt(len(replicas))
    errors[0] *= ours[0] / replicas[:, 0].mean()
    rows = [Comparison(*row) for row in zip(MOMENTS, ours, moments(theirs), errors, strict=True)]
    rows[-1].lag = LONGEST_LAG
    # MCX-CL's time in the background is wrong unless a voxel is 1 mm.
    rows = rows if case.unit == 1 else rows[:-1]
    absorbed, error = float(result.absorbed), widen * float(result.absorbed_rmse)
    rows.append(Comparison("absorbed", absorbed, float(summary[2]) / 100, error))
    if "detectors" in result:
        seen = detected(case, folder / "theirs.mch", float(summary[1]))
        shares = result.detectors.values.sum(1)
        spreads = np.sqrt((result.detectors_rmse.values**2).sum(1))
        for number, (share, error, count) in enumerate(seen):
            # MCX-CL counts what a negative radius hides; MCX drops it.
            is_mask = case.json["Optode"]["Detector"][number]["R"] < 0
            expected = shares[number] * case.json["Session"]["Photons"]
            if not is_mask and max(count, expected) >= LEAST_DETECTED:
                both = np.hypot(error, spreads[number])
                rows.append(Comparison("detector", shares[number], share, both))
    return rows


def trial(case: Case, folder: Path, mcxcl: Path) -> list[Comparison] | str:
    """The comparisons, or why there are none."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in {**case.files, "in.json": json.dumps(case.json).encode()}.items():
        (folder / name).write_bytes(content)
    count = str(OUR_PHOTONS * case.json["Session"]["Photons"])
    command = [PROGRAM, "run", "in.json", "--backend", "cpu", "-q", "--particles", count]
    ours = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if ours.returncode == 2:
        return f"is refused: {ours.stderr.strip().splitlines()[-1]}"
    if ours.returncode != 0:
        raise SystemExit(ours.stderr)
    if re.search("miss(es)? the tissue", ours.stderr):
        return "has a source that misses, where MCX's threads give up"
    command = [str(mcxcl), "-f", "in.json"]
    theirs = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if theirs.returncode < 0:
        return "crashes MCX-CL"
    rows = compare(case, folder, theirs.stdout + theirs.stderr)
    if isinstance(rows, list) and "MCX's detectors see less" in ours.stderr:
        return [row for row in rows if row.name != "detector"]
    return rows


def summarise(rows: list[Comparison]) -> str:
    table = []
    for name in dict.fromkeys(row.name for row in rows):
        own = [row for row in rows if row.name == name]
        errors, sizes = np.array([[row.errors(), row.size()] for row in own]).T
        figures = (errors.mean(), np.sqrt(np.mean(errors**2)), abs(errors).max())
        table.append([name, len(own), *(f"{it:.2f}" for it in figures), f"{sizes.mean():.3f}"])
        table[-1].append(f"{np.sqrt(np.mean(sizes**2)):.3f}")
    header = ["", "count", "mean, in errors", "rms", "largest", "mean, in % or voxels", "rms"]
    return markdown(header, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mcxcl", type=lambda text: Path(text).resolve(), help="MCX-CL's program")
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    parser.add_argument("--cases", type=int, default=240)
    parser.add_argument("--photons", type=int, default=30_000, help="for MCX-CL")
    parser.add_argument("--keep", type=Path, help="a folder for the inputs and results")
    given = parser.parse_args()
    rows: list[Comparison] = []
    skipped = differing = 0
    for seed in range(given.first, given.first + given.cases):
        case = Drawer(seed).case(given.photons)
        with tempfile.TemporaryDirectory() as scratch:
            outcome = trial(case, (given.keep or Path(scratch)) / str(seed), given.mcxcl)
        title = f"{seed} ({', '.join(case.words)})"
        if isinstance(outcome, str):
            skipped += 1
            print(f"{title} {outcome}", flush=True)
            continue
        rows += outcome
        far = [row for row in outcome if not abs(row.errors()) <= BOUND]
        differing += bool(far)
        for row in far:
            pair = f"{row.ours:.5g} against MCX-CL's {row.theirs:.5g} ± {row.error:.2g}"
            print(f"{title} differs: {row.name} is {pair}", flush=True)
    print(f"\nOf {given.cases} inputs, {skipped} could not be compared and {differing} differ.\n")
    print(summarise(rows))
    raise SystemExit(differing > 0)


if __name__ == "__main__":
    main()
