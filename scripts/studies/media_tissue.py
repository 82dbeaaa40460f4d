"""Fields of tissue beside MCX-CL's continuous media: the fluence in blocks of voxels of 1 mm."""

import contextlib
import ctypes
import io
import itertools
import os
from collections.abc import Iterator

import numpy as np
from common import markdown
from media_scenes import Array, Table, rms

import aureole

SIDE, BLOCK = 30, 3
G, INDEX = 0.75, 1.37
SOURCE = [14.5, 14.5, 1e-4]
REPEATS, PHOTONS = 16, 30_000
"""MCX-CL's runs, whose spread gives its errors, and the photons in each. Ours have ten times as many."""
FAINTEST = 1e-3
"""Of the brightest block, the least share that is compared."""


def coefficients(seed: int, mean: float, spread: float) -> Array:
    """Random in each block, and again in each voxel."""
    random = np.random.default_rng(seed)
    blocks = np.kron(random.uniform(-1, 1, [SIDE // BLOCK] * 3), np.ones([BLOCK] * 3))
    return mean * (1 + spread * (blocks + random.uniform(-1, 1, blocks.shape)) / 2)


def as_bytes(cells: Array) -> Array:
    return np.asarray(np.round(255 * (cells - cells.min()) / np.ptp(cells)))


def as_kept(fields: dict[str, Array]) -> dict[str, Array]:
    """MCX-CL keeps two coefficients in half precision, or three in a byte each."""
    if "g" not in fields:
        return {key: it.astype(np.float16).astype(float) for key, it in fields.items()}
    return {key: it.min() + np.ptp(it) * as_bytes(it) / 255 for key, it in fields.items()}


def cases() -> dict[str, dict[str, Array]]:
    even = {"absorption": coefficients(1, 0.02, 0), "scattering": coefficients(2, 3, 0)}
    weak = {"absorption": coefficients(1, 0.02, 0.3), "scattering": coefficients(2, 3, 0.3)}
    strong = {"absorption": coefficients(3, 0.03, 0.95), "scattering": coefficients(4, 3, 0.95)}
    return {
        "absorption and scattering, by ±30%": as_kept(weak),
        "the same, by ±95%": as_kept(strong),
        "those, and g from 0.55 to 0.95": as_kept(strong | {"g": coefficients(5, G, 0.27)}),
        "nothing, as a control": as_kept(even),
    }


def in_blocks(voxels: Array) -> Array:
    return np.asarray(voxels.reshape([SIDE // BLOCK, BLOCK] * 3).mean((1, 3, 5)))


def index(fields: dict[str, Array]) -> float:
    """With a field of g, MCX-CL does not reflect at the faces."""
    return 1 if "g" in fields else INDEX


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """MCX-CL prints from C as well as through Python."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(io.StringIO()):
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def theirs(fields: dict[str, Array], photons: int, seed: int) -> Array:
    import pmcxcl

    layers = list(fields.values())
    cells, media = np.asfortranarray(layers, np.float32), [[0.02, 3, G, INDEX]]
    if "g" in fields:
        # Bytes go from the first medium to the second. The fourth is the index's.
        codes = np.asfortranarray([*map(as_bytes, layers), np.ones_like(layers[0])], np.uint8)
        cells, media = codes.view(np.int8), [[*map(end, layers), 1] for end in (np.min, np.max)]
    with silenced():
        result = pmcxcl.run(
            nphoton=photons, vol=cells, prop=[[0, 0, 1, 1], *media], seed=seed, isreflect=1,
            srcpos=SOURCE, srcdir=[0, 0, 1], issrcfrom0=1, tstart=0, tend=5e-9, tstep=5e-9,
            outputtype="fluence",
        )  # fmt: skip
    return in_blocks(result["flux"][..., 0].astype(float))


def config(fields: dict[str, Array]) -> Table:
    tissue: Table = {"kernel": "henyey-greenstein", "g": G, "index": index(fields)}
    tissue |= {key: {"file": cells, "spacing": 1} for key, cells in fields.items()}
    bins = dict.fromkeys("xyz", {"from": 0, "to": SIDE, "count": SIDE // BLOCK})
    return {
        "units": {"length": "mm", "time": "ns"},
        "run": {"time": 5},
        "materials": {"tissue": tissue},
        "regions": [{"shape": "box", "material": "tissue"} | dict.fromkeys("xyz", [0, SIDE])],
        "source": {"position": SOURCE, "direction": [0, 0, 1]},
        "tallies": {"u": {"kind": "fluence", "bins": bins}},
    }


def table(effort: float, options: aureole.Options) -> str:
    rows, photons = [], round(effort * PHOTONS)
    seeds = itertools.count(1000)
    for name, fields in cases().items():
        runs = np.array([theirs(fields, photons, next(seeds)) for _ in range(REPEATS)])
        result = aureole.run(config(fields), 10 * REPEATS * photons, **options)
        ours, known = result.u.values, runs.mean(0)
        errors = np.hypot(result.u_rmse.values, runs.std(0, ddof=1) / np.sqrt(REPEATS))
        bright = ours > FAINTEST * ours.max()
        gaps, errors = (ours - known)[bright], errors[bright]
        totals = runs.sum((1, 2, 3)) / ours.sum()
        whole = f"{1 / totals.mean() - 1:+.2%} ± {totals.std(ddof=1) / np.sqrt(REPEATS):.2%}"
        shares = (f"{rms(it / known[bright]):.2%}" for it in (gaps, errors))
        in_errors = (f"{it:.2f}" for it in (rms(gaps / errors), abs(gaps / errors).max()))
        rows.append([name, whole, bright.sum(), *shares, *in_errors])
    header = ["what varies", "whole fluence", "blocks", "rms difference", "rms error"]
    return markdown([*header, "rms, in errors", "worst"], rows)
