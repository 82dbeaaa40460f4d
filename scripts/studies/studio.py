"""The folder in which figures are made: their runs, their tables and their pictures."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from common import ROOT, Settings, aureole, solve


@dataclass(frozen=True)
class Studio:
    folder: Path
    particles: float

    def data(self, name: str) -> Path:
        return self.folder / "data" / name

    def run(self, config: str | Path, name: str, settings: Settings, share: float = 1) -> Path:
        """`config` is under configs/; `share` is of the study's number of particles."""
        count = {"run.particles": max(1, round(share * self.particles))}
        return solve(
            "run", ROOT / "configs" / config, self.data(f"{name}.nc"), {**settings, **count}
        )

    def spectral(self, config: str, name: str, settings: Settings) -> Path:
        return solve("spectral", ROOT / "configs" / config, self.data(f"{name}.nc"), settings)

    def plot(self, name: str, title: str, files: Mapping[str, Path], flags: str = "") -> None:
        """`files` are by their labels, and `flags` are split at spaces."""
        labels = [word for label in files for word in ("--label", label)]
        picture = self.folder / f"{name}.png"
        aureole("plot", *files.values(), *labels, *flags.split(), "--title", title, "-o", picture)
        print(f"wrote {picture}", flush=True)


def seconds(result: Path) -> float:
    """Of transport, for each million particles."""
    with xr.open_dataset(result) as data:
        return float(1e6 * data.attrs["transport_seconds"] / data.attrs["particles"])


def error(result: Path, exact: Path, tally: str) -> float:
    """The paper's Err, in percent: the largest difference over the largest value."""
    with xr.open_dataset(result) as ours, xr.open_dataset(exact) as theirs:
        return float(100 * abs(ours[tally] - theirs[tally]).max() / theirs[tally].max())
