"""Times MCX-CL (pmcxcl) on a cube with a ball in it, and writes the same problem as cube.toml."""

import numpy as np
import pmcxcl
import xarray as xr

SIDE = 64
PHOTONS = 100_000
MEDIA = {1: (0.002, 10.0, 0.9), 2: (0.005, 5.0, 0.8)}
"""For each label: absorption and scattering per mm, and g."""


def write_our_problem(labels: xr.DataArray) -> None:
    labels.to_dataset(name="labels").to_netcdf("cube.nc")
    bins = f"{{ from = 0, to = {SIDE}, count = {SIDE} }}"
    materials = "".join(
        f'materials.m{label} = {{ kernel = "henyey-greenstein", absorption = {a}, scattering = {s}, g = {g} }}\n'
        for label, (a, s, g) in MEDIA.items()
    )
    with open("cube.toml", "w") as config:
        config.write(f"""{materials}units = {{ length = "mm", time = "ns" }}
run.time = 1
regions = [{{ shape = "voxels", file = "cube.nc", variable = "labels", materials = {{ 1 = "m1", 2 = "m2" }} }}]
source = {{ position = [32.5, 32.5, 0], direction = [0, 0, 1] }}
tallies.fluence = {{ kind = "fluence", bins = {{ x = {bins}, y = {bins}, z = {bins} }} }}
""")


def main() -> None:
    x, y, z = (
        xr.DataArray(np.arange(SIDE) + 0.5, dims=name, coords={name: np.arange(SIDE) + 0.5})
        for name in "xyz"
    )
    labels = (1 + ((x - 32) ** 2 + (y - 32) ** 2 + (z - 20) ** 2 < 100)).astype("uint8")
    write_our_problem(labels)
    result = pmcxcl.run(
        nphoton=PHOTONS,
        vol=labels.values,
        prop=[[0, 0, 1, 1], *([*medium, 1] for medium in MEDIA.values())],
        srcpos=[32.5, 32.5, 0],
        srcdir=[0, 0, 1],
        issrcfrom0=1,
        isreflect=0,
        tstart=0,
        tend=1e-9,
        tstep=1e-9,
    )
    # Its own time for the kernel alone, in milliseconds.
    print("\nrate", 1e3 * PHOTONS / result["stat"]["runtime"])


if __name__ == "__main__":
    main()
