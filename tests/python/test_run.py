import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aureole

PACKAGE = {"PYTHONPATH": str(Path(aureole.__file__).parents[1])}


def test_a_clear_slab_follows_beer_and_no_file_is_left(slab):
    slab["materials"]["m"] = {"kernel": "none", "absorption": np.float32(0.3)}
    slab["regions"][0]["z"] = np.array([0, 2])
    result = aureole.run(slab, np.float64(1e6), seed=np.int64(3), threads=np.int8(1))
    assert abs(result.t.total - np.exp(-0.6)) < 4 * result.t.total_rmse
    assert (result.particles, result.seed, os.listdir()) == (10**6, 3, [])
    assert "absorption = 0.3\n" in result.config


def test_bad_input_has_the_programs_message(slab):
    slab["materials"]["m"]["g"] = 2
    with pytest.raises(ValueError, match=r"^config: materials\.m\.g: .*-0\.9999999") as raised:
        aureole.run(slab)
    assert isinstance(raised.value, aureole.InputError)
    for config, words in [({"title": {1}}, "cannot hold a set"), ("no.toml", "cannot be read")]:
        with pytest.raises(aureole.InputError, match=words):
            aureole.check(config)
    with pytest.raises(TypeError, match="the options are"):
        aureole.run(slab, sed=1)
    with pytest.raises(aureole.InputError, match="did you mean `slab`"):
        aureole.example("slap")


def test_text_stays_text(slab):
    title = '$(touch x) `touch y`; "µ"\\\n-o'
    name = "-$(touch z) 'a'.nc"
    result = aureole.run(slab, 100, set={"title": title}, output=name)
    assert (result.title, aureole.load(name).title, os.listdir()) == (title, title, [name])


def test_warnings_become_pythons(slab):
    with pytest.warns(aureole.AureoleWarning) as caught:
        aureole.run(slab, 100, set={"run.max_events": 5, "tallies.t.plane.z": -1})
    assert {it.filename for it in caught} == {__file__}
    for words in ("were lost", "nothing scored in tally t"):
        assert sum(words in str(it.message) for it in caught) == 1


def test_warnings_outlive_a_failure(slab):
    Path("in.mci").write_text("1.0\n1\nout.mco A\n10\n0.1 0.1\n2 2 1\n1\n1\n1 1 0 0 1\n1\nmore\n")
    with (
        pytest.raises(aureole.InputError, match="cannot write here"),
        pytest.warns(aureole.AureoleWarning, match="are not read"),
    ):
        aureole.run("in.mci", output="x" * 300)


def test_arrays_serve_as_volumes(slab):
    labels = np.zeros((2, 3, 4), np.uint8)
    labels[:, :, :2] = 1
    materials = {0: "vacuum", 1: "m"}
    region = {"shape": "voxels", "materials": materials}
    centres = {"x": [-500, 500], "y": [-1e3, 0, 1e3], "z": [0.5, 1.5, 2.5, 3.5]}
    placed = {"spacing": (1e3, 1e3, 1), "origin": (-1e3, -1.5e3, 0)}
    known = aureole.run(slab, 1e5, seed=2).t
    for keys in ({"file": labels, **placed}, {"file": xr.DataArray(labels > 0, centres).T}):
        ours = aureole.run(slab | {"regions": [region | keys]}, 1e5).t
        assert abs(ours.total - known.total) < 4 * np.hypot(ours.total_rmse, known.total_rmse)
    with pytest.raises(aureole.InputError, match="masked"):
        aureole.run(slab | {"regions": [region | {"file": np.ma.masked_equal(labels, 0)}]})


def test_arrays_serve_as_fields_profiles_and_tables(slab):
    def rates(**material):
        box = {"shape": "box", "x": [0, 2], "y": [0, 2], "z": [0, 2], "material": "m"}
        config = slab | {"materials": {"m": material}, "regions": [box], "tallies": {}}
        return aureole.check(config, 10)["materials"]["m"]

    field = xr.DataArray(np.full((2, 2, 2), 1.25), {axis: [0.5, 1.5] for axis in "xyz"})
    singular = {"kernel": "singular", "a": 0.1}
    known = rates(**singular, alpha=1.25)["t_c"]
    for alpha in (field, field[0, 0], {"file": field.values, "spacing": 1}):
        assert rates(**singular, alpha=alpha)["t_c"] == pytest.approx(known)
    theta = np.linspace(0, np.pi, 200)
    phase = xr.DataArray(1 + np.cos(theta), {"theta": theta})
    for keys in ({"values": phase}, {"theta": theta, "values": phase.values}):
        table = rates(kernel="table", scattering=1, **keys)
        assert table["mean_cosine"] == pytest.approx(1 / 3, abs=1e-3)


def test_a_large_result_is_lazy_and_outlives_its_file(slab):
    axis = {"from": -2, "to": 2, "count": 200}
    slab["tallies"]["u"] = {"kind": "absorbed", "bins": dict.fromkeys("xyz", axis)}
    result = aureole.run(slab, 1000)
    assert not result.u.variable._in_memory and os.listdir() == []
    assert float(result.u.sum()) * 0.02**3 == pytest.approx(result.u.total)
    assert abs(result.u_count.sum() - 1000 * result.u.total) < 4 * np.sqrt(result.u_count.sum())


def test_an_mcml_input_runs_and_leaves_nothing():
    run = "out.mco A\n1000\n0.1 0.1\n2 2 1\n1\n1\n1 1 0 0 1\n1\n"
    Path("in.mci").write_text(f"1.0\n2\n{run}{run.replace('out', 'two')}")
    with pytest.raises(aureole.InputError, match="2 runs"):
        aureole.run("in.mci")
    with pytest.warns(aureole.AureoleWarning, match="nothing scored in tallies reflected"):
        result = aureole.run(Path("in.mci"), 1e5, run=2)
    assert abs(result.transmitted - np.exp(-1)) < 4 * result.transmitted_rmse + 1e-6
    assert os.listdir() == ["in.mci"]


def test_examples_are_dicts():
    assert "paper/ball" in aureole.example()
    assert aureole.example("slab")["materials"]["tissue"]["alpha"] == 1


def test_ctrl_c_in_a_notebook_shows_progress_and_leaves_a_result_that_resumes(slab):
    script = f"import sys, aureole; sys.modules['ipykernel'] = sys; aureole.run({slab}, 1e13, output='r.nc')"
    child = subprocess.Popen(
        [sys.executable, "-c", script],
        stderr=subprocess.PIPE,
        env=os.environ | PACKAGE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    seen = b""
    while not re.search(rb"\r\d+\.\d%, ", seen):
        more = child.stderr.read1()
        assert more, seen
        seen += more
    child.send_signal(signal.SIGINT)
    assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
    stopped = aureole.load("r.nc")
    assert (stopped.stopped_by, os.listdir()) == ("signal", ["r.nc"])
    count = stopped.particles + 1000
    resumed = aureole.run(slab, count, output="r.nc", resume=True)
    assert resumed.t_count.equals(aureole.run(slab, count).t_count)


def test_ranks_use_the_named_build_or_say_why_not(slab, monkeypatch):
    program = os.environ["AUREOLE"]
    monkeypatch.delenv("AUREOLE")
    monkeypatch.setattr("aureole._program._installed", lambda: program)
    with pytest.raises(aureole.InputError, match="has no MPI"):
        aureole.run(slab, ranks=2)
    with pytest.raises(aureole.InputError, match="launcher="):
        aureole.run(slab, program=program, launcher="no-such-launcher -n 2")
    if not shutil.which("mpirun") and "CI" not in os.environ:
        pytest.skip("it needs mpirun")
    local = "--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
    launcher = f"mpirun --oversubscribe --allow-run-as-root {local}"
    result = aureole.run(slab, 1e4, ranks=2, launcher=launcher, program=program)
    assert result.ranks == 2 and result.t_count.equals(aureole.run(slab, 1e4).t_count)
