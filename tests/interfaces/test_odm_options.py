"""ODM 1.1, parts of a study, streams, and the Archival flag."""

import re

import pytest

from application.simulation.run import simulate
from tests.support import odm
from tests.support.designs import find, layout, profile, reviewed_study
from tests.support.odm import NS


def file_oid(document):
    return odm.parse(document).get("FileOID")


def subjects(document):
    return {subject.get("SubjectKey") for subject in odm.parse(document).iter(f"{NS}SubjectData")}


@pytest.mark.parametrize("which", ["small", "real"])
def test_odm_1_1_is_valid_against_its_dtd_and_holds_the_same_data(start, request, which):
    document = request.getfixturevalue("real_study") if which == "real" else reviewed_study()
    if which == "small":
        find(document, "WORK")["layouts"] = []
    site = start(document)
    simulate(site.operator, 3, seed=1)
    snapshot, history = site.odm(odmVersion="1.1"), site.odm(odmVersion="1.1", transactional=True)
    assert odm.apply(snapshot) == odm.apply(history) == odm.apply(site.odm())
    stamps = [stamp.text for stamp in odm.parse(history).iter(f"{NS}DateTimeStamp")]
    assert stamps
    assert all(re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00", stamp) for stamp in stamps)


def test_a_file_can_hold_only_metadata_one_site_or_one_subject(stored):
    first, second = (stored.create("CENTRE", stored.root) for _ in range(2))
    patients = [stored.patient(centre) for centre in (first, first, second)]
    stored.save(stored.dataset(first, "ADDRESS"), CITY="Bern")
    before = stored.mark()
    stored.post(f"/v1/scopes/{patients[1]}/transfer", parentId=second)
    metadata = odm.parse(stored.odm(metadataOnly=True))
    assert ([odm.tag(child) for child in metadata], metadata.get("Granularity")) == (["Study"], "Metadata")
    for question, granularity, keys in (
        ({"scopeId": first}, "SingleSite", {"C1-01"}),
        ({"scopeId": first, "asOf": before}, "SingleSite", {"C1-01", "C1-02"}),
        ({"scopeId": patients[1], "transactional": True}, "SingleSubject", {"C1-02"}),
    ):
        document = stored.odm(**question)
        assert (odm.parse(document).get("Granularity"), subjects(document)) == (granularity, keys)
        assert b"Bern" not in document
    stored.get("/v1/exports/odm", 422, metadataOnly=True, scopeId=first)


@pytest.mark.parametrize("first", [{}, {"transactional": True}])
@pytest.mark.parametrize("version", ["1.3.2", "1.1"])
def test_a_stream_applied_in_order_gives_the_snapshot(start, first, version):
    site = start(document := reviewed_study())
    simulate(site.operator, 2, seed=1)
    files = [site.odm(odmVersion=version, **first)]
    simulate(site.operator, 3, seed=2)
    halfway = site.mark()
    find(document, "PROFILE")["layouts"].append(layout("PERSON", "NOTES", id="MORE"))
    site.amend(document), simulate(site.operator, 2, seed=3)
    for as_of in (halfway, None, None):
        files.append(site.odm(odmVersion=version, priorFileOid=file_oid(files[-1]), asOf=as_of))
    assert odm.apply(*files) == odm.apply(site.odm())
    assert [bool(subjects(file)) for file in files] == [True, True, True, False]


def test_a_stream_is_refused_where_it_could_have_a_gap(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, "READER", ["EXPORT", "VIEW_AUDIT_TRAIL"])]
    site = start(document)
    patient, early = site.patient(), site.mark()
    centre, reader, whole = site.book(patient)["parentId"], site.user("READER", site.root), file_oid(site.odm())
    for caller, status, question in (
        (site, 422, {"priorFileOid": file_oid(start().odm())}),
        (site, 422, {"priorFileOid": f"{site.root}.1"}),
        (site, 422, {"priorFileOid": whole, "scopeId": patient}),
        (site, 422, {"priorFileOid": whole, "odmVersion": "1.1"}),
        (site, 422, {"priorFileOid": whole, "asOf": early}),
        (site, 409, {"priorFileOid": file_oid(site.odm(scopeId=centre)), "scopeId": centre}),
        (site, 409, {"priorFileOid": file_oid(site.odm(metadataOnly=True))}),
        (site, 409, {"priorFileOid": file_oid(reader.odm())}),
        (reader, 409, {"priorFileOid": whole}),
    ):
        caller.get("/v1/exports/odm", status, **question)
    find(document, "FIRST")["maxOccurrence"] = 2
    site.amend(document), site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT="1")
    site.add_event(patient, "FIRST")
    assert "repeat keys" in site.get("/v1/exports/odm", 409, priorFileOid=whole)["detail"]


def test_a_file_is_archival_only_if_it_has_every_transaction_and_each_correction_its_reason(start, new_database):
    document = reviewed_study()
    document["profiles"] = [profile(document, "READER", ["EXPORT", "VIEW_AUDIT_TRAIL"])]
    site = start(document, new_database())
    patient, other = site.patient(), site.patient()
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="A"), site.save(person, NAME="B", reason="Typo")

    def archival(caller=site, **question):
        return odm.parse(caller.odm(**{"transactional": True, **question})).get("Archival") == "Yes"

    assert archival() and archival(priorFileOid=file_oid(site.odm(transactional=True)))
    assert not archival(transactional=False) and not archival(priorFileOid=file_oid(site.odm()))
    assert not archival(site.user("READER", site.root))
    site.save(person, NAME="C")
    assert [archival(), archival(scopeId=patient), archival(scopeId=other)] == [False, False, True]


def test_only_a_file_with_all_data_says_that_it_has_all(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, "NURSE", ["EXPORT"])]
    site = start(document)
    nurse = site.user("NURSE", site.create("CENTRE", site.root))
    files = site.odm(), site.odm(deidentified=True), nurse.odm()
    assert [odm.parse(file).get("Granularity") for file in files] == ["All", None, None]


def test_odm_1_1_has_no_name_of_more_than_100_characters(start):
    document = reviewed_study(shortname={"en": "x" * 150})
    find(document, "formModels", "EXAM")["shortname"] = {"en": "y" * 150}
    site = start(document)
    for version, longest in (("1.1", 100), ("1.3.2", 150)):
        root = odm.parse(site.odm(odmVersion=version))
        assert len(root.findtext(".//{*}StudyName")) == longest
        assert (max(len(item.get("Name", "")) for item in root.iter()) <= 100) == (version == "1.1")
