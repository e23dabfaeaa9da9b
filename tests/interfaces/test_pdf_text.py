"""Text in any script reaches the page whole, on a machine without fonts of its own."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st

from infrastructure.fonts import FolderFonts
from interfaces.formats.pdf import blocks as b
from interfaces.formats.pdf.drawing import draw
from interfaces.formats.pdf.faces import Faces
from interfaces.formats.pdf.lines import break_lines
from interfaces.formats.pdf.pages import HEIGHT, MARGIN, WIDTH, paginate
from tests.support.pdf import Pdf, casebook

RARE = "\U0010fffd"
NOTICE = "is the code point of a character"


@pytest.fixture(scope="module")
def fonts(tmp_path_factory):
    return FolderFonts(tmp_path_factory.mktemp("study") / "fonts", system=())


@pytest.fixture(scope="module")
def faces(fonts):
    return Faces(fonts.paths(), "en")


def document(*blocks):
    return b.Document("Title", "Footer", "en", datetime(2025, 1, 1, tzinfo=UTC), blocks)


def printed(text, fonts):
    return Pdf(draw(document(b.Text(text), b.Text(text, b.STRONG)), fonts))


def write_font(path, character, *, outline=True):
    pen = TTGlyphPen(None)
    if outline:
        pen.moveTo((0, 0)), pen.lineTo((0, 500)), pen.lineTo((500, 0)), pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "own"])
    font.setupCharacterMap({ord(character): "own"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "own": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (600, 0), "own": (600, 0)})
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Own", "styleName": "Regular"})
    font.setupOS2(), font.setupPost()
    path.parent.mkdir(exist_ok=True)
    font.save(path)


@pytest.mark.parametrize(
    "text",
    ["Zoë ≥5 µg", "Ελληνικά", "Пациент", "患者は頭痛", "这是中文", "한국어", "مريض", "שלום", "हिन्दी", "தமிழ்", "ผู้ป่วย"],
)
def test_each_script_is_set_in_the_fonts_that_come_with_the_product(fonts, text):
    pdf = printed(text, fonts)
    assert set(text) <= set(pdf.text)
    assert "U+" not in pdf


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (f"a{RARE}b", "a[U+10FFFD]b"),
        ("12\u202e34", "12[U+202E]34"),
        ("1\u200b0\xad0\x7f", "1[U+200B]0[U+00AD]0[U+007F]"),
        ("a\u200db", "a[U+200D]b"),
    ],
)
def test_a_character_that_would_go_unseen_is_shown_as_its_code_point_and_the_page_says_so(fonts, text, shown):
    pdf = printed(text, fonts)
    assert (shown in pdf, NOTICE in pdf) == (True, True)


def test_right_to_left_text_runs_from_the_right_and_keeps_its_numbers_and_latin_words_in_order(faces):
    (line,) = break_lines("אב 12.5 גד big dose הו", b.PLAIN, 500, faces)
    assert line.right_to_left
    assert [text for run in line.runs if (text := run.text.strip())] == ["הו", "big dose", "גד", "12.5", "אב"]


def test_a_font_in_the_studys_folder_supplies_what_no_other_has(site):
    subject = site.patient()
    site.save(site.dataset(subject, "PERSON"), NAME=RARE)
    folder = site.folder.path / "fonts"
    write_font(folder / "empty.ttf", RARE, outline=False)
    (folder / "broken.ttf").write_bytes(b"not a font")
    assert "[U+10FFFD]" in casebook(site, subject)
    write_font(folder / "own.ttf", RARE)
    pdf = casebook(site, subject)
    assert (RARE in pdf, NOTICE in pdf) == (True, False)


def test_a_system_font_is_the_last_resort(tmp_path):
    write_font(tmp_path / "system" / "own.ttf", RARE)
    assert RARE in printed(RARE, FolderFonts(tmp_path / "fonts", system=[str(tmp_path / "system")]))


@given(
    st.text(st.characters(exclude_characters="\t\r\n"), max_size=60) | st.text("aب ש1.(\u200c\u0301कि्ก่中", max_size=60)
)
def test_breaking_lines_loses_no_character(faces, text):
    set_ = "".join(run.text for line in break_lines(text, b.PLAIN, 80, faces) for run in line.runs)
    assert [c for c in text if set_.count(c) + set_.count(f"[U+{ord(c):04X}]") < text.count(c)] == []


def test_nothing_is_placed_outside_the_margins(faces):
    texts = ["x" * 9000, "مريض يعاني " * 300, "ผู้ป่วยมีอาการ" * 200, "中文，" * 900, "line\n" * 200, RARE * 300]  # noqa: RUF001
    rows = [
        row for t in texts for row in (b.Row([[b.Text("Band")]], True), b.Row([[b.Text(t)], [b.Text(t, b.STRONG)]]))
    ]
    pages = paginate(document(b.Table((1, 2), rows, ("One", "Two"))), faces)
    lines = [placed for page in pages for placed in page.lines]
    assert all(MARGIN <= placed.x <= WIDTH - MARGIN - placed.line.width + 0.01 for placed in lines)
    assert all(shape.y + shape.height <= HEIGHT - 58 for page in pages for shape in page.shapes)


def test_rows_that_run_on_to_another_page_come_under_their_head_and_band(fonts):
    rows = [b.Row([[b.Text("Ada, noon")]], True), *(b.Row([[b.Text("a")], [b.Text("b")]]) for _ in range(60))]
    pdf = Pdf(draw(document(b.Table((1, 1), rows, ("Old", "New"))), fonts))
    assert "Old New Ada, noon (continued) a b" in pdf.pages[1]


def test_documents_drawn_at_once_do_not_mix(fonts):
    texts = [f"{word} {number}" for number, word in enumerate(["Пациент", "Ελληνικά", "中文", "Zoë"] * 2)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda text: printed(text, fonts).text, texts))
    assert together == [printed(text, fonts).text for text in texts]
