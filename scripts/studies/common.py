"""Running the aureole program from a study, and reading what it wrote."""

import csv
import os
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import xarray as xr

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("AUREOLE", str(ROOT / "target" / "release" / "aureole"))

Settings = Mapping[str, object]


def aureole(*arguments: object) -> str:
    """Returns what the command prints. Its warnings are shown only if it fails."""
    done = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return done.stdout


def flags(settings: Settings) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def solve(command: str, config: Path, output: Path, settings: Settings) -> Path:
    """`run` or `spectral`. A result that is already there is resumed, so a study can be too."""
    output.parent.mkdir(parents=True, exist_ok=True)
    if command == "run":
        aureole("run", config, "-o", output, "--resume", *flags(settings))
    elif not output.exists():
        aureole(command, config, "-o", output, *flags(settings))
    return output


def solve_text(command: str, text: str, settings: Settings) -> xr.Dataset:
    """For a config given as text, leaving no file."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "problem.toml"
        config.write_text(text)
        return xr.load_dataset(solve(command, config, Path(folder) / "result.nc", settings))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """A table that `aureole plot` draws: the horizontal axis, then a column for each curve."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def write_curves(
    path: Path, axis: str, curves: Mapping[str, Sequence[tuple[float, float]]]
) -> Path:
    """As `write_table`, for curves that do not share their horizontal values."""
    rows = [
        [x, *(y if other == name else "" for other in curves)]
        for name, points in curves.items()
        for x, y in points
    ]
    return write_table(path, [axis, *curves], rows)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
