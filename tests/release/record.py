"""Record what a release offers, writes and gives. Run it once, on the commit that is released:

python -m tests.release.record

It writes `tests/fixtures/VERSION`. Then add the version to `RELEASES` in `releases.py`.
"""

import contextlib
import gzip
import json
import tarfile
import tempfile
from pathlib import Path

import mgsim
from tests.release import campaigns, interface, seeded
from tests.release.releases import FIXTURES


def write_interface(path):
    offered = {"names": interface.names()}
    for part, listing in interface.LISTINGS.items():
        offered[part] = listing()
    lines = (f"{json.dumps(part)}: {json.dumps(entries)}" for part, entries in offered.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_compressed(path, document):
    path.write_bytes(gzip.compress(json.dumps(document).encode(), mtime=0))


def pack_current_folder(path):
    """The files are much alike, so together they take a small part of their size."""
    with tarfile.open(path, "w:xz") as archive:
        for entry in sorted(Path().iterdir()):
            archive.add(entry)


def main():
    folder = FIXTURES / mgsim.__version__
    if folder.exists():
        raise SystemExit(f"{folder}: this version has its record, which is never written again")
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_compressed(folder / "rows.json.gz", seeded.rows())
        write_interface(folder / "interface.json")
        Path("campaigns").mkdir()
        with contextlib.chdir("campaigns"):
            write_compressed(folder / "campaigns.json.gz", campaigns.write_files(Path(scratch)))
            pack_current_folder(folder / "campaigns.tar.xz")


if __name__ == "__main__":
    main()
