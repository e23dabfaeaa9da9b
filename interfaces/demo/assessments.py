"""The demo's assessments, all fictional. The first is published to the library."""

from typing import Any, NamedTuple

import msgspec

from application.assessments.assessments import create_assessment
from application.assessments.publishing import Destination, publish_assessment
from application.assessments.resource_shapes import AssessmentResourceBody
from application.assessments.resources import create_assessment_resource
from application.assessments.shapes import AssessmentBody
from application.study import Caller


class DemoAssessment(NamedTuple):
    guid: str
    identifier: str
    title: str


def _step(identifier: str, kind: str, title: str, **fields: Any) -> dict[str, Any]:
    return {"identifier": identifier, "type": kind, "title": title, "metadata": {"next_button_label": "Next"}, **fields}


_ASSESSMENTS: list[dict[str, Any]] = [
    {
        "identifier": "daily-symptoms",
        "title": "Daily symptom diary",
        "summary": "Two questions on the past 24 hours, answered in under a minute.",
        "tags": ["category:symptoms", "questionnaire"],
        "steps": [
            _step("tiredness", "scale", "How tired were you today?", minimum=0, maximum=10),
            _step("sleep", "choice", "How did you sleep?", choices=["Well", "Fairly well", "Badly"]),
        ],
    },
    {
        "identifier": "finger-tapping",
        "title": "Finger tapping",
        "summary": "Tap two targets in turn as fast as you can, with each hand.",
        "tags": ["category:motor", "sensor"],
        "steps": [_step(hand, "tapping", f"Use your {hand} hand", seconds=20) for hand in ("left", "right")],
    },
    {
        "identifier": "symbol-matching",
        "title": "Symbol matching",
        "summary": "Match symbols to digits against the clock, after a practice round.",
        "tags": ["category:cognition", "pilot"],
        "steps": [_step("practice", "matching", "Practice", seconds=15), _step("test", "matching", "Go", seconds=90)],
    },
]


def create_demo_assessments(operator: Caller, owner_id: str) -> list[DemoAssessment]:
    made = [_create(operator, owner_id, **assessment) for assessment in _ASSESSMENTS]
    publish_assessment(operator, made[0].guid, Destination(reason="Ready for other studies"))
    return made


def _create(operator: Caller, owner_id: str, steps: list[dict[str, Any]], **details: Any) -> DemoAssessment:
    new = {
        **details,
        "ownerId": owner_id,
        "osName": "Universal",
        "validationStatus": "Fictional, and not validated.",
        "config": {"type": "assessment", "children": [_step("welcome", "instruction", "Before you start"), *steps]},
        "customizationFields": {"welcome": ["title", "metadata:next_button_label"]},
    }
    made = create_assessment(operator, msgspec.convert(new, AssessmentBody))
    home = f"https://example.org/assessments/{made.identifier}"
    for resource in (
        AssessmentResourceBody(title="Scoring guide", url=f"{home}/scoring", category="science_documentation"),
        AssessmentResourceBody(
            title="First release", url=f"{home}/releases/1", category="release_note", min_revision=1, max_revision=1
        ),
    ):
        create_assessment_resource(operator, made.identifier, resource)
    return DemoAssessment(made.guid, made.identifier, made.title)
