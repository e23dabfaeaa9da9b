"""The study that is measured: ten forms of twenty fields for each subject, with validators and rules."""

from tests.support.designs import DAY, constraint, do, layout, options, pick, profile, rule, when

STUDY_ID = "BENCH"
VISITS = 9
VALUES_PER_FORM = 20
VALUES_PER_SUBJECT = (VISITS + 1) * VALUES_PER_FORM
SUBJECTS_PER_CENTRE = 50

_NUMBERS = [f"MEASURE_{n}" for n in range(10)]
_CHOICES = [f"GRADE_{n}" for n in range(4)]
_GRADES = ("NONE", "MILD", "SEVERE")


def values(turn):
    """Each differs from that of the turn before. One turn in 23 raises a query, which the next closes."""
    return {
        **{name: f"{40 + (turn + 7 * n) % 100}.{n}" for n, name in enumerate(_NUMBERS)},
        **({"MEASURE_0": "250.0"} if turn % 23 == 0 else {}),
        **{name: _GRADES[(turn + n) % 3] for n, name in enumerate(_CHOICES)},
        "SEEN": f"{1 + turn % 28:02}.03.2024",
        "SAMPLED": f"{1 + turn % 27:02}.04.2024",
        "FASTING": "true" if turn % 2 else "false",
        "SEATED": "false" if turn % 2 else "true",
        "LABEL": f"Kit {turn:07}",
        "TURN": str(turn),
    }


def _fields(*, searchable):
    number = {"type": "NUMBER", "maxIntegerDigits": 3, "maxDecimalDigits": 1, "minValue": 0, "maxValue": 300}
    fields = {
        **{name: dict(number) for name in _NUMBERS},
        **{name: {"type": "SELECT", "possibleValues": options(*_GRADES)} for name in _CHOICES},
        **{name: {"type": "DATE", **DAY} for name in ("SEEN", "SAMPLED")},
        **{name: {"type": "CHECKBOX"} for name in ("FASTING", "SEATED")},
        "LABEL": {"maxLength": 60, "searchable": searchable},
        "TURN": {},
    }
    for name in _NUMBERS[:3]:
        fields[name] |= {"validatorIds": ["REQUIRED", "PLAUSIBLE"], "workflowIds": ["QUERY"]}
    fields["MEASURE_3"]["validatorIds"] = ["REQUIRED", "POSITIVE"]
    fields["SEEN"]["validatorIds"] = ["REQUIRED"]
    fields["MEASURE_0"]["rules"] = [rule(do("IT", "CHANGE_STATUS", STATUS="ACTIVE"), SCOPE=[pick("WORKFLOW", "STAGE")])]
    return [{"id": name, **keys} for name, keys in fields.items()]


def _form(name):
    entered = rule(do("IT", "CHANGE_STATUS", STATUS="ENTERED"), FORM=[pick("WORKFLOW", "ENTRY")])
    return {"id": name, "workflowIds": ["ENTRY"], "layouts": [layout(name, *values(1))], "rules": [entered]}


def _workflow(name, *states, **keys):
    return {"id": name, "initialStateId": states[0], "states": [{"id": state} for state in states], **keys}


def study_file():
    exam = {"mandatory": True, "maxOccurrence": 1, "datasetModelIds": ["EXAM"], "formModelIds": ["EXAM"]}
    document = {
        "configVersion": 119,
        "id": STUDY_ID,
        "languageIds": ["en"],
        "scopeModels": [
            {"id": "STUDY"},
            {"id": "CENTRE", "parentIds": ["STUDY"], "scopeFormat": "C${siblingsNumber:3}"},
            {
                "id": "PATIENT",
                "parentIds": ["CENTRE"],
                "scopeFormat": "${parent}-${siblingsNumber:2}",
                "eventModels": [{"id": f"VISIT_{n}", "number": n, **exam} for n in range(1, VISITS + 1)],
                "datasetModelIds": ["INTAKE"],
                "formModelIds": ["INTAKE"],
                "workflowIds": ["STAGE"],
            },
        ],
        "datasetModels": [
            {"id": "INTAKE", "fieldModels": _fields(searchable=True)},
            {"id": "EXAM", "fieldModels": _fields(searchable=False)},
        ],
        "formModels": [_form("INTAKE"), _form("EXAM")],
        "validators": [
            {"id": "REQUIRED", "required": True},
            {"id": "POSITIVE", "constraint": constraint(FIELD=[when("VALUE_NUMBER", "GREATER", "0")])},
            {
                "id": "PLAUSIBLE",
                "constraint": constraint(FIELD=[when("VALUE_NUMBER", "LOWER", "200")]),
                "workflowId": "QUERY",
                "invalidStateId": "OPEN",
                "validStateId": "CLOSED",
            },
        ],
        "workflows": [
            _workflow("STAGE", "SCREENED", "ACTIVE"),
            _workflow("ENTRY", "EMPTY", "ENTERED"),
            _workflow("QUERY", "OPEN", "CLOSED", mandatory=False),
        ],
        "workflowSummaries": [{"id": "ENTRY", "workflowEntity": "FORM", "workflowIds": ["ENTRY"]}],
    }
    document["profiles"] = [
        profile(document, "INVESTIGATOR", ["VIEW_AUDIT_TRAIL"]),
        profile(document, "DATA_MANAGER", ["VIEW_AUDIT_TRAIL", "EXPORT", "MANAGE_DELETED_DATA"]),
    ]
    return document
