"""The small study with reports, two centres and a subject in each."""

import csv
import io

from tests.support.designs import find, profile, reviewed_study

SUMMARIES = "/v1/reports/workflow-summaries"
AUDITING = ["EXPORT", "VIEW_AUDIT_TRAIL"]


def reported_study(**keys):
    def summary(name, entity, workflow, **more):
        return {"id": name, "workflowEntity": entity, "workflowIds": [workflow], **more}

    document = reviewed_study(
        workflowSummaries=[
            summary("QUERIES", "FIELD", "QUERY", title={"en": "Queries"}),
            summary("DUE_QUERIES", "FIELD", "QUERY", filterExpectedEvents=True),
            summary("CALL_QUERIES", "FIELD", "QUERY", filterEventModelIds=["call"]),
            summary("SUBJECTS", "SCOPE", "APPROVAL"),
            summary("FORMS", "FORM", "REVIEW"),
            *(summary(f"ASKED_{entity}", entity, "ASKED") for entity in ("SCOPE", "EVENT", "FORM")),
        ],
        **keys,
    )
    matchers = [("SETTLED", "ALL", "CLOSED"), ("PENDING", "ONE", "OPEN"), ("MIXED", "DEFAULT", "")]
    states = [{"id": name, "aggregateStateMatcher": how, "aggregateStateId": of} for name, how, of in matchers]
    document["workflows"].append({"id": "ASKED", "aggregateWorkflowId": "QUERY", "states": states})
    for owner in (find(document, name) for name in ("PATIENT", "FIRST", "SECOND", "EXAM", "PROFILE")):
        owner["workflowIds"] = [*owner.get("workflowIds", ()), "ASKED"]
    for ids in (["NAME"], ["NOTES"], ["JOB"], ["SCORE_A", "POINTS"], ["SCORE_B", "POINTS"]):
        find(document, "datasetModels", *ids)["workflowIds"] = ["QUERY"]
    document["profiles"] = [
        profile(document, "STAFF", AUDITING),
        profile(document, "CLERK", ["EXPORT"]),
        profile(document, "READER"),
        profile(document, "OPERATOR", AUDITING, without=["SCORE", "SCORE_B"]),
        *(
            profile(document, f"NO_{name}", AUDITING, without=[name])
            for name in ("PATIENT", "FIRST", "VITALS", "QUERY", "PROFILE", "ASKED")
        ),
    ]
    find(document, "OPERATOR")["grantedDatasetModelIdRights"]["SCORE_B"] = ["READ"]
    return document


def populate(site):
    site.centres = [site.create("CENTRE", site.root) for _ in range(2)]
    site.subjects = [site.patient(centre) for centre in site.centres]
    return site


def weigh(site, subject, weight, event="FIRST"):
    """From 200, a validator raises a query; below, it closes it."""
    site.save(site.dataset(subject, "VITALS", event), WEIGHT=weight)


def ask(site, dataset_id, field, reason="Why?"):
    site.post(f"/v1/datasets/{dataset_id}/fields/{field}/workflow-actions", workflowId="QUERY", reason=reason)


def transfer(site, subject, centre):
    site.clock.advance(days=2)
    site.post(f"/v1/scopes/{subject}/transfer", parentId=centre)
    site.clock.advance(days=2)


def counts(row):
    return {state: cell["count"] for state, cell in row["states"].items() if cell["count"]}


def overall(reader, summary="QUERIES", **question):
    return counts(reader.get(f"{SUMMARIES}/{summary}", **question)["overall"])


def exported(reader, summary="QUERIES", file="statuses", **question):
    text = reader.get(f"{SUMMARIES}/{summary}/{file}.csv", **question)
    return list(csv.DictReader(io.StringIO(text, newline="")))
