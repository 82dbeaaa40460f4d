import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
os.environ.setdefault("AUREOLE", str(ROOT / "target/release/aureole"))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test runs in an empty folder, which also takes its temporary files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")


@pytest.fixture
def slab():
    tissue = {"kernel": "henyey-greenstein", "g": 0.9, "scattering": 10, "absorption": 0.1}
    rings = {"r": {"from": 0, "to": 4, "count": 4}}
    return {
        "materials": {"m": tissue},
        "regions": [{"shape": "slab", "z": [0, 2], "material": "m"}],
        "source": {"position": [0, 0, 0], "direction": [0, 0, 1]},
        "tallies": {"t": {"kind": "crossing", "plane": {"z": 2}, "heading": "+", "bins": rings}},
    }
