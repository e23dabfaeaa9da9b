"""Importing CSV and Excel."""

from datetime import date
from io import BytesIO

import pytest
from openpyxl import Workbook

from application.simulation.run import simulate
from tests.support.designs import find, small_study
from tests.support.extracts import exportable
from tests.support.imports import send
from tests.support.shell import caseledger

CLEAN = "PATIENT,EVENT,WEIGHT,SEEN,FASTING\nC1-01,FIRST,1.5,25.01.2024,true\n"
EXPECTED = {"WEIGHT": "1.5", "SEEN": "25.01.2024", "FASTING": "true"}


@pytest.fixture
def site(start):
    document = exportable(small_study())
    find(document, "datasetModels", "DOSE")["maxDecimalDigits"] = 3
    site = start(document)
    site.subject = site.patient()
    site.vitals, site.person = site.dataset(site.subject, "VITALS", "FIRST"), site.dataset(site.subject, "PERSON")
    return site


def table(site, content, model_id="VITALS", expect=None, **options):
    return send(site, "tables", content, expect, datasetModelId=model_id, **options)


def workbook(*rows, formats=()):
    book, file = Workbook(), BytesIO()
    for row in rows:
        book.active.append(row)
    for place, pattern in formats:
        book.active[place].number_format = pattern
    book.save(file)
    return file.getvalue()


def download(site, name, **parameters):
    return site.client.get(f"/v1/exports/{name}", params=parameters).content


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace("1.5", "1,5").replace("\n", "\r"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Vital signs, January\n\n,,,,\n" + CLEAN.lower().replace("c1", "C1") + ",,,,\n\n",
        CLEAN.replace(",", " , ").replace("true", "YES").replace("PATIENT", "Subject"),
        *(
            CLEAN.replace("25.01.2024", day)
            for day in ("2024-01-25", "25/1/2024", "01/25/2024", "25-Jan-2024", "25JAN2024")
        ),
        CLEAN.replace("25.01.2024", '"January 25, 2024"').replace("1.5", '"1,5"'),
        workbook(["Title"], [], CLEAN.split()[0].split(","), ["C1-01", "FIRST", 1.5, date(2024, 1, 25), True]),
    ],
    ids=lambda content: ascii(content[:24]) if content[:2] != b"PK" else "xlsx",
)
def test_a_table_as_people_save_it_gives_the_clean_ones_values(site, content):
    table(site, content)
    assert site.values(site.vitals) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("25.01.2024", "01/02/2024"), "Row 2, SEEN: Is the day or the month first"),
        (CLEAN.replace("25.01.2024", "25.01.24"), "four digits"),
        (CLEAN.replace("25.01.2024", "2024-01-25 10:30"), "not a date that fits"),
        (CLEAN.replace("1.5", "1,5"), "under no header"),
        (CLEAN.replace("1.5", "015"), "no leading zeros"),
        (CLEAN.replace(",true", ""), "has 4 cells"),
        (CLEAN.replace("WEIGHT", "WIEGHT"), "Did you mean WEIGHT?"),
        (CLEAN.replace("SEEN", "weight"), "twice"),
        (CLEAN + CLEAN.split()[1], "same record as row 2"),
        (CLEAN.replace("C1-01", "C1-1"), "no scope with the code C1-1"),
        (CLEAN.replace("FIRST", "FRIST"), "not the id or name of one event"),
        (CLEAN.replace("PATIENT", "WHO"), "no header row with the column PATIENT"),
        (CLEAN.replace("true", '"true'), "Row 2: a quoted cell"),
        (CLEAN.replace("true", "é").encode("cp1252"), "Line 2 is not UTF-8"),
        ("PATIENT,EVENT,EVENT_REPEAT,WEIGHT\nC1-01,FIRST,1,61\nC1-01,FIRST,2,62", "does not repeat"),
        ("PATIENT,EVENT,EVENT_REPEAT,WEIGHT\nC1-01,FIRST,1,61\nC1-01,FIRST,,62", "same record as Row 2"),
        ("PATIENT,EVENT,SEEN\nC1-01,FIRST,01/25/2024\nC1-01,SECOND,26/01/2024", "Row 3, SEEN: Is the day"),
        ('PATIENT,EVENT,WEIGHT\nC1-01,FIRST,2.500\nC1-01,SECOND,"1.234,5"', "decimal mark"),
        (
            workbook(["PATIENT", "EVENT", "SEEN"], ["C1-01", "FIRST", date(2019, 5, 1)], formats=[("C2", "mmm-yy")]),
            "fits",
        ),
        (b"PK\x03\x04 cut short", "cannot be unpacked"),
        (workbook(["PATIENT", "EVENT", "WEIGHT"], ["C1-01", "FIRST", "=1+1"]), "formula has no result"),
        (workbook(["PATIENT", "EVENT", "WEIGHT"], ["C1-01", "FIRST", 0.5], formats=[("C2", "0%")]), "percentage"),
    ],
    ids=lambda item: item[:20] if isinstance(item, str) else "bytes",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(site, content, message):
    position = site.position
    assert message in table(site, content, expect=422)["detail"]
    assert site.position == position


@pytest.mark.parametrize(("order", "day"), [("dmy", "01.02.2024"), ("mdy", "02.01.2024")])
def test_the_date_order_can_be_given(site, order, day):
    site.save(site.vitals, SEEN="01.02.2024")
    table(site, CLEAN.replace("25.01.2024", "01.02.2024"), dateOrder=order)
    assert site.values(site.vitals)["SEEN"] == day
    table(site, CLEAN.replace("25.01.2024", "01/02/2024"), dateOrder=order)
    assert site.values(site.vitals)["SEEN"] == day


@pytest.mark.parametrize(
    ("doses", "options", "expected"),
    [
        (["1,234"], {}, None),
        (["1.234"], {}, None),
        (["1.234", "1,5"], {}, None),
        (["1,5"], {"decimalMark": "point"}, None),
        (["1,234", "1,5"], {}, ["1.234", "1.5"]),
        (["1,234"], {"decimalMark": "point"}, ["1234"]),
        (["1.234,5", "1 234", "\u22120,125"], {}, ["1234.5", "1234", "-0.125"]),
    ],
)
def test_a_mark_before_three_digits_is_read_only_where_its_meaning_is_known(site, doses, options, expected):
    report = table(
        site, "PATIENT;DOSE\n" + "".join(f"C1-01;{d}\n" for d in doses), "DRUG", 200 if expected else 422, **options
    )
    assert (
        [change["newValue"] for change in report["changes"]] == expected
        if expected
        else "decimal mark" in report["detail"]
    )


def test_text_keeps_its_zeros_and_options_are_known_by_their_labels(site):
    table(
        site,
        'PATIENT,NAME,SEX,PETS,JOB\nC1-01,001017,Female,"dog, Cat",Zoë\n'.encode("cp1252"),
        "PERSON",
        encoding="windows-1252",
    )
    assert (
        site.values(site.person).items() >= {"NAME": "001017", "SEX": "FEMALE", "PETS": "CAT,DOG", "JOB": "Zoë"}.items()
    )
    table(site, workbook(["PATIENT", "JOB"], ["C1-01", 1017], formats=[("B2", "000000")]), "PERSON")
    assert site.values(site.person)["JOB"] == "001017"


def test_an_empty_cell_clears_its_field_only_when_asked_to(site):
    table(site, CLEAN), table(site, CLEAN.replace("1.5", ""))
    assert site.values(site.vitals) == EXPECTED
    assert table(site, CLEAN.replace("1.5", ""), clearBlanks=True)["cleared"] == 1


def test_rows_without_keys_are_added_once_and_a_subject_is_made_only_with_its_site(site):
    content = "CENTRE,PATIENT,SUBSTANCE\nC1,NEW,Aspirin\nC1,NEW,Aspirin\n"
    assert table(site, content, "DRUG")["added"] == 2
    assert table(site, "Substance;Centre;Patient\r\n" + "Aspirin ;C1;NEW\r\n" * 2, "DRUG")["alreadyImported"]
    assert site.codes(modelId="PATIENT") == ["C1-01", "NEW"]


@pytest.mark.parametrize("name", ["extract.zip", "extract.xlsx"])
@pytest.mark.parametrize("labels", [False, True])
def test_our_own_extracts_read_back_without_a_change(site, name, labels):
    simulate(site.operator, 4, seed=1)
    site.save(site.person, NAME="=1+1", JOB="'quoted ", NOTES="two\r\nlines _x0041_", PETS="CAT,DOG")
    site.save(site.vitals, WEIGHT="-70.0")
    content = download(site, name, labels=labels, modificationDates=True, undatedEvents=True)
    position = site.position
    assert send(site, "tables", content, clearBlanks=True)["changes"] == []
    assert site.position == position
    site.save(site.person, NAME="Other", JOB="Other")
    send(site, "tables", content)
    assert site.values(site.person).items() >= {"NAME": "=1+1", "JOB": "'quoted"}.items()


def test_the_command_takes_the_dataset_from_the_files_name_and_prints_a_dry_run(site, tmp_path):
    (file := tmp_path / "vitals.csv").write_text(CLEAN)
    assert "added C1-01 FIRST[1] VITALS[1].WEIGHT: '1.5'" in caseledger("import", site.folder.path, file, "--dry-run")
    assert "3 added" in caseledger("import", site.folder.path, file)
    assert "25.01.2024" in caseledger("show", site.folder.path, "C1-01")


@pytest.mark.parametrize(
    ("name", "options", "beginning"),
    [
        ("all.zip", ["--deidentified"], b"PK"),
        ("all.xlsx", ["--labels"], b"PK"),
        ("one.csv", ["--dataset", "PERSON"], b'"CENTRE_ID"'),
        ("book.pdf", ["--scope", "C1-01"], b"%PDF"),
        ("blank.pdf", ["--format", "crf", "--language", "fr"], b"%PDF"),
        ("study.json", [], b"{"),
        ("old.xml", ["--odm-version", "1.1", "--scope", "C1"], b'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE'),
    ],
)
def test_the_export_command_writes_each_format(site, tmp_path, name, options, beginning):
    caseledger("export", site.folder.path, "-o", tmp_path / name, *options)
    assert (tmp_path / name).read_bytes().startswith(beginning)


@pytest.mark.parametrize(("value", "pattern"), [(1017, '"L"000000'), (date(2024, 1, 2), "d-mmm"), ("a_xD83D_", "@")])
def test_a_cell_that_shows_something_else_than_it_holds_is_not_taken_as_text(site, value, pattern):
    problem = table(site, workbook(["PATIENT", "JOB"], ["C1-01", value], formats=[("B2", pattern)]), "PERSON", 422)
    assert "Row 2, JOB" in problem["detail"]


def test_a_label_that_is_another_options_id_is_asked_about_and_one_may_hold_a_comma(start):
    document = exportable(small_study())
    find(document, "datasetModels", "SEX")["possibleValues"] = [
        {"id": str(n), "shortname": {"en": str(n + 1)}} for n in range(3)
    ]
    find(document, "datasetModels", "PETS", "CAT")["shortname"] = {"en": "Dog, small"}
    site = start(document)
    site.save(site.dataset(site.patient(), "PERSON"), SEX="1", PETS="CAT,DOG")
    for labels in (False, True):
        content = download(site, "extract.csv", datasetModelId="PERSON", labels=labels)
        assert "ids or labels" in table(site, content, "PERSON", 422)["detail"]
        assert table(site, content, "PERSON", optionsBy="labels" if labels else "ids")["changes"] == []


def test_the_real_studys_whole_extract_reads_back(start, real_study):
    site = start(real_study)
    simulate(site.operator, 2, seed=1)
    for name in ("extract.zip", "extract.xlsx"):
        assert send(site, "tables", download(site, name))["changes"] == []


def test_one_table_downloads_under_its_datasets_name(site):
    response = site.client.get("/v1/exports/extract.csv", params={"datasetModelId": "vitals"})
    assert response.headers["content-disposition"] == 'attachment; filename="VITALS.csv"'
