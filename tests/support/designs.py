"""A small study file that has one of everything, for tests to bend."""

DAY = {"withDays": True, "withMonths": True, "withYears": True}


def options(*ids):
    return [{"id": name, "shortname": {"en": name.title()}, "specify": name == "OTHER"} for name in ids]


def layout(dataset, *fields, **keys):
    cells = [{"id": name, "fieldModelId": name} for name in fields]
    return {"id": dataset, "datasetModelId": dataset, "lines": [{"cells": cells}], **keys}


def planned(amount, unit, *references, how="MAX"):
    return {
        "deadline": amount,
        "deadlineUnit": unit,
        "deadlineReferenceEventModelIds": list(references),
        "deadlineAggregationFunction": how,
    }


def find(document, *ids):
    """The object with the first id, then the one within it with the next."""

    def objects(node):
        children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        yield from (child for child in children if isinstance(child, dict))
        for child in children:
            yield from objects(child)

    for wanted in ids:
        document = (
            document[wanted] if wanted in document else next(o for o in objects(document) if o.get("id") == wanted)
        )
    return document


def small_study(**keys):
    exam = {"datasetModelIds": ["VITALS", "SAMPLE"], "formModelIds": ["EXAM"]}
    visits = [
        {
            "id": "FIRST",
            "number": 1,
            "mandatory": True,
            "maxOccurrence": 1,
            "impliedEventModelIds": ["SECOND"],
            "workflowIds": ["REVIEW"],
            **exam,
        },
        {
            "id": "SECOND",
            "number": 2,
            "maxOccurrence": 1,
            "interval": 7,
            "intervalUnit": "DAYS",
            **planned(1, "MONTHS", "FIRST"),
            **exam,
        },
        {"id": "LAST", "number": 9, **planned(10, "DAYS", "SECOND", "CALL"), **exam},
        {"id": "CALL", "shortname": {"en": "Call", "fr": "Appel"}, "number": 3, "maxOccurrence": 2, **exam},
        {"id": "EXIT", "number": 4, "blockedEventModelIds": ["CALL"]},
    ]
    person = [
        {"id": "NAME", "searchable": True},
        {"id": "SEX", "type": "SELECT", "searchable": True, "possibleValues": options("FEMALE", "MALE")},
        {"id": "PETS", "type": "CHECKBOX_GROUP", "searchable": True, "possibleValues": options("CAT", "DOG", "OTHER")},
        {"id": "BORN", "type": "DATE_SELECT", **DAY},
        {"id": "NOTES", "type": "TEXTAREA"},
        {"id": "JOB"},
        {"id": "SERIAL", "readOnly": True},
    ]
    vitals = [
        {"id": "WEIGHT", "type": "NUMBER", "maxIntegerDigits": 3, "maxDecimalDigits": 1, "searchable": True},
        {"id": "SEEN", "type": "DATE", **DAY},
        {"id": "FASTING", "type": "CHECKBOX"},
    ]
    format_ = "${parent}-${siblingsNumber:2}"
    return {
        "configVersion": 119,
        "id": "TRIAL",
        "languageIds": ["en", "fr"],
        "scopeModels": [
            {"id": "STUDY"},
            {
                "id": "CENTRE",
                "parentIds": ["STUDY"],
                "scopeFormat": "C${siblingsNumber}",
                "datasetModelIds": ["ADDRESS", "SAMPLE"],
            },
            {"id": "COHORT", "parentIds": ["STUDY"], "virtual": True},
            {
                "id": "PATIENT",
                "parentIds": ["CENTRE", "COHORT"],
                "scopeFormat": format_,
                "eventModels": visits,
                "datasetModelIds": ["PERSON", "DRUG"],
                "formModelIds": ["PROFILE", "HISTORY", "WORK"],
                "workflowIds": ["REVIEW"],
            },
        ],
        "datasetModels": [
            {"id": "ADDRESS", "fieldModels": [{"id": "CITY"}]},
            {"id": "PERSON", "fieldModels": person},
            {
                "id": "DRUG",
                "multiple": True,
                "fieldModels": [{"id": "SUBSTANCE", "searchable": True}, {"id": "DOSE", "type": "NUMBER"}],
            },
            {"id": "VITALS", "fieldModels": vitals},
            {"id": "SAMPLE", "multiple": True, "fieldModels": [{"id": "TUBE"}]},
        ],
        "formModels": [
            {
                "id": "PROFILE",
                "workflowIds": ["REVIEW"],
                "layouts": [layout("PERSON", "NAME", "SEX", "PETS", "BORN", "SERIAL")],
            },
            {
                "id": "HISTORY",
                "layouts": [layout("PERSON", "SEX"), layout("DRUG", "SUBSTANCE", "DOSE", type="MULTIPLE")],
            },
            {"id": "WORK", "optional": True, "layouts": [layout("PERSON", "JOB")]},
            {
                "id": "EXAM",
                "layouts": [
                    layout("VITALS", "WEIGHT", "SEEN", "FASTING"),
                    layout("PERSON", "NOTES"),
                    layout("SAMPLE", "TUBE", type="MULTIPLE"),
                ],
            },
        ],
        "workflows": [{"id": "REVIEW", "initialStateId": "NEW", "states": [{"id": "NEW"}, {"id": "DONE"}]}],
        **keys,
    }


def profile(document, profile_id, features=(), without=()):
    """READ and WRITE on every model, and sight of every workflow, but those named."""

    def grants(models):
        return {model["id"]: ["READ", "WRITE"] for model in models if model["id"] not in without}

    return {
        "id": profile_id,
        "grantedFeatureIds": list(features),
        "grantedScopeModelIdRights": grants(document["scopeModels"]),
        "grantedEventModelIdRights": grants(find(document, "PATIENT")["eventModels"]),
        "grantedDatasetModelIdRights": grants(document["datasetModels"]),
        "grantedFormModelIdRights": grants(document["formModels"]),
        "grantedWorkflowIds": {name: {"right": True} for name in grants(document["workflows"])},
    }
