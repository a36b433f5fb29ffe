"""Parse Green Button's XML (NAESB's ESPI) into its resources. A DTD is refused, so no entity is ever expanded."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from microbid.core.errors import InputError
from microbid.scenarios.readers import limits
from microbid.scenarios.readers.sheet import NoTable
from microbid.scenarios.readers.text import decode

_OPENING = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:feed|entry)[\s>])")
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")

Reading = tuple[int, str, str, str]
"""A reading's line, start, duration and value."""


@dataclass(slots=True)
class Resource:
    kind: str
    line: int
    links: dict[str, list[str]]
    """The addresses that its entry links to, by their relation: self, up or related."""
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)


def is_xml(content: bytes) -> bool:
    return bool(_OPENING.match(content[:1000].replace(b"\0", b"")))


def resources_in(content: bytes, label: str) -> list[Resource]:
    feed = _Feed(label)
    try:
        feed.parser.Parse(decode(content, label).lstrip(), True)
    except expat.ExpatError as error:
        # Other XML in a folder is not ours to judge.
        refusal = InputError if feed.resources else NoTable
        complaint = f"the XML is damaged or incomplete ({expat.ErrorString(error.code)})"
        raise refusal(f"{label}, line {error.lineno}: {complaint}. Download it again.") from None
    return feed.resources


class _Feed:
    """The parser's handlers. They keep only what the readings need, so that memory grows with the readings alone."""

    def __init__(self, label: str) -> None:
        self.resources: list[Resource] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self._label, self._elements = label, 0
        self._path: list[str] = []
        self._text: list[str] = []
        self._links: dict[str, list[str]] = {}
        self._reading: dict[str, str] = {}
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.CharacterDataHandler = self._text.append

    def _refuse_doctype(self, *_: object) -> None:
        where = f"{self._label}, line {self.parser.CurrentLineNumber}"
        raise NoTable(f"{where}: it has a DOCTYPE, which Green Button's XML does not. Download the data again.")

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        name, self._elements = tag.rpartition(":")[2], self._elements + 1
        self._path.append(name)
        self._text.clear()
        limits.check_count(len(self._path), limits.XML_NESTING, self._label, "elements inside one another")
        limits.check_count(self._elements, limits.XML_ELEMENTS, self._label, "elements")
        if name == "entry":
            self._links = {}
        elif name == "link":
            self._links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", "").rstrip("/"))
        elif name in _KINDS:
            limits.check_count(len(self.resources) + 1, limits.XML_ELEMENTS // 10, self._label, "blocks")
            self.resources.append(Resource(name, self.parser.CurrentLineNumber, self._links))
        elif name == "IntervalReading":
            self._reading = {}

    def _close(self, _: str) -> None:
        name, text = self._path.pop(), "".join(self._text).strip()
        self._text.clear()
        if not self.resources or (resource := self.resources[-1]).kind not in self._path:
            return
        if name == "IntervalReading":
            start, duration, value = (self._reading.get(key, "") for key in ("start", "duration", "value"))
            resource.readings.append((self.parser.CurrentLineNumber, start, duration, value))
        elif "IntervalReading" in self._path:
            self._reading[name] = text
        elif self._path[-1] in ("ReadingType", "ServiceCategory"):
            resource.fields[name] = text
