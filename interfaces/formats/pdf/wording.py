"""What the casebook and the blank CRF both say."""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime

from application.audit.printing import Printing
from domain.design.base import Texts, translate
from domain.design.forms import Cell
from interfaces.formats.pdf.blocks import NOTE, PLAIN, STRONG, Block, Document, Row, Style, Table, Text

# Only real tags, so that "age <18" in an instruction survives.
_ATTRIBUTES = r"""(?:\s+[\w-]+\s*=\s*(?:"[^"]*"|'[^']*'|[^\s"'<>]+))*\s*/?>"""
_ITEM = re.compile(rf"<li{_ATTRIBUTES}", re.IGNORECASE)
_POWER = re.compile(rf"<sup{_ATTRIBUTES}", re.IGNORECASE)
_BREAK = re.compile(rf"</?(?:h[1-6]|p|div|br|hr|ul|ol|li|table|tr){_ATTRIBUTES}", re.IGNORECASE)
_GAP = re.compile(rf"</?t[dh]{_ATTRIBUTES}", re.IGNORECASE)
_INLINE = re.compile(rf"</?(?:a|b|i|u|em|strong|span|small|su[bp]|font|thead|tbody){_ATTRIBUTES}", re.IGNORECASE)
_TITLE = re.compile(r"\s*<h[1-6]\b[^>]*>(.*?)</h[1-6]>", re.IGNORECASE | re.DOTALL)


def when(instant: datetime) -> str:
    return f"{instant.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def document(printing: Printing, title: str, footer: str, blocks: Iterable[Block]) -> Document:
    study = printing.study
    title = f"{study.design.label(printing.languages)} \u2013 {title}{' (training study)' if study.training else ''}"
    return Document(title, footer, printing.languages[0], printing.created_at, list(blocks))


def study_facts(printing: Printing) -> list[tuple[str, str]]:
    design, version = printing.study.design, printing.study.versions[-1]
    return [
        ("Study", translate(design.longname, printing.languages) or design.label(printing.languages)),
        ("Protocol", design.protocol_no),
        ("Protocol version", " ".join(filter(None, (design.version_number, design.version_date)))),
        ("Design", f"Version {version.number}, recorded {when(version.recorded_at)}"),
        ("Language", printing.languages[0]),
    ]


def facts(pairs: Iterable[tuple[str, str]]) -> Table:
    return Table((1, 3), [Row([[Text(name, STRONG)], [Text(value)]]) for name, value in pairs if value])


def instructions(texts: Texts, languages: Sequence[str], style: Style = PLAIN) -> Iterator[Text]:
    """A study file gives the text around a layout or a cell as HTML. Labels and values never pass through here."""
    source = translate(texts, languages)
    if title := _TITLE.match(source):
        yield Text(_plain(title[1]), style._replace(bold=True))
        source = source[title.end() :]
    if text := _plain(source):
        yield Text(text, style)


def around(cell: Cell, languages: Sequence[str]) -> tuple[list[Text], list[Text]]:
    return list(instructions(cell.text_before, languages)), list(instructions(cell.text_after, languages, NOTE))


def _plain(source: str) -> str:
    for pattern, replacement in ((_ITEM, "\n\u2022 "), (_POWER, "^"), (_BREAK, "\n"), (_GAP, " "), (_INLINE, "")):
        source = pattern.sub(replacement, source)
    return "\n".join(filter(None, map(str.strip, html.unescape(source).splitlines())))
