import os
from pathlib import Path

import numpy as np
import pytest

import aureole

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
