"""The routes of assessments and the shared library, spelled as Bridge spells them. A fixed word precedes `{guid}`."""

from application.assessments import assessments, configs, importing, publishing, resources, shared, tags
from interfaces.http.routing import BridgeRoute as Route

_ONE = "/v1/assessments/{guid}"
_NAMED = "/v1/assessments/identifier:{identifier}"
_SHARED = "/v1/sharedassessments/{guid}"
_SHARED_NAMED = "/v1/sharedassessments/identifier:{identifier}"

LOCAL = [
    Route("GET", "/v1/assessments", assessments.list_assessments),
    Route("POST", "/v1/assessments", assessments.create_assessment, 201),
    Route("GET", _NAMED, assessments.get_latest_assessment),
    Route("GET", f"{_NAMED}/revisions", assessments.list_assessment_revisions),
    Route("GET", f"{_NAMED}/revisions/{{revision}}", assessments.get_assessment_revision),
    Route("GET", f"{_NAMED}/resources", resources.list_assessment_resources),
    Route("POST", f"{_NAMED}/resources", resources.create_assessment_resource, 201),
    Route("POST", f"{_NAMED}/resources/publish", publishing.publish_assessment_resources),
    Route("GET", f"{_NAMED}/resources/{{guid}}", resources.get_assessment_resource),
    Route("POST", f"{_NAMED}/resources/{{guid}}", resources.update_assessment_resource),
    Route("DELETE", f"{_NAMED}/resources/{{guid}}", resources.delete_assessment_resource),
    Route("GET", _ONE, assessments.get_assessment),
    Route("POST", _ONE, assessments.update_assessment),
    Route("DELETE", _ONE, assessments.delete_assessment),
    Route("GET", f"{_ONE}/revisions", assessments.list_assessment_revisions_by_guid),
    Route("POST", f"{_ONE}/revisions", assessments.create_assessment_revision, 201),
    Route("GET", f"{_ONE}/config", configs.get_assessment_config),
    Route("POST", f"{_ONE}/config", configs.update_assessment_config),
    Route("POST", f"{_ONE}/customize", configs.customize_assessment),
    Route("POST", f"{_ONE}/config/customize", configs.customize_assessment, name="customize_assessment_config"),
    Route("POST", f"{_ONE}/publish", publishing.publish_assessment, 201),
    Route("GET", "/v1/tags", tags.list_tags, public=True),
    Route("POST", "/v1/tags", tags.create_tag, 201),
    Route("DELETE", "/v1/tags/{tagValue}", tags.delete_tag, open_ended=True),
]
SHARED = [
    Route("GET", "/v1/sharedassessments", shared.list_shared_assessments, public=True),
    Route("GET", _SHARED_NAMED, shared.get_latest_shared_assessment, public=True),
    Route("GET", f"{_SHARED_NAMED}/revisions", shared.list_shared_assessment_revisions, public=True),
    Route("GET", f"{_SHARED_NAMED}/revisions/{{revision}}", shared.get_shared_assessment_revision, public=True),
    Route(
        "GET",
        "/v1/sharedassessments/{identifier}/revisions/{revision}",
        shared.get_shared_assessment_revision,
        public=True,
        name="get_shared_assessment_revision_unprefixed",
    ),
    Route("GET", f"{_SHARED_NAMED}/resources", shared.list_shared_assessment_resources, public=True),
    Route("POST", f"{_SHARED_NAMED}/resources", shared.create_shared_assessment_resource, 201),
    Route("POST", f"{_SHARED_NAMED}/resources/import", importing.import_assessment_resources),
    Route("GET", f"{_SHARED_NAMED}/resources/{{guid}}", shared.get_shared_assessment_resource, public=True),
    Route("POST", f"{_SHARED_NAMED}/resources/{{guid}}", shared.update_shared_assessment_resource),
    Route("DELETE", f"{_SHARED_NAMED}/resources/{{guid}}", shared.delete_shared_assessment_resource),
    Route("GET", _SHARED, shared.get_shared_assessment, public=True),
    Route("POST", _SHARED, shared.update_shared_assessment),
    Route("DELETE", _SHARED, shared.delete_shared_assessment),
    Route("GET", f"{_SHARED}/revisions", shared.list_shared_assessment_revisions_by_guid, public=True),
    Route("GET", f"{_SHARED}/config", shared.get_shared_assessment_config, public=True),
    Route("POST", f"{_SHARED}/import", importing.import_assessment, 201),
]
