"""What a study made from ODM has besides its metadata: scopes, profiles and a query workflow."""

from typing import Any

from domain.design.design import CONFIG_VERSION
from domain.imports.migration import QUERY_WORKFLOW_ID

Json = dict[str, Any]

SUBJECT_MODEL_ID = "SUBJECT"
REQUIRED_ID = "REQUIRED"
QUERY = {"workflowId": QUERY_WORKFLOW_ID, "invalidStateId": "OPEN", "validStateId": "CLOSED"}

_READ, _WRITE = ["READ"], ["READ", "WRITE"]
_REVIEW = ["VIEW_AUDIT_TRAIL", "EXPORT"]
_MANAGE = [*_REVIEW, "LOCK", "MANAGE_DELETED_DATA"]
_ALL_PROFILES = ["ADMIN", "DATA_MANAGER", "MONITOR", "INVESTIGATOR"]
# Features; the right on sites, and on subjects; the actions on a query; the profiles that it may grant.
_PROFILES: dict[str, tuple[list[str], list[str], list[str], list[str], list[str]]] = {
    "ADMIN": (
        [*_MANAGE, "ADMIN", "MANAGE_CONFIGURATION", "MANAGE_MAILS", "MANAGE_RESOURCE"],
        _WRITE,
        _WRITE,
        ["RAISE", "ANSWER", "CLOSE", "REOPEN"],
        _ALL_PROFILES,
    ),
    "DATA_MANAGER": (_MANAGE, _WRITE, _WRITE, ["RAISE", "CLOSE", "REOPEN"], ["MONITOR", "INVESTIGATOR"]),
    "MONITOR": (_REVIEW, _READ, _READ, ["RAISE", "CLOSE", "REOPEN"], []),
    "INVESTIGATOR": (_REVIEW, _READ, _WRITE, ["ANSWER"], []),
}


def empty_study(study_id: str, languages: list[str]) -> Json:
    def named(model_id: str, **keys: Any) -> Json:
        return {"id": model_id, "shortname": {languages[0]: model_id.replace("_", " ").capitalize()}, **keys}

    def moving(action_id: str, state_id: str) -> Json:
        change = {
            "rulableEntity": "WORKFLOW",
            "actionId": "CHANGE_STATUS",
            "parameters": [{"id": "STATUS", "value": state_id}],
        }
        return named(action_id, documentable=True, documentableOptions=[], rules=[{"actions": [change]}])

    def profile(profile_id: str) -> Json:
        features, on_sites, on_subjects, actions, managed = _PROFILES[profile_id]
        rights = {action: {"system": True, "profileIds": list(_ALL_PROFILES)} for action in actions}
        return named(
            profile_id,
            grantedFeatureIds=list(features),
            grantedScopeModelIdRights={
                "STUDY": list(on_sites),
                "SITE": list(on_sites),
                SUBJECT_MODEL_ID: list(on_subjects),
            },
            grantedProfileIdRights={name: list(_WRITE) for name in managed},
            grantedWorkflowIds={QUERY_WORKFLOW_ID: {"right": True, "childRights": rights}},
            grantedCategoryIds=["NEWS", "DOCUMENTS"],
        )

    query = named(
        QUERY_WORKFLOW_ID,
        mandatory=False,
        initialStateId="OPEN",
        actionId="RAISE",
        states=[
            named("OPEN", important=True, possibleActionIds=["ANSWER", "CLOSE"]),
            named("ANSWERED", possibleActionIds=["CLOSE", "REOPEN"]),
            named("CLOSED", possibleActionIds=["REOPEN"]),
        ],
        actions=[
            named("RAISE", documentable=True),
            moving("ANSWER", "ANSWERED"),
            moving("CLOSE", "CLOSED"),
            moving("REOPEN", "OPEN"),
        ],
    )
    return {
        "configVersion": CONFIG_VERSION,
        "id": study_id,
        "defaultLanguageId": languages[0],
        "languageIds": languages,
        "passwordLength": 8,
        "scopeModels": [
            named("STUDY"),
            named("SITE", parentIds=["STUDY"], scopeFormat="Site-${sameScopeModelNumber:2}"),
            named(SUBJECT_MODEL_ID, parentIds=["SITE", "STUDY"], scopeFormat="${parent}-${siblingsNumber:3}"),
        ],
        "datasetModels": [],
        "formModels": [],
        "workflows": [query],
        "validators": [{"id": REQUIRED_ID, "required": True, **QUERY}],
        "profiles": [profile(name) for name in _PROFILES],
        "resourceCategories": [named("NEWS"), named("DOCUMENTS")],
    }
