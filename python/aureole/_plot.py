"""`plot`."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from ._config import StrPath
from ._program import Session
from ._writing import keep

Result = StrPath | xr.Dataset


def _listed(one_or_many: str | Iterable[str]) -> list[str]:
    return [one_or_many] if isinstance(one_or_many, str) else list(one_or_many)


def plot(
    results: Result | Iterable[Result],
    output: StrPath,
    *,
    tally: str | Iterable[str] = (),
    slice: Mapping[str, Any] | None = None,
    label: str | Iterable[str] = (),
    title: str | None = None,
    log: bool | None = None,
    log_x: bool = False,
    depth_down: bool = False,
    bare: bool = False,
    parts: Literal["polar", "cartesian"] | None = None,
    columns: int | None = None,
) -> Path:
    """Draws results as `aureole plot` does, in a file whose name ends in .svg or .png.

    `slice` takes an axis to one value or several, as in {"detector": 0, "y": [0, 5]}. `log=False`
    makes every scale linear.
    """
    each = [results] if isinstance(results, str | PathLike | xr.Dataset) else list(results)
    cuts = [f"{axis}={','.join(map(str, np.ravel(at)))}" for axis, at in (slice or {}).items()]
    repeated = {"tally": _listed(tally), "slice": cuts, "label": _listed(label)}
    single = {"title": title, "parts": parts, "columns": columns}
    switches = {"log": log, "linear": log is False, "log-x": log_x}
    switches |= {"depth-down": depth_down, "bare": bare}
    flags = [f"--{name}={it}" for name, values in repeated.items() for it in values]
    flags += [f"--{name}={value}" for name, value in single.items() if value is not None]
    flags += [f"--{name}" for name, is_on in switches.items() if is_on]
    picture = Path(output).absolute()
    with Session({"progress": False}) as session:
        files = []
        for number, result in enumerate(each):
            if isinstance(result, xr.Dataset):
                files.append(session.folder / f"result {number}.nc")
                keep(result, files[-1])
            else:
                files.append(Path(result).absolute())
        session.text("plot", *map(str, files), f"--output={picture}", *flags)
    return picture
