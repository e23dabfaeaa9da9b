import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from threading import Event

import pytest

from application.audit import trail
from application.casebook.scopes import get_scope
from application.messages import Moment, Request
from application.operations import command
from domain.casebook.casebook import Casebook
from domain.casebook.events import ScopeRemoved
from tests.support.site import EMAIL


@pytest.fixture
def site(stored):
    return stored


def test_a_fields_history_says_who_when_what_and_why(site):
    person = site.dataset(site.patient(), "PERSON")
    site.save(person, NAME="A", JOB="x")
    saved = site.save(person, NAME="B", reason="Typo")
    first, second = site.trail(f"/v1/datasets/{person}/fields/NAME/history")
    assert (first["change"], first["oldValue"], first["newValue"], first["reason"]) == ("entered", None, "A", None)
    expected = {
        "actorName": EMAIL,
        "time": saved["fields"][0]["changedAt"],
        "oldValue": "A",
        "newValue": "B",
        "reason": "Typo",
        "command": "saveDataset",
        "context": "PATCH /v1/datasets/{datasetId}",
        "scopeCode": "C1-01",
        "modelId": "PERSON",
    }
    assert second.items() >= expected.items()


def test_an_instant_includes_the_action_at_it_and_nothing_later(site):
    before_creation = site.mark()
    patient = site.patient()
    person = site.dataset(patient, "PERSON")
    instants = [site.save(person, NAME=name)["fields"][0]["changedAt"] for name in "ABC"]
    assert [site.values(person, at=instant)["NAME"] for instant in instants] == ["A", "B", "C"]
    for path in (f"/v1/scopes/{patient}", f"/v1/datasets/{person}"):
        assert "There was no such" in site.get(path, 404, at=before_creation)["detail"]
    assert "did not exist yet" in site.get("/v1/study", 404, at="2001-01-01")["detail"]


def test_action_times_increase_even_when_the_clock_steps_back(site):
    person = site.dataset(site.patient(), "PERSON")
    site.clock.advance(hours=-3)
    site.save(person, NAME="A"), site.save(person, NAME="B")
    times = [time for (time,) in site.sql("SELECT time FROM actions ORDER BY id")]
    assert all(earlier < later for earlier, later in pairwise(times))


def test_reading_an_instant_waits_for_an_action_stamped_before_it(site):
    patient, stamped, finish = site.patient(), Event(), Event()

    @command("slowRemoval")
    def remove_slowly(work, request):
        work.open_to_anyone_signed_in()
        Casebook(work, patient).record(ScopeRemoved())
        stamped.set()
        finish.wait(30)

    with ThreadPoolExecutor() as pool:
        pool.submit(remove_slowly, site.operator, Request())
        stamped.wait(30)
        site.clock.advance(seconds=1)
        reading = pool.submit(get_scope, site.operator, patient, Moment(at=site.clock()))
        assert get_scope(site.operator, patient, Moment()).removed is False
        with pytest.raises(TimeoutError):
            reading.result(0.2)
        finish.set()
        assert reading.result(30).removed is True


def test_each_objects_history_holds_its_own_changes_and_its_contents(site):
    patient = site.patient()
    visit, form = site.event(patient, "FIRST"), site.form(patient, "PROFILE")
    site.save(site.dataset(patient, "PERSON"), NAME="A", JOB="Not on the form")
    site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT="70")
    site.save(site.dataset(patient, "VITALS", "SECOND"), WEIGHT="71")
    site.patch(f"/v1/events/{visit}", date="2025-02-01")

    def story(path):
        return [(e["kind"], e["change"], e["newValue"]) for e in site.trail(f"{path}/history")]

    assert story(f"/v1/forms/{form}") == [
        ("form", "created", None),
        ("workflowStatus", "created", "NEW"),
        ("field", "entered", "A"),
    ]
    assert story(f"/v1/events/{visit}")[-2:] == [
        ("field", "entered", "70"),
        ("event", "changed", "2025-02-01T00:00:00Z"),
    ]
    assert story(f"/v1/workflow-statuses/{site.book(patient)['workflowStatuses'][0]['id']}") == [
        ("workflowStatus", "created", "NEW")
    ]
    assert len(story(f"/v1/scopes/{patient}")) == site.book(patient)["version"]


def test_an_action_lists_all_that_it_caused(site):
    patient = site.patient()
    position = site.position
    site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2024-05-05", reason="From the chart")
    action = site.get(f"/v1/actions/{site.trail(afterPosition=position)[0]['actionId']}")
    assert (action["command"], action["reason"], action["firstPosition"]) == (
        "dateEvent",
        "From the chart",
        position + 1,
    )
    assert [(e["scopeCode"], e["property"]) for e in action["entries"]] == [
        ("C1-01", "date"),
        ("C1-01", "startDate"),
        ("C1", "startDate"),
        ("C1-01", "expectedDate"),
    ]
    site.get("/v1/actions/999", 404)


def test_changes_between_two_instants_are_the_net_differences(site):
    before_creation, patient = site.mark(), site.patient()
    person = site.dataset(patient, "PERSON")
    site.save(person, NAME="A", JOB="Same")
    start = site.mark()
    site.save(person, NAME="B", JOB="Other", SEX="")
    site.save(person, JOB="Same")
    site.post(f"/v1/events/{site.event(patient, 'SECOND')}/remove")
    end = site.mark()
    site.save(person, NAME="Too late")

    def changes(**period):
        items = site.get(f"/v1/scopes/{patient}/changes", **period)["items"]
        return {
            (item["fieldModelId"] or item["modelId"], item["property"], item["oldValue"], item["newValue"])
            for item in items
        }

    assert changes(**{"from": start, "to": end}) == {
        ("NAME", "value", "A", "B"),
        ("SEX", "value", None, ""),
        ("SECOND", "removed", None, "true"),
    }
    assert changes(**{"from": end}) == {("NAME", "value", "B", "Too late")}
    assert ("PATIENT", "present", None, "true") in changes(**{"from": before_creation})


def test_adjacent_ranges_and_pages_neither_lose_nor_repeat_an_entry(site, monkeypatch):
    monkeypatch.setattr(trail, "BATCH_SIZE", 7)
    site.patient(), site.patient()
    whole = site.trail()
    assert [entry["position"] for entry in whole] == list(range(1, site.position + 1))
    cuts = [None, *dict.fromkeys(entry["time"] for entry in whole), site.mark()]
    lines = "".join(site.get("/v1/audit.jsonl", **{"from": a, "to": b}) for a, b in pairwise(cuts))
    assert [json.loads(line) for line in lines.splitlines()] == whole
    paged, after = [], 0
    while after is not None:
        page = site.get("/v1/audit", afterPosition=after, pageSize=5, to=cuts[-1])
        paged, after = paged + page["items"], page["nextAfterPosition"]
    assert paged == whole


def test_the_trail_is_filtered_by_actor_scope_and_kind(site):
    patient, _ = site.patient(), site.patient()
    assert {entry["command"] for entry in site.trail(actor="tester")} == {"createStudy"}
    assert {entry["command"] for entry in site.trail(actor=EMAIL.upper())} == {"signIn", "createScope"}
    assert {entry["scopeCode"] for entry in site.trail(scopeId=site.book(patient)["parentId"])} == {"C1", "C1-01"}
    assert {entry["kind"] for entry in site.trail(kind=["form", "session"])} == {"form", "session"}
    assert site.get("/v1/audit", 422, actor="nobody@example.org")["errors"].keys() == {"actor"}
    assert "workflowStatus" in site.get("/v1/audit", 422, kind="visit")["detail"]


def test_csv_keeps_text_as_text_and_null_apart_from_blank(site):
    person = site.dataset(site.patient(), "PERSON")
    typed = ["", "=1+1", "-5.5", "-5+A1", " @x", "'quoted", 'a,"b"\r\nc']
    for value in typed:
        site.save(person, NOTES=value)
    text = site.get("/v1/audit.csv", kind="field")
    cells = [row["newValue"] for row in csv.DictReader(io.StringIO(text, newline=""))]
    assert cells == ["", "'=1+1", "-5.5", "'-5+A1", "' @x", "''quoted", 'a,"b"\r\nc']
    assert '"entered","value",,"",' in text
