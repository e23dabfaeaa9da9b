"""Finds a font for each character, measures text in it, and cuts it down for embedding."""

import unicodedata
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

import regex
import uharfbuzz as hb

from domain.errors import Refused

_NEEDED_TABLES = {"cmap", "head", "hhea", "hmtx", "name", "OS/2", "post"}
# These are drawn one glyph for each character, so that they can be searched and copied exactly.
_SIMPLE = regex.compile(r"[[\p{Latin}\p{Greek}\p{Cyrillic}\p{Common}]--[\p{M}\p{Cf}\u0600-\u0fff]]*", regex.V1)
JOINERS = "\u200c\u200d"


def needs_shaping(text: str, right_to_left: bool) -> bool:
    return right_to_left or not (text.isascii() or _SIMPLE.fullmatch(text))


class Face:
    """One font at one weight, within one document."""

    def __init__(self, source: hb.Face, bold: bool, language: str) -> None:
        self._source, self._language = source, language
        self._weight = 700 if bold else 400
        self._font = hb.Font(source)
        self._font.set_variations({"wght": self._weight})
        self._advances: dict[str, float] = {}

    def has(self, cluster: str) -> bool:
        return all(character in JOINERS or self._draws(character) for character in cluster)

    def width(self, text: str, right_to_left: bool = False) -> float:
        """At size 1."""
        if not needs_shaping(text, right_to_left):
            return sum(self._advances.get(character) or self._advance(character) for character in text)
        buffer = hb.Buffer()
        buffer.add_str(text)
        buffer.language = self._language
        buffer.guess_segment_properties()
        buffer.direction = "rtl" if right_to_left else "ltr"
        hb.shape(self._font, buffer)
        return float(sum(position.x_advance for position in buffer.glyph_positions) / self._source.upem)

    def subset(self, characters: Iterable[str]) -> bytes:
        """A static font, which PDF needs, and a small one, which fpdf2 reads in a fraction of the time."""
        text = "".join(characters) + " \u25cc"
        points = set(map(ord, text + unicodedata.normalize("NFKD", text)))
        # Shaping splits and joins characters, within their own blocks.
        for block in {point & ~0x7F for point in points if 0x300 <= point < 0x2000}:
            points.update(range(block, block + 0x80))
        wanted = hb.SubsetInput()
        wanted.unicode_set.update(points)
        for axis in self._source.axis_infos:
            wanted.pin_axis_location(self._source, axis.tag, self._weight if axis.tag == "wght" else axis.default_value)
        return bytes(hb.subset(self._source, wanted).blob.data)

    def _draws(self, character: str) -> bool:
        glyph = self._font.get_nominal_glyph(ord(character))
        if not glyph or character.isspace():
            return bool(glyph)
        # A colour font, for one, maps characters to empty outlines.
        extents = self._font.get_glyph_extents(glyph)
        return bool(extents and extents.width)

    def _advance(self, character: str) -> float:
        advance = self._font.get_glyph_h_advance(self._font.get_nominal_glyph(ord(character)) or 0)
        self._advances[character] = advance / self._source.upem
        return self._advances[character]


class Faces:
    def __init__(self, paths: Iterator[Path], language: str) -> None:
        self._sources = (source for path in paths if (source := _open(path)))
        self._opened: list[tuple[Face, Face]] = []
        self._language = language
        self._found: dict[tuple[str, bool], Face | None] = {}
        if not (self._at(0) and self.main(False).has("".join(map(chr, range(0x20, 0x7F))))):
            raise Refused("The fonts that come with caseledger are missing. Install it again.")

    def main(self, bold: bool) -> Face:
        return self._opened[0][bold]

    def find(self, cluster: str, bold: bool) -> Face | None:
        if (cluster, bold) not in self._found:
            self._found[cluster, bold] = next((face for face in self._all(bold) if face.has(cluster)), None)
        return self._found[cluster, bold]

    def _all(self, bold: bool) -> Iterator[Face]:
        for index in count():
            if not (weights := self._at(index)):
                return
            yield weights[bold]

    def _at(self, index: int) -> tuple[Face, Face] | None:
        if index == len(self._opened):
            if not (source := next(self._sources, None)):
                return None
            regular = Face(source, False, self._language)
            self._opened.append((regular, Face(source, True, self._language) if source.axis_infos else regular))
        return self._opened[index]


def _open(path: Path) -> hb.Face | None:
    """None for a file that cannot be embedded, whose characters then come from another or show as code points."""
    try:
        source = hb.Face(hb.Blob.from_file_path(path))
    except hb.HarfBuzzError:
        return None
    tables = set(source.table_tags)
    # Apple's LastResort has one placeholder for all the characters of a script.
    usable = tables >= _NEEDED_TABLES and tables & {"glyf", "CFF "} and not tables & {"COLR", "CBDT", "sbix"}
    return source if usable and "lastresort" not in path.name.lower() else None
