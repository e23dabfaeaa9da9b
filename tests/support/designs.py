"""A small study file that has one of everything, for tests to bend."""

import json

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
    exam = {"datasetModelIds": ("VITALS", "SAMPLE"), "formModelIds": ("EXAM",)}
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
    document = {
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
    # As from a file: lists, and no object shared between two places.
    return json.loads(json.dumps(document))


def profile(document, profile_id, features=(), without=(), manages=()):
    """READ and WRITE on every model, and every workflow's actions, but those named."""

    def grants(models):
        return {model["id"]: ["READ", "WRITE"] for model in models if model["id"] not in without}

    return {
        "id": profile_id,
        "grantedFeatureIds": list(features),
        "grantedScopeModelIdRights": grants(document["scopeModels"]),
        "grantedEventModelIdRights": grants(find(document, "PATIENT")["eventModels"]),
        "grantedDatasetModelIdRights": grants(document["datasetModels"]),
        "grantedFormModelIdRights": grants(document["formModels"]),
        "grantedProfileIdRights": {name: ["READ", "WRITE"] for name in manages},
        "grantedCategoryIds": list(grants(document.get("resourceCategories", ()))),
        "grantedWorkflowIds": {
            workflow["id"]: {
                "right": True,
                "childRights": {a["id"]: {"system": True} for a in workflow.get("actions", ())},
            }
            for workflow in document["workflows"]
            if workflow["id"] not in without
        },
    }


def when(name, operator=None, *values, then=(), **keys):
    """A condition."""
    return {
        "criterion": {"property": name, "operator": operator, "values": list(values)},
        "conditions": list(then),
        **keys,
    }


def pick(relation, model_id, *then, name="IT"):
    """Follows a relation, and calls what has that id by the name."""
    return when(relation, then=[when("ID", "EQUALS", model_id, id=name, then=then)])


def constraint(mode="OR", **lists):
    return {"conditions": {entity: {"mode": mode, "conditions": conditions} for entity, conditions in lists.items()}}


def do(target, action_id, **parameters):
    """The target is an entity, a condition's id, or None for a static action. A set is given as a list of its id."""
    listed = [
        {"id": k, **({"conditionId": v[0]} if isinstance(v, list) else {"value": v})} for k, v in parameters.items()
    ]
    return {"conditionId": target, "actionId" if target else "staticActionId": action_id, "parameters": listed}


def rule(*actions, **lists):
    return {"constraint": constraint(**lists), "actions": list(actions)}


def reviewed_study(**keys):
    """The small study with queries, a signature, a file, a double entry and resources."""
    document = small_study(resourceCategories=[{"id": "NEWS"}, {"id": "MANUALS"}], **keys)

    def moving(action_id, state_id, **more):
        return {"id": action_id, "rules": [rule(do("WORKFLOW", "CHANGE_STATUS", STATUS=state_id))], **more}

    signing = moving(
        "SIGN",
        "SIGNED",
        shortname={"en": "Approval"},
        requireSignature=True,
        requiredSignatureText={"en": "It is true."},
    )
    document["workflows"] += [
        {
            "id": "QUERY",
            "mandatory": False,
            "initialStateId": "OPEN",
            "actionId": "ASK",
            "states": [
                {"id": "OPEN", "possibleActionIds": ["ANSWER"]},
                {"id": "ANSWERED", "possibleActionIds": ["CLOSE"]},
                {"id": "CLOSED"},
            ],
            "actions": [
                {"id": "ASK", "documentable": True},
                moving("ANSWER", "ANSWERED", documentable=True),
                moving("CLOSE", "CLOSED"),
            ],
        },
        {
            "id": "APPROVAL",
            "initialStateId": "UNSIGNED",
            "states": [{"id": name, "possibleActionIds": ["SIGN"]} for name in ("UNSIGNED", "SIGNED")],
            "actions": [signing],
        },
    ]
    light = constraint(FIELD=[when("VALUE_NUMBER", "LOWER", "200"), when("VALUE", "BLANK")])
    raising = {"workflowId": "QUERY", "invalidStateId": "OPEN", "validStateId": "CLOSED"}
    document["validators"] = [{"id": "LIGHT", "constraint": light, "message": {"en": "Too heavy."}, **raising}]
    find(document, "WEIGHT").update(validatorIds=["LIGHT"], workflowIds=["QUERY"])
    find(document, "datasetModels", "PERSON")["fieldModels"].append({"id": "SCAN", "type": "FILE"})
    for name in ("SCORE", "SCORE_A", "SCORE_B"):
        fields = [{"id": "POINTS", "type": "NUMBER", "searchable": True}]
        document["datasetModels"].append(
            {"id": name, "family": "SCORES", "master": name == "SCORE", "fieldModels": fields}
        )
        find(document, "PATIENT")["datasetModelIds"].append(name)
    for owner in (find(document, "PATIENT"), find(document, "SECOND"), find(document, "PROFILE")):
        owner["workflowIds"] = [*owner.get("workflowIds", ()), "APPROVAL", "QUERY"]
    return document
