import base64
import csv
import email
import hashlib
import importlib.metadata
import zipfile
from pathlib import Path

import notices
import pytest

INFO = "aureole-0.2.0.dist-info"


def test_the_notices_of_all_that_is_linked_come_from_its_sources():
    gathered = notices.gather()
    text = gathered[notices.CRATES].decode()
    holders = {
        "NetCDF": "Unidata",
        "HDF5": "The HDF Group",
        "zlib": "Jean-loup Gailly and Mark Adler",
        "the fonts": "Bitstream",
        "Skia": "Google Inc",
        "a crate with no licence file": "Copyright (c) Michael Lamparski",
    }
    assert [what for what, holder in holders.items() if holder not in text] == []
    listed = {line.split()[0] for line in text.split("=" * 100)[0].splitlines() if line}
    assert {"clap", "nalgebra", "cudarc"} <= listed and not {"mpi", "rand_distr"} & listed
    assert str(Path.home()) + "/" not in text
    assert b"Rust Standard Library" in gathered[notices.STANDARD_LIBRARY]


def test_a_crate_with_no_notice_stops_the_build(tmp_path):
    crate = {"name": "bare", "version": "1.0.0", "license": "MIT AND Zlib", "license_file": None}
    crate |= {"manifest_path": str(tmp_path / "Cargo.toml"), "repository": None, "authors": []}
    with pytest.raises(SystemExit, match="bare 1.0.0 has no licence file"):
        notices.crate_notices([crate])


def test_a_packed_wheel_lists_its_notices_and_keeps_its_program():
    wheel, program = Path("a.whl"), zipfile.ZipInfo("aureole-0.2.0.data/scripts/aureole")
    program.external_attr = 0o100755 << 16
    with zipfile.ZipFile(wheel, "w") as file:
        file.writestr(program, "the program")
        file.writestr(f"{INFO}/METADATA", "Name: aureole\nLicense-File: LICENSE-MIT\n\nA\n\nB\n")
        file.writestr(f"{INFO}/RECORD", "")
    for text in (b"an old notice", b"a notice"):
        notices.pack(wheel, {"N.txt": text})

    with zipfile.ZipFile(wheel) as file:
        assert file.getinfo(program.filename).external_attr == program.external_attr
        metadata = email.message_from_bytes(file.read(f"{INFO}/METADATA"))
        assert metadata.get_all("License-File") == ["LICENSE-MIT", "N.txt"]
        assert metadata.get_payload() == "A\n\nB\n"
        *rows, own = csv.reader(file.read(f"{INFO}/RECORD").decode().splitlines())
        assert [row[0] for row in [*rows, own]] == file.namelist()
        for name, digest, size in rows:
            content = file.read(name)
            known = base64.urlsafe_b64decode(digest.removeprefix("sha256=") + "=")
            assert (hashlib.sha256(content).digest(), len(content)) == (known, int(size))
    (installed,) = importlib.metadata.distributions(path=[str(wheel)])
    assert installed.read_text("licenses/N.txt") == "a notice"
