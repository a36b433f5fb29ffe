"""Let a plug-in import the files beside it, and hide those modules from other operators and from later runs."""

import hashlib
import os
import sys
from collections.abc import Callable, Sequence
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any


class SiblingImports:
    """The modules that one plug-in has imported from its own folders. They are importable only while it runs."""

    def __init__(self, study_folder: Path, folders: Sequence[Path], hashes: dict[str, str]) -> None:
        """The SHA-256 of each file that is imported from `folders` is added to `hashes`."""
        self._study_folder, self._folders, self._hashes = study_folder, [str(folder) for folder in folders], hashes
        self._modules: dict[str, ModuleType] = {}
        if folders:
            invalidate_caches()

    def around(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap `function` so that the folders are on `sys.path`, and their modules loaded, only during a call."""
        if not self._folders:
            return function

        def call(*arguments: Any) -> Any:
            before = set(sys.modules)
            sys.modules.update({name: module for name, module in self._modules.items() if name not in before})
            sys.path.extend(self._folders)
            try:
                return function(*arguments)
            finally:
                for folder in self._folders:
                    del sys.path[-1 - sys.path[::-1].index(folder)]  # its last entry, which is the one added above
                self._unload(sys.modules.keys() - before)

        return call

    def _unload(self, new: set[str]) -> None:
        """Move the plug-in's own modules, among the `new` ones, out of `sys.modules` until its next call."""
        own = {name for name in new if name in self._modules or ("." not in name and self._is_sibling(name))}
        for name in sorted(name for name in new if name.partition(".")[0] in own):
            module = sys.modules.pop(name)
            if name not in self._modules and (file := getattr(module, "__file__", None)):
                label = Path(os.path.relpath(file, self._study_folder)).as_posix()
                self._hashes[label] = hashlib.sha256(Path(file).read_bytes()).hexdigest()
            self._modules[name] = module

    def _is_sibling(self, name: str) -> bool:
        spec = PathFinder.find_spec(name, self._folders)
        return spec is not None and spec.origin == getattr(sys.modules[name], "__file__", None)
