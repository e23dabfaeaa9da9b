"""The reference's scenarios on the real study file, by their numbers."""

import pytest

from tests.support.site import by_model, values_of


class Trial:
    def __init__(self, site):
        self.site = site
        country = site.create("COUNTRY", site.root, code="FR")
        self.centre, self.other_centre = site.create("CENTER", country), site.create("CENTER", country)
        self.patient = site.create("PATIENT", self.centre)

    def book(self, event=None, **parameters):
        return self.site.holder(self.patient, event, **parameters)

    def dataset(self, model_id, event=None):
        return self.site.dataset(self.patient, model_id, event)

    def check(self, dataset_id, field, accepted, refused):
        for value in accepted:
            assert values_of(self.site.save(dataset_id, **{field: value}))[field] == value
        for value in refused:
            assert f"values.{field}" in self.site.refused(
                422, "PATCH", f"/v1/datasets/{dataset_id}", values={field: value}
            )


@pytest.fixture
def trial(start, real_study):
    return Trial(start(real_study))


def stored_states(*holders):
    statuses = [s for holder in holders for owner in (holder, *holder["forms"]) for s in owner["workflowStatuses"]]
    return [(status["on"], status["workflowId"], status["stateId"]) for status in statuses]


def test_1_codes_follow_the_format_and_models_must_fit(trial):
    site = trial.site
    site.create("PATIENT", trial.centre)
    assert site.codes(modelId="PATIENT") == ["FR-01-01", "FR-01-02"]
    assert "belongs under a COUNTRY" in site.refused(409, "POST", "/v1/scopes", modelId="CENTER", parentId=trial.centre)


def test_2_a_new_patient_has_its_five_events(trial):
    book = trial.book()
    events = book["events"]
    assert [e["modelId"] for e in events] == ["BASELINE", "VISIT_6", "VISIT_12", "VISIT_18", "TERMINATION_VISIT"]
    assert (events[0]["expected"], events[1]["expected"]) == (False, True)
    assert events[0]["date"] == book["createdAt"]
    assert "at most 1" in trial.site.refused(409, "POST", f"/v1/scopes/{trial.patient}/events", modelId="BASELINE")


def test_3_a_new_patient_has_its_datasets_and_forms_and_no_value(trial):
    book = trial.book()
    baseline, *others = book["events"]
    assert (len(baseline["datasets"]), sum(len(d["fields"]) for d in baseline["datasets"]), len(baseline["forms"])) == (
        7,
        47,
        7,
    )
    for event in others:
        assert [d["modelId"] for d in event["datasets"]] == ["VISIT_DOCUMENTATION", "EQ5D", "SF_36_FULL"]
        assert len(event["forms"]) == 5
    assert [d["modelId"] for d in book["datasets"]] == ["PATIENT_DOCUMENTATION", "ADMINISTRATIVE"]
    assert [f["modelId"] for f in book["forms"]] == ["DEMOGRAPHICS", "MS_HISTORY", "DMT"]
    assert {f["value"] for holder in (book, *book["events"]) for d in holder["datasets"] for f in d["fields"]} == {None}


def test_4_mandatory_statuses_come_with_their_objects(trial):
    book = trial.book()
    everything, of_baseline = stored_states(book, *book["events"]), stored_states(book["events"][0])
    assert len(of_baseline) == 6
    assert ("event", "DATA_MANAGEMENT_STATUS", "READY_TO_REVIEW") in of_baseline
    assert everything[:2] == [("scope", "PATIENT_STATUS", "REGISTERED"), ("scope", "SIGNATURE", "UNSIGNED")]
    assert (len(everything), everything.count(("form", "FORM_REPORTING", "NOT_SAVED"))) == (27, 20)
    assert sum(on == "event" for on, _, _ in everything) == 5


def test_9_dates(trial):
    call = by_model(trial.site.add_event(trial.patient, "TELEPHONE_VISIT")["datasets"], "TELEPHONE_DOCUMENTATION")["id"]
    trial.check(call, "DATE_OF_PHONE_CALL", ["01.02.2012"], ["01.13.2012", "01.02.1842", "01.02.2025"])
    trial.check(call, "CALL_DURATION", ["12:34"], ["25:35", "15:36:42"])


def test_10_partial_dates(trial):
    accepted, refused = (
        ["Unknown.02.2008", "Unknown.Unknown.Unknown"],
        ["14.Unknown.Unknown", "01..2001", "31.04.2010"],
    )
    trial.check(trial.dataset("PATIENT_DOCUMENTATION"), "DATE_OF_FIRST_STUDY_DRUG", accepted, refused)


def test_11_numbers(trial):
    refused = ["125.2", "49", "151", "125,5", "00125"]
    trial.check(trial.dataset("PATIENT_DOCUMENTATION"), "HORSEPOWER", ["125", "125.5"], refused)


def test_12_options_and_text(trial):
    person = trial.dataset("PATIENT_DOCUMENTATION")
    trial.check(person, "GENDER", ["MALE"], ["toto"])
    trial.check(person, "VEHICLE", ["CAR,BICYCLE", "CAR,Boat"], ["BICYCLE,CAR", "CAR,Boat,Plane"])
    trial.check(person, "EYES_COLOR", ["Brown"], ["brown"])
