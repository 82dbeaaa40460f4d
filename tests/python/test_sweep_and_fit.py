import json
import os
import resource
import statistics
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aureole
from aureole._writing import keep

ABSORPTION, DEPTHS = "materials.m.absorption", "regions.0.z"


def test_a_sweep_has_a_dimension_for_each_key(slab):
    slab["materials"]["m"]["scattering"] = 0
    grid = {ABSORPTION: np.array([0.1, 0.5, 1]), DEPTHS: [[0, 1], [0, 2]]}
    table = aureole.sweep(slab, grid, 1e5)
    assert table.t.dims == (ABSORPTION, DEPTHS, "t_r") and os.listdir() == []
    assert list(table[DEPTHS]) == ["[0, 1]", "[0, 2]"]
    known = np.exp(-np.outer(grid[ABSORPTION], [1, 2]))
    assert (abs(table.t_total - known) < 4.5 * table.t_total_rmse).all()


def test_a_sweep_resumes_and_refuses_another_problem(slab):
    first = aureole.sweep(slab, {ABSORPTION: [0.1, 0.2]}, 1e4, output="s.nc")
    written = {path: path.stat().st_mtime_ns for path in Path("s.nc.runs").iterdir()}
    more = aureole.sweep(slab, {ABSORPTION: [0.3, 0.1, 0.2]}, 1e4, output="s.nc")
    assert len(written) == 2 and all(it.stat().st_mtime_ns == then for it, then in written.items())
    assert more.t[1:].equals(first.t) and aureole.load("s.nc").t.equals(more.t)
    with pytest.raises(aureole.InputError, match="cannot resume: materials.m.g"):
        aureole.sweep(slab, {ABSORPTION: [0.1]}, 1e4, output="s.nc", set={"materials.m.g": 0})
    with pytest.raises(aureole.InputError, match="keep the bins"):
        aureole.sweep(slab, {"tallies.t.bins.r.to": [1, 2]}, 10)


def test_a_fit_takes_arrays_in_each_form(slab):
    truth = aureole.run(slab, 1e6, set={ABSORPTION: 0.3})
    columns = {"r": truth.t_r, "value": truth.t.values, "error": 0.02 * truth.t.values}
    fits = [
        aureole.fit(slab, {"t": data}, {ABSORPTION: (0, 1)}, relative_error=0.02, progress=False)
        for data in (truth.t, columns, truth[["t"]])
    ]
    value, rmse = (fits[0][it].sel(fit_parameter=ABSORPTION) for it in ("fit_value", "fit_rmse"))
    assert abs(value - 0.3) < 4 * rmse < 0.02 and fits[0].converged
    assert all(it.fit_value.equals(fits[0].fit_value) for it in fits) and os.listdir() == []
    with pytest.raises(aureole.InputError, match=r"data 1\.csv:2: r = 9"):
        aureole.fit(slab, {"t": {"r": [9], "value": [1], "error": 1}}, ABSORPTION)


def test_a_fit_takes_an_instrument():
    bins = {"t": {"from": 0, "to": 8, "count": 40}}
    clear = {
        "materials": {"m": {"kernel": "none", "absorption": 0.1}},
        "regions": [{"shape": "slab", "z": [0, 2.01], "material": "m"}],
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1], "energy": 1e4},
        "tallies": {"u": {"kind": "crossing", "plane": {"z": 2.01}, "heading": "+", "bins": bins}},
    }
    law, times = statistics.NormalDist(1, 0.4), np.arange(-1, 3, 0.03)
    shares = np.diff([law.cdf(edge - 2.01 - 0.5) for edge in np.linspace(0, 8, 41)])
    counts = np.random.default_rng(1).poisson(1e4 * np.exp(-0.3 * 2.01) * shares + 2)
    data, pulse = {"t": 0.1 + 0.2 * np.arange(40), "value": counts}, [law.pdf(it) for it in times]
    named = {"shift": "u", "background": ["u"], "counts": "u", "progress": False}
    forms = [(times, pulse), {"time": times, "counts": pulse}, xr.DataArray(pulse, {"t": times})]
    fits = [
        aureole.fit(clear, {"u": data}, ABSORPTION, response={"u": it}, **named) for it in forms
    ]
    assert list(fits[0].fit_parameter) == [ABSORPTION, "shift.u", "background.u"]
    assert all(abs(fits[0].fit_value - [0.3, 0.5, 2]) < 4 * fits[0].fit_rmse)
    assert all(fits[0].fit_rmse < [0.01, 0.01, 0.4])
    assert all(it.fit_value.equals(fits[0].fit_value) for it in fits)
    with pytest.raises(aureole.InputError, match="the response of u is no table"):
        aureole.fit(clear, {"u": data}, ABSORPTION, response={"u": [1, 2, 3]})


def test_a_fit_takes_a_transform_as_complex_numbers_or_as_a_result():
    fog = {
        "run": {"time": 40},
        "materials": {"m": {"kernel": "henyey-greenstein", "g": 0.5, "scattering": 0.05}},
        "regions": [{"shape": "everywhere", "material": "m"}],
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
        "tallies": {"w": {"kind": "snapshot", "times": [40], "xi": [0.05, 0.1]}},
    }
    key = "materials.m.scattering"
    truth = aureole.run(fog, 1e6, progress=False, set={key: 0.08})
    for data in (truth.w_real + 1j * truth.w_imag, truth[["w_real", "w_imag"]]):
        fit = aureole.fit(fog, {"w": data}, key, relative_error=0.03, progress=False)
        assert abs(fit.fit_value - 0.08) < 4 * fit.fit_rmse < 0.02 and "w_imag_residual" in fit


def program(*arguments):
    done = subprocess.run([os.environ["AUREOLE"], *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_program_shows_and_plots_a_sweeps_file(slab):
    slab["tallies"]["t"]["derivatives"] = [ABSORPTION]
    slab["tallies"]["t_total"] = {"kind": "absorbed"}
    grid = {"run.refraction": [True, False], "title": ["=1+1", "<b>"], ABSORPTION: [0.3, 0.1, 0.2]}
    table = aureole.sweep(slab, grid, 1000, output="s.nc")
    xr.testing.assert_identical(aureole.load("s.nc"), table)

    runs = json.loads(program("show", "s.nc", "--json").stdout)["runs"]
    assert runs[7]["set"] == {"run.refraction": "false", "title": "=1+1", ABSORPTION: 0.1}
    alone = aureole.run(slab, 1000, set={ABSORPTION: 0.1})
    path = runs[7]["tallies"]["t"]["derivatives"][ABSORPTION]
    assert path["mean_path_rmse"] == alone.t_mean_path.totals_rmse
    assert runs[7]["tallies"]["t_total"]["total"] == alone.t_total == table.t_total[1, 0, 1]
    rows = program("show", "s.nc", "--csv", "t_total").stdout.splitlines()
    assert rows[8].startswith(f'"false","\'=1+1",0.1,{float(alone.t_total)},')
    assert "absorption = 0.3" in program("show", "s.nc", "--config").stdout
    assert "2 of the 3 values" in program("plot", "s.nc", "-o", "s.svg").stderr
    assert "title = &lt;b&gt;" in Path("s.svg").read_text()


def test_sweeps_and_fits_warn_of_a_tally_that_scored_nothing(slab):
    with pytest.warns(aureole.AureoleWarning) as caught:
        aureole.sweep(slab, {"tallies.t.plane.z": [2, -1, -2]}, 100, output="s.nc")
    (message,) = (str(it.message) for it in caught)
    assert message.startswith("with tallies.t.plane.z = -1 and in 1 more run: nothing scored in")
    assert "t (in 2 of 3 runs)" in program("show", "s.nc").stderr

    data = {"t": {"r": [0.5, 1.5], "value": 0.1, "error": 0.01}}
    with pytest.warns(aureole.AureoleWarning) as caught:
        aureole.fit(slab, data, ABSORPTION, particles=1e3, set={"tallies.t.plane.z": -1})
    assert any("nothing scored in tally t" in str(it.message) for it in caught)


def test_a_full_disk_is_a_failure_that_leaves_the_older_sweep(slab):
    table = aureole.sweep(slab, {ABSORPTION: [0.1]}, 100, output="s.nc")
    before, limits = Path("s.nc").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    for size, call in [
        (2000, lambda: keep(table, Path("s.nc"))),
        (2000, lambda: aureole.sweep(slab, {ABSORPTION: [0.2]}, 100, output="s.nc")),
        (10, lambda: aureole.run(slab, 100)),
    ]:
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            with pytest.raises(aureole.AureoleError, match="File too large"):
                call()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert sorted(os.listdir()) == ["s.nc", "s.nc.runs"] and Path("s.nc").read_bytes() == before


def test_show_marks_the_unreliable_bins_of_a_sweep(slab):
    table = aureole.sweep(slab, {ABSORPTION: [0.1, 0.2]}, 1000)
    # As the runs leave it if only the second has weights.
    table["t_unreliable"] = (table.t.dims, [[np.nan] * 4, [1, 0, 0, 0]])
    keep(table, Path("s.nc"))
    runs = json.loads(program("show", "s.nc", "--json").stdout)["runs"]
    assert [run["tallies"]["t"]["unreliable_bins"] for run in runs] == [0, 1]
