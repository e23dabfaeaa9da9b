"""Draws a document with fpdf2. Its own wrapping and fallback drop what they cannot set, so neither is used."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from fpdf import FPDF
from fpdf.fonts import SubsetMap

from application.ports import Fonts
from interfaces.formats.pdf.blocks import Document
from interfaces.formats.pdf.faces import Face, Faces, needs_shaping
from interfaces.formats.pdf.pages import HEIGHT, WIDTH, Page, Placed, Shape, paginate


def draw(document: Document, fonts: Fonts) -> bytes:
    pages = paginate(document, Faces(fonts.paths(), document.language))
    pdf = FPDF(unit="pt", format=(WIDTH, HEIGHT))
    pdf.set_auto_page_break(False)
    # Otherwise "{nb}" in a value would become the number of pages.
    pdf.alias_nb_pages(None)  # type: ignore[arg-type]
    pdf.c_margin = 0
    pdf.set_title(document.title)
    pdf.set_creator("caseledger")
    pdf.set_creation_date(document.created_at)
    pdf.set_lang(document.language)
    try:
        with TemporaryDirectory() as folder:
            names = _embed(pdf, pages, Path(folder))
            for page in pages:
                _page(pdf, page, names, document.language)
            return bytes(pdf.output())
    finally:
        # fpdf2 caches these on the class, which would keep every document's fonts for the life of the server.
        SubsetMap.pick.cache_clear()
        SubsetMap.get_glyph.cache_clear()


def _embed(pdf: FPDF, pages: Sequence[Page], folder: Path) -> dict[Face, str]:
    used: dict[Face, set[str]] = {}
    for run in (run for page in pages for placed in page.lines for run in placed.line.runs):
        used.setdefault(run.face, set()).update(run.text)
    names = {face: f"face{number}" for number, face in enumerate(used)}
    for face, name in names.items():
        (path := folder / f"{name}.otf").write_bytes(face.subset(used[face]))
        pdf.add_font(name, fname=path)
        # Two weights of a variable font have one name, and some viewers take a name for an identity.
        pdf.fonts[name].name += f"-{name}"
    return names


def _page(pdf: FPDF, page: Page, names: Mapping[Face, str], language: str) -> None:
    pdf.add_page()
    pdf.set_line_width(0.5)
    for heading, y in page.bookmarks:
        pdf.set_y(y)
        pdf.start_section(heading.text, heading.level, strict=False)
    for shape in page.shapes:
        _shape(pdf, shape)
    for placed in page.lines:
        _line(pdf, placed, names, language)


def _shape(pdf: FPDF, shape: Shape) -> None:
    if shape.kind == "fill":
        pdf.set_fill_color(shape.colour)
    else:
        pdf.set_draw_color(shape.colour)
    outline = pdf.ellipse if shape.kind == "round" else pdf.rect
    outline(shape.x, shape.y, shape.width, shape.height, style="F" if shape.kind == "fill" else "D")


def _line(pdf: FPDF, placed: Placed, names: Mapping[Face, str], language: str) -> None:
    x, size = placed.x, placed.style.size
    pdf.set_text_color(placed.style.colour)
    for run in (run for run in placed.line.runs if run.text):
        pdf.set_font(names[run.face], size=size)
        if needs_shaping(run.text, run.right_to_left):
            pdf.set_text_shaping(direction="rtl" if run.right_to_left else "ltr", language=language)
            # A cell of this height has its baseline at 0.8 of it.
            pdf.set_xy(x, placed.baseline - 0.8 * size)
            pdf.cell(h=size, text=run.text)
            pdf.set_text_shaping(False)
        else:
            pdf.text(x, placed.baseline, run.text)
        x += run.width
