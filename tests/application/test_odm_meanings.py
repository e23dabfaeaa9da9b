"""A value means here what it meant under its own metadata version, or the import says that it does not."""

import pytest

from domain.errors import Invalid
from tests.support import odm
from tests.support.designs import find
from tests.support.imports import design_of, literal_values, send, take_over
from tests.support.small_odm import METADATA, codes, file, group, include, item, said, study, subject, version, weight

CHANGED = version(2, include("S", 1) + weight("LB") + codes("Female"))
VALUES = group(item("W", "150.0"), item("C", "1"))


@pytest.fixture
def site(start):
    site = start(design_of(first := file("", study(version(1, METADATA)), FileOID="A")))
    take_over(site, first)
    return site


def units(site):
    return [
        ref.get("MeasurementUnitOID") for ref in odm.parse(site.odm()).iterfind(".//{*}ItemData/{*}MeasurementUnitRef")
    ]


def test_a_later_file_that_changes_a_unit_or_a_code_is_flagged_or_refused(site):
    document = file(subject(VALUES), study(CHANGED), version=2)
    errors = str(send(site, "odm", document, 422)["errors"])
    assert "Its unit, LB" in errors and "meant 'Female'" in errors
    report = take_over(site, document)
    assert (report.flagged, units(site), said(report, "meant 'Female'")) == (2, ["LB"], True)


@pytest.mark.parametrize("head", ["", study(version(3, include("S", 2)))])
def test_a_stream_remembers_what_its_earlier_files_defined(site, head):
    take_over(site, file("", study(CHANGED), FileOID="B", PriorFileOID="A"))
    take_over(site, file("", FileOID="C", PriorFileOID="B"))
    document = file(subject(VALUES), head, version=3 if head else 2, FileOID="D", PriorFileOID="C")
    send(site, "odm", document, 422)
    assert take_over(site, document).flagged == 2
    assert take_over(site, file(subject(VALUES, key="P2"), PriorFileOID="D")).warnings == []


def test_a_unit_that_is_redefined_under_its_oid_is_flagged(site):
    document = file(subject(VALUES), study(version(1, METADATA)).replace('Name="kg"', 'Name="g"'))
    assert "its unit was 'g'" in send(site, "odm", document, 422)["detail"]
    assert take_over(site, document).flagged == 1


@pytest.mark.parametrize("meaning", [codes(" MALE "), codes("Homme").replace('"en"', '"fr"')])
def test_case_and_translation_are_no_change_of_meaning(site, meaning):
    document = file(subject(VALUES), study(version(2, include("S", 1) + meaning)), version=2)
    assert send(site, "odm", document)["added"] == 2


def test_a_label_that_was_reworded_here_only_gets_a_warning(site):
    document = site.get("/v1/study/design")
    find(document, "datasetModels", "C")["possibleValues"][0]["shortname"] = {"en": "Man"}
    site.amend(document)
    report = send(site, "odm", file(subject(VALUES), study(version(1, METADATA))))
    assert report["added"] == 2 and any("means 'Male' in the file" in text for text in report["warnings"])


def test_a_version_has_what_it_includes_and_not_what_stands_between(start):
    document = file(subject(VALUES), study(version(1, METADATA), CHANGED, version(3, include("S", 1))), version=3)
    site = start(design := design_of(document))
    assert find(design, "datasetModels", "W")["odm"]["unitOids"] == ["KG"]
    assert take_over(site, document).warnings == []


def test_definitions_come_from_an_included_library(start):
    head = study(version(1, include("LIB", "L") + codes("Female"))) + study(version("L", METADATA), oid="LIB")
    site = start(design := design_of(document := file(subject(VALUES), head)))
    assert find(design, "datasetModels", "C")["possibleValues"][0]["shortname"] == {"en": "Female"}
    assert take_over(site, document).warnings == []


def test_a_site_that_replaces_a_definition_is_flagged(start):
    head = study(version(1, METADATA)) + study(CHANGED, oid="SITE")
    site = start(design_of(document := file(subject(VALUES), head, version=2, study="SITE")))
    assert take_over(site, document).flagged == 2


def test_versions_that_include_each_other_are_read_once():
    head = study(version(1, include("S", 2) + METADATA), version(2, include("S", 1)))
    assert find(design_of(file("", head)), "datasetModels", "W")


def test_an_unknown_version_is_announced(site):
    assert said(take_over(site, file(subject(VALUES), version="NOPE", PriorFileOID="A")), "'NOPE' is not known")


def test_a_value_names_its_unit_where_its_item_has_several(site):
    pounds = '<MeasurementUnitRef MeasurementUnitOID="LB"/>'
    assert take_over(site, file(subject(group(item("U", "7", inner=pounds))))).flagged == 1
    send(site, "odm", file(subject(group(item("U", "3")), key="P2")))
    assert units(site) == ["LB", "KG"]
    both = item("U", "7", inner=pounds.replace("LB", "KG") + pounds)
    assert "several units" in send(site, "odm", file(subject(group(both), key="P3")), 422)["detail"]


@pytest.mark.parametrize(
    ("oid", "written", "stored"),
    [
        ("N", "007", "7"),
        ("N", "+7", "7"),
        ("N", "-00", "0"),
        ("W", "-.5", "-0.5"),
        ("W", "070.0", "70.0"),
        ("C", "01", "1"),
    ],
)
def test_a_feed_reads_numbers_as_numbers(site, oid, written, stored):
    send(site, "odm", file(subject(group(item(oid, written), item("X", "007")))))
    assert sorted(literal_values(site.odm()).values()) == sorted([stored, "007"])


def test_context_is_compared_by_number_but_not_in_a_text(site):
    take_over(site, file(subject(group(item("W", "70.0"), item("X", "7")))))
    same, other = (file(subject(group(item(oid, text)), "Context")) for oid, text in (("W", "70"), ("X", "07")))
    assert send(site, "odm", same)["changes"] == take_over(site, same.replace(b'"70"', b'"070"')).warnings == []
    assert "differs" in send(site, "odm", other, 422)["detail"]


def test_a_value_counts_for_more_than_is_null(site):
    report = take_over(site, file(subject(group('<ItemData ItemOID="N" Value="3" IsNull="Yes"/>'))))
    assert (list(literal_values(site.odm()).values()), said(report, "IsNull")) == (["3"], True)
    with pytest.raises(Invalid, match="both a Value and a text"):
        take_over(site, file(subject(group('<ItemData ItemOID="N" Value="3">4</ItemData>'))))


def test_metadata_that_has_no_place_is_counted(site):
    metadata = METADATA.replace('Name="G"', 'Name="G" Domain="VS"').replace(
        'FormOID="F"', 'FormOID="F" Mandatory="Yes"'
    )
    users = '<AdminData><User OID="u"><FullName>A</FullName><Email>a@example.org</Email></User></AdminData>'
    report = take_over(site, file("", study(version(1, metadata)) + study(oid="OTHER") + users))
    assert report.not_understood == {"FormRef Mandatory": 2, "ItemGroupDef Domain": 1, "Study": 1, "User Email": 1}
