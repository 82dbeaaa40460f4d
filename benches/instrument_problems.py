"""The problems that `instruments.py` times, as configs. Each has one tally, `u`."""

from pathlib import Path

import numpy as np
from problems import PENCIL, bins

SUN = 50
"""Its zenith angle in IPRT's case A5, in degrees."""
LINK = 0.025
"""The radius of the harbour's receiver."""


def in_suns_plane(theta: float) -> list[float]:
    """The direction at θ degrees from +z, which is down."""
    angle = np.radians(theta)
    return [round(float(it), 12) for it in (np.sin(angle), 0, np.cos(angle))]


def layer(depth: float, keys: str) -> str:
    region = f'regions = [{{ shape = "slab", z = [0, {depth}], material = "m" }}]\n'
    return f"materials.m = {{ {keys} }}\n{region}"


def table(path: Path) -> str:
    return f'kernel = "table", file = \'{path}\', angles = "degrees"'


def sun(zenith: float) -> str:
    """With unit irradiance across its beam."""
    direction = in_suns_plane(zenith)
    sheet = 'position = { shape = "sheet", z = 0 }'
    return f"source = {{ {sheet}, direction = {direction}, energy = {direction[2]} }}\n"


def water_cloud(folder: Path, z: float, thetas: list[float]) -> str:
    """IPRT's case A5."""
    law = table(folder / "iprt/watercloud.csv")
    views = f"plane.z = {z}, directions = {[in_suns_plane(it) for it in thetas]}"
    cloud = layer(1, f"{law}, scattering = 4.999895, absorption = 0.000105")
    return cloud + sun(SUN) + f'tallies.u = {{ kind = "radiance", {views} }}\n'


def radar_cloud(folder: Path, cone: float | None = None) -> str:
    """I3RC's case 2, experiment 6: straight up, or counted within `cone` degrees of that.

    Also writes the field, into the current folder.
    """
    rows = np.loadtxt(folder / "i3rc/case2/mmcr_tau_32km_020898")[:40]
    np.save("radar.npy", rows.T[:, None] / 0.045)
    field = 'scattering = { file = "radar.npy", spacing = [0.05, 32, 0.045] }'
    cloud = layer(1.8, f"{table(folder / 'i3rc/C.1_PF')}, {field}")
    view = 'kind = "radiance", direction = [0, 0, -1]'
    if cone:
        edges = np.radians([180 - cone, 180]).tolist()
        view = f'kind = "crossing", heading = "-", bins.theta.edges = {edges}'
    tally = f"tallies.u = {{ {view}, plane.z = 0, bins.x = {bins(32, 640)} }}\n"
    return "periodic = { x = [0, 32], y = [0, 32] }\n" + cloud + sun(0) + tally


def cloud_lidar(base: float, field_of_view: float) -> str:
    """Six gates through a cloud 300 m deep, whose base is so far away."""
    return f"""{PENCIL}run.time = {2 * base + 600}
materials.peak = {{ kernel = "henyey-greenstein", g = 0.99, scattering = 0.01 }}
materials.rest = {{ kernel = "henyey-greenstein", g = 0.7, scattering = 0.01 }}
materials.cloud = {{ kernel = "mixture", parts = ["peak", "rest"] }}
regions = [{{ shape = "slab", z = [{base}, {base + 300}], material = "cloud" }}]
[tallies.u]
kind = "receiver"
center = [0, 0, 0]
axis = [0, 0, 1]
radius = 0.1
field_of_view = {field_of_view}
bins.t = {{ from = {2 * base}, to = {2 * base + 600}, count = 6 }}
floor = 1e-3
"""


def harbour(folder: Path, counted: float | None = None) -> str:
    """A receiver 20 m along a beam in endless water, or the count in a disc of that radius."""
    law = table(folder / "mobley/petzold.csv")
    view = f'kind = "receiver", center = [0, 0, 20], axis = [0, 0, -1], radius = {LINK}'
    view += f", field_of_view = {np.pi / 2}"
    if counted:
        view = f'kind = "crossing", plane.z = 20, heading = "+", bins.r.edges = [0, {counted}]'
    return f"""{PENCIL}materials.m = {{ {law}, extend = true, scattering = 1.8, absorption = 0.37 }}
regions = [{{ shape = "everywhere", material = "m" }}]
tallies.u = {{ {view} }}
"""
