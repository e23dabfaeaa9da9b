import pytest

from domain.values import formats, matchers
from tests.support.designs import find, layout, small_study
from tests.support.site import by_model, values_of


@pytest.fixture
def patient(site):
    return site.patient()


def changes_since(site, position):
    return [(e["fieldModelId"], e["oldValue"], e["newValue"]) for e in site.trail(afterPosition=position, kind="field")]


def test_a_save_records_only_what_changed_and_no_change_is_no_action(site, patient):
    form = site.form(patient, "PROFILE")
    site.save_form(form, "PERSON", NAME="A", SEX="MALE")
    position = site.position
    site.save_form(form, "PERSON", NAME="B", SEX="MALE")
    site.save_form(form, "PERSON", NAME="B")
    assert changes_since(site, position) == [("NAME", "A", "B")]
    assert site.position == position + 1


def test_one_bad_value_refuses_the_whole_form_and_all_are_listed(stored):
    patient = stored.patient()
    form, before = stored.form(patient, "EXAM", "FIRST"), stored.book(patient)
    datasets = [
        {"modelId": "SAMPLE", "values": {"TUBE": "fine"}},
        {"modelId": "VITALS", "values": {"WEIGHT": "1,5", "SEEN": "31.02.2020", "FASTING": "true"}},
    ]
    problem = stored.patch(f"/v1/forms/{form}", 422, datasets=datasets)
    assert list(problem["errors"]) == ["datasets[1].values.WEIGHT", "datasets[1].values.SEEN"]
    assert stored.book(patient) == before


def test_null_blank_and_reset_are_three_different_things(site, patient):
    person, position = site.dataset(patient, "PERSON"), site.position
    assert values_of(site.save(person, NAME=None, JOB=" ")).items() >= {"NAME": "", "JOB": " ", "SEX": None}.items()
    site.patch(f"/v1/datasets/{person}", reset=["JOB", "SEX"])
    assert values_of(site.post(f"/v1/datasets/{person}/fields/NAME/reset"))["NAME"] is None
    assert changes_since(site, position) == [
        ("NAME", None, ""),
        ("JOB", None, " "),
        ("JOB", " ", None),
        ("NAME", "", None),
    ]


@pytest.mark.parametrize(
    "text", ["  007 ", "'; DROP TABLE ledger; -- \\ %s :x", "a\r\nb\t😀\u2028e\u0301", "😀" * 500_000], ids=range(4)
)
def test_text_comes_back_exactly_as_typed(stored, text):
    person = stored.dataset(stored.patient(), "PERSON")
    stored.save(person, NOTES=text)
    stored.save(person, NOTES=text[1:])
    last = stored.trail(f"/v1/datasets/{person}/fields/NOTES/history")[-1]
    assert (last["oldValue"], last["newValue"], stored.values(person)["NOTES"]) == (text, text[1:], text[1:])


def test_a_read_only_field_ignores_what_is_submitted(site, patient):
    person = site.dataset(patient, "PERSON")
    assert values_of(site.save(person, SERIAL="x"))["SERIAL"] is None
    site.refused(409, "POST", f"/v1/datasets/{person}/fields/SERIAL/reset")


def test_a_visits_form_writes_the_scopes_dataset_when_the_visit_has_none(site, patient):
    site.save_form(site.form(patient, "EXAM", "FIRST"), "PERSON", NOTES="shared")
    second = site.get(f"/v1/forms/{site.form(patient, 'EXAM', 'SECOND')}")
    assert values_of(by_model(second["datasets"], "PERSON")) == {"NOTES": "shared"}


def test_a_form_takes_only_its_own_datasets_and_fields_each_once(site, patient):
    path = f"/v1/forms/{site.form(patient, 'EXAM', 'FIRST')}"
    for datasets, message in [
        ([{"id": site.dataset(patient, "VITALS", "SECOND")}], "shows no dataset"),
        ([{"id": site.dataset(site.patient(), "PERSON")}], "shows no dataset"),
        ([{"modelId": "DRUG"}], "not a dataset on form"),
        ([{"modelId": "PERSON", "values": {"NAME": "x"}}], "not a field of PERSON on form"),
        ([{"modelId": "VITALS", "values": {"WIEGHT": "1"}}], "Did you mean WEIGHT?"),
        ([{"modelId": "VITALS", "values": {"WEIGHT": "1", "weight": "2"}}], "twice"),
        ([{"modelId": "VITALS"}, {"modelId": "vitals"}], "twice"),
        ([{"modelId": "VITALS", "values": {"WEIGHT": 70}}], "as text"),
        ([{"modelId": "VITALS", "value": {"WEIGHT": "70"}}], "not known"),
    ]:
        assert message in site.refused(422, "PATCH", path, datasets=datasets)


def test_rows_are_added_removed_and_restored_with_a_form(site, patient):
    path = f"/v1/forms/{site.form(patient, 'HISTORY')}"

    def rows(*edits):
        datasets = site.patch(path, datasets=edits)["datasets"]
        return {values_of(d)["SUBSTANCE"]: d for d in datasets if d["modelId"] == "DRUG"}

    first = rows(*({"modelId": "DRUG", "values": {"SUBSTANCE": name}} for name in "AB"))["A"]["id"]
    assert list(rows({"id": first, "removed": True})) == ["B"]
    assert "is removed" in site.refused(409, "PATCH", path, datasets=[{"id": first, "values": {"DOSE": "1"}}])
    found = rows({"modelId": "DRUG", "values": {"SUBSTANCE": "C"}}, {"id": first, "removed": False})
    assert {name: row["occurrence"] for name, row in found.items()} == {"A": 0, "B": 1, "C": 2}


def test_a_single_dataset_can_be_neither_added_nor_removed(site, patient):
    assert "single" in site.refused(409, "POST", f"/v1/datasets/{site.dataset(patient, 'PERSON')}/remove")
    assert "single" in site.refused(409, "POST", f"/v1/scopes/{patient}/datasets", modelId="PERSON")


def test_a_save_based_on_a_value_that_changed_since_is_a_conflict(site, patient):
    path = f"/v1/datasets/{site.dataset(patient, 'PERSON')}"
    version = site.get(path)["version"]
    site.patch(path, values={"NAME": "Theirs"}, baseVersion=version)
    problem = site.patch(path, 409, values={"NAME": "Mine", "JOB": "x"}, baseVersion=version)
    assert (problem["type"], list(problem["errors"])) == ("urn:caseledger:problem:stale", ["values.NAME"])
    assert values_of(site.patch(path, values={"NAME": "Theirs", "JOB": "x"}, baseVersion=version))["JOB"] == "x"


def test_a_study_can_require_a_reason_to_change_what_was_entered(start):
    site = start(small_study(requireReasonForChange=True))
    patient = site.patient()
    person, second = site.dataset(patient, "PERSON"), f"/v1/events/{site.event(patient, 'SECOND')}"
    site.save(person, NAME="", JOB="Smith")
    site.save(person, NAME="First entry")
    site.save(site.dataset(patient, "VITALS", "SECOND"), WEIGHT="70")
    site.patch(second, date="2025-01-01")
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"DOSE": "1"})["id"]
    for method, path, body in [
        ("PATCH", f"/v1/datasets/{person}", {"values": {"NAME": "Other"}}),
        ("PATCH", f"/v1/datasets/{person}", {"values": {"NAME": ""}}),
        ("POST", f"/v1/datasets/{person}/fields/JOB/reset", {}),
        ("POST", f"/v1/datasets/{row}/remove", {}),
        ("PATCH", second, {"date": "2025-01-02"}),
        ("POST", f"{second}/remove", {}),
        ("POST", f"/v1/scopes/{patient}/remove", {}),
    ]:
        assert "requires a reason" in site.refused(422, method, path, reason=" ", **body)
        position = site.position
        site.call(method, path, json={**body, "reason": "Typo"})
        assert {entry["reason"] for entry in site.trail(afterPosition=position)} == {"Typo"}


def test_removing_an_optional_form_resets_its_fields_and_restoring_does_not_bring_them_back(site, patient):
    form = site.post(f"/v1/scopes/{patient}/forms", modelId="WORK")["id"]
    person = site.dataset(patient, "PERSON")
    site.save(person, JOB="Smith", NAME="Stays")
    site.post(f"/v1/forms/{form}/remove")
    assert "is removed" in site.refused(409, "PATCH", f"/v1/forms/{form}")
    site.post(f"/v1/forms/{form}/restore")
    assert site.values(person).items() >= {"JOB": None, "NAME": "Stays"}.items()
    assert "not optional" in site.refused(409, "POST", f"/v1/forms/{site.form(patient, 'PROFILE')}/remove")


def test_a_field_gets_its_mandatory_status_with_its_row(start):
    document = small_study()
    find(document, "DRUG", "DOSE")["workflowIds"] = ["REVIEW"]
    site = start(document)
    row = site.post(f"/v1/scopes/{site.patient()}/datasets", modelId="DRUG")
    assert [[status["stateId"] for status in field["workflowStatuses"]] for field in row["fields"]] == [[], ["NEW"]]


def test_removing_an_optional_form_spares_what_another_form_shows(start):
    document = small_study()
    find(document, "WORK")["layouts"] = [layout("PERSON", "JOB", "NAME"), layout("DRUG", "DOSE", type="MULTIPLE")]
    site = start(document)
    patient = site.patient()
    form, person = site.post(f"/v1/scopes/{patient}/forms", modelId="WORK")["id"], site.dataset(patient, "PERSON")
    site.save(person, JOB="Goes", NAME="Stays")
    site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "Stays"})
    site.post(f"/v1/forms/{form}/remove")
    assert [value for dataset in site.book(patient)["datasets"] for value in values_of(dataset).values() if value] == [
        "Stays"
    ] * 2


def test_a_runaway_pattern_is_tried_once_in_a_request_and_again_in_the_next(start, monkeypatch):
    document, tried = small_study(), []
    find(document, "datasetModels", "SUBSTANCE")["matcher"] = "(a|aa)+"
    site = start(document)
    monkeypatch.setattr(formats, "matches", lambda *given: tried.append(given) or matchers.matches(*given))
    form = site.form(site.patient(), "HISTORY")

    def save(value, status):
        rows = [{"modelId": "DRUG", "values": {"SUBSTANCE": value}}] * 20
        return site.call("PATCH", f"/v1/forms/{form}", status, json={"datasets": rows})

    assert ("took too long" in str(save("a" * 300 + "b", 422)), len(tried)) == (True, 1)
    save("aaa", 200)
