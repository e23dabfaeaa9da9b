"""The reference's scenarios on the real study file, by their numbers."""

import pytest

from tests.support.hooks import REAL_STUDY_CODE
from tests.support.site import PASSWORD, by_model, values_of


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

    def save(self, form, dataset, event=None, expect=None, **values):
        return self.site.save_form(self.site.form(self.patient, form, event), dataset, expect, **values)

    def values(self, dataset, event=None):
        return self.site.values(self.dataset(dataset, event))

    def raised(self, workflow_id):
        return [(s["stateId"], s["validatorId"], s["message"]) for s in self.site.statuses(self.patient, workflow_id)]

    def dates(self):
        return {event["modelId"]: (event["date"] or event["expectedDate"])[:10] for event in self.book()["events"]}

    def call(self, date="10.03.2024"):
        event = self.site.add_event(self.patient, "TELEPHONE_VISIT")
        self.site.save_form(event["forms"][0]["id"], "TELEPHONE_DOCUMENTATION", DATE_OF_PHONE_CALL=date)

    def check(self, dataset_id, field, accepted, refused):
        for value in accepted:
            assert values_of(self.site.save(dataset_id, **{field: value}))[field] == value
        for value in refused:
            assert f"values.{field}" in self.site.refused(
                422, "PATCH", f"/v1/datasets/{dataset_id}", values={field: value}
            )


@pytest.fixture
def trial(start, real_study):
    return Trial(start(real_study, code=REAL_STUDY_CODE))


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


def aggregate(owner, workflow_id):
    return next((item["stateId"] for item in owner["aggregateStatuses"] if item["workflowId"] == workflow_id), None)


def test_5_and_6_expected_dates_follow_the_enrolment_and_the_latest_reference(trial):
    trial.save("STUDY_ENTRY", "STUDY_ENTRY", "BASELINE", DATE_OF_ENROLLMENT="15.01.2024")
    assert list(trial.dates().values()) == ["2024-01-15", "2024-07-15", "2025-01-15", "2025-07-15", "2026-01-15"]
    trial.call()
    assert (trial.dates()["TERMINATION_VISIT"], trial.dates()["VISIT_6"]) == ("2026-03-10", "2024-07-15")


def test_7_occurrences(trial):
    site, path = trial.site, f"/v1/scopes/{trial.patient}/events"
    first = site.add_event(trial.patient, "TELEPHONE_VISIT")
    assert "without any value" in site.refused(409, "POST", path, modelId="TELEPHONE_VISIT")
    site.save(first["datasets"][0]["id"], NUMBER_OF_PROBLEMS="1")
    trial.call(), trial.call()
    assert "at most 3" in site.refused(409, "POST", path, modelId="TELEPHONE_VISIT")
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", GENDER="MALE")
    assert site.get(f"/v1/events/{first['id']}")["label"] == "Telephone visit 1 - Male"


def test_8_blocked_models(trial):
    site = trial.site
    site.add_event(trial.patient, "EARLY_TERMINATION")
    for model_id in ("TELEPHONE_VISIT", "SLEEP"):
        assert "EARLY_TERMINATION" in site.refused(409, "POST", f"/v1/scopes/{trial.patient}/events", modelId=model_id)
    assert len(trial.dates()) == 6
    site.refused(409, "POST", f"/v1/events/{trial.book('BASELINE')['id']}/remove")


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


def test_13_defaults_are_shown_and_not_stored(trial):
    def read(dataset, name, event=None):
        field = by_model(by_model(trial.book(event)["datasets"], dataset)["fields"], name)
        return field["shownValue"], field["value"]

    assert read("PATIENT_DOCUMENTATION", "EMPLOYMENT_TYPE") == ("FULL_TIME", None)
    assert read("PATIENT_DOCUMENTATION", "FOLLOW_TREATMENT") == ("Y", None)
    trial.save("EDSS", "VISIT_DOCUMENTATION", "BASELINE", AMBULATION="5")
    assert read("VISIT_DOCUMENTATION", "AMBULATION", "VISIT_6") == ("5", None)


def test_14_bmi(trial):
    for height, weight, bmi in (("175", "70", "22.86"), ("200", "80", "20"), ("200", "", "")):
        trial.save("STUDY_STATUS", "VISIT_DOCUMENTATION", "VISIT_6", HEIGHT=height, WEIGHT=weight)
        assert trial.values("VISIT_DOCUMENTATION", "VISIT_6")["BMI"] == bmi


def test_15_study_code(trial):
    trial.site.save(trial.dataset("PATIENT_DOCUMENTATION"), BIRTH_DATE="1980", DATE_OF_DIAGNOSIS="07.2000")
    assert trial.values("PATIENT_DOCUMENTATION")["AGE_AT_DIAGNOSIS"] == "20"
    scores = {f"KFS{number}": score for number, score in enumerate("3313231", start=1)}
    trial.save("EDSS", "VISIT_DOCUMENTATION", "BASELINE", AMBULATION="5", **scores)
    assert trial.values("VISIT_DOCUMENTATION", "BASELINE")["EDSS_CALC"] == "2.6"


def test_the_other_hooks_give_options_check_a_file_and_suggest_words(trial):
    site = trial.site
    trial.save("EDSS", "VISIT_DOCUMENTATION", "BASELINE", AMBULATION="5")
    site.clock.advance(days=1)
    call = site.add_event(trial.patient, "TELEPHONE_VISIT")["datasets"][0]
    assert [option["id"] for option in by_model(call["fields"], "STEPS_TODAY")["options"]] == [
        "UNKNOWN",
        "LT500S",
        "LT1000S",
    ]
    trial.check(call["id"], "STEPS_TODAY", ["LT500S"], ["LT5000S"])
    pdf, text = (site.upload(trial.patient, content)["value"] for content in (b"%PDF-1.4", b"Plain"))
    trial.check(trial.dataset("STUDY_ENTRY", "BASELINE"), "CONSENT_CERTIFICATE", [pdf], [text])
    assert site.get("/v1/suggestions/CHILD/CHILD_NAME", text="OË")["items"] == ["Zoë", "Noël"]


def test_16_and_17_a_query_gives_way_to_a_deviation_and_that_is_then_accepted(trial):
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", BIRTH_DATE="")
    assert trial.raised("QUERY") == [("OPEN", "REQUIRED_WITH_QUERY", "Field is required.")]
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", BIRTH_DATE="2025")
    assert trial.raised("QUERY")[0][0] == "CLOSED"
    assert trial.raised("PROTOCOL_DEVIATION") == [
        ("TO_REVIEW", "OLDER_THAN_18", "Field must be greater than 18 years.")
    ]
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", BIRTH_DATE="2007")
    assert trial.raised("PROTOCOL_DEVIATION")[0][0] == "ACCEPTED"


def test_18_script_validator(trial):
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", GENDER="FEMALE", EMPLOYMENT="")
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", EMPLOYMENT="STUDENT")
    assert trial.raised("QUERY") == [
        ("CLOSED", "REQUIRED_WITH_QUERY", "Field is required."),
        ("OPEN", "FEMALE_EMPLOYED", "Females must be employed."),
    ]


def test_19_a_blocking_validator_undoes_the_rules_too(trial):
    before = trial.book()
    problem = trial.save(
        "STUDY_ENTRY", "STUDY_ENTRY", "BASELINE", 422, ELIGIBILITY_CRITERIA="", DATE_OF_ENROLLMENT="15.01.2024"
    )
    assert problem["errors"] == {"datasets[0].values.ELIGIBILITY_CRITERIA": ["Field is required."]}
    assert trial.book() == before


def test_20_unknown_is_not_later(trial):
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", BIRTH_DATE="1979")
    assert (
        "date of birth"
        in trial.save("DMT", "PATIENT_DOCUMENTATION", None, 422, DATE_OF_FIRST_STUDY_DRUG="Unknown.Unknown.Unknown")[
            "detail"
        ]
    )
    trial.save("DMT", "PATIENT_DOCUMENTATION", DATE_OF_FIRST_STUDY_DRUG="Unknown.Unknown.1980")
    assert trial.values("PATIENT_DOCUMENTATION")["DATE_OF_FIRST_STUDY_DRUG"] == "Unknown.Unknown.1980"


def test_21_withdrawal(trial):
    trial.site.patch(f"/v1/events/{trial.book('VISIT_6')['id']}", date="2025-01-31T10:00")
    for answer, state in (("Y", "WITHDRAWN"), ("N", "ONGOING")):
        trial.save("STUDY_STATUS", "VISIT_DOCUMENTATION", "VISIT_6", WITHDRAWAL=answer)
        assert trial.site.states(trial.patient, "PATIENT_STATUS") == [state]


def test_22_optional_form(trial):
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", HAS_CHILDREN="Y")
    form = trial.save("CHILDREN", "CHILD", CHILD_GENDER="MALE")["id"]
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", HAS_CHILDREN="N")
    assert {"CHILDREN", "CHILD"}.isdisjoint(
        item["modelId"] for item in trial.book()["forms"] + trial.book()["datasets"]
    )
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", HAS_CHILDREN="Y")
    assert trial.site.form(trial.patient, "CHILDREN") == form
    assert trial.site.get(f"/v1/forms/{form}")["datasets"] == []


def test_23_visit_aggregate(trial):
    states = [aggregate(trial.book("VISIT_6"), "VISIT_REPORTING")]
    for form in ("STUDY_STATUS", "EDSS", "RELAPSES"):
        trial.save(form, "VISIT_DOCUMENTATION", "VISIT_6")
        states.append(aggregate(trial.book("VISIT_6"), "VISIT_REPORTING"))
    assert states == ["EMPTY", "INCOMPLETE", "INCOMPLETE", "COMPLETE"]


def test_24_query_aggregate(trial):
    def summaries():
        owners = trial.book(), by_model(trial.book()["forms"], "DEMOGRAPHICS"), trial.book("BASELINE")
        return [aggregate(owner, "QUERY_SUMMARY") for owner in owners]

    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", BIRTH_DATE="")
    assert summaries() == ["OPEN", "OPEN", None]
    investigator = trial.site.user("INVESTIGATOR", trial.centre)
    (query,) = investigator.statuses(trial.patient, "QUERY")
    assert "rationale" in investigator.act(query, "ANSWER_QUERY", 422)["detail"]
    assert investigator.act(query, "ANSWER_QUERY", reason="Not known")["status"]["stateId"] == "ANSWERED"
    assert summaries() == [None, None, None]


def test_a_query_that_is_answered_without_a_comment_closes_itself(trial):
    trial.save("DEMOGRAPHICS", "PATIENT_DOCUMENTATION", MARITAL_STATUS="")
    (query,) = trial.site.statuses(trial.patient, "QUERY_OFFICIALDOM")
    assert trial.site.act(query, "ANSWER_QUERY")["status"]["stateId"] == "CLOSED"


def test_source_data_verification_is_started_and_done_through_its_aggregate(trial):
    site, path = trial.site, f"/v1/scopes/{trial.patient}/workflow-actions"
    trial.save("MS_HISTORY", "PATIENT_DOCUMENTATION", DATE_OF_FIRST_SYMPTOMS="01.2010")
    assert "does not offer" in site.refused(
        409, "POST", path, workflowId="SCOPE_VERIFICATION_SUMMARY", actionId="VERIFY_ALL"
    )
    assert (
        site.post(path, workflowId="SCOPE_VERIFICATION_SUMMARY", reason="Visit")["aggregateStatus"]["stateId"]
        == "NOT_VERIFIED"
    )
    assert (
        site.post(path, workflowId="SCOPE_VERIFICATION_SUMMARY", actionId="VERIFY_ALL")["aggregateStatus"]["stateId"]
        == "VERIFIED"
    )
    trial.save("MS_HISTORY", "PATIENT_DOCUMENTATION", DATE_OF_FIRST_SYMPTOMS="02.2010")
    assert aggregate(trial.book(), "SCOPE_VERIFICATION_SUMMARY") == "NOT_VERIFIED"


def test_25_signature(trial):
    site = trial.site
    investigator, manager = site.user("INVESTIGATOR", trial.centre), site.user("DATAMANAGER", site.root)
    (status,) = site.statuses(trial.patient, "SIGNATURE")
    investigator.act(status, "SIGN", 422)
    investigator.sign(status, 403, signature={"email": investigator.email, "password": "Wrong-password-1!"})
    investigator.sign(status, 403, signature={"email": manager.email, "password": PASSWORD})
    manager.sign(status, 403)
    for change in (
        lambda: trial.save("EDSS", "VISIT_DOCUMENTATION", "VISIT_6", KFS1="1"),
        lambda: site.add_event(trial.patient, "SLEEP"),
    ):
        assert investigator.sign(status)["status"]["stateId"] == "SIGNED"
        change()
        assert site.states(trial.patient, "SIGNATURE") == ["UNSIGNED"]


def test_26_locks(trial):
    site, visit = trial.site, trial.book("VISIT_6")["id"]
    site.post(f"/v1/events/{visit}/lock")
    trial.save("EDSS", "VISIT_DOCUMENTATION", "VISIT_6", 409, KFS1="1")
    site.post(f"/v1/events/{visit}/unlock")
    trial.save("EDSS", "VISIT_DOCUMENTATION", "VISIT_6", KFS1="1")
    site.post(f"/v1/scopes/{trial.centre}/lock")
    assert [holder["locked"] for holder in (trial.book(), *trial.book()["events"])] == [True] * 6
    site.refused(409, "POST", f"/v1/scopes/{trial.patient}/events", modelId="SLEEP")
    site.sign(site.statuses(trial.patient, "SIGNATURE")[0], 409)
    site.refused(409, "POST", "/v1/scopes", modelId="PATIENT", parentId=trial.centre)
    site.post(f"/v1/scopes/{trial.patient}/unlock")
    assert [holder["locked"] for holder in (site.book(trial.centre), trial.book(), *trial.book()["events"])] == [
        True
    ] + [False] * 6


def test_27_transfer(trial):
    site, person = trial.site, trial.dataset("PATIENT_DOCUMENTATION")
    former, new = site.user("INVESTIGATOR", trial.centre), site.user("INVESTIGATOR", trial.other_centre)
    former.save(person, EDUCATION="COLLEGE")
    assert site.post(f"/v1/scopes/{trial.patient}/transfer", parentId=trial.other_centre)["code"] == "FR-01-01"
    assert (len(new.book(trial.patient)["events"]), new.values(person)["EDUCATION"]) == (5, "COLLEGE")
    new.save(person, EDUCATION="UNIVERSITY")
    assert [event["modelId"] for event in former.get(f"/v1/scopes/{trial.patient}/events")["items"]] == ["BASELINE"]
    assert former.values(person)["EDUCATION"] == "COLLEGE"
    former.save(person, 403, EDUCATION="HIGH_SCHOOL")


def test_29_password_rules(trial):
    site = trial.site

    def change(old, new, expect):
        return site.post("/v1/me/password", expect, password=old, newPassword=new)

    change(PASSWORD, "thePasswordLong", 422), change(PASSWORD, "Pass1!a", 422)
    change(PASSWORD, "thePasswordLong1?", 204)
    assert "had before" in change("thePasswordLong1?", "thePasswordLong1?", 422)["detail"]
    assert "had before" in change("thePasswordLong1?", PASSWORD, 422)["detail"]
    site.clock.advance(days=100)
    assert site.post("/v1/sessions", email=site.email, password="thePasswordLong1?")["passwordExpired"] is True
    assert site.get("/v1/scopes", 403)["type"].endswith("password-expired")
    change("thePasswordLong1?", "thePasswordLong2?", 204)
    site.get("/v1/scopes")


def test_30_lock_out(trial):
    site = trial.site
    email = site.user("INVESTIGATOR", trial.centre).email
    for _ in range(5):
        site.post("/v1/sessions", 401, email=email, password="Wrong-password-1!")
    site.clock.advance(hours=23)
    site.post("/v1/sessions", 401, email=email, password=PASSWORD)
    site.clock.advance(hours=1, minutes=1)
    site.post("/v1/sessions", 201, email=email, password=PASSWORD)
    invited = site.invite("INVESTIGATOR", trial.centre)
    site.post(
        "/v1/activations",
        code=site.code_for(invited["email"]),
        password=PASSWORD,
        declinedRoleIds=[invited["roles"][0]["id"]],
    )
    site.post("/v1/sessions", 401, email=invited["email"], password=PASSWORD)
