"""Arrays as coefficients, albedo maps, pulses and sources."""

import numpy as np
import pytest
import xarray as xr

import aureole

CELLS = {axis: [0.5, 1.5] for axis in "xyz"}
DOWN = {"position": {"shape": "sheet", "z": 0}, "direction": [0, 0, 1]}
PERIODIC = {"periodic": {"x": [0, 2], "y": [0, 2]}, "source": DOWN}
PIXELS = {axis: {"from": 0, "to": 2, "count": 2} for axis in "xy"}


def crossing(z, heading, **bins):
    return {"kind": "crossing", "plane": {"z": z}, "heading": heading, "bins": bins}


def assert_near(result, name, known):
    assert (abs(result[name] - known) <= 4.5 * result[f"{name}_rmse"] + 1e-5).all(), result[name]


def test_absorption_follows_beer_in_every_form(slab):
    cells = np.linspace(0.1, 0.8, 8).reshape(2, 2, 2)
    field, columns = xr.DataArray(cells, CELLS), np.exp(-cells.sum(2))
    config = slab | PERIODIC | {"tallies": {"t": crossing(2, "+", **PIXELS)}}
    for absorption, known in [
        (field.T, columns),
        ({"file": cells, "spacing": 1}, columns),
        ({"file": field, "factor": 2}, columns**2),
        (xr.DataArray([0.9, 0.1], {"z": [2, 0]}), np.exp(-1)),
    ]:
        config["materials"] = {"m": {"kernel": "none", "absorption": absorption}}
        assert_near(aureole.run(config, 1e5), "t", known)


@pytest.mark.parametrize(
    ("key", "value"), [("scattering", 4), ("reduced_scattering", 2), ("g", 0.5)]
)
def test_an_even_field_or_profile_of_scattering_is_its_number(slab, key, value):
    material = {"kernel": "henyey-greenstein", "g": 0.5, "absorption": 0.1}
    config = slab | PERIODIC | {"tallies": {"t": crossing(2, "+")}}
    known = aureole.run(config | {"materials": {"m": material | {"scattering": 4}}}, 1e5, seed=2)
    field = xr.DataArray(np.full((2, 2, 2), value), CELLS)
    for form in (field, field[0, 0], {"file": field.values, "spacing": 1}):
        keys = material | ({"scattering": 4} if key == "g" else {}) | {key: form}
        ours = aureole.run(config | {"materials": {"m": keys}}, 1e5)
        assert abs(ours.t - known.t) < 4 * np.hypot(ours.t_rmse, known.t_rmse)


def test_a_map_is_the_grounds_albedo():
    albedo = np.array([[0.1, 0.3], [0.6, 0.9]])
    config = PERIODIC | {
        "regions": [{"shape": "slab", "z": [1, 2], "material": "ground"}],
        "tallies": {"up": crossing(1, "-", **PIXELS)},
    }
    for form in (
        xr.DataArray(albedo, {axis: CELLS[axis] for axis in "xy"}).T,
        {"file": albedo, "spacing": [1, 1], "origin": [0, 0]},
    ):
        ground = {"surface": "lambertian", "albedo": form}
        assert_near(aureole.run(config | {"materials": {"ground": ground}}, 1e5), "up", albedo)


def test_a_curve_is_a_pulse(slab):
    slab["materials"]["m"] = {"kernel": "none"}
    slab["tallies"]["t"] = crossing(2, "+", t={"from": 2, "to": 4, "count": 2})
    ramp = xr.DataArray([0, 5], {"time": [0, 2]})
    for time in (ramp, ramp.rename(time="laser_t"), {"values": ramp}):
        assert_near(aureole.run(slab, 1e5, set={"source.time": time}), "t", [0.25, 0.75])


@pytest.mark.parametrize("integrated", [[], ["x", "z"]])
def test_a_tally_with_uneven_bins_is_the_next_runs_source(slab, integrated):
    bins = {"x": {"edges": [-1, 0, 0.2, 2]}, "y": {"edges": [-1, 3]}, "z": {"edges": [0, 0.3, 2]}}
    slab["tallies"] = {"heat": {"kind": "absorbed", "bins": bins, "integrated": integrated}}
    first = aureole.run(slab, 1e4, output="first.nc")
    widths = np.diff(bins["x"]["edges"])[:, None, None] * 4 * np.diff(bins["z"]["edges"])
    density = first.heat.values / (widths / 4 if integrated else 1)
    # So dark that light is absorbed where it starts.
    slab["materials"]["m"] = {"kernel": "none", "absorption": 1e6}
    slab["tallies"]["heat"]["integrated"] = []
    unnoted = xr.load_dataset("first.nc")

    def emitted(**keys):
        source = {"position": {"shape": "field"} | keys, "direction": "isotropic"}
        return aureole.run(slab | {"source": source}, 1e5)

    for keys in (
        {"file": first.heat},
        {"file": 3 * first.heat.T},
        {"file": unnoted, "variable": "heat"},
    ):
        assert_near(emitted(**keys), "heat", density / (density * widths).sum())
    density[0] = 0
    assert_near(emitted(file=first.heat[1:]), "heat", density / (density * widths).sum())
    with pytest.raises(aureole.InputError, match="lost the bounds of its cells along heat_x"):
        emitted(file=unnoted.heat)


def test_a_sweep_takes_a_volume_of_each_coefficient_at_each_wavelength(slab):
    cells = np.linspace(0.1, 1, 24).reshape(3, 2, 2, 2)
    absorption = xr.DataArray(cells, {"wavelength": [700, 750, 800]} | CELLS)
    members = {"materials.m.absorption": absorption, "materials.m.scattering": 5 * absorption}
    config = slab | PERIODIC | {"tallies": {"t": crossing(2, "+", **PIXELS)}}
    table = aureole.sweep(config, {"wavelength": members}, 1e4)
    alone = aureole.run(config, 1e4, set={key: it[1] for key, it in members.items()})
    assert np.array_equal(table.t.sel(wavelength=750), alone.t)


def test_a_complex_index_is_its_two_parts(slab):
    mie = {"kernel": "mie", "scattering": 1, "wavelength": 0.5, "radius": 0.3}
    results = [
        aureole.run(slab | {"materials": {"m": mie | {"particle_index": index}}}, 1000)
        for index in ([1.5, 0.01], 1.5 + 0.01j, np.complex128(1.5 + 0.01j))
    ]
    assert len({it.problem for it in results}) == 1


def test_a_bad_cell_is_refused_with_its_place(slab):
    field = xr.DataArray(np.ones((2, 2, 2)), CELLS)
    field[1, 0, 1] = -1
    words = r"absorption=the array\).* is -1 at x = 1.5, y = 0.5, z = 1.5"
    with pytest.raises(aureole.InputError, match=words):
        aureole.check(slab | PERIODIC, set={"materials.m.absorption": field})
