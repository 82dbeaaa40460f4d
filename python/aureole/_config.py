"""From Python's values to a config's: NumPy numbers become plain ones, and volumes become files."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from ._errors import InputError
from ._writing import writing

StrPath = str | os.PathLike[str]
Config = Mapping[str, Any] | StrPath
"""The sections of a config, or the path of a TOML, MCML or MCX input."""

FUNCTIONS = ("alpha", "lambda", "cn2", "exponent", "a")
"""The keys that take a table of one variable."""


def _new_file(folder: Path, suffix: str) -> str:
    handle, name = tempfile.mkstemp(suffix, "array", folder)
    os.close(handle)
    return name


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray | xr.DataArray) and value.ndim > 0


def _saved(array: Any, folder: Path) -> dict[str, Any]:
    """The keys that name a file of it. A DataArray's coordinates place its cells."""
    if isinstance(array, xr.DataArray) and array.ndim >= 3:
        name = _new_file(folder, ".nc")
        cells = array.astype(np.uint8) if array.dtype == bool else array
        with writing(Path(name)):
            cells.drop_encoding().rename("values").to_netcdf(name)
        return {"file": name, "variable": "values"}
    name = _new_file(folder, ".npy")
    with writing(Path(name)):
        np.save(name, np.asarray(array), allow_pickle=False)
    return {"file": name}


def _function(array: xr.DataArray, key: str) -> dict[str, Any]:
    """A profile along x, y or z, or a table over r or theta."""
    axis = str(array.dims[0])
    if axis not in array.coords:
        raise InputError(f"{key}: the array has no coordinate {axis}; give it one")
    points = array[axis].values
    where = {"along": axis, "at": points} if axis in ("x", "y", "z") else {axis: points}
    return where | {"values": array.values}


def _table(table: Mapping[Any, Any], folder: Path, key: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name, value in table.items():
        name = str(name)
        inner = f"{key}.{name}" if key else name
        if np.ma.is_masked(value):
            raise InputError(f"{inner}: the array has masked cells; give every cell a value")
        is_curve = isinstance(value, xr.DataArray) and value.ndim == 1
        if is_curve and name in ("values", "file") and not {"at", *value.dims} & set(table):
            entries |= plain(_function(value, inner), folder, key)
        elif name == "file" and _is_array(value):
            entries |= _saved(value, folder)
        elif name == "file" and isinstance(value, str):
            entries[name] = os.path.abspath(value)
        elif value is not None:
            entries[name] = plain(value, folder, inner)
    return entries


def plain(value: Any, folder: Path, key: str = "") -> Any:
    """What TOML can hold. Files go in `folder`, and paths no longer depend on the current one."""
    name = key.rpartition(".")[2]
    if isinstance(value, Mapping):
        return _table(value, folder, key)
    if _is_array(value) and (value.ndim >= 3 or name == "pattern"):
        return _saved(value, folder)
    if isinstance(value, xr.DataArray) and value.ndim == 1 and name in FUNCTIONS:
        return plain(_function(value, key), folder, key)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        value = np.asarray(value)[()]
    if isinstance(value, np.floating):
        # 0.1 in single precision is meant as 0.1.
        return float(str(value))
    if isinstance(value, np.generic):
        value = value.item()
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


def changes(settings: Iterable[tuple[str, Any]], folder: Path) -> list[str]:
    """The flags that set these keys. An array may stand for several, as for a file and a variable."""
    flags = []
    for key, value in settings:
        parent, dot, name = key.rpartition(".")
        for own, item in _table({name: value}, folder, parent).items():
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
