"""Charts, timelines and widgets."""

import pytest

from tests.support.designs import find
from tests.support.hooks import REAL_STUDY_CODE
from tests.support.reports import exported, overall, populate, reported_study, transfer, weigh


def charted_study():
    weight = {"datasetModelId": "VITALS", "fieldModelId": "WEIGHT", "eventModelId": "FIRST"}
    ranges = [{"id": "ROUND", "value": "100.0"}, {"id": "LIGHT", "min": 0.1, "max": 200}, {"id": "REST", "other": True}]
    asked = {"type": "WORKFLOW_STATUS", "workflowId": "QUERY", "includedStateIds": ["OPEN"]}
    charts = [
        {"id": "ALL", "type": "ENROLLMENT", "overrideUserRights": True},
        {"id": "SIGNED", "type": "ENROLLMENT", "enrollmentWorkflowId": "APPROVAL", "enrollmentStateIds": ["SIGNED"]},
        {"id": "CENTRES", "type": "ENROLLMENT_BY_SCOPE", "scopeModelId": "CENTRE"},
        {"id": "RAISED", **asked},
        {"id": "UNSETTLED", **asked, "excludedStateIds": ["CLOSED"]},
        {
            "id": "WEIGHTS",
            "type": "STATISTICS",
            "overrideUserRights": True,
            "ranges": ranges,
            "request": {"results": [weight, {**weight, "ignoreNull": True}]},
        },
    ]
    sections = [
        {"id": "DONE", "eventModelIds": ["FIRST", "SECOND"], "hideExpectedEvent": True},
        {"id": "DUE", "eventModelIds": ["FIRST", "SECOND"], "hideDoneEvent": True},
        {"id": "WEIGHT", "datasetModelId": "VITALS", "valueFieldModelId": "WEIGHT", "metaFieldModelIds": ["FASTING"]},
        {"id": "BIRTH", "datasetModelId": "PERSON", "dateFieldModelId": "BORN", "labelFieldModelId": "SEX"},
        {"id": "CENTRES", "useScopePaths": True},
    ]
    writing = {"rightEntity": "DATASET_MODEL", "right": "WRITE", "id": "VITALS"}
    widgets = [
        {"type": "WELCOME_TEXT", "requiredRight": {}},
        {"type": "GENERAL_INFORMATIONS", "requiredFeature": "VIEW_AUDIT_TRAIL"},
        {"type": "RESOURCE", "parameters": {"category": "news"}},
        {"type": "HIGHCHART", "parameters": {"chart": "ALL"}, "requiredRight": writing},
        {"type": "HIGHCHART", "parameters": {"chart": "WEIGHTS"}},
        {"type": "HIGHCHART", "parameters": {"chart": "GONE"}},
    ]
    document = reported_study(
        charts=charts,
        timelineGraphs=[{"id": "COURSE", "scopeModelId": "PATIENT", "sections": sections}],
        menus=[{"id": "HOME", "layout": {"sections": [{"id": "MAIN", "widgets": widgets}]}}],
        introductionText="<p>Welcome</p>",
    )
    for name in ("STAFF", "CLERK", "NO_VITALS", "NO_FIRST"):
        find(document, "profiles", name).update(grantedMenuIds=["HOME"], grantedTimelineGraphIds=["COURSE"])
    return document


@pytest.fixture
def site(start, new_database):
    return populate(start(charted_study(), new_database()))


def plotted(reader, chart, series=0, **question):
    points = reader.get(f"/v1/reports/charts/{chart}", **question)["series"][series]["points"]
    return {point["key"]: point["count"] for point in points}


def timeline(reader, subject, name="COURSE", **question):
    sections = reader.get(f"/v1/scopes/{subject}/timelines/{name}", **question)["sections"]
    return {section["id"]: section["entries"] for section in sections}


def test_enrolment_is_counted_by_day_by_state_and_by_centre(site):
    before = site.mark()
    site.clock.advance(days=1)
    third = site.patient(site.centres[1])
    site.sign(site.statuses(third, "APPROVAL")[0]), site.create("CENTRE", site.root)
    assert plotted(site, "ALL") == {"2025-01-31": 2, "2025-02-01": 3}
    assert (plotted(site, "ALL", at=before), plotted(site, "SIGNED")) == ({"2025-01-31": 2}, {"2025-02-01": 1})
    assert plotted(site, "CENTRES") == {"C1": 1, "C2": 2}
    assert plotted(site.user("STAFF", site.centres[0]), "CENTRES") == {"C1": 1}


def test_only_todays_enrolment_overrides_rights_and_only_for_those_shown_the_chart(site):
    staff, whole, own = site.user("STAFF", site.centres[0]), {"2025-01-31": 2}, {"2025-01-31": 1}
    assert plotted(staff, "ALL") == whole
    assert plotted(staff, "ALL", scopeId=site.centres[0]) == plotted(staff, "ALL", at=site.mark()) == own
    assert [plotted(site.user(name, site.centres[0]), "ALL") for name in ("READER", "NO_VITALS")] == [own, own]
    assert sum(plotted(staff, "WEIGHTS").values()) == 1
    staff.get("/v1/reports/charts/ALL", 404, scopeId=site.centres[1])


def test_statuses_count_from_an_included_state_until_an_excluded_one(site):
    weigh(site, site.subjects[0], "250"), weigh(site, site.subjects[1], "250")
    site.clock.advance(days=1)
    weigh(site, site.subjects[0], "80")
    assert plotted(site, "RAISED") == {"2025-01-31": 2}
    assert plotted(site, "UNSETTLED") == {"2025-01-31": 2, "2025-02-01": 1}
    assert plotted(site.user("NO_QUERY", site.root), "RAISED") == {}


def test_a_distribution_takes_the_first_range_that_fits_and_only_readable_values(site):
    former, (first, second), empty = site.user("STAFF", site.centres[0]), site.subjects, site.mark()
    weigh(site, first, "100"), weigh(site, second, "0.1"), weigh(site, second, "50", "SECOND")
    transfer(site, first, site.centres[1])
    weigh(site, first, "200"), site.patient(site.centres[1])
    assert plotted(site, "WEIGHTS") == {"ROUND": 0, "LIGHT": 1, "REST": 2}
    assert plotted(site, "WEIGHTS", 1) == {"ROUND": 0, "LIGHT": 1, "REST": 1}
    assert plotted(site, "WEIGHTS", at=empty) == {"ROUND": 0, "LIGHT": 0, "REST": 2}
    assert plotted(former, "WEIGHTS") == {"ROUND": 1, "LIGHT": 0, "REST": 0}
    for name in ("NO_VITALS", "NO_FIRST", "NO_PATIENT"):
        assert set(plotted(site.user(name, site.root), "WEIGHTS").values()) == {0}


def test_a_timeline_plots_what_the_caller_is_granted_and_may_read(site):
    subject, former = site.subjects[0], site.user("STAFF", site.centres[0])
    weigh(site, subject, "70"), site.save(site.dataset(subject, "PERSON"), BORN="Unknown.05.1980", SEX="MALE")
    before = site.mark()
    transfer(site, subject, site.centres[1])
    weigh(site, subject, "75")
    sections = timeline(site, subject)
    labels = {name: [entry["label"] for entry in entries] for name, entries in sections.items()}
    assert labels == {
        "DONE": ["FIRST"],
        "DUE": ["SECOND"],
        "WEIGHT": [None],
        "BIRTH": ["Male"],
        "CENTRES": ["C1", "C2"],
    }
    assert sections["WEIGHT"][0]["values"] == {"WEIGHT": "75", "FASTING": None}
    assert (sections["BIRTH"][0]["date"], sections["CENTRES"][1]["ongoing"]) == ("1980-05-01T00:00:00Z", True)
    assert timeline(former, subject)["WEIGHT"] == timeline(site, subject, at=before)["WEIGHT"]
    assert (timeline(former, subject)["WEIGHT"][0]["value"], timeline(former, subject)["DUE"]) == ("70", [])
    assert [timeline(site.user(name, site.root), subject)["WEIGHT"] for name in ("NO_VITALS", "NO_FIRST")] == [[], []]
    path = f"/v1/scopes/{subject}/timelines/COURSE"
    site.user("READER", site.root).get(path, 403), site.user("CLERK", site.root).get(path, 403, at=before)
    former.get(f"/v1/scopes/{site.subjects[1]}/timelines/COURSE", 404)
    site.get(f"/v1/scopes/{site.centres[0]}/timelines/COURSE", 409)


def test_a_dashboard_has_the_widgets_of_a_granted_menu_whose_requirements_are_met(site):
    def widgets(profile):
        items = site.user(profile, site.centres[0]).get("/v1/dashboards")["items"]
        return [w["sourceId"] or w["type"] for item in items for part in item["sections"] for w in part["widgets"]]

    assert widgets("STAFF") == ["WELCOME_TEXT", "GENERAL_INFORMATIONS", "NEWS", "ALL", "WEIGHTS"]
    assert widgets("CLERK") == ["WELCOME_TEXT", "NEWS", "ALL", "WEIGHTS"]
    assert widgets("NO_VITALS") == ["WELCOME_TEXT", "GENERAL_INFORMATIONS", "NEWS", "WEIGHTS"]
    assert widgets("READER") == []


def test_the_welcome_is_for_all_and_general_information_counts_within_reach(site):
    def counted(reader):
        scopes = reader.get("/v1/widgets/general-information")["scopes"]
        return {item["scopeModelId"]: item["count"] for item in scopes}

    local = site.user("NO_PATIENT", site.centres[0])
    assert local.get("/v1/widgets/welcome-text") == {"text": "<p>Welcome</p>"}
    assert counted(site) == {"CENTRE": 2, "COHORT": 0, "PATIENT": 2}
    assert counted(local) == {"CENTRE": 1, "COHORT": 0, "PATIENT": 0}


def test_every_report_of_the_real_study_answers(start, real_study):
    site = start(real_study, code=REAL_STUDY_CODE)
    patient = site.create("PATIENT", site.create("CENTER", site.create("COUNTRY", site.root, code="FR")))
    site.save_form(site.form(patient, "DEMOGRAPHICS"), "PATIENT_DOCUMENTATION", GENDER="MALE")
    totals = {summary["id"]: sum(overall(site, summary["id"]).values()) for summary in real_study["workflowSummaries"]}
    assert totals == {name: len(exported(site, name)) for name in totals}
    assert (overall(site, "ENROLLMENT"), overall(site, "VISIT_STATUS")) == ({"REGISTERED": 1}, {"EMPTY": 1})
    assert overall(site, "DATAMANAGEMENT_STATUS") == {"READY_TO_REVIEW": 5}
    header = "Study ID,Study,Country ID,Country,Center ID,Center,Patient ID,Patient,Workflow ID"
    assert ",".join(exported(site, "SIGNATURE", "history")[0]).startswith(header)
    lists = {item["id"]: site.get(f"/v1/reports/workflow-lists/{item['id']}") for item in real_study["workflowWidgets"]}
    assert [(item["parentCode"], item["scopeCode"]) for item in lists["PATIENTS_TO_SIGN"]["items"]] == [
        ("FR-01", "FR-01-01")
    ]
    charts = {chart["id"]: site.get(f"/v1/reports/charts/{chart['id']}") for chart in real_study["charts"]}
    assert [point["percent"] for point in charts["GENDER"]["series"][0]["points"]] == [0, 100]
    sections = timeline(site, patient, "PATIENT_OVERVIEW")
    assert [len(sections[name]) for name in ("VISITS", "EXPECTED_VISITS", "PARENTS")] == [1, 4, 1]
    assert "DASHBOARD" in [item["menuId"] for item in site.get("/v1/dashboards")["items"]]
