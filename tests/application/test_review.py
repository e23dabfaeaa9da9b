"""Workflow actions, signatures, locks, files and enrolment."""

import json
from hashlib import sha1, sha256

import pytest

from application.audit.maintenance import verify_files
from tests.support.designs import find, profile, reviewed_study
from tests.support.site import EMAIL


@pytest.fixture
def site(start):
    site = start(reviewed_study(), max_upload_mib=1)
    site.subject = site.patient()
    site.person = site.dataset(site.subject, "PERSON")
    return site


def approval(site, on):
    return next(status for status in site.statuses(site.subject, "APPROVAL") if status["on"] == on)


def test_only_what_a_state_offers_can_be_done_and_a_mandatory_workflow_is_not_started_by_hand(site):
    path = f"/v1/scopes/{site.subject}/workflow-actions"
    assert "rationale" in site.refused(422, "POST", path, workflowId="QUERY")
    assert "by hand" in site.refused(409, "POST", path, workflowId="APPROVAL", actionId="SIGN")
    query = site.post(path, workflowId="QUERY", reason="Why?")["status"]
    assert (query["message"], query["creationActionId"], query["actionIds"]) == ("Why?", "ASK", ["ANSWER"])
    assert "does not offer" in site.act(query, "CLOSE", 409)["detail"]


def test_who_may_act_on_a_status_depends_on_who_started_it(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, name) for name in ("MONITOR", "MANAGER", "NURSE")]
    find(document, "NURSE", "grantedWorkflowIds", "QUERY")["childRights"] = {"ANSWER": {"profileIds": ["MONITOR"]}}
    site = start(document)
    patient = site.patient()
    monitor, manager, nurse = (site.user(name, site.root) for name in ("MONITOR", "MANAGER", "NURSE"))
    path = f"/v1/scopes/{patient}/workflow-actions"
    nurse.refused(403, "POST", path, workflowId="QUERY", reason="?")
    for asker, expect in ((monitor, 200), (manager, 403)):
        nurse.act(asker.post(path, workflowId="QUERY", reason="?")["status"], "ANSWER", expect, reason="!")


def test_a_signature_shows_who_when_and_why_and_exactly_what_was_signed(site):
    site.save(site.person, NAME='Zoë "Z"\n', JOB="Not on the form")
    position = site.position
    signature = site.get(f"/v1/signatures/{site.sign(approval(site, 'form'))['signatureId']}")
    expected = {
        "signerName": EMAIL,
        "meaning": "Approval",
        "statement": "It is true.",
        "position": position,
        "intact": True,
    }
    assert signature.items() >= (expected | {"time": site.trail(kind="signature")[0]["time"]}).items()
    assert [(item["fieldModelId"], item["value"]) for item in signature["items"]] == [("NAME", 'Zoë "Z"\n')]
    documented = json.dumps(
        [site.subject, *(list(item.values()) for item in signature["items"])], ensure_ascii=False, separators=(",", ":")
    )
    assert signature["digest"] == sha256(documented.encode()).hexdigest()


def test_a_signature_tells_when_its_data_has_changed(site):
    site.save(site.person, NAME="Signed")
    ids = {on: site.sign(approval(site, on))["signatureId"] for on in ("scope", "event", "form")}

    def changed():
        return {
            item["on"] for item in site.get(f"/v1/scopes/{site.subject}/signatures")["items"] if item["changedSince"]
        }

    assert changed() == set()
    site.patch(f"/v1/events/{site.event(site.subject, 'SECOND')}", date="2025-01-01")
    assert changed() == {"scope", "event"}
    site.save(site.person, NAME="Changed")
    (change,) = site.get(f"/v1/signatures/{ids['form']}")["changes"]
    assert (change["signed"]["value"], change["current"]["value"]) == ("Signed", "Changed")


def test_signing_needs_a_person_fresh_data_and_counts_wrong_passwords(site):
    status, version = approval(site, "scope"), site.book(site.subject)["version"]
    robot = site.post("/v1/robots", name="Feed", roles=[{"scopeId": site.root, "profileId": "$ADMINISTRATOR"}])
    site.using(robot["key"]).sign(status, 403)
    site.save(site.person, NAME="Unseen")
    site.sign(status, 409, baseVersion=version)
    for _ in range(5):
        site.sign(status, 403, signature={"email": EMAIL, "password": "guess"})
    assert "locked" in site.sign(status, 403)["detail"]


@pytest.mark.parametrize("locked", ["scope", "event"])
def test_a_lock_refuses_every_kind_of_write(site, locked):
    patient, visit = site.subject, site.holder(site.subject, "SECOND")
    vitals, event = f"/v1/datasets/{visit['datasets'][0]['id']}", f"/v1/events/{visit['id']}"
    site.patch(vitals, values={"WEIGHT": "250"})
    row, gone = (site.post(f"{event}/datasets", modelId="SAMPLE")["id"] for _ in range(2))
    site.post(f"/v1/datasets/{gone}/remove")
    scope, other = f"/v1/scopes/{patient}", site.create("CENTRE", site.root)
    site.post(f"{scope if locked == 'scope' else event}/lock")
    writes = [
        ("PATCH", vitals, {"values": {"WEIGHT": "70"}}),
        ("POST", f"{vitals}/fields/WEIGHT/reset", {}),
        (
            "PATCH",
            f"/v1/forms/{visit['forms'][0]['id']}",
            {"datasets": [{"modelId": "PERSON", "values": {"NOTES": "x"}}]},
        ),
        ("POST", f"{event}/datasets", {"modelId": "SAMPLE"}),
        ("POST", f"/v1/datasets/{row}/remove", {}),
        ("POST", f"/v1/datasets/{gone}/restore", {}),
        ("PATCH", event, {"date": "2025-01-01"}),
        ("POST", f"{event}/remove", {}),
        ("POST", f"{event}/workflow-actions", {"workflowId": "QUERY"}),
        ("POST", f"/v1/workflow-statuses/{site.statuses(patient, 'QUERY')[0]['id']}/actions", {"actionId": "ANSWER"}),
    ]
    if locked == "scope":
        writes += [
            ("PATCH", scope, {"shortname": "x"}),
            ("POST", f"{scope}/remove", {}),
            ("POST", f"{scope}/events", {"modelId": "CALL"}),
            ("POST", f"{scope}/forms", {"modelId": "WORK"}),
            ("POST", f"{scope}/relations", {"parentId": other}),
            ("POST", f"{scope}/transfer", {"parentId": other}),
            ("POST", f"{scope}/uploads?name=a", {}),
            ("POST", f"/v1/datasets/{site.dataset(patient, 'SCORE')}/fields/POINTS/resolve", {"value": "1"}),
        ]
    for method, path, body in writes:
        assert "is locked" in site.refused(409, method, path, reason="Why", **body), path


def test_a_locked_visit_keeps_its_expected_date_until_it_is_unlocked(site):
    second = f"/v1/events/{site.event(site.subject, 'SECOND')}"
    expected = site.post(f"{second}/lock")["expectedDate"]
    site.patch(f"/v1/events/{site.event(site.subject, 'FIRST')}", date="2024-01-01")
    assert site.get(second)["expectedDate"] == expected
    assert site.post(f"{second}/unlock")["expectedDate"] == "2024-02-01T00:00:00Z"


def test_a_scope_with_a_locked_one_below_it_cannot_be_removed(site):
    site.post(f"/v1/scopes/{site.subject}/lock")
    assert "C1-01" in site.refused(409, "POST", f"/v1/scopes/{site.book(site.subject)['parentId']}/remove")


def test_a_files_value_is_its_name_and_checksum_and_every_version_stays_downloadable(site):
    path, values = f"/v1/datasets/{site.person}/fields/SCAN/file", []
    for content in (b"<script>first", b"second"):
        values.append(site.upload(site.subject, content, 'é"; x.html')["value"])
        site.save(site.person, SCAN=values[-1])
    instant = site.mark()
    site.patch(f"/v1/datasets/{site.person}", reset=["SCAN"])
    assert values[1] == 'é"; x.html' + sha1(b"second").hexdigest()
    site.get(path, 404)
    assert site.get(path, at=instant) == "second"
    response = site.client.get(path, params={"value": values[0]})
    assert (response.content, response.headers["content-type"]) == (b"<script>first", "application/octet-stream")
    assert response.headers["content-disposition"] == "attachment; filename*=UTF-8''%C3%A9%22%3B%20x.html"


def test_a_bad_upload_is_refused_and_leaves_nothing(site):
    (
        site.upload(site.subject, b"x" * (2**20 + 1), expect=413),
        site.upload(site.subject, iter([b"x" * 2**20, b"x"]), expect=413),
    )
    site.upload(site.subject, b"", expect=422), site.upload(site.subject, b"x", "../a", expect=422)
    assert list((site.folder.path / "files").iterdir()) == []
    assert (
        "Upload the file first"
        in site.save(site.person, 422, SCAN=site.upload(site.patient(), b"Another's")["value"])["detail"]
    )


def test_unattached_uploads_are_cleared_after_a_day_but_not_content_that_is_in_use(site):
    site.save(site.person, SCAN=site.upload(site.subject, b"shared")["value"])
    site.upload(site.subject, b"shared", "copy.pdf")
    forgotten = site.upload(site.subject, b"forgotten")["value"]

    def stored_after(hours):
        site.clock.advance(hours=hours)
        site.run_jobs()
        return sorted(path.read_bytes() for path in (site.folder.path / "files").glob("*/*"))

    assert (stored_after(23), stored_after(2)) == ([b"forgotten", b"shared"], [b"shared"])
    site.save(site.person, 422, SCAN=forgotten)


@pytest.mark.parametrize(
    ("damage", "message"),
    [(lambda path: path.write_bytes(b"forged"), "was altered"), (lambda path: path.unlink(), "cannot be read")],
)
def test_a_damaged_file_fails_verify_and_is_not_served(site, damage, message):
    site.save(site.person, SCAN=site.upload(site.subject, b"true")["value"])
    assert verify_files(site.operator) == (1, [])
    damage(next((site.folder.path / "files").glob("*/*")))
    assert message in verify_files(site.operator)[1][0]
    site.get(f"/v1/datasets/{site.person}/fields/SCAN/file", 500)


def set_model(site, cohort, expect=None, **keys):
    criteria = [{"datasetModelId": "vitals", "fieldModelId": "weight", "operator": "GREATER", "value": "99.5"}]
    return site.call(
        "PUT",
        f"/v1/scopes/{cohort}/enrolment-model",
        expect,
        json={"model": {"scopeModelId": "PATIENT", "criteria": criteria, **keys}},
    )


def test_an_automatic_model_enrols_those_who_match_in_its_containers_and_never_takes_them_out(site):
    centre, cohort = site.book(site.subject)["parentId"], site.create("COHORT", site.root, code="K", maxNumber=2)
    later, too_late, elsewhere = site.patient(centre), site.patient(centre), site.patient()
    for patient in (site.subject, elsewhere):
        site.save(site.dataset(patient, "VITALS", "SECOND"), WEIGHT="100")
    set_model(site, cohort, automatic=True, containerIds=[centre])
    assert site.codes(parentId=cohort) == ["C1-01"]
    for patient, weight in ((later, "120"), (later, "60"), (too_late, "120")):
        site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT=weight)
    assert site.codes(parentId=cohort) == ["C1-01", "C1-02"]
    assert [(name, "is full" in message) for name, message in site.failures()] == [("K", True)]


def test_an_automatic_model_enrols_one_who_is_transferred_into_its_container(site):
    centre, cohort = site.create("CENTRE", site.root), site.create("COHORT", site.root, code="K")
    set_model(site, cohort, automatic=True, containerIds=[centre])
    site.save(site.dataset(site.subject, "VITALS", "SECOND"), WEIGHT="100")
    assert site.codes(parentId=cohort) == []
    site.clock.advance(days=1)
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=centre)
    assert site.codes(parentId=cohort) == ["C1-01"]


@pytest.mark.parametrize("how", ["reset", "hide", "remove its form"])
def test_a_query_on_a_field_that_was_never_entered_goes_when_the_field_does(start, how):
    document = reviewed_study()
    find(document, "datasetModels", "JOB")["workflowIds"] = ["QUERY"]
    find(document, "datasetModels", "NAME")["workflowIds"] = ["QUERY"]
    shown = {"action": "SHOW", "values": ["FEMALE"], "targetCellIds": ["NAME"]}
    find(document, "formModels", "PROFILE", "SEX")["visibilityCriteria"] = [shown]
    site = start(document)
    patient = site.patient()
    form = site.post(f"/v1/scopes/{patient}/forms", modelId="WORK")["id"]
    field = f"/v1/datasets/{site.dataset(patient, 'PERSON')}/fields/{'NAME' if how == 'hide' else 'JOB'}"
    site.post(f"{field}/workflow-actions", workflowId="QUERY", reason="Missing?")
    assert site.states(patient, "QUERY") == ["OPEN"]
    if how == "hide":
        site.save_form(site.form(patient, "PROFILE"), "PERSON", SEX="MALE")
    else:
        site.post(f"{field}/reset" if how == "reset" else f"/v1/forms/{form}/remove")
    assert site.states(patient, "QUERY") == []


def test_no_action_is_offered_where_a_transfer_or_a_lock_would_refuse_it(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, "STAFF")]
    site = start(document)
    patient, centre = site.patient(), site.create("CENTRE", site.root)
    site.save(site.dataset(patient, "VITALS", "FIRST"), WEIGHT="300")
    site.clock.advance(days=3)
    site.post(f"/v1/scopes/{patient}/transfer", parentId=centre)
    assert "ANSWER" in site.statuses(patient, "QUERY")[0]["actionIds"]
    assert site.user("STAFF", centre).statuses(patient, "QUERY")[0]["actionIds"] == []
    site.post(f"/v1/scopes/{patient}/lock")
    assert site.statuses(patient, "QUERY")[0]["actionIds"] == []


def test_a_manual_model_lists_candidates_and_enrols_only_them(site):
    cohort, light = site.create("COHORT", site.root, code="K"), site.patient()
    set_model(site, cohort, 422, criteria=[{"datasetModelId": "PERSON", "fieldModelId": "NAME", "operator": "GREATER"}])
    set_model(site, cohort)
    site.save(site.dataset(site.subject, "VITALS", "FIRST"), WEIGHT="100")
    assert [item["code"] for item in site.get(f"/v1/scopes/{cohort}/candidates")["items"]] == ["C1-01"]
    site.refused(409, "POST", f"/v1/scopes/{cohort}/enrol", scopeIds=[site.subject, light])
    site.post(f"/v1/scopes/{cohort}/enrol")
    assert (site.codes(parentId=cohort), site.get(f"/v1/scopes/{cohort}/candidates")["total"]) == (["C1-01"], 0)


def test_a_cohorts_leader_cannot_pull_patients_into_reach_with_a_model(start):
    document = reviewed_study()
    document["profiles"] = [profile(document, "LEADER")]
    site = start(document)
    site.patient()
    cohort = site.create("COHORT", site.root, code="K")
    set_model(site.user("LEADER", cohort), cohort, 403, automatic=True, criteria=[])
