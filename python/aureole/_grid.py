"""A sweep's grid: its dimensions, the keys that move along each, and their coordinates."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ._arrays import SPACE, axis_of
from ._config import entries, inline, is_array
from ._errors import InputError

Values = Iterable[Any] | Mapping[str, Any]
Grid = Mapping[str, Values] | Mapping[tuple[str, ...], Values] | Mapping[Any, Values]
"""Each entry is a dimension: a key's values, a tuple of keys' rows, or a name's dict of keys."""

MOST_NUMBERS, MOST_LETTERS = 16, 200
"""A longer list or table is too long to serve as its own label."""


@dataclass(frozen=True)
class Dimension:
    name: str
    coordinates: dict[str, xr.Variable]
    """Its own, and one for each other key whose values can be shown."""
    settings: list[list[tuple[str, Any]]]
    """The keys at each place, with their values."""
    identities: list[list[tuple[str, str]]]
    """The same, with text that changes whenever a value does."""

    def describe(self, place: int) -> str:
        return f"{self.name} = {self.coordinates[self.name].values[place]}"


@dataclass(frozen=True)
class _Column:
    """The values of one key."""

    values: list[Any]
    labels: np.ndarray[Any, Any]
    identities: list[str]
    is_shown: bool
    """Whether the labels are the values. Those of arrays are only places in the list."""

    def is_distinct(self) -> bool:
        return len(set(self.labels.tolist())) == len(self.labels)


def _column(key: str, values: list[Any], folder: Path) -> _Column:
    parent, _, name = key.rpartition(".")
    labels: list[Any] = []
    identities = []
    for value in values:
        if value is None:
            raise InputError(f"{key}: a sweep cannot take None; give a value for every run")
        table = entries({name: value}, folder, parent)
        own = table[name] if list(table) == [name] else table
        text = inline(own)
        # An array's file is named after its contents.
        bare = text.replace(inline(str(folder))[1:-1], "")
        if isinstance(own, dict | list):
            is_long = (
                len(text) > MOST_LETTERS if isinstance(own, dict) else _size(own) > MOST_NUMBERS
            )
            own = None if is_long else text
        labels.append(own if bare == text else None)
        identities.append(bare)
    if None not in labels:
        shown = np.array(labels)
        return _Column(values, shown, list(map(str, shown)), True)
    if labels.count(None) == len(labels):
        return _Column(values, np.arange(len(labels)), identities, False)
    mixed = [f"array {place}" if it is None else str(it) for place, it in enumerate(labels)]
    return _Column(values, np.array(mixed), identities, False)


def _size(value: Any) -> int:
    return sum(map(_size, value)) if isinstance(value, list) else 1


def _swept(array: xr.DataArray, name: str, key: str) -> Hashable:
    """The dimension that counts its runs."""
    if name in array.dims:
        return name
    others = [it for it in array.dims if axis_of(it) not in (*SPACE, "t", "r", "theta")]
    if not others and array.ndim > 1:
        raise InputError(f"{key}: the array has no dimension to sweep; give a list of such arrays")
    return (others or array.dims)[0]


def _listed(values: Any, name: str, key: str) -> list[Any]:
    """One value for each run."""
    if isinstance(values, Mapping) and (
        is_array(stack := values.get("file")) or type(stack) is list
    ):
        return [{**values, "file": it} for it in _listed(stack, name, key)]
    if isinstance(values, xr.DataArray) and values.ndim > 0:
        along = _swept(values, name, key)
        return [values.isel({along: at}, drop=True) for at in range(values.sizes[along])]
    if np.isscalar(values) or not np.iterable(values):
        raise InputError(f"{key}: a sweep needs a list of values; use set= for one")
    if not (listed := list(values)):
        raise InputError(f"{key}: a sweep needs values, and each of them once")
    return listed


def _carried(name: str, members: Mapping[str, Any]) -> xr.DataArray | None:
    """The coordinate that the DataArrays among the members have along the sweep."""
    found: dict[str, xr.DataArray] = {}
    for key, values in members.items():
        if isinstance(values, Mapping):
            values = values.get("file")
        if (
            isinstance(values, xr.DataArray)
            and (along := _swept(values, name, key)) in values.coords
        ):
            found[key] = values[along]
    first = next(iter(found), "")
    for key, other in found.items():
        if other.name == found[first].name and not np.array_equal(other, found[first]):
            raise InputError(
                f"{name}: {first} and {key} differ in {other.name}; give both the same"
            )
    return found.get(first)


def _together(name: str, members: Mapping[str, Any], folder: Path) -> dict[str, _Column]:
    lists = {key: _listed(values, name, key) for key, values in members.items()}
    if len({len(values) for values in lists.values()}) > 1:
        counts = ", ".join(f"{key} has {len(values)}" for key, values in lists.items())
        raise InputError(f"{name}: keys that move together need equally many values; {counts}")
    return {key: _column(key, values, folder) for key, values in lists.items()}


def _dimension(name: str, own: xr.Variable, columns: dict[str, _Column]) -> Dimension:
    if len(set(own.values.tolist())) < own.size:
        raise InputError(f"{name}: a sweep needs values, and each of them once")
    others = {key: xr.Variable(name, it.labels) for key, it in columns.items() if it.is_shown}
    places = range(own.size)
    settings = [[(key, it.values[at]) for key, it in columns.items()] for at in places]
    identities = [[(key, it.identities[at]) for key, it in columns.items()] for at in places]
    return Dimension(name, others | {name: own}, settings, identities)


def _of_rows(keys: tuple[str, ...], rows: Any, folder: Path) -> Dimension:
    """It goes by its first key, if that tells its runs apart."""
    name = ", ".join(keys)
    if not keys or len(set(keys)) < len(keys):
        raise InputError(f"({name}): a tuple in a sweep needs keys, and each of them once")
    rows = _listed(rows, name, name)
    for place, row in enumerate(rows):
        if np.isscalar(row) or not np.iterable(row) or len(tuple(row)) != len(keys):
            mend = f"give a tuple of {len(keys)} values for each run"
            raise InputError(f"{name}: row {place} does not have a value for each key; {mend}")
    columns = _together(name, dict(zip(keys, zip(*rows, strict=True), strict=True)), folder)
    if columns[keys[0]].is_distinct() or len(keys) == 1:
        return _dimension(keys[0], xr.Variable(keys[0], columns[keys[0]].labels), columns)
    return _dimension(name, xr.Variable(name, np.arange(len(rows))), columns)


def _of_members(name: str, members: Mapping[str, Any], folder: Path) -> Dimension:
    """A member of the dimension's own name is its coordinate, and no key unless it has a dot."""
    if not set(members) - {name} and "." not in name:
        raise InputError(f"{name}: no key moves along it; add one, such as materials.NAME.g")
    columns, carried = _together(name, members, folder), _carried(name, members)
    given = members.get(name, carried)
    if name not in columns:
        count = len(next(iter(columns.values())).labels)
        labels = np.arange(count) if carried is None else _column(name, [*carried], folder).labels
    elif "." in name:
        labels = columns[name].labels
    elif columns[name].is_shown:
        labels = columns.pop(name).labels
    else:
        raise InputError(f"{name}: these values label the runs; give numbers or text")
    facts = given.attrs if isinstance(given, xr.DataArray) else {}
    attributes = {it: facts[it] for it in ("long_name", "units") if it in facts}
    return _dimension(name, xr.Variable(name, labels, attributes), columns)


def _entry(name: str | tuple[str, ...], values: Any, folder: Path) -> Dimension:
    if isinstance(name, tuple):
        return _of_rows(name, values, folder)
    if isinstance(values, Mapping) and ("." not in name or any("." in str(it) for it in values)):
        return _of_members(name, values, folder)
    return _of_rows((name,), [(it,) for it in _listed(values, name, name)], folder)


def dimensions(grid: Grid, folder: Path) -> list[Dimension]:
    """Arrays are written into `folder`."""
    found = [_entry(name, values, folder) for name, values in grid.items()]
    names = [name for it in found for name in {it.name, *dict(it.identities[0])}]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"{twice}: it is in two dimensions of the sweep; keep it in one")
    return found
