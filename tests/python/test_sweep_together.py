"""Sweeps whose keys move together, or are arrays."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr
from test_sweep_and_fit import program

import aureole

ABSORPTION, SCATTERING, G = (f"materials.m.{key}" for key in ("absorption", "scattering", "g"))
LAMBDA = "materials.m.lambda"
CELLS = {axis: [-1.0, 1.0] for axis in "xy"} | {"z": [0.5, 1.5]}
PLACED = {"spacing": [2, 2, 1], "origin": [-2, -2, 0]}
STACK = np.array([1.0, 2, 4]).reshape(3, 1, 1, 1) * np.linspace(1, 2, 8).reshape(2, 2, 2)


@pytest.fixture
def box(slab):
    material = {"kernel": "singular", "alpha": 1, "a": 0.02}
    region = {"shape": "box", "x": [-2, 2], "y": [-2, 2], "z": [0, 2], "material": "m"}
    return slab | {"method": {"tolerance": 0.1}, "materials": {"m": material}, "regions": [region]}


def kept():
    return {path: path.stat().st_mtime_ns for path in Path("s.nc.runs").iterdir()}


def test_keys_in_a_dict_share_a_named_dimension(slab):
    colours = xr.DataArray([800, 700, 900], attrs={"units": "nm"})
    spectrum = {
        "colour": colours,
        ABSORPTION: [0.1, 0.3, 0.1],
        SCATTERING: (it for it in (1, 2, 1)),
    }
    table = aureole.sweep(slab, {"colour": spectrum, G: [0, 0.5]}, 1000, output="s.nc")
    assert table.t.dims == ("colour", G, "t_r") and table.colour.units == "nm"
    point = table.sel({"colour": 700, G: 0.5})
    assert (point.coords[ABSORPTION], point.coords[SCATTERING]) == (0.3, 2)
    alone = aureole.run(slab, 1000, set={ABSORPTION: 0.3, SCATTERING: 2, G: 0.5})
    assert np.array_equal(point.t, alone.t) and np.array_equal(table.t[0], table.t[2])

    xr.testing.assert_identical(aureole.load("s.nc"), table)
    runs = json.loads(program("show", "s.nc", "--json").stdout)["runs"]
    assert runs[3]["set"] == {"colour": 700, G: 0.5}
    assert runs[3]["tallies"]["t"]["total"] == alone.t.total
    program("plot", "s.nc", "-o", "s.svg")
    assert "colour = 700" in Path("s.svg").read_text()


def test_a_tuple_of_keys_goes_by_its_first_if_that_tells_the_runs_apart(slab):
    table = aureole.sweep(slab, {(G, SCATTERING): [(0, 1), (0.9, 10)]}, 1000)
    assert table.t.dims == (G, "t_r") and list(table[SCATTERING]) == [1, 10]
    assert np.array_equal(table.t[1], aureole.run(slab, 1000).t)
    other = aureole.sweep(
        slab, {(G, SCATTERING): np.array([[0.9, 1], [0.9, 10]])}, 1000, output="s.nc"
    )
    assert other.t.dims[0] == f"{G}, {SCATTERING}" and np.array_equal(other.t[1], table.t[1])
    assert len(json.loads(program("show", "s.nc", "--json").stdout)["runs"]) == 2
    own = aureole.sweep(slab, {G: {G: [0, 0.9], SCATTERING: [1, 10]}}, 1000)
    assert own.t.equals(table.t)


def test_volumes_come_as_a_list_or_a_stack(box):
    field = xr.DataArray(STACK, {"nm": [7, 8, 9]} | CELLS).transpose("z", "nm", "y", "x")
    bare = {"file": STACK[0]} | PLACED
    known = [aureole.run(box, 1000, set={LAMBDA: bare | {"file": it}}).t for it in STACK]
    assert not known[0].equals(known[1])
    for values, base, labels in [
        (field, 1, [7, 8, 9]),
        ([field.sel(nm=it) for it in (7, 8, 9)], 1, [0, 1, 2]),
        ({"file": STACK} | PLACED, 1, [0, 1, 2]),
        (STACK, bare, [0, 1, 2]),
        (list(STACK), bare, [0, 1, 2]),
    ]:
        box["materials"]["m"]["lambda"] = base
        table = aureole.sweep(box, {"colour": {LAMBDA: values}}, 1000)
        assert list(table.colour) == labels and np.array_equal(table.t, known)
        assert np.array_equal(aureole.sweep(box, {LAMBDA: values}, 1000).t, known)
    assert os.listdir() == []


def test_bare_cells_lie_where_the_config_puts_them(box):
    box["materials"]["m"]["lambda"] = {"file": STACK[1]} | PLACED
    known = aureole.run(box, 1000).t
    np.save("cells.npy", STACK[0])
    box["materials"]["m"]["lambda"]["file"] = "cells.npy"
    Path("box.toml").write_text(tomli_w.dumps(box))
    assert aureole.run("box.toml", 1000, set={LAMBDA: STACK[1]}).t.equals(known)
    box["materials"]["m"]["lambda"] = 1
    apart = {LAMBDA: STACK[1]} | {f"{LAMBDA}.{key}": it for key, it in PLACED.items()}
    assert aureole.run(box, 1000, set=apart).t.equals(known)


def test_profiles_come_as_a_stack_and_mix_with_numbers(box):
    profiles = xr.DataArray([[1, 1], [1, 3]], {"nm": [7, 8], "z": [0, 2]})
    table = aureole.sweep(box, {"nm": {LAMBDA: profiles.T}}, 1000)
    assert np.array_equal(table.t[1], aureole.run(box, 1000, set={LAMBDA: profiles[1]}).t)
    mixed = aureole.sweep(box, {LAMBDA: [1, xr.DataArray(STACK[0], CELLS)]}, 100)
    assert list(mixed[LAMBDA]) == ["1", "array 1"]


def test_kept_runs_follow_their_values_and_not_their_places(box):
    def sweep(volumes, absorption=0.1):
        members = {LAMBDA: volumes, ABSORPTION: [absorption] * len(volumes)}
        return aureole.sweep(box, {"colour": members}, 1000, output="s.nc").t.values

    one, two, three = (xr.DataArray(it, CELLS) for it in STACK)
    first, before = sweep([one, two]), kept()
    assert np.array_equal(sweep([two.copy(), one]), first[::-1]) and kept() == before
    changed = sweep([one, three])
    assert np.array_equal(changed[0], first[0]) and not np.array_equal(changed[1], first[1])
    sweep([one.assign_coords(x=[-2, 2])])
    sweep([one], absorption=0.2)
    assert len(kept()) == 5 and before.items() <= kept().items()


def test_a_changed_file_or_a_changed_array_outside_the_grid_is_refused(box):
    grid = {LAMBDA: [{"file": "cells.npy"} | PLACED]}
    np.save("cells.npy", STACK[0])
    aureole.sweep(box, grid, 100, output="s.nc")
    np.save("cells.npy", STACK[1])
    with pytest.raises(aureole.InputError, match="cannot resume"):
        aureole.sweep(box, grid, 100, output="s.nc")
    first, second = ({LAMBDA: xr.DataArray(it, CELLS)} for it in STACK[:2])
    aureole.sweep(box, {ABSORPTION: [0]}, 100, output="t.nc", set=first)
    with pytest.raises(aureole.InputError, match="cannot resume"):
        aureole.sweep(box, {ABSORPTION: [0]}, 100, output="t.nc", set=second)


def spectrum(colours):
    return xr.DataArray([0.1, 0.2], {"nm": colours})


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"nm": {ABSORPTION: [1, 2], LAMBDA: [1]}}, f"{ABSORPTION} has 2, {LAMBDA} has 1"),
        ({"nm": {"nm": [7], ABSORPTION: [1, 2]}}, "equally many values; nm has 1"),
        ({"nm": {"nm": [7, 7], ABSORPTION: [1, 2]}}, "each of them once"),
        ({"nm": {"nm": [7, 8]}}, "no key moves"),
        ({"nm": {ABSORPTION: []}}, "needs values"),
        ({"nm": {ABSORPTION: 1}}, "use set= for one"),
        ({"nm": {ABSORPTION: [1, None]}}, "cannot take None"),
        ({"nm": {ABSORPTION: spectrum([7, 8]), LAMBDA: spectrum([8, 7])}}, "differ in nm"),
        ({"nm": {ABSORPTION: [1]}, ABSORPTION: [2]}, "in two dimensions"),
        ({"material": {ABSORPTION: [1]}}, "give the dimension another"),
        ({"t_total": {ABSORPTION: [1]}}, "give the dimension another"),
        ({(ABSORPTION, LAMBDA): [(1, 2), (3,)]}, "row 1 does not have a value for each key"),
        ({(ABSORPTION, LAMBDA): [1, 2]}, "row 0"),
        ({LAMBDA: xr.DataArray(STACK[0], CELLS)}, "no dimension to sweep"),
        ({LAMBDA: STACK}, "spacing"),
    ],
)
def test_a_bad_grid_is_explained(box, grid, words):
    box["materials"]["m"]["lambda"] = 1
    with pytest.raises(aureole.InputError, match=words):
        aureole.sweep(box, grid, 100)
