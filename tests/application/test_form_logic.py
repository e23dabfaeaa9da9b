"""Visibility, computed fields, validators and the dry run."""

import pytest

from tests.support.designs import constraint, do, find, layout, pick, profile, reviewed_study, rule, when
from tests.support.site import values_of


def shows(*values, cells=(), layouts=(), **keys):
    return [{"values": list(values), "targetCellIds": list(cells), "targetLayoutIds": list(layouts), **keys}]


def computed(name, formula, source):
    reads = constraint(DATASET=[pick("FIELD", source)])
    return {
        "id": name,
        "type": "NUMBER",
        "maxDecimalDigits": 1,
        "plugin": True,
        "valueFormula": formula,
        "valueConstraint": reads,
    }


@pytest.fixture
def document():
    document = reviewed_study()
    find(document, "PROFILE")["layouts"] = [
        layout("PERSON", "SEX", "PETS", "NAME", "JOB"),
        layout("DRUG", "DOSE", "SUBSTANCE", type="MULTIPLE"),
    ]
    find(document, "PROFILE", "SEX")["visibilityCriteria"] = shows("FEMALE", cells=["PETS"], layouts=["DRUG"])
    find(document, "PROFILE", "PETS")["visibilityCriteria"] = shows("DOG", cells=["NAME"])
    find(document, "PROFILE", "DOSE")["visibilityCriteria"] = shows(
        "9", cells=["SUBSTANCE"], operator="GREATER", action="HIDE"
    )
    document["validators"].append({"id": "NEEDED", "required": True, "message": {"en": "Needed."}})
    return document


def visible(form):
    return [[field["modelId"] for field in dataset["fields"] if field["visible"]] for dataset in form["datasets"]]


def test_hiding_resets_fields_down_a_chain_and_removes_the_rows_of_a_layout(start, document):
    site = start(document)
    patient = site.patient()
    form, person = site.form(patient, "PROFILE"), site.dataset(patient, "PERSON")
    assert visible(site.save_form(form, "PERSON", SEX="FEMALE", PETS="CAT,DOG", NAME="Rex", JOB="Vet")) == [
        ["SEX", "PETS", "NAME", "JOB"]
    ]
    site.save_form(form, "DRUG", DOSE="1")
    saved = site.save_form(form, "PERSON", SEX="MALE", NAME="Fido")
    assert (visible(saved), saved["hiddenLayoutIds"], saved["discarded"]) == (
        [["SEX", "JOB"]],
        ["DRUG"],
        ["datasets[0].values.NAME"],
    )
    assert site.values(person).items() >= {"PETS": None, "NAME": None, "JOB": "Vet"}.items()
    assert site.trail(f"/v1/datasets/{person}/fields/NAME/history")[-1]["cause"] == {
        "kind": "visibility",
        "name": "PROFILE",
    }


def test_each_row_has_its_own_visibility_and_numbers_compare_as_numbers(start, document):
    site = start(document)
    form = site.form(site.patient(), "PROFILE")
    rows = [{"modelId": "DRUG", "values": {"DOSE": dose, "SUBSTANCE": "x"}} for dose in ("10", "9")]
    saved = site.patch(f"/v1/forms/{form}", datasets=[{"modelId": "PERSON", "values": {"SEX": "FEMALE"}}, *rows])
    assert [values_of(row)["SUBSTANCE"] for row in saved["datasets"][1:]] == [None, "x"]


def test_a_default_or_a_computed_value_can_show_a_field(start, document):
    find(document, "datasetModels", "SEX")["valueFormula"] = "FEMALE"
    find(document, "datasetModels", "VITALS")["fieldModels"].append(
        computed("HALF", "=DIVIDE(IT:VALUE_NUMBER, 2)", "WEIGHT")
    )
    find(document, "EXAM")["layouts"] = [layout("VITALS", "WEIGHT", "HALF", "FASTING")]
    find(document, "EXAM", "HALF")["visibilityCriteria"] = shows("35.0", cells=["FASTING"])
    site = start(document)
    patient = site.patient()
    assert site.save_form(site.form(patient, "PROFILE"), "PERSON", PETS="CAT")["discarded"] == []
    saved = site.save_form(site.form(patient, "EXAM", "FIRST"), "VITALS", WEIGHT="70", HALF="1", FASTING="true")
    assert values_of(saved["datasets"][0]) == {"WEIGHT": "70", "HALF": "35", "FASTING": "true"}


def test_a_cell_that_its_constraint_leaves_out_keeps_its_value_and_takes_none(start, document):
    find(document, "PROFILE", "JOB")["constraint"] = constraint(SCOPE=[when("CODE", "EQUALS", "Other")])
    site = start(document)
    patient = site.patient()
    form, person = site.form(patient, "PROFILE"), site.dataset(patient, "PERSON")
    site.save(person, JOB="Kept")
    assert "JOB" not in values_of(site.save_form(form, "PERSON", SEX="MALE", JOB="")["datasets"][0])
    site.save_form(form, "PERSON", 422, JOB="New")
    assert site.values(person)["JOB"] == "Kept"


def test_hiding_an_entered_value_needs_a_reason_where_changing_one_does(start, document):
    site = start({**document, "requireReasonForChange": True})
    patient = site.patient()
    site.save(site.dataset(patient, "PERSON"), PETS="CAT")
    assert "hides and resets PETS" in site.save_form(site.form(patient, "PROFILE"), "PERSON", 422, SEX="MALE")["detail"]


def test_a_computed_field_may_read_one_that_stands_after_it(start, document):
    fields = [
        computed("QUARTER", "=DIVIDE(IT:VALUE_NUMBER, 2)", "HALF"),
        computed("HALF", "=DIVIDE(IT:VALUE_NUMBER, 2)", "WEIGHT"),
    ]
    find(document, "datasetModels", "VITALS")["fieldModels"] += fields
    site = start(document)
    saved = site.save(site.dataset(site.patient(), "VITALS", "FIRST"), WEIGHT="1")
    assert values_of(saved).items() >= {"HALF": "0.5", "QUARTER": "0.2"}.items()


def test_a_form_sent_back_whole_does_not_undo_what_its_rules_just_did(start, document):
    find(document, "datasetModels", "SEX")["rules"] = [
        rule(do("IT", "SET_STRING_VALUE", VALUE="Ruled"), DATASET=[pick("FIELD", "JOB")])
    ]
    site = start(document)
    assert (
        values_of(site.save_form(site.form(site.patient(), "PROFILE"), "PERSON", SEX="MALE", JOB="")["datasets"][0])[
            "JOB"
        ]
        == "Ruled"
    )


def test_all_blocking_failures_are_listed_but_none_for_a_hidden_field(start, document):
    for name in ("SEX", "NAME", "JOB"):
        find(document, "datasetModels", name)["validatorIds"] = ["NEEDED"]
    site = start(document)
    problem = site.save_form(site.form(site.patient(), "PROFILE"), "PERSON", 422, SEX="", NAME="", JOB=" ")
    assert problem["errors"] == {"datasets[0].values.SEX": ["Needed."], "datasets[0].values.JOB": ["Needed."]}


@pytest.mark.parametrize("values", [{"SEX": "FEMALE", "PETS": "DOG"}, {"SEX": "FEMALE", "PETS": "FISH,DOG"}])
def test_a_dry_run_gives_the_saves_own_answer_and_stores_nothing(start, document, values):
    site = start(document)
    path, body = (
        f"/v1/forms/{site.form(site.patient(), 'PROFILE')}",
        {"datasets": [{"modelId": "PERSON", "values": values}]},
    )
    position = site.position
    verdict = site.post(f"{path}/dry-run", **body)
    assert site.position == position
    answer = site.client.patch(path, json=body)
    assert (verdict["accepted"], verdict["errors"]) == (answer.is_success, answer.json().get("errors", {}))
    assert "PETS" in visible(verdict["form"])[0]
    assert not answer.is_success or visible(answer.json()) == visible(verdict["form"])


def test_a_query_is_raised_once_per_wrong_value_and_an_answered_one_stays(start, document):
    site = start(document)
    patient = site.patient()
    vitals = site.dataset(patient, "VITALS", "FIRST")
    for weight, states in (("250", ["OPEN"]), ("250", ["OPEN"]), ("260", ["CLOSED", "OPEN"])):
        site.save(vitals, WEIGHT=weight)
        assert site.states(patient, "QUERY") == states
    site.act(site.statuses(patient, "QUERY")[1], "ANSWER", reason="It is true")
    site.save(vitals, WEIGHT="260"), site.save(vitals, WEIGHT="70")
    assert site.states(patient, "QUERY") == ["CLOSED", "ANSWERED"]
    site.patch(f"/v1/datasets/{vitals}", reset=["WEIGHT"])
    assert site.states(patient, "QUERY") == []


def test_a_changed_dependency_raises_the_query_anew_when_the_field_is_next_validated(start, document):
    find(document, "LIGHT", "constraint", "conditions")["DATASET"] = {"conditions": [pick("FIELD", "FASTING")]}
    find(document, "LIGHT", "IT")["dependency"] = True
    site = start(document)
    patient = site.patient()
    vitals = site.dataset(patient, "VITALS", "FIRST")
    site.save(vitals, WEIGHT="250", FASTING="true"), site.save(vitals, WEIGHT="250"), site.save(vitals, FASTING="false")
    assert site.states(patient, "QUERY") == ["OPEN"]
    site.save(vitals, WEIGHT="250")
    assert site.states(patient, "QUERY") == ["CLOSED", "OPEN"]


def test_a_unique_workflows_one_status_is_reopened(start, document):
    find(document, "workflows", "QUERY")["unique"] = True
    site = start(document)
    patient = site.patient()
    vitals = site.dataset(patient, "VITALS", "FIRST")
    for weight, state in (("250", "OPEN"), ("70", "CLOSED"), ("260", "OPEN")):
        site.save(vitals, WEIGHT=weight)
        assert site.states(patient, "QUERY") == [state]
    site.post(f"/v1/datasets/{vitals}/fields/WEIGHT/workflow-actions", workflowId="QUERY", reason="Again")
    assert len(site.states(patient, "QUERY")) == 1


def test_a_value_that_a_rule_sets_decides_what_shows(start, document):
    copying = do("IT", "SET_STRING_VALUE", VALUE="=FIELD:VALUE")
    find(document, "datasetModels", "SEX")["rules"] = [rule(copying, DATASET=[pick("FIELD", "SERIAL")])]
    find(document, "PROFILE")["layouts"] = [layout("PERSON", "SEX", "SERIAL", "JOB")]
    find(document, "PROFILE", "SERIAL")["visibilityCriteria"] = shows("FEMALE", cells=["JOB"])
    site = start(document)
    form = site.form(site.patient(), "PROFILE")
    for sex, job in (("FEMALE", "Vet"), ("MALE", None), ("FEMALE", "Vet")):
        saved = site.save_form(form, "PERSON", SEX=sex, JOB="Vet")
        assert values_of(saved["datasets"][0]) == {"SEX": sex, "SERIAL": sex, "JOB": job}


def test_a_value_whose_own_rule_would_hide_it_is_kept(start, document):
    hiding = do("IT", "SET_STRING_VALUE", VALUE="MALE")
    find(document, "datasetModels", "PETS")["rules"] = [rule(hiding, DATASET=[pick("FIELD", "SEX")])]
    site = start(document)
    saved = site.save_form(site.form(site.patient(), "PROFILE"), "PERSON", SEX="FEMALE", PETS="CAT")
    assert values_of(saved["datasets"][0]).items() >= {"SEX": "MALE", "PETS": "CAT"}.items()


def test_hiding_spares_what_the_user_may_not_write(start, document):
    document["profiles"] = [profile(document, "CLERK", without=["DRUG"])]
    site = start(document)
    form = site.form(site.patient(), "PROFILE")
    site.save_form(form, "PERSON", SEX="FEMALE")
    row = site.save_form(form, "DRUG", DOSE="1")["datasets"][1]["id"]
    site.user("CLERK", site.root).save_form(form, "PERSON", SEX="MALE")
    assert not site.get(f"/v1/datasets/{row}")["removed"]


@pytest.mark.parametrize(("dataset", "values"), [("PERSON", {"PETS": "CAT"}), ("DRUG", {"DOSE": "1"})])
def test_hiding_what_someone_entered_after_the_form_was_read_is_a_conflict(start, document, dataset, values):
    site = start(document)
    form = site.form(site.patient(), "PROFILE")
    version = site.save_form(form, "PERSON", SEX="FEMALE")["version"]
    site.save_form(form, dataset, **values)
    edits = [{"modelId": "PERSON", "values": {"SEX": "MALE"}}]
    site.refused(409, "PATCH", f"/v1/forms/{form}", baseVersion=version, datasets=edits)


def test_a_save_cannot_break_the_blocking_validator_of_a_value_that_it_leaves_out(start, document):
    fasted = constraint(DATASET=[pick("FIELD", "FASTING", when("VALUE", "EQUALS", "true"))])
    document["validators"].append({"id": "FASTED", "constraint": fasted, "message": {"en": "Weigh fasting."}})
    find(document, "datasetModels", "WEIGHT")["validatorIds"] = ["FASTED"]
    site = start(document)
    vitals = site.dataset(site.patient(), "VITALS", "FIRST")
    site.save(vitals, WEIGHT="70", FASTING="true")
    assert site.save(vitals, 422, FASTING="false")["errors"] == {"VITALS.WEIGHT": ["Weigh fasting."]}
    site.patch(f"/v1/datasets/{vitals}", values={"FASTING": "false"}, reset=["WEIGHT"])


@pytest.mark.parametrize("how", ["hidden", "form removed"])
def test_a_computed_value_goes_with_its_input(start, document, how):
    find(document, "datasetModels", "PERSON")["fieldModels"] += [
        {"id": "SIZE", "type": "NUMBER"},
        computed("HALF", "=DIVIDE(IT:VALUE_NUMBER, 2)", "SIZE"),
    ]
    find(document, "WORK")["layouts"] = [layout("PERSON", "SIZE")]
    find(document, "EXAM")["layouts"] = [layout("VITALS", "FASTING"), layout("PERSON", "SIZE")]
    find(document, "EXAM", "FASTING")["visibilityCriteria"] = shows("true", layouts=["PERSON"])
    site = start(document)
    patient = site.patient()
    person = site.dataset(patient, "PERSON")
    assert values_of(site.save(person, SIZE="8"))["HALF"] == "4"
    if how == "hidden":
        site.save_form(site.form(patient, "EXAM", "FIRST"), "VITALS", FASTING="false")
    else:
        site.post(f"/v1/forms/{site.post(f'/v1/scopes/{patient}/forms', modelId='WORK')['id']}/remove")
    assert site.values(person).items() >= {"SIZE": None, "HALF": ""}.items()
