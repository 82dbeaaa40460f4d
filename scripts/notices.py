"""Adds to a wheel the licence notices of all that its program links in.

    python scripts/notices.py dist/aureole-*.whl

They are the files in the sources that Cargo builds from, with the wheel's features: the crates,
the C libraries and fonts that crates carry, and Rust's standard library.
"""

import argparse
import base64
import hashlib
import json
import os
import re
import subprocess
import tomllib
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
NOTICE = re.compile(r"(licen[cs]e|unlicense|copying|copyright|notice|ofl)s?\b.*", re.IGNORECASE)
"""The name of a file that is a notice, or of a folder of them."""
SOURCE_CODE = {".c", ".h", ".rs", ".pm", ".pl", ".py", ".sh"}
CRATES, STANDARD_LIBRARY = "THIRD-PARTY-NOTICES.txt", "RUST-STANDARD-LIBRARY.html"

Package = dict[str, Any]


def printed(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def cargo_metadata() -> dict[str, Any]:
    """For this machine, with the features that maturin builds."""
    maturin = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["maturin"]
    host = printed("rustc", "--print", "host-tuple").strip()
    flags = ["--locked", f"--filter-platform={host}", f"--features={','.join(maturin['features'])}"]
    flags += ["--no-default-features"] * maturin["no-default-features"]
    found: dict[str, Any] = json.loads(printed("cargo", "metadata", "--format-version=1", *flags))
    return found


def linked(metadata: dict[str, Any]) -> list[Package]:
    """All that the program depends on. A build script may compile what its own dependencies carry,
    so a crate of sources, whose name ends in -src, counts even there."""
    packages = {package["id"]: package for package in metadata["packages"]}
    dependencies = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    found: set[str] = set()
    waiting = [metadata["resolve"]["root"]]
    while waiting:
        for dependency in dependencies[waiting.pop()]:
            package = packages[dependency["pkg"]]
            kinds = {use["kind"] for use in dependency["dep_kinds"]}
            is_linked = None in kinds or ("build" in kinds and package["name"].endswith("-src"))
            if is_linked and package["id"] not in found:
                found.add(package["id"])
                waiting.append(package["id"])
    return sorted((packages[it] for it in found), key=lambda it: (it["name"], it["version"]))


def notice_files(package: Package) -> dict[str, str]:
    """The text of each notice in a crate, at any depth, by its path there."""
    folder = Path(package["manifest_path"]).parent
    paths = {folder / package["license_file"]} if package["license_file"] else set()
    for parent, _, names in os.walk(folder):
        is_in_notices = NOTICE.fullmatch(os.path.basename(parent)) and Path(parent) != folder
        each = (
            Path(parent, it)
            for it in names
            if is_in_notices or NOTICE.fullmatch(it.replace("_", "-"))
        )
        paths.update(path for path in each if path.suffix not in SOURCE_CODE)
    return {
        os.path.relpath(path, folder): path.read_text("utf-8", "replace").strip()
        for path in sorted(paths)
    }


def declared_notice(package: Package) -> dict[str, str]:
    """For a crate that was published without its licence's text, from what its manifest declares."""
    if "MIT" not in re.split(r" OR |/", package["license"] or ""):
        raise SystemExit(
            f"{package['name']} {package['version']} has no licence file, and declares "
            f"{package['license'] or 'no licence'}; teach scripts/notices.py where its notice is"
        )
    holders = ", ".join(package["authors"]) or f"the authors of {package['name']}"
    mit = (ROOT / "LICENSE-MIT").read_text("utf-8")
    terms = mit[mit.index("Permission is hereby granted") :].strip()
    return {"the MIT licence, which its Cargo.toml declares": f"Copyright (c) {holders}\n\n{terms}"}


def crate_notices(packages: list[Package]) -> str:
    """A list of the crates, and then each text once, under the names of all that have it."""
    listed = []
    holders: dict[str, list[str]] = {}
    for package in packages:
        name = f"{package['name']} {package['version']}"
        facts = filter(None, [name, package["license"], package["repository"]])
        listed.append(", ".join(facts))
        for place, text in (notice_files(package) or declared_notice(package)).items():
            holders.setdefault(text, []).append(f"{name}: {place}")
    opening = (
        "The program `aureole` is built from the crates below, with the libraries and fonts that\n"
        f"they carry. The notices of Rust's standard library are in {STANDARD_LIBRARY}.\n"
    )
    rule = "=" * 100
    texts = ("\n".join(["", rule, *names, rule, "", text]) for text, names in holders.items())
    return "\n".join([opening, *listed, *texts, ""])


def gather() -> dict[str, bytes]:
    """The notices, by the names that they have in the wheel."""
    sysroot = Path(printed("rustc", "--print", "sysroot").strip())
    standard = next(sysroot.glob("share/doc/rust*/COPYRIGHT-library.html"), None)
    if not standard:
        raise SystemExit(f"{sysroot} has no COPYRIGHT-library.html; build with Rust from rustup")
    crates = crate_notices(linked(cargo_metadata()))
    return {CRATES: crates.encode(), STANDARD_LIBRARY: standard.read_bytes()}


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def pack(wheel: Path, notices: dict[str, bytes]) -> None:
    """Puts them in NAME.dist-info/licenses, and lists them in METADATA and RECORD."""
    with zipfile.ZipFile(wheel) as old:
        entries = {entry.filename: entry for entry in old.infolist() if not entry.is_dir()}
        contents = {name: old.read(name) for name in entries}
    record = next(name for name in contents if name.endswith(".dist-info/RECORD"))
    folder = record.removesuffix("/RECORD")
    head, gap, description = contents[f"{folder}/METADATA"].partition(b"\n\n")
    fields = head.splitlines()
    fields += [it for name in notices if (it := f"License-File: {name}".encode()) not in fields]
    contents[f"{folder}/METADATA"] = b"\n".join(fields) + (gap or b"\n") + description
    contents |= {f"{folder}/licenses/{name}": text for name, text in notices.items()}
    del contents[record]
    lines = [record_line(name, content) for name, content in contents.items()]
    contents[record] = "".join([*lines, f"{record},,\n"]).encode()

    draft = wheel.with_name(f"{wheel.name}.draft")
    try:
        with zipfile.ZipFile(draft, "w") as new:
            for name, content in contents.items():
                # An old entry keeps its mode, which makes the program executable.
                entry = entries.get(name) or zipfile.ZipInfo(name, entries[record].date_time)
                entry.external_attr = entry.external_attr or 0o100644 << 16
                new.writestr(entry, content, zipfile.ZIP_DEFLATED)
        draft.replace(wheel)
    finally:
        draft.unlink(missing_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Add the licence notices to a wheel.")
    parser.add_argument("wheel", type=Path)
    pack(parser.parse_args().wheel, gather())
