"""From Python's values to a config's: NumPy numbers become plain ones, and volumes become files."""

import json
import os
import tomllib
from collections.abc import Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from ._arrays import SPACE, as_netcdf, as_npy, axis_of, note_bounds
from ._errors import InputError

StrPath = str | os.PathLike[str]
Config = Mapping[str, Any] | StrPath
"""The sections of a config, or the path of a TOML, MCML or MCX input."""

FIELDS = (
    *("absorption", "scattering", "reduced_scattering", "g", "albedo"),
    *("alpha", "lambda", "cn2", "exponent"),
)
"""The keys that take a profile or a field."""
FUNCTIONS = (*FIELDS, "a", "time")
"""The keys that take a table of one variable."""


def is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | xr.DataArray) and value.ndim > 0


def _name(key: str) -> str:
    return key.rpartition(".")[2]


def _is_file(value: Any, key: str) -> bool:
    """Whether it is a volume, a map or a pattern."""
    least = 1 if _name(key) == "pattern" else 2 if _name(key) in FIELDS else 3
    return is_array(value) and value.ndim >= least


def _saved(array: Any, folder: Path, key: str) -> dict[str, Any]:
    """The keys that name a file of it, as entries of the table `key`."""
    least = 2 if _name(key) in (*FIELDS, "position") else 3
    if isinstance(array, xr.DataArray) and array.ndim >= least:
        return as_netcdf(array, folder, key)
    return as_npy(array, folder)


def _function(array: xr.DataArray, key: str) -> dict[str, Any]:
    """A profile along x, y or z, a pulse, or a table over r or theta."""
    dimension = array.dims[0]
    if dimension not in array.coords:
        raise InputError(f"{key}: the array has no coordinate {dimension}; give it one")
    axis, points, values = axis_of(dimension), array[dimension].values, array.values
    if points.dtype.kind not in "iuf":
        raise InputError(f"{key}: {dimension} does not hold numbers; give it in the config's units")
    if points.size and points[0] > points[-1]:
        points, values = points[::-1], values[::-1]
    if _name(key) == "time":
        return {"at": points, "values": values}
    where = {"along": axis, "at": points} if axis in SPACE else {axis: points}
    return where | {"values": values}


def _picked(table: Mapping[Any, Any], key: str) -> Mapping[Any, Any]:
    """With its `variable` in place of a Dataset that is given as the `file`."""
    dataset, name = table.get("file"), table.get("variable")
    if not isinstance(dataset, xr.Dataset):
        return table
    if name not in dataset.data_vars:
        known = ", ".join(map(str, dataset.data_vars))
        raise InputError(f"{key}.variable: name one of the Dataset's, which are {known}")
    return {**table, "file": note_bounds(dataset.copy())[name], "variable": None}


def entries(table: Mapping[Any, Any], folder: Path, key: str) -> dict[str, Any]:
    """The plain form of the table `key`. An array may stand for several entries."""
    found: dict[str, Any] = {}
    for name, value in _picked(table, key).items():
        name = str(name)
        inner = f"{key}.{name}" if key else name
        if np.ma.is_masked(value):
            raise InputError(f"{inner}: the array has masked cells; give every cell a value")
        is_curve = isinstance(value, xr.DataArray) and value.ndim == 1
        if is_curve and name in ("values", "file") and not {"at", *value.dims} & set(table):
            found |= plain(_function(value, key), folder, key)
        elif name == "file" and is_array(value):
            found |= _saved(value, folder, key)
        elif name == "file" and isinstance(value, str):
            found[name] = os.path.abspath(value)
        elif value is not None:
            found[name] = plain(value, folder, inner)
    return found


def plain(value: Any, folder: Path, key: str = "") -> Any:
    """What TOML can hold. Files go in `folder`, and paths no longer depend on the current one."""
    if isinstance(value, Mapping):
        return entries(value, folder, key)
    if _is_file(value, key):
        return _saved(value, folder, key)
    if isinstance(value, xr.DataArray) and value.ndim == 1 and _name(key) in FUNCTIONS:
        return plain(_function(value, key), folder, key)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        value = np.asarray(value)[()]
    if isinstance(value, np.floating):
        # 0.1 in single precision is meant as 0.1.
        return float(str(value))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(item, folder, f"{key}.{index}") for index, item in enumerate(value)]
    mend = "give a number, text, a list, an array or a dict"
    raise InputError(f"{key}: a config cannot hold a {type(value).__name__}; {mend}")


def inline(value: Any) -> str:
    """A plain value as TOML on one line, which `--set` takes."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(k)} = {inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _spaced(table: Mapping[Any, Any], prefix: str = "") -> Iterator[str]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            if "spacing" in value:
                yield f"{prefix}{name}"
            yield from _spaced(value, f"{prefix}{name}.")


def spaced_keys(config: Config) -> set[str]:
    """The keys whose cells it places with a `spacing`."""
    if isinstance(config, Mapping):
        return set(_spaced(config))
    try:
        return set(_spaced(tomllib.loads(Path(config).read_text("utf-8-sig"))))
    except (OSError, ValueError):
        return set()


def changes(settings: Iterable[tuple[str, Any]], folder: Path, spaced: Container[str]) -> list[str]:
    """The flags that set these keys. Bare cells for a key in `spaced` lie where the config's do."""
    flags = []
    for key, value in settings:
        if key in spaced and isinstance(value, np.ndarray) and _is_file(value, key):
            key = f"{key}.file"
        parent, dot, name = key.rpartition(".")
        for own, item in entries({name: value}, folder, parent).items():
            flags.append(f"--set={parent}{dot}{own}={inline(item)}")
    return flags


def input_path(config: Config, folder: Path) -> Path:
    if isinstance(config, str | os.PathLike):
        return Path(config).absolute()
    if not isinstance(config, Mapping):
        raise InputError(f"a config is a dict or a path, and not a {type(config).__name__}")
    path = folder / "config.toml"
    path.write_text(tomli_w.dumps(plain(config, folder)), encoding="utf-8")
    return path
