"""What a printed casebook and the blank CRF hold, and who may have them."""

import subprocess
import sys

import pytest

from application.casebook import viewer
from application.simulation.run import simulate
from domain.errors import LogicFailed
from interfaces.formats.pdf import drawing
from tests.support.designs import find, profile, reviewed_study
from tests.support.pdf import casebook, download

CRF = "/v1/study/crf.pdf"
ALL = ["EXPORT", "VIEW_AUDIT_TRAIL"]


def study():
    document = reviewed_study()
    find(document, "NAME")["shortname"] = {"en": "Full name", "fr": "Nom complet"}
    find(document, "FEMALE")["shortname"]["fr"] = "Femme"
    document["profiles"] = [
        profile(document, "AUDITOR", ALL),
        profile(document, "EXPORTER", ["EXPORT"]),
        profile(document, "READER", ["VIEW_AUDIT_TRAIL"]),
        profile(document, "NO_VITALS", ALL, without=["VITALS"]),
        profile(document, "NO_FIRST", ALL, without=["FIRST"]),
        profile(document, "NO_QUERIES", ALL, without=["QUERY", "APPROVAL"]),
        profile(document, "OPERATOR", ALL, without=["SCORE"]),
    ]
    return document


@pytest.fixture
def site(start):
    site = start(study())
    site.centre = site.create("CENTRE", site.root)
    site.subject = site.patient(site.centre)
    site.person, site.vitals = site.dataset(site.subject, "PERSON"), site.dataset(site.subject, "VITALS", "FIRST")
    site.path = f"/v1/scopes/{site.subject}/casebook.pdf"
    return site


def add_drug(site, substance):
    row = site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG")["id"]
    site.save(row, SUBSTANCE=substance)
    return row


def test_values_come_under_their_event_and_form_with_their_stored_spelling(site):
    site.save(site.person, NAME="Ada", SEX="FEMALE", BORN="")
    site.save(site.vitals, WEIGHT="61.5")
    add_drug(site, "Aspirin")
    data = casebook(site, site.subject).part("Data")
    assert "Full name Ada SEX Female Stored as FEMALE PETS (not entered) BORN (left blank)" in data
    assert "DRUG, row 1 SUBSTANCE Aspirin" in data
    assert data.index("FIRST") < data.index("EXAM WEIGHT 61.5") < data.index("SECOND")


def test_values_that_no_form_shows_and_retired_ones_are_printed(site):
    site.save(site.person, JOB="Astronomer")
    site.save(site.vitals, SEEN="01.01.2025")
    document = study()
    vitals, cells = find(document, "datasetModels", "VITALS"), find(document, "EXAM", "VITALS")["lines"][0]["cells"]
    vitals["fieldModels"].remove(find(vitals, "SEEN"))
    cells.remove(find(cells, "SEEN"))
    site.amend(document)
    data = casebook(site, site.subject).part("Data")
    assert "Values that no form here shows PERSON JOB Astronomer" in data
    assert "SEEN 01.01.2025 Retired" in data
    assert "VITALS.SEEN" not in download(site, CRF)


def test_a_form_whose_logic_fails_says_so_and_its_values_are_printed_all_the_same(site, monkeypatch):
    def fail(*_):
        raise LogicFailed("A condition crashed.")

    site.save(site.vitals, WEIGHT="61.5")
    monkeypatch.setattr(viewer, "visibility_of", fail)
    data = casebook(site, site.subject).part("Data")
    assert ("conditions cannot be evaluated" in data, "VITALS WEIGHT 61.5" in data) == (True, True)


def test_markup_in_a_value_stays_text(site):
    value = r"**a** __b__ --c-- <b>d</b> &amp; [e](f) {nb} (g\)"
    site.save(site.person, NAME=value)
    assert value in casebook(site, site.subject).part("Data")


def test_a_value_longer_than_a_page_is_printed_whole(site):
    words = [f"w{number}x" for number in range(4000)]
    site.save(site.person, NOTES=" ".join(words))
    pdf, wanted = casebook(site, site.subject), set(words)
    assert [word for word in pdf.part("Audit trail").split() if word in wanted] == words
    assert [word for word in pdf.part("Data").split() if word in wanted] == words * 2


def test_a_query_is_printed_with_its_exchange(site):
    site.save(site.vitals, WEIGHT="250")
    site.act(site.statuses(site.subject, "QUERY")[0], "ANSWER", reason="Weighed twice")
    for reader in (site, site.user("EXPORTER", site.centre)):
        review = casebook(reader, site.subject).part("Review")
        assert "FIRST / VITALS / WEIGHT QUERY: ANSWERED" in review
        assert review.index("Too heavy.") < review.index("Weighed twice")


def test_a_signature_has_its_name_time_and_meaning_and_says_whether_the_data_changed(site):
    site.sign(site.statuses(site.subject, "APPROVAL")[0])
    signed = site.mark()
    site.save(site.person, NAME="Later")
    then, now = (casebook(site, site.subject, **keys).part("Review") for keys in ({"at": signed}, {}))
    assert "admin@example.org 2025-01-31 09:00:00 UTC PATIENT C1-01 Approval It is true." in now
    assert ("Unchanged since signing" in then, "Changed since signing" in then) == (True, False)
    assert ("Unchanged since signing" in now, "Changed since signing" in now) == (False, True)


def test_the_trail_gives_who_why_and_both_values_and_stops_at_the_instant(site):
    site.save(site.person, NAME="Earlier")
    instant = site.mark()
    site.save(site.person, NAME="Afterwards", reason="Misread")
    trail = casebook(site, site.subject).part("Audit trail")
    assert "admin@example.org, saveDataset Reason: Misread" in trail
    assert "PERSON / Full name Field changed Earlier Afterwards" in trail
    past = casebook(site, site.subject, at=instant)
    assert ("Earlier" in past.part("Data"), "Afterwards" in past, "Misread" in past) == (True, False, False)


def test_without_the_right_to_the_trail_the_document_says_that_it_is_left_out(site):
    site.save(site.person, NAME="Earlier")
    site.save(site.person, NAME="Afterwards")
    exporter = site.user("EXPORTER", site.centre)
    pdf = casebook(exporter, site.subject)
    assert ("The audit trail is left out" in pdf, "Afterwards" in pdf, "Earlier" in pdf) == (True, True, False)
    exporter.get(site.path, 403, at=site.mark())
    exporter.get(CRF, 403, at=site.mark())


def test_a_refusal_is_a_problem_document_and_records_nothing(site):
    reader, stranger = site.user("READER", site.centre), site.user("AUDITOR", site.create("CENTRE", site.root))
    assert "EXPORT" in reader.refused(403, "GET", site.path)
    stranger.refused(404, "GET", site.path)
    for path in (site.path, CRF):
        site.using("nobody").refused(401, "GET", path)
        site.refused(422, "GET", f"{path}?language=de")
        site.refused(422, "GET", f"{path}?at=2999-01-01")
        site.refused(404, "GET", f"{path}?at=1999-01-01")


def test_a_failure_to_draw_is_raised_before_the_download_starts(site, monkeypatch):
    monkeypatch.setattr(drawing.Faces, "_at", lambda *_: None)
    assert "fonts" in site.get(site.path, 409)["detail"]


def test_each_casebook_download_is_recorded_and_changes_nothing_else(site):
    before = site.position
    casebook(site, site.subject, language="fr"), download(site, CRF)
    (entry,) = site.trail(kind="export")
    assert (entry["newValue"], site.position) == ("pdf", before + 1)
    assert entry["details"]["parameters"] == {"language": "fr", "scopeId": site.subject}


@pytest.mark.parametrize("profile_id", ["NO_VITALS", "NO_FIRST"])
def test_what_the_caller_may_not_read_is_nowhere(site, profile_id):
    site.save(site.vitals, WEIGHT="271.8", reason="Heavy coat")
    secrets = "271.8", "Heavy coat", "Too heavy."
    full, limited = casebook(site, site.subject), casebook(site.user(profile_id, site.centre), site.subject)
    assert [(secret in full, secret in limited) for secret in secrets] == [(True, False)] * 3


def test_queries_and_signatures_need_the_right_on_their_workflows(site):
    site.save(site.vitals, WEIGHT="271.8")
    site.sign(site.statuses(site.subject, "APPROVAL")[0])
    pdf = casebook(site.user("NO_QUERIES", site.centre), site.subject)
    assert ("271.8" in pdf, "Too heavy." in pdf, "It is true." in pdf) == (True, False, False)


def test_removed_data_is_marked_for_those_who_may_see_it_and_left_out_for_others(site):
    row = add_drug(site, "Warfarin")
    before = site.mark()
    site.post(f"/v1/datasets/{row}/remove", reason="Wrong patient")
    assert "SUBSTANCE Warfarin Removed" in casebook(site, site.subject).part("Data")
    auditor = site.user("AUDITOR", site.centre)
    assert ["Warfarin" in casebook(auditor, site.subject, **keys) for keys in ({}, {"at": before})] == [False, False]


def test_an_operator_is_not_shown_the_other_copy(site):
    first, second = (site.user("OPERATOR", site.centre) for _ in range(2))
    first.save(site.dataset(site.subject, "SCORE_A"), POINTS="7171717")
    second.save(site.dataset(site.subject, "SCORE_B"), POINTS="8282828")
    pdf = casebook(first, site.subject)
    assert ("7171717" in pdf, "8282828" in pdf) == (True, False)


def test_a_former_centre_prints_the_subject_as_it_was_at_the_transfer(site):
    former = site.user("AUDITOR", site.centre)
    site.save(site.person, NAME="Earlier")
    site.clock.advance(days=2)
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=site.create("CENTRE", site.root))
    site.clock.advance(days=2)
    site.save(site.person, NAME="Afterwards")
    for pdf in (casebook(former, site.subject), casebook(former, site.subject, at=site.mark())):
        assert ("Earlier" in pdf.part("Data"), "Afterwards" in pdf, "Transferred" in pdf) == (True, False, True)


def test_the_chosen_language_wins_over_the_account_and_leaves_it_alone(site):
    site.save(site.person, SEX="FEMALE")
    site.patch("/v1/me", language="en")
    french = casebook(site, site.subject, language="fr")
    assert ("Nom complet" in french, "Femme" in french, "Full name" in french) == (True, True, False)
    assert "Nom complet" in download(site, CRF, language="fr")
    assert "Full name" in casebook(site, site.subject)


def test_the_blank_crf_has_events_fields_and_options_for_anyone_signed_in_and_no_data(site):
    site.save(site.person, NAME="Lovelace")
    pdf = download(site.user("READER", site.centre), CRF)
    assert "SECOND 1 months ± 7 days after FIRST EXAM" in pdf
    assert "PERSON.SEX Female Male" in pdf.part("PROFILE")
    assert "VITALS.SEEN DD.MM.YYYY" in pdf.part("EXAM")
    assert "PERSON.SCAN Attach a file" in pdf.part("Fields that no form shows")
    assert "Lovelace" not in pdf


def test_the_designers_instructions_lose_their_tags_and_keep_their_comparisons(start):
    document = study()
    find(document, "PROFILE", "PERSON")["textBefore"] = {"en": "<h3>Entry</h3><ul><li>a<b and c>d &amp; <18</li></ul>"}
    assert "Entry • a<b and c>d & <18" in download(start(document), CRF)


def test_every_value_of_the_real_study_is_among_the_data(start, real_study):
    site = start(real_study)
    simulate(site.operator, 2, 1)
    for scope in site.get("/v1/scopes", modelId="PATIENT")["items"]:
        book, data = site.book(scope["id"], includeRemoved=True), casebook(site, scope["id"]).part("Data")
        datasets = [dataset for holder in (book, *book["events"]) for dataset in holder["datasets"]]
        values = ["".join(field["value"].split()) for item in datasets for field in item["fields"] if field["value"]]
        assert values
        assert [value for value in values if value not in data.replace(" ", "")] == []
    assert "Inclusion Criteria" in download(site, CRF)


def test_the_routes_load_without_the_pdf_library():
    code = "import sys, interfaces.http.routes; print({'fpdf', 'uharfbuzz'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
