"""The names of a compiled model's rows and columns, and a spelling of them that any MPS or LP reader takes."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from itertools import count, groupby
from typing import Any

Index = tuple[Hashable, ...]
Label = tuple[tuple[str, Index], ...]
"""The name and index of each enclosing block, and then of the member itself: `device[0].soc_mwh[5]` has two parts."""

SCENARIO = "scenario"
_LONGEST_WORD = 40


def label(name: str, *index: Hashable) -> Label:
    return ((name, index),)


class Labels:
    """The labels of some variables or constraints. Every compiled model has them, so little is stored until asked."""

    def __init__(self, members: Iterable[Any]) -> None:
        runs = (list(run) for _, run in groupby(members, lambda member: id(member.parent_component())))
        self._runs = [(_label_of(run[0]), [member.index() for member in run]) for run in runs]

    def __iter__(self) -> Iterator[Label]:
        for (*blocks, (name, _)), indices in self._runs:
            yield from ((*blocks, (name, _as_tuple(index))) for index in indices)


class Spelling:
    """Spells labels as `device(pack).soc_mwh(5)`, in ASCII letters, digits and underscores. Names stay distinct."""

    def __init__(self, labels: Iterable[Label]) -> None:
        given = dict.fromkeys(word for one in labels for name, index in one for word in (name, *index))
        self._words: dict[Hashable, str] = {}
        taken = set[str]()
        for word in sorted(given, key=lambda word: _plain(word) != str(word)):  # one that is plain already is kept
            choices = (_plain(word) + (f"_{number}" if number > 1 else "") for number in count(1))
            self._words[word] = next(choice for choice in choices if choice not in taken)
            taken.add(self._words[word])

    def __call__(self, one: Label) -> str:
        words = self._words
        return ".".join(words[name] + (f"({','.join(map(words.__getitem__, at))})" if at else "") for name, at in one)


def _plain(word: Hashable) -> str:
    letters = "".join(c for c in unicodedata.normalize("NFKD", str(word)) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]", "_", re.sub(r"^-(?=\d)", "minus", letters))[:_LONGEST_WORD] or "_"


def _label_of(member: Any) -> Label:
    if (block := member.parent_block()) is None:
        return ()
    return (*_label_of(block), (member.parent_component().local_name, _as_tuple(member.index())))


def _as_tuple(index: Any) -> Index:
    return () if index is None else index if isinstance(index, tuple) else (index,)
