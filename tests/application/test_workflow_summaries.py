"""Workflow summaries and their two exports."""

from collections import Counter

import pytest

from application.reports import survey
from tests.support.reports import SUMMARIES, ask, counts, exported, overall, populate, reported_study, transfer, weigh


@pytest.fixture
def site(start, new_database):
    return populate(start(reported_study(), new_database()))


def rows(reader, **question):
    return {row["scopeCode"]: counts(row) for row in reader.get(f"{SUMMARIES}/QUERIES", **question)["items"]}


def column(reader, name, *what, **question):
    return [row[name] for row in exported(reader, *what, **question)]


def test_a_summary_counts_by_scope_and_state_now_and_in_the_past(site):
    first, second = site.subjects
    weigh(site, first, "250"), weigh(site, first, "250", "SECOND"), weigh(site, second, "250")
    before = site.mark()
    weigh(site, first, "80")
    report = site.get(f"{SUMMARIES}/queries")
    assert (report["title"], [state["id"] for state in report["states"]]) == ("Queries", ["OPEN", "ANSWERED", "CLOSED"])
    assert [cell["percent"] for cell in report["overall"]["states"].values()] == [66.67, 0, 33.33]
    assert (report["overall"]["total"], report["total"]) == (3, 2)
    assert rows(site) == {"C1": {"OPEN": 1, "CLOSED": 1}, "C2": {"OPEN": 1}}
    assert rows(site, at=before) == {"C1": {"OPEN": 2}, "C2": {"OPEN": 1}}
    assert rows(site, offsetBy=1, pageSize=1) == {"C2": {"OPEN": 1}}
    assert rows(site, scopeId=site.centres[1]) == {"C2-01": {"OPEN": 1}}
    assert (overall(site, scopeId=second), rows(site, scopeId=second)) == ({"OPEN": 1}, {})
    site.get(f"{SUMMARIES}/UNKNOWN", 404)
    site.user("READER", site.root).get(f"{SUMMARIES}/QUERIES", 403, at=before)


def test_a_summary_leaves_out_null_fields_and_the_events_that_it_filters(site):
    subject = site.subjects[0]
    ask(site, site.dataset(subject, "PERSON"), "NAME")
    weigh(site, subject, "250", "SECOND")
    assert [overall(site, name) for name in ("QUERIES", "DUE_QUERIES", "CALL_QUERIES")] == [{"OPEN": 1}, {}, {}]
    site.save(site.dataset(subject, "PERSON"), NAME="Ann")
    site.add_event(subject, "CALL"), weigh(site, subject, "250", "CALL")
    assert [overall(site, name)["OPEN"] for name in ("QUERIES", "DUE_QUERIES", "CALL_QUERIES")] == [3, 2, 2]


def test_a_cohort_is_summed_over_its_members_and_is_no_row_of_the_study(site):
    cohort = site.create("COHORT", site.root, code="K")
    site.post(f"/v1/scopes/{site.subjects[0]}/relations", parentId=cohort)
    weigh(site, site.subjects[0], "250"), weigh(site, site.subjects[1], "250")
    assert rows(site, scopeId=cohort) == rows(site.user("STAFF", cohort)) == {"C1-01": {"OPEN": 1}}
    assert list(rows(site)) == ["C1", "C2"]


def test_aggregates_are_counted_in_the_states_that_casebooks_show(site):
    first, second = site.subjects
    weigh(site, first, "250"), weigh(site, first, "80"), weigh(site, first, "250", "SECOND")
    (
        site.save(person := site.dataset(second, "PERSON"), NOTES="x"),
        ask(site, person, "NOTES"),
        ask(site, person, "NAME"),
    )
    site.act(site.statuses(second, "QUERY")[0], "ANSWER", reason="So")
    books = [site.book(subject) for subject in site.subjects]
    events = [event for book in books for event in book["events"]]
    forms = [form for holder in books + events for form in holder["forms"]]
    for entity, owners in {"SCOPE": books, "EVENT": events, "FORM": forms}.items():
        shown = Counter(status["stateId"] for owner in owners for status in owner["aggregateStatuses"])
        assert len(shown) > 1
        assert overall(site, f"ASKED_{entity}") == shown
        assert Counter(column(site, "Current workflow status", f"ASKED_{entity}")) == shown
    assert overall(site.user("NO_ASKED", site.root), "ASKED_EVENT") == {}
    assert overall(site.user("NO_FIRST", site.root), "ASKED_EVENT") == {"PENDING": 1}
    assert column(site.user("NO_QUERY", site.root), "Current workflow status date", "ASKED_EVENT") == ["", ""]
    assert "no history" in site.refused(409, "GET", f"{SUMMARIES}/ASKED_EVENT/history.csv")


def test_nothing_unreadable_or_out_of_reach_is_counted_or_exported(site):
    weigh(site, site.subjects[0], "250"), weigh(site, site.subjects[1], "260")
    for name in ("NO_PATIENT", "NO_FIRST", "NO_VITALS", "NO_QUERY"):
        reader = site.user(name, site.root)
        assert (overall(reader), exported(reader), exported(reader, file="history")) == ({}, [], [])
    assert (overall(site, "FORMS"), overall(site.user("NO_PROFILE", site.root), "FORMS")) == ({"NEW": 2}, {})
    local = site.user("STAFF", site.centres[0])
    assert (rows(local), column(local, "Field value")) == ({"C1": {"OPEN": 1}}, ["250"])
    local.get(f"{SUMMARIES}/QUERIES", 404, scopeId=site.centres[1])


def test_overlapping_roles_count_once_and_each_exports_only_where_it_may(site):
    weigh(site, site.subjects[0], "250"), weigh(site, site.subjects[1], "260")
    reader = site.user("READER", site.root)
    reader.get(f"{SUMMARIES}/QUERIES/statuses.csv", 403)
    role = site.post("/v1/roles", userId=reader.id, scopeId=site.centres[1], profileId="STAFF")
    reader.post(f"/v1/me/roles/{role['id']}/accept")
    assert overall(reader) == {"OPEN": 2}
    assert (column(reader, "Field value"), overall(reader, at=site.mark())) == (["260"], {"OPEN": 1})


def test_an_operator_is_not_told_of_another_copy(site):
    for name, points in (("SCORE_A", "1"), ("SCORE_B", "2")):
        site.save(copy := site.dataset(site.subjects[0], name), POINTS=points), ask(site, copy, "POINTS")
    operator = site.user("OPERATOR", site.centres[0])
    assert (overall(site), overall(operator), column(operator, "Field value")) == ({"OPEN": 2}, {"OPEN": 1}, ["1"])


def test_removed_data_is_never_counted_and_is_exported_only_to_those_who_manage_it(site):
    first, second = site.subjects
    call = site.add_event(first, "CALL")
    weigh(site, first, "250", "CALL"), weigh(site, second, "260"), weigh(site, first, "270")
    staff, before = site.user("STAFF", site.root), site.mark()
    site.post(f"/v1/events/{call['id']}/remove", reason="Mistake")
    site.post(f"/v1/scopes/{second}/remove", reason="Mistake")
    assert overall(site) == overall(staff) == overall(staff, at=before) == {"OPEN": 1}
    assert overall(site, at=before) == {"OPEN": 3}
    for file in ("statuses", "history"):
        assert column(staff, "Field value", "QUERIES", file) == ["270"]
        assert column(site, "Removed", "QUERIES", file) == ["true", "false", "true"]


def test_a_status_deleted_with_its_value_is_exported_only_to_those_who_manage_deleted_data(site):
    subject, former = site.subjects[0], site.user("STAFF", site.centres[0])
    form = site.post(f"/v1/scopes/{subject}/forms", modelId="WORK")["id"]
    site.save_form(form, "PERSON", JOB="Cook"), ask(site, site.dataset(subject, "PERSON"), "JOB")
    site.post(f"/v1/forms/{form}/remove", reason="Mistake")
    assert [(row["Field value"], row["Removed"]) for row in exported(site)] == [("Cook", "true")]
    assert (overall(site), exported(former)) == ({}, [])
    transfer(site, subject, site.centres[1])
    assert exported(former) == exported(former, file="history") == []


def test_a_former_centre_counts_and_exports_the_subject_as_it_left(site):
    subject, (former, new) = site.subjects[0], (site.user("STAFF", centre) for centre in site.centres)
    weigh(site, subject, "250"), weigh(site, subject, "260", "SECOND")
    transfer(site, subject, site.centres[1])
    weigh(site, subject, "80")
    # The second event is expected after the transfer.
    assert rows(former) == rows(former, at=site.mark()) == {"C1": {"OPEN": 1}}
    assert rows(former, scopeId=site.centres[0]) == {"C1-01": {"OPEN": 1}}
    for file in ("statuses", "history"):
        found = exported(former, file=file, scopeId=subject)
        assert [(row["CENTRE"], row["Field value"]) for row in found] == [("C1", "250")]
    assert rows(new) == {"C2": {"OPEN": 1, "CLOSED": 1}}
    assert rows(site) == {"C1": {}, "C2": {"OPEN": 1, "CLOSED": 1}}


def test_the_exports_have_the_specified_columns_and_are_recorded(site):
    subject = site.subjects[0]
    weigh(site, subject, "250")
    site.act(status := site.statuses(subject, "QUERY")[0], "ANSWER", reason='=1+1, "so"')
    weigh(site, subject, "80"), site.act(status, "CLOSE")
    shared = (
        "STUDY ID,STUDY,CENTRE ID,CENTRE,PATIENT ID,PATIENT,Event ID,Event,Event date,Dataset ID,Dataset,Field ID,"
        "Field,Field value,Workflow ID,Workflow,Workflow initialisation date,Workflow initialisation message,"
        "Workflow validator"
    )
    (row,), history = exported(site), exported(site, file="history", scopeId=subject)
    assert ",".join(row) == f"{shared},Current workflow status,Current workflow status date,Removed"
    assert ",".join(history[0]) == (
        f"{shared},Removed,Actor,Workflow audit ID,Workflow audit date,Workflow audit status,Workflow audit message"
    )
    names = "PATIENT ID", "Event", "Field", "Workflow ID", "Workflow initialisation message", "Workflow validator"
    assert [row[name] for name in names] == [subject, "FIRST", "WEIGHT", status["id"], "Too heavy.", "LIGHT"]
    passed = [(step["Workflow audit status"], step["Field value"]) for step in history]
    assert passed == [("OPEN", "250"), ("ANSWERED", "250"), ("CLOSED", "80")]
    assert history[1]["Workflow audit message"] == '\'=1+1, "so"'
    assert [entry["details"] for entry in site.trail(kind="export")] == [
        {"format": "workflowStatuses", "parameters": {"summaryId": "QUERIES"}},
        {"format": "workflowHistory", "parameters": {"summaryId": "QUERIES", "scopeId": subject}},
    ]
    assert list(exported(site, "SUBJECTS")[0])[5:7] == ["PATIENT", "Workflow ID"]
    assert list(exported(site, "FORMS")[0])[8:12] == ["Event date", "Form ID", "Form", "Workflow ID"]
    site.get(f"{SUMMARIES}/QUERIES/statuses.csv", 422, at="2099-01-01")


def test_a_value_since_replaced_is_exported_only_to_readers_of_the_trail(site):
    clerk = site.user("CLERK", site.root)
    site.save(person := site.dataset(site.subjects[0], "PERSON"), NAME="@Ann"), ask(site, person, "NAME")
    assert column(clerk, "Field value") == ["'@Ann"]
    site.save(person, NAME="Bea")
    assert (column(site, "Field value"), column(clerk, "Field value")) == (["'@Ann"], [""])
    clerk.get(f"{SUMMARIES}/QUERIES/history.csv", 403)


def test_scopes_read_in_several_portions_are_each_reported_once_and_in_order(site, monkeypatch):
    monkeypatch.setattr(survey, "PORTION_SIZE", 2)
    local, more = site.user("STAFF", site.centres[0]), [site.patient(site.centres[0]) for _ in range(4)]
    for subject in reversed(site.subjects + more):
        weigh(site, subject, "250")
    transfer(site, more[0], site.centres[1])
    assert rows(site) == {"C1": {"OPEN": 4}, "C2": {"OPEN": 2}}
    assert column(local, "PATIENT") == [f"C1-0{number}" for number in range(1, 6)]
