"""A paper's output folder. Its manifest has a hash of each input file, so that an edited one is never overwritten."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from microbid.core.errors import InputError, writing_in
from microbid.sim.parallel.workers import versions
from microbid.sim.storage.run_folder import REPORT
from microbid.sim.storage.writing import write_atomically

STUDY, RESULTS, _MANIFEST = "study.yaml", "results.csv", "paper.json"


class PaperFolder:
    """The folder of one reproduction. A folder with other work in it is refused, and old results need `force`."""

    def __init__(self, out: Path, paper: str, force: bool) -> None:
        self._out, self._paper, self._inputs, self.month = out, paper, out / "study", out / "month"
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: this is a file. Name a folder.")
        try:
            manifest = json.loads((out / _MANIFEST).read_text("utf-8"))
            owner, self._hashes = manifest["paper"], dict[str, str](manifest["inputs_sha256"])
        except (OSError, ValueError, LookupError, TypeError):
            owner, self._hashes = None, {}
        in_the_way = [name for name in (_MANIFEST, RESULTS, REPORT, self.month.name) if (out / name).exists()]
        if owner is None and in_the_way:
            raise InputError(f"{out}: this would overwrite {in_the_way[0]}, which no paper wrote. Name another folder.")
        if owner not in (None, paper):
            raise InputError(f"{out}: this folder holds {owner}. Name another for {paper}.")
        if RESULTS in in_the_way and not force:
            raise InputError(f"{out}: this folder already holds {paper}. Name another, or replace it with --force.")

    def write_inputs(self, contents: Mapping[str, bytes]) -> Path:
        """Write the built-in study and its data, by file name, and return the study's path."""
        hashes = {name: _hash(content) for name, content in contents.items()}
        for name in contents:
            if self._hash_on_disk(name) not in (None, hashes[name], self._hashes.get(name)):
                fix = f"To run with your edits, add --study {self._inputs / STUDY}. Or else name another folder."
                raise InputError(f"{self._inputs / name}: this file was edited, and would be lost. {fix}")
        if hashes != self._hashes:
            self.drop_results()
        self.claim()
        self._inputs.mkdir(exist_ok=True)
        for name, content in contents.items():
            write_atomically(self._inputs / name, content)
        self._hashes = hashes
        self.claim()
        return self._inputs / STUDY

    def claim(self) -> None:
        """Write the manifest, which marks the folder as this paper's."""
        manifest = {"paper": self._paper, "inputs_sha256": self._hashes, "versions": versions()}
        with writing_in(self._out):
            write_atomically(self._out / _MANIFEST, json.dumps(manifest, indent=2) + "\n")

    def drop_results(self) -> None:
        """Delete the old results before their inputs or runs are replaced, so that they are never taken for new."""
        for name in (RESULTS, REPORT):
            (self._out / name).unlink(missing_ok=True)

    def drop_unused_inputs(self, study: Path) -> None:
        """Delete the unedited built-in study if another `study` was run. Its data stays, as `study` may name it."""
        is_used = study.resolve() == (self._inputs / STUDY).resolve()
        if not is_used and self._hash_on_disk(STUDY) == self._hashes.get(STUDY, ""):
            (self._inputs / STUDY).unlink()

    def _hash_on_disk(self, name: str) -> str | None:
        return _hash((self._inputs / name).read_bytes()) if (self._inputs / name).exists() else None


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
