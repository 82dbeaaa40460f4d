"""`sweep`: a run at each point of a grid of keys, gathered in one Dataset."""

import contextlib
import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Unpack

import netCDF4
import numpy as np
import xarray as xr

from ._arrays import note_bounds
from ._config import Config, StrPath
from ._errors import AureoleError, InputError, unwritable
from ._grid import Dimension, Grid, dimensions
from ._program import Options, Session
from ._results import load
from ._writing import keep

RAW = ("_sums", "_open", "_squares", "_squares_rest", "_cross", "_cross_rest", "_count")
"""What only a run's own file needs, in order to resume."""
OWN = ("window_centre", "scene_sketch")
"""The variables whose sizes differ from run to run."""
FACTS = (
    *("total", "total_rmse", "totals", "totals_rmse", "floor", "rmse_is_bound"),
    *("bias", "bias_rmse", "bias_bins"),
)
"""The attributes of a tally that differ from run to run."""
LISTS = ("_direction", "_receiver")
"""The endings of the dimensions whose points have coordinates of their own."""
SHARED = ("title", "tallies", "length_unit", "time_unit", "version")
"""The global attributes that a sweep takes from its first run."""


def _is_axis(file: netCDF4.Dataset, name: str) -> bool:
    along = file[name].dimensions
    places_list = along == (name.rpartition("_")[0],) and along[0].endswith(LISTS)
    return name in file.dimensions or "bounds" in along or name == "material_name" or places_list


class _Gathered:
    """xarray takes longer to open a small result than the program takes to make it."""

    def __init__(self, grid: list[Dimension]) -> None:
        self.axes, self.shape = [it.name for it in grid], tuple(len(it.settings) for it in grid)
        self.labels = {name: own for it in grid for name, own in it.coordinates.items()}
        self.coordinates: dict[str, xr.Variable] = {}
        self.variables: dict[str, xr.Variable] = {}
        self.attributes = {"sweep": json.dumps(self.axes)}

    def _reserve(self, name: str) -> None:
        if name in self.labels:
            raise InputError(f"{name}: the result has that name too; give the dimension another")

    def _put(
        self, name: str, dimensions: tuple[str, ...], index: tuple[int, ...], values: Any
    ) -> dict[Any, Any]:
        if name not in self.variables:
            self._reserve(name)
            gaps = np.full(self.shape + np.shape(values), np.nan)
            self.variables[name] = xr.Variable((*self.axes, *dimensions), gaps)
        self.variables[name].values[index] = values
        return self.variables[name].attrs

    def add(self, index: tuple[int, ...], path: Path, removes: bool) -> None:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            tallies = getattr(file, "tallies", "").split()
            if not any(index):
                for name in (*file.dimensions, *file.variables):
                    self._reserve(name)
                self.attributes |= {it: file.getncattr(it) for it in SHARED if it in file.ncattrs()}
                self.attributes["config"] = f"# The first run of the sweep.\n{file.config}"
            for name in filter(lambda name: _is_axis(file, name), file.variables):
                own = xr.Variable(file[name].dimensions, file[name][...], vars(file[name]))
                if not np.array_equal(self.coordinates.setdefault(name, own).values, own.values):
                    raise InputError(f"the sweep changes {name}; keep the bins the same throughout")
            for name, variable in file.variables.items():
                is_raw = (name.endswith(RAW) or name in OWN) and name not in tallies
                if is_raw or name in self.coordinates:
                    continue
                facts = vars(variable)
                labels = self._put(name, variable.dimensions, index, variable[...])
                labels.update({it: facts[it] for it in ("long_name", "units") if it in facts})
                for fact in FACTS:
                    # A tally keeps its name, even if that is also the name of another's fact.
                    if fact not in facts or f"{name}_{fact}" in file.variables:
                        continue
                    along = variable.dimensions[: fact.startswith("totals")]
                    values = np.reshape(facts[fact], variable.shape[: len(along)])
                    self._put(f"{name}_{fact}", along, index, values)
            for fact in ("particles", "transport_seconds", "setup_seconds"):
                if fact in file.variables:
                    raise InputError(f"a sweep has its own variable {fact}; rename that tally")
                self._put(fact, (), index, file.getncattr(fact))
        if removes:
            path.unlink()

    def dataset(self) -> xr.Dataset:
        return note_bounds(
            xr.Dataset(self.variables, self.labels | self.coordinates, self.attributes)
        )


def _runs(
    session: Session, problem: list[str], grid: list[Dimension], folder: Path
) -> Generator[tuple[tuple[int, ...], Path], None, None]:
    """Runs each point in turn, and gives its index and its result, which is named after its values."""
    indices = list(itertools.product(*(range(len(it.settings)) for it in grid)))
    flags = {it.name: list(map(session.changes, it.settings)) for it in grid}
    paths, commands, descriptions = [], [], []
    seen: Counter[str] = Counter()
    for index in indices:
        places = list(zip(grid, index, strict=True))
        values = repr(sorted(pair for it, at in places for pair in it.identities[at]))
        # Points with equal values each have a file, since one may be read while the next is written.
        name = values + "'" * seen[values]
        seen[values] += 1
        path = folder / f"{hashlib.sha256(name.encode()).hexdigest()[:20]}.nc"
        point = [flag for it, at in places for flag in flags[it.name][at]]
        paths.append(path)
        commands.append([*problem, *point, f"--output={path}"])
        descriptions.append(", ".join(it.describe(at) for it, at in places))
    with contextlib.closing(session.run_each(commands)) as endings:
        for number, session.point in enumerate(descriptions):
            session.display.prefix = f"run {number + 1} of {len(indices)}: "
            if next(endings, "early") == "early":
                raise AureoleError("the program ended before the sweep did")
            yield indices[number], paths[number]
        next(endings, None)


def sweep(
    config: Config,
    grid: Grid,
    particles: float | None = None,
    *,
    output: StrPath | None = None,
    resume: bool = True,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Runs every combination of the keys' values, and gives the tallies a dimension for each key.

    Keys that move together share a dimension: {"wavelength": {"wavelength": [700, 800], KEY: values,
    OTHER: values}}, or {(KEY, OTHER): rows}. Values may be arrays.

    With `output`, each run is kept in a folder beside it. The same call then goes on from those,
    even with more values or more particles. All runs share a seed, so their errors are correlated.
    """
    with Session(options, output) as session:
        axes = dimensions(grid, session.folder)
        gathered = _Gathered(axes)
        if session.result.exists() and "sweep" not in load(session.result).attrs:
            raise InputError(f"{session.result}: this is no sweep; name another with output=")
        runs, problem = Path(f"{session.result}.runs"), session.problem(config, particles)
        try:
            runs.mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(runs, error, "name another output=") from None

        # Each result is read while the next is made.
        results = _runs(session, problem + ["--resume"] * resume, axes, runs)
        with ThreadPoolExecutor(1) as reader, contextlib.closing(results):
            reading = reader.submit(lambda: None)
            for index, path in results:
                reading.result()
                reading = reader.submit(gathered.add, index, path, session.output is None)
            reading.result()
        result = gathered.dataset()
        if session.output:
            keep(result, session.output)
        return result
