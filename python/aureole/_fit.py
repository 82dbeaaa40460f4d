"""`fit`, with data from files or from arrays."""

import csv
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from ._commands import keeping
from ._config import Config, StrPath
from ._errors import InputError
from ._program import Options, Session
from ._results import load

Data = StrPath | Mapping[str, Any] | xr.Dataset | xr.DataArray
Bounds = tuple[float | None, float | None] | None


def _columns(tally: str, data: Any) -> dict[str, Any]:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value")
    if not isinstance(data, xr.Dataset):
        return {str(name): data[name] for name in data}
    if tally in data:
        names = {tally: "value", f"{tally}_rmse": "rmse"}
        data = xr.Dataset({to: data[name] for name, to in names.items() if name in data})
    named = [*data.dims, *data.data_vars]
    arrays = xr.broadcast(*(data[name] for name in named))
    return {
        str(name).removeprefix(f"{tally}_"): array.transpose(*data.dims)
        for name, array in zip(named, arrays, strict=True)
    }


def _data_file(tally: str, data: Data, path: Path) -> str:
    if isinstance(data, str | os.PathLike):
        return os.path.abspath(data)
    try:
        columns = {name: np.ravel(it) for name, it in _columns(tally, data).items()}
        rows = list(zip(*np.broadcast_arrays(*columns.values()), strict=True))
    except (TypeError, ValueError, IndexError) as error:
        mend = "give a path, a DataArray, or a dict of columns of one length"
        raise InputError(f"the data of {tally} are no table ({error}); {mend}") from None
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *rows])
    return str(path)


def _varied(key: str, bounds: Bounds) -> str:
    ends = ("" if end is None else str(end) for end in bounds or ())
    return f"--vary={key}={':'.join(ends)}" if bounds else f"--vary={key}"


def fit(
    config: Config,
    data: Mapping[str, Data],
    vary: str | Sequence[str] | Mapping[str, Bounds],
    *,
    scale: str | Sequence[str] = (),
    relative_error: float | None = None,
    particles: float | None = None,
    output: StrPath | None = None,
    resume: bool = False,
    max_time: float | str | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Finds the parameters in `vary` that best explain `data`, starting from the config's.

    Each tally's data are a CSV file, a dict of its columns, a DataArray over its axes, or a Dataset.
    `vary` lists keys, or maps them to bounds. The result has `fit_value` and `fit_rmse` over
    `fit_parameter`, and for each tally the model, the data and the residuals.
    """
    keys, scaled = ([it] if isinstance(it, str) else it for it in (vary, scale))
    bounds = vary if isinstance(vary, Mapping) else {}
    with Session(options, output) as session:
        flags = [_varied(key, bounds.get(key)) for key in keys]
        flags += [f"--scale={tally}" for tally in scaled]
        flags += [] if relative_error is None else [f"--relative-error={relative_error}"]
        for number, (tally, table) in enumerate(data.items(), 1):
            path = _data_file(tally, table, session.folder / f"data {number}.csv")
            flags.append(f"--data={tally}={path}")
        flags += keeping(session, resume, max_time)
        session.document("fit", *session.problem(config, particles), *flags)
        return load(session.result)
