"""The finished outages of a study of survival, which let it be resumed."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from mgsim import __version__
from mgsim.atomic import atomically
from mgsim.campaign.fingerprints import plugin_digests
from mgsim.errors import InputError, note
from mgsim.results.journal import Journal
from mgsim.simulation.losses import LossSimulation
from mgsim.studies.evaluation import Effort

_AFRESH = "begin afresh with --overwrite, or under another name"


class SavedOutages:
    """A folder beside the study's `table`, which lasts until the study is finished.

    It has a journal for each controller that meets the outages, named by a digest of all that
    decides its rows. So rows of another scenario, loss, plan or plug-in are never mixed in.
    """

    def __init__(self, table: Path) -> None:
        self._folder = Journal(table).folder
        self._record = self._folder / "study.json"
        self._is_checked = False

    @property
    def is_begun(self) -> bool:
        """Whether the folder holds an unfinished study."""
        return self._record.exists()

    def continued(self, effort: Effort, *, resume: bool, overwrite: bool) -> Effort:
        """The `effort`, with the seed and size of the saved study if that is to be resumed."""
        if overwrite:
            self._delete()
        if not self._record.exists():
            if resume:
                note(f"{self._folder}: there is nothing to resume, so the study begins afresh")
            return effort
        if not resume:
            raise InputError(
                f"{self._folder}: holds an unfinished study; pass --resume or --overwrite"
            )
        begun = self._read()
        for key in ("seed", "replications"):
            if getattr(effort, key) not in (None, begun[key]):
                raise InputError(
                    f"{self._folder}: cannot resume, since {key} was {begun[key]}, and is now "
                    f"{getattr(effort, key)}; both decide when each outage begins, so {_AFRESH}"
                )
        return replace(effort, seed=int(begun["seed"]), replications=int(begun["replications"]))

    def _read(self) -> dict[str, int | str]:
        try:
            begun = json.loads(self._record.read_text("utf-8"))
            return {key: begun[key] for key in ("seed", "replications", "digest")}
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._record}: is damaged; {_AFRESH}") from None

    def journal(self, simulation: LossSimulation) -> Journal:
        """That of a `simulation`. The study's first must be the one with which it was begun."""
        digest = _digest(simulation)
        if not self._is_checked:
            self._begin_or_check(simulation, digest)
            self._is_checked = True
        journal = Journal(self._folder / digest[:16])
        journal.folder.mkdir(exist_ok=True)
        return journal

    def _begin_or_check(self, simulation: LossSimulation, digest: str) -> None:
        if not self._record.exists():
            self._folder.mkdir(exist_ok=True)
            size = simulation.loss.replications
            record = {"seed": int(simulation.seed), "replications": int(size), "digest": digest}
            with atomically(self._record) as temporary:
                temporary.write_text(json.dumps(record), "utf-8")
        elif self._read()["digest"] != digest:
            raise InputError(
                f"{self._folder}: cannot resume with another scenario, loss, plan, plug-in or "
                f"version of mgsim; {_AFRESH}"
            )

    @contextmanager
    def until_finished(self) -> Iterator[None]:
        """Delete the folder after the study, unless that stops early with something to resume."""
        try:
            yield
        except BaseException:
            if not any(self._folder.glob("*/*.npz")):
                self._delete()
            raise
        self._delete()

    def _delete(self) -> None:
        """Only what a study wrote. Its record goes last, so that a kill leaves no stray rows."""
        if not self._record.exists():
            return
        for journal_folder in self._folder.glob("*.parts"):
            shutil.rmtree(journal_folder)
        self._record.unlink()
        if not any(self._folder.iterdir()):
            self._folder.rmdir()


def _digest(simulation: LossSimulation) -> str:
    scenario = simulation.scenario.model_dump_json(exclude={"description"})
    plugins = sorted(plugin_digests(simulation).items())
    text = repr([__version__, scenario, simulation.loss, simulation.seed, plugins])
    digest = hashlib.sha256(text.encode())
    if simulation.schedule:
        for power_kw in simulation.schedule.power_kw.values():
            digest.update(power_kw.tobytes())
    return digest.hexdigest()
