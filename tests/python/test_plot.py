import pytest

import aureole


def test_a_dataset_is_drawn_as_its_file_is(slab):
    bins = {"x": {"from": -2, "to": 2, "count": 8}, "z": {"from": -1, "to": 3, "count": 8}}
    slab["tallies"]["u"] = {"kind": "fluence", "bins": bins}
    slab["source"] = {"position": [0, 0, -5], "snap": True}
    result = aureole.run(slab, 1000, output="slab.nc")
    assert result.source_position.values.tolist() == [[0, 0, 0]]
    drawn = aureole.plot(result, "a.svg", tally="u", depth_down=True).read_text()
    assert drawn == aureole.plot("slab.nc", "b.svg", tally="u", depth_down=True).read_text()
    assert ">S<" in drawn and drawn != aureole.plot(result, "a.svg", tally="u").read_text()
    cut = aureole.plot([result, "slab.nc"], "a.svg", slice={"x": [-1, 0]}, label=["-one", "two"])
    assert ">-one, x = 0.25<" in cut.read_text()
    with pytest.raises(aureole.InputError, match="x runs from -2 to 2"):
        aureole.plot(result, "a.svg", slice={"x": 9})


def test_a_sweep_of_the_geometry_keeps_the_snapped_places(slab):
    slab["source"] = {"position": [0, 0, -5], "snap": True}
    table = aureole.sweep(slab, {"regions.0.z.0": [0, 0.125]}, 100)
    assert table.source_position.values[:, 0, 2].tolist() == [0, 0.125]
