"""Pack a study's input files into the study itself, for workers that share no disk."""

import hashlib
import json
import uuid
from dataclasses import replace
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from microbid.core.plugin import Plugin, plugins_in
from microbid.core.settings import files_in
from microbid.sim.results.run import FORMAT_VERSION
from microbid.sim.study.plugin_classes import file_of
from microbid.sim.study.schema import Study


def packed(study: Study, already_read: dict[str, bytes]) -> Study:
    """Return a copy of the study that carries the content of every file that it names.

    Studies that share `already_read` share one copy of each file. A missing file is reported when the study is run.
    """
    listings = {entry.file: study._origin.names(entry.file) for entry in study.data}
    names = [*(name for listing in listings.values() for name in listing), *map(file_of, plugins_in(study))]
    names += [name for _, name in files_in(study)]
    for name in set(names) - already_read.keys():
        if (content := study._origin.read(name)) is not None:
            already_read[name] = content
    copy = study.model_copy()
    files = {name: already_read[name] for name in names if name in already_read}
    copy._origin = replace(study._origin, files=files, listings=listings)
    return copy


def fingerprint(study: Study) -> str:
    """Return a hash of a packed study, which changes with any setting or file, and with microbid's version.

    Nothing shows whether a class or an object in memory has changed, so a study with one has a new hash each time.
    """
    if any(plugin.given for plugin in plugins_in(study)):
        return uuid.uuid4().hex
    files = {name: hashlib.sha256(content).hexdigest() for name, content in study._origin.files.items()}
    files |= {p.source: _installed_hash(p) for p in plugins_in(study) if file_of(p) not in files}
    everything = [study.model_dump(mode="json"), files, version("microbid"), FORMAT_VERSION]
    return hashlib.sha256(json.dumps(everything).encode()).hexdigest()


def _installed_hash(plugin: Plugin) -> str:
    """Return the SHA-256 of an installed plug-in's module, or an empty string if it cannot be read."""
    try:
        spec = find_spec(plugin.source.partition(":")[0].removesuffix(".py"))
        return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest() if spec and spec.origin else ""
    except Exception:  # finding the module runs its package's code, and the run itself will report that error
        return ""
