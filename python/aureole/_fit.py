"""`fit`, with data from files or from arrays."""

import csv
import os
from collections.abc import Callable, Mapping, Sequence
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
Names = str | Sequence[str]
Bounds = tuple[float | None, float | None] | None

PARTS = ("real", "imag", "amplitude", "phase")


def _columns(tally: str, data: Any) -> dict[str, Any]:
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value")
    if not isinstance(data, xr.Dataset):
        return {str(name): data[name] for name in data}
    names = {tally: "value", f"{tally}_rmse": "rmse"} | {
        f"{tally}_{part}{end}": part + end for part in PARTS for end in ("", "_rmse")
    }
    if own := {to: data[name] for name, to in names.items() if name in data}:
        data = xr.Dataset(own)
    named = [*data.dims, *data.data_vars]
    arrays = xr.broadcast(*(data[name] for name in named))
    return {
        str(name).rpartition("_")[2] if name in data.dims else str(name): array.transpose(
            *data.dims
        )
        for name, array in zip(named, arrays, strict=True)
    }


def _response_columns(tally: str, response: Any) -> dict[str, Any]:
    if isinstance(response, xr.DataArray):
        (axis,) = response.dims
        response = (response[axis], response)
    if isinstance(response, Mapping):
        return _columns(tally, response)
    times, values = response
    return {"t": times, "value": values}


def _table_file(
    what: str, tally: str, table: Any, path: Path, read: Callable[[str, Any], dict[str, Any]]
) -> str:
    if isinstance(table, str | os.PathLike):
        return os.path.abspath(table)
    try:
        columns = {name: np.ravel(it) for name, it in read(tally, table).items()}
        if np.iscomplexobj(columns.get("value", 0)):
            values = columns.pop("value")
            columns |= {"real": values.real, "imag": values.imag}
        rows = list(zip(*np.broadcast_arrays(*columns.values()), strict=True))
    except (TypeError, ValueError, IndexError) as error:
        mend = "give a path, a DataArray, or a dict of columns of one length"
        raise InputError(f"{what.format(tally)} no table ({error}); {mend}") from None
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
    scale: Names = (),
    response: Mapping[str, Data | Sequence[Any]] | None = None,
    shift: Names = (),
    background: Names = (),
    counts: Names = (),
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

    `response` gives a time histogram its instrument's: a file, a DataArray over time, a dict of two
    columns, or a pair of times and values. `scale`, `shift` and `background` name the tallies for
    which each is found too, and `counts` those whose data are Poisson counts.
    """
    keys = [vary] if isinstance(vary, str) else vary
    named = {"scale": scale, "shift": shift, "background": background, "counts": counts}
    bounds = vary if isinstance(vary, Mapping) else {}
    with Session(options, output) as session:
        flags = [_varied(key, bounds.get(key)) for key in keys]
        for flag, names in named.items():
            flags += [f"--{flag}={it}" for it in ([names] if isinstance(names, str) else names)]
        flags += [] if relative_error is None else [f"--relative-error={relative_error}"]
        for number, (tally, table) in enumerate(data.items(), 1):
            file = session.folder / f"data {number}.csv"
            path = _table_file("the data of {} are", tally, table, file, _columns)
            flags.append(f"--data={tally}={path}")
        for number, (tally, pulse) in enumerate((response or {}).items(), 1):
            file = session.folder / f"response {number}.csv"
            path = _table_file("the response of {} is", tally, pulse, file, _response_columns)
            flags.append(f"--response={tally}={path}")
        flags += keeping(session, resume, max_time)
        session.document("fit", *session.problem(config, particles), *flags)
        return load(session.result)
