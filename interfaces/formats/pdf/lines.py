"""Breaks text into lines of runs, each in one font and one direction. Nothing is cut, and nothing dropped."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import regex
from fpdf.bidi import BidiParagraph

from interfaces.formats.pdf.blocks import Style
from interfaces.formats.pdf.faces import JOINERS, Face, Faces, needs_shaping

_NEW_LINE = regex.compile(r"\r\n|[\r\n]")
_CLUSTER = regex.compile(r"\X")
_INVISIBLE = regex.compile(r"[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]")
_JOINS = regex.compile(r"[\u0600-\u0dff]")
_TWO_WAY = regex.compile(r"[\p{Bidi_Class=R}\p{Bidi_Class=AL}\p{Bidi_Class=AN}]")
_IDEOGRAPH = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}]")
# More marks than this on one letter would be drawn over the lines around it.
_LONGEST_CLUSTER = 12


class Run(NamedTuple):
    text: str
    face: Face
    right_to_left: bool
    width: float


class Line(NamedTuple):
    """Runs are in the order in which they are seen, from the left."""

    runs: Sequence[Run]
    right_to_left: bool
    has_code_points: bool

    @property
    def width(self) -> float:
        return sum(run.width for run in self.runs)


class _Cluster(NamedTuple):
    text: str
    face: Face
    is_code_point: bool = False
    level: int = 0


def break_lines(text: str, style: Style, width: float, faces: Faces) -> Iterator[Line]:
    main = faces.main(style.bold)
    for paragraph in _NEW_LINE.split(text.replace("\t", "    ")):
        if paragraph.isascii() and paragraph.isprintable() and (whole := main.width(paragraph) * style.size) <= width:
            yield Line([Run(paragraph, main, False, whole)], False, False)
            continue
        clusters, right_to_left = _with_levels(list(_clusters(paragraph, style.bold, faces)))
        for line in _fill(clusters, width / style.size):
            # Rule L1 of the bidirectional algorithm: the space at which a line broke goes to its far end.
            if line and line[-1].text == " ":
                line[-1] = line[-1]._replace(level=int(right_to_left))
            yield Line(_runs(line, style.size), right_to_left, any(cluster.is_code_point for cluster in line))


def _clusters(paragraph: str, bold: bool, faces: Faces) -> Iterator[_Cluster]:
    main = previous = faces.main(bold)
    for cluster in _CLUSTER.findall(paragraph):
        # Joiners are part of the spelling in Arabic and Indic scripts. Elsewhere they would go unseen.
        seen = "".join(c for c in cluster if c not in JOINERS) if _JOINS.match(cluster) else cluster
        if len(cluster) <= _LONGEST_CLUSTER and not _INVISIBLE.search(seen) and (face := faces.find(cluster, bold)):
            # Spaces and shared punctuation stay in the font of the words around them.
            if face is not previous and (cluster == " " or face is not main) and previous.has(cluster):
                face = previous
            yield _Cluster(cluster, previous := face)
            continue
        for index, character in enumerate(cluster):
            if not index and not _INVISIBLE.match(character) and (face := faces.find(character, bold)):
                yield _Cluster(character, previous := face)
            else:
                yield _Cluster(f"[U+{ord(character):04X}]", previous := main, True)


def _with_levels(clusters: list[_Cluster]) -> tuple[list[_Cluster], bool]:
    # A code point counts as one left-to-right letter, so that it is never turned round.
    stand_in = "".join("U" if cluster.is_code_point else cluster.text[0] for cluster in clusters)
    if not _TWO_WAY.search(stand_in):
        return clusters, False
    paragraph = BidiParagraph(stand_in, preserve_bn_chars=True)
    levels = zip(clusters, paragraph.get_characters_with_embedding_level(), strict=True)
    return [cluster._replace(level=at.embedding_level) for cluster, at in levels], bool(paragraph.base_embedding_level)


def _words(clusters: list[_Cluster]) -> Iterator[list[_Cluster]]:
    word: list[_Cluster] = []
    for cluster in clusters:
        if word and (word[-1].text == " " or _IDEOGRAPH.match(cluster.text)):
            yield word
            word = []
        word.append(cluster)
    yield word


def _fill(clusters: list[_Cluster], limit: float) -> Iterator[list[_Cluster]]:
    line: list[_Cluster] = []
    used = 0.0
    for word in _words(clusters):
        pieces = [(word, _width(word))]
        if pieces[0][1] > limit:
            pieces = [([cluster], _width([cluster])) for cluster in word]
        for piece, width in pieces:
            if line and used + width > limit:
                yield line
                line, used = [], 0.0
            line += piece
            used += width
    yield line


def _width(clusters: list[_Cluster]) -> float:
    return sum(run.width for run in _runs(clusters, 1))


def _runs(clusters: list[_Cluster], size: float) -> list[Run]:
    runs: list[tuple[int, Run]] = []
    for (face, level, _), group in groupby(clusters, _run_key):
        text, backwards = "".join(cluster.text for cluster in group), bool(level % 2)
        runs.append((level, Run(text, face, backwards, face.width(text, backwards) * size)))
    # Rule L2 of the Unicode bidirectional algorithm.
    for depth in range(max((level for level, _ in runs), default=0), 0, -1):
        runs = _turned(runs, depth)
    return [run for _, run in runs]


def _turned(runs: list[tuple[int, Run]], depth: int) -> list[tuple[int, Run]]:
    stretches = groupby(runs, lambda run: run[0] >= depth)
    return [run for deep, stretch in stretches for run in (reversed(list(stretch)) if deep else stretch)]


def _run_key(cluster: _Cluster) -> tuple[Face, int, bool]:
    return cluster.face, cluster.level, needs_shaping(cluster.text, bool(cluster.level % 2))
