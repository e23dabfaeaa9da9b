import pytest

from tests.support.designs import find, planned, small_study
from tests.support.site import by_model


def schedule(site, patient):
    events = site.get(f"/v1/scopes/{patient}/events")["items"]
    return [(event["modelId"], (event["date"] or event["expectedDate"] or "")[:10]) for event in events]


def filled_call(site, patient, **keys):
    call = site.add_event(patient, "CALL", **keys)
    site.save(by_model(call["datasets"], "VITALS")["id"], WEIGHT="70")
    return call


def started(start, model_id, **keys):
    document = small_study()
    find(document, model_id).update(keys)
    site = start(document)
    return site, site.patient()


def test_a_planned_visit_is_expected_by_calendar_arithmetic_and_follows_its_reference(site):
    patient = site.patient()
    assert schedule(site, patient) == [("FIRST", "2025-01-31"), ("SECOND", "2025-02-28")]
    site.add_event(patient, "LAST")
    site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2024-01-31")
    assert schedule(site, patient) == [("FIRST", "2024-01-31"), ("SECOND", "2024-02-29"), ("LAST", "2024-03-10")]


def test_dating_a_planned_visit_ends_its_expectation_and_clearing_brings_it_back(site):
    patient = site.patient()
    second, first = (f"/v1/events/{site.event(patient, name)}" for name in ("SECOND", "FIRST"))
    assert site.patch(second, date="2025-01-02")["expected"] is False
    assert [name for name, _ in schedule(site, patient)] == ["SECOND", "FIRST"]
    assert site.patch(second, date=None)["expected"] is True
    assert "must keep a date" in site.refused(422, "PATCH", first, date=None)
    assert site.refused(422, "PATCH", first, endDate="2001-01-01").startswith("endDate")


@pytest.mark.parametrize(("how", "with_call"), [("MAX", "2025-06-11"), ("MIN", "2025-03-10")])
def test_the_reference_is_chosen_among_visits_that_are_not_removed(start, how, with_call):
    site, patient = started(start, "LAST", deadlineAggregationFunction=how)
    site.add_event(patient, "LAST")
    call = site.add_event(patient, "CALL", date="2025-06-01")["id"]
    assert dict(schedule(site, patient))["LAST"] == with_call
    site.post(f"/v1/events/{call}/remove")
    assert dict(schedule(site, patient))["LAST"] == "2025-03-10"
    site.post(f"/v1/events/{call}/restore")
    assert dict(schedule(site, patient))["LAST"] == with_call


def test_a_repeating_visit_that_refers_to_itself_does_not_drift(start):
    site, patient = started(start, "CALL", **planned(1, "WEEKS", "FIRST", "CALL"))
    filled_call(site, patient), filled_call(site, patient), site.add_event(patient, "LAST")
    assert [date for name, date in schedule(site, patient) if name == "CALL"] == ["2025-02-07", "2025-02-14"]


def test_implication_goes_one_level_only(start):
    site, patient = started(start, "SECOND", impliedEventModelIds=["LAST"])
    assert list(dict(schedule(site, patient))) == ["FIRST", "SECOND"]
    site.post(f"/v1/events/{site.event(patient, 'SECOND')}/remove")
    site.add_event(patient, "SECOND")
    assert list(dict(schedule(site, patient))) == ["FIRST", "SECOND", "LAST"]


def test_a_visit_that_is_both_mandatory_and_implied_is_made_once(start):
    site, patient = started(start, "SECOND", mandatory=True, maxOccurrence=0)
    assert [name for name, _ in schedule(site, patient)] == ["FIRST", "SECOND"]


def test_occurrences_are_capped_never_reused_and_must_be_filled_in_turn(site):
    patient = site.patient()
    path = f"/v1/scopes/{patient}/events"
    first, second = filled_call(site, patient), site.add_event(patient, "CALL")
    assert "at most 2" in site.refused(409, "POST", path, modelId="CALL")
    site.post(f"/v1/events/{first['id']}/remove")
    assert "without any value" in site.refused(409, "POST", path, modelId="CALL")
    site.save(by_model(second["datasets"], "VITALS")["id"], WEIGHT="")
    assert site.add_event(patient, "CALL")["occurrence"] == 2
    assert "at most 2" in site.refused(409, "POST", f"/v1/events/{first['id']}/restore")


def test_a_blocking_visit_stops_new_ones_and_leaves_those_that_exist(site):
    patient = site.patient()
    filled_call(site, patient)
    exit_id = site.add_event(patient, "EXIT")["id"]
    assert "while C1-01 has the event EXIT" in site.refused(409, "POST", f"/v1/scopes/{patient}/events", modelId="CALL")
    assert "CALL" in dict(schedule(site, patient))
    site.post(f"/v1/events/{exit_id}/remove")
    assert [item["modelId"] for item in site.get(f"/v1/scopes/{patient}/addable-events")["items"]] == [
        "CALL",
        "EXIT",
        "LAST",
    ]


def test_mandatory_and_prevent_add_are_enforced_by_the_server(start):
    site, patient = started(start, "SECOND", preventAdd=True)
    assert "is mandatory" in site.refused(409, "POST", f"/v1/events/{site.event(patient, 'FIRST')}/remove")
    assert "by hand" in site.refused(409, "POST", f"/v1/events/{site.event(patient, 'SECOND')}/remove")
    assert "by hand" in site.refused(409, "POST", f"/v1/scopes/{patient}/events", modelId="SECOND")


@pytest.mark.parametrize(("inceptive", "expected"), [(False, "2020-05-05"), (True, "2025-01-31")])
def test_an_early_date_moves_the_links_above_back_unless_the_visit_is_inceptive(start, inceptive, expected):
    site, patient = started(start, "FIRST", inceptive=inceptive)
    site.patch(f"/v1/events/{site.event(patient, 'FIRST')}", date="2020-05-05")
    book = site.book(patient)
    assert [scope["relations"][0]["startDate"][:10] for scope in (book, site.book(book["parentId"]))] == [expected] * 2


@pytest.mark.parametrize(
    ("pattern", "label"),
    [
        ("", "Call"),
        ("${shortname} ${groupNumber}/${rawGroupNumber} ${id} ${number}", "Call 1/0 CALL 3"),
        ("${date} ${time} ${actualDate} ${endDate} [${expectedDate}]", "2024-01-01 14:30 2024-01-01 2024-03-17 []"),
        ("${durationInDays} ${durationInMonths} ${durationInYears} ${durationAuto}", "76 2 0 2 months"),
        ("${datasetModelId:PERSON-fieldModelId:SEX} ${datasetModelId:VITALS-fieldModelId:WEIGHT}", "Male 70"),
        ("${datasetModelId:PERSON-fieldModelId:NAME} ${nothing}", "${id} NA"),
    ],
)
def test_a_label_follows_its_pattern(start, pattern, label):
    site, patient = started(start, "CALL", labelPattern=pattern)
    site.save(site.dataset(patient, "PERSON"), SEX="MALE", NAME="${id}")
    call = filled_call(site, patient, date="2024-01-01T14:30")
    assert site.patch(f"/v1/events/{call['id']}", endDate="2024-03-17T15:00")["label"] == label


def test_the_window_shows_in_a_label_only_while_the_visit_is_expected(start):
    site, patient = started(start, "SECOND", labelPattern="${deadline} ${deadlineUnit} ${intervalText}")
    second = site.holder(patient, "SECOND")
    assert second["label"] == "1 months +/- 7 days"
    assert site.patch(f"/v1/events/{second['id']}", date="2025-01-31")["label"] == "1 months "


def test_labels_come_in_the_readers_language_and_progress_counts_entered_fields(site):
    call = filled_call(site, site.patient())
    event = site.call("GET", f"/v1/events/{call['id']}", headers={"Accept-Language": "de, fr-CH;q=0.8"})
    assert (event["label"], event["progress"]) == ("Appel", {"entered": 1, "total": 3})
