"""No value is run, cut, rounded or moved on its way into a CSV or a workbook."""

import re
import tempfile
import time

import pytest
from lxml import etree

from application.extracts.rows import Extract
from domain.errors import Unavailable
from interfaces.formats.extracts import workbook as xlsx
from tests.support.designs import find, small_study
from tests.support.extracts import cells_of, column, exportable, members, rows_of, table, workbook

RUNNABLE = ["=1+1", "+41 22", "-2+3", "@SUM(A1)", " =1", "\tx", "'quoted"]
HARMLESS = ["001017", "-12.5", "1e5", 'a "b", c', "é漢😀", "{=1}", "https://example.org", "<r>x</r>", " padded "]


@pytest.fixture
def document():
    document = exportable(small_study())
    find(document, "datasetModels", "SUBSTANCE").update(type="TEXTAREA", searchable=False)
    find(document, "datasetModels", "DOSE")["maxDecimalDigits"] = 20
    return document


@pytest.fixture
def site(start, document):
    return start(document)


def enter(site, field, values):
    patient = site.patient()
    for value in values:
        site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={field: value})


def test_csv_quotes_every_cell_and_guards_only_what_a_spreadsheet_would_run(site):
    enter(site, "SUBSTANCE", RUNNABLE + HARMLESS)
    assert column(site, "DRUG", "SUBSTANCE") == [f"'{text}" for text in RUNNABLE] + HARMLESS
    lines = site.get("/v1/exports/extract.csv", datasetModelId="DRUG").splitlines()
    assert lines[0] == '"CENTRE_ID","CENTRE","PATIENT_ID","PATIENT","DATASET_ID","DOSE","SUBSTANCE"'
    assert lines[1].endswith(',"","\'=1+1"')


def test_line_breaks_become_spaces_in_csv_unless_they_are_asked_for(site):
    enter(site, "SUBSTANCE", ["a\r\nb\nc", "\n=1"])
    assert column(site, "DRUG", "SUBSTANCE") == ["a b c", "' =1"]
    assert column(site, "DRUG", "SUBSTANCE", keepLineBreaks=True) == ["a\r\nb\nc", "'\n=1"]
    assert rows_of(members(site, keepLineBreaks=True)["DRUG.csv"]) == table(site, "DRUG", keepLineBreaks=True)


def test_text_in_a_workbook_is_text_exactly_as_stored(site):
    texts = [*RUNNABLE, *HARMLESS, "a\nb"]
    enter(site, "SUBSTANCE", texts)
    cells = cells_of(workbook(site)["DRUG"], "SUBSTANCE")
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in texts]


def test_text_that_looks_like_an_escape_survives_the_unescaping_of_the_standard(site):
    texts = ["_x0041_", "_x0041_x0042_", "_x0041\rb", "a\r\nb"]
    enter(site, "SUBSTANCE", texts)
    sheet = etree.fromstring(members(site, "xlsx", datasetModelId="DRUG")["xl/worksheets/sheet1.xml"].encode())
    written = ["".join(row[-1].itertext()) for row in sheet.iter("{*}row")][1:]
    assert [re.sub("_x([0-9A-Fa-f]{4})_", lambda match: chr(int(match[1], 16)), text) for text in written] == texts


def test_a_number_is_a_number_only_if_excel_keeps_all_its_digits(site):
    enter(site, "DOSE", ["-12.50", "0", "999999999999999", "1234567890123456", "0.1234567890123456"])
    assert [(cell.value, cell.number_format) for cell in cells_of(workbook(site)["DRUG"], "DOSE")] == [
        *((-12.5, "0.00"), (0, "0"), (999999999999999, "0")),
        *(("1234567890123456", "@"), ("0.1234567890123456", "@")),
    ]


def test_a_text_too_long_for_a_cell_is_whole_on_a_sheet_of_its_own(site):
    fitting, texts = "x" * 32767, ["y" * 32768, "😀" * 20000]
    enter(site, "SUBSTANCE", [fitting, *texts])
    book = workbook(site)
    pointers = [f"[Too long for a cell: value {number} on the sheet Long values]" for number in (1, 2)]
    assert [cell.value for cell in cells_of(book["DRUG"], "SUBSTANCE")] == [fitting, *pointers]
    parts = list(book["Long values"].values)[1:]
    assert ["".join(text for value, _, text in parts if value == number) for number in (1, 2)] == texts


def test_rows_beyond_a_full_sheet_go_on_in_the_next(site, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_ROWS", 3)
    enter(site, "SUBSTANCE", "abcde")
    book = workbook(site, datasetModelId="DRUG")
    sheets = [[cell.value for cell in cells_of(book[name], "SUBSTANCE")] for name in ("DRUG", "DRUG_2", "DRUG_3")]
    assert sheets == [["a", "b"], ["c", "d"], ["e"]]


def test_a_table_too_wide_for_a_sheet_is_refused(site, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_COLUMNS", 6)
    assert "CSV" in site.get("/v1/exports/extract.xlsx", 409, datasetModelId="DRUG")["detail"]


def test_any_id_gets_a_file_and_a_sheet_of_its_own_which_the_codebook_names(start, document):
    ids = ["../up", "a/b", "a:b", "CODEBOOK", "History", "'q'", "L" * 40 + "1", "L" * 40 + "2", "😀" * 31]
    for number, name in enumerate(ids):
        fields = [{"id": f"F{number}", "exportable": True}]
        document["datasetModels"].append({"id": name, "exportable": True, "fieldModels": fields})
        find(document, "PATIENT")["datasetModelIds"].append(name)
    site = start(document)
    site.patient()
    files, book = members(site), workbook(site)
    in_zip = {row["DATASET_MODEL"]: row["TABLE"] for row in rows_of(files["codebook.csv"])}
    in_book = {model_id: name for name, model_id, *_ in book["Codebook"].values}
    for number, name in enumerate(ids):
        assert f"F{number}" in rows_of(files[in_zip["'" + name if name[0] == "'" else name]])[0]
        assert f"F{number}" in next(book[in_book[name]].values)
    assert all(re.fullmatch(r"\w[\w.-]*", name, re.ASCII) for name in files)


def test_dates_do_not_move_with_the_servers_time_zone(site, monkeypatch):
    site.save(site.dataset(site.patient(), "VITALS", "FIRST"), SEEN="01.01.2025")
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "Pacific/Honolulu"), time.tzset()
            (row,), sheet = (
                table(site, "VITALS", modificationDates=True),
                workbook(site, modificationDates=True)["VITALS"],
            )
    finally:
        time.tzset()
    for header, expected in (("SEEN", "01.01.2025"), ("SEEN_MODIFICATION_DATE", "2025-01-31T09:00:00Z")):
        assert row[header] == cells_of(sheet, header)[0].value == expected


@pytest.mark.parametrize("suffix", ["zip", "xlsx"])
def test_a_failure_while_reading_is_an_error_and_leaves_no_file_behind(site, monkeypatch, tmp_path, suffix):
    def failing(*_):
        raise Unavailable("The database went away.")

    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder)), monkeypatch.setattr(Extract, "rows", failing)
    site.get(f"/v1/exports/extract.{suffix}", 503)
    assert list(folder.iterdir()) == []
