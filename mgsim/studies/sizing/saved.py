"""What a search has simulated so far, kept so that it can be resumed."""

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mgsim import __version__
from mgsim.atomic import atomically
from mgsim.campaign import pick_seed, writable
from mgsim.errors import InputError, note
from mgsim.model import Scenario
from mgsim.model.spec import Array
from mgsim.studies.evaluation import Effort

_RECORD = "search.json"
_DIGEST_BYTES = 32


class SavedRows:
    """A `folder` with a file for each batch. One that is missing or damaged is simulated again."""

    def __init__(self, folder: Path, scenario: Scenario, names: list[str], effort: Effort) -> None:
        """Begin a search of a `scenario` over the ranges of some `names`, or resume it."""
        self.folder = folder
        record = folder / _RECORD
        text = scenario.model_dump_json(exclude={"reserve": {"target"}})
        digest = hashlib.sha256(text.encode()).hexdigest()
        given = {"scenario": digest, "set of ranges": names, "version of mgsim": __version__}
        draws = {"seed": effort.seed, "number of years": effort.replications}
        if record.exists() and effort.resume:
            keys = _read_record(record)
            for key, value in (given | draws).items():
                if value is not None and keys.get(key) != value:
                    raise InputError(f"{folder}: cannot resume with another {key}")
        elif record.exists() and not effort.overwrite:
            raise InputError(f"{folder}: already holds results; pass --resume or --overwrite")
        else:
            if effort.resume:
                note(f"{folder}: there is nothing to resume, so the search begins afresh")
            keys = given | draws | {"seed": pick_seed() if effort.seed is None else effort.seed}
            for earlier in folder.glob("*.rows"):
                earlier.unlink()
            with atomically(writable(record, overwrite=True)) as temporary:
                temporary.write_text(json.dumps(keys), "utf-8")
        self.seed = int(str(keys["seed"]))
        years = keys["number of years"]
        self.years = None if years is None else int(str(years))

    def _path(self, name: str) -> Path:
        return self.folder / f"{hashlib.sha256(name.encode()).hexdigest()[:24]}.rows"

    def read(self, name: str) -> dict[str, Array]:
        """The columns that were saved under a `name`, or none."""
        path = self._path(name)
        if not path.is_file():
            return {}
        content = path.read_bytes()
        archive = content[_DIGEST_BYTES:]
        if hashlib.sha256(archive).digest() != content[:_DIGEST_BYTES]:
            note(f"{path}: is damaged, so its designs are simulated again")
            return {}
        with np.load(io.BytesIO(archive)) as arrays:
            return dict(arrays)

    def write(self, name: str, columns: Mapping[str, Array]) -> None:
        """Save some `columns` under a `name`."""
        buffer = io.BytesIO()
        np.savez(buffer, **columns)  # type: ignore[arg-type]
        archive = buffer.getvalue()
        with atomically(self._path(name)) as temporary:
            temporary.write_bytes(hashlib.sha256(archive).digest() + archive)


def _read_record(record: Path) -> dict[str, object]:
    try:
        keys = json.loads(record.read_text("utf-8"))
    except ValueError:
        keys = None
    if not (isinstance(keys, dict) and isinstance(keys.get("seed"), int)):
        raise InputError(f"{record}: is damaged; pass --overwrite to begin afresh")
    return keys
