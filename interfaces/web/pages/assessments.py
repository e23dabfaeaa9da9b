"""The assessment catalogue by tag: the study's own, and the shared library's."""

from starlette.responses import Response

from application.assessments import assessments, configs, resources, shared
from application.assessments.owners import get_standing
from application.assessments.resource_shapes import AssessmentResourceSearch
from application.assessments.shapes import AssessmentSearch
from application.assessments.tags import TagSearch, list_tags
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor


def catalogue(visitor: Visitor) -> Response:
    is_shared, search = bool(visitor.said("shared")), visitor.question(AssessmentSearch)
    found = (shared.list_shared_assessments if is_shared else assessments.list_assessments)(visitor.caller, search)
    tags = list_tags(visitor.caller, TagSearch(shared=is_shared))
    return visitor.page("assessments.html", found=found, listing=search, tags=tags, is_shared=is_shared)


def assessment(visitor: Visitor, guid: str) -> Response:
    caller, is_shared = visitor.caller, bool(visitor.said("shared"))
    found = (shared.get_shared_assessment if is_shared else assessments.get_assessment)(caller, guid)
    list_resources = shared.list_shared_assessment_resources if is_shared else resources.list_assessment_resources
    return visitor.page(
        "assessment.html",
        assessment=found,
        is_shared=is_shared,
        config=(shared.get_shared_assessment_config if is_shared else configs.get_assessment_config)(
            caller, guid
        ).config,
        resources=list_resources(caller, found.identifier, AssessmentResourceSearch(page_size=100)).items,
        owner_ids=[owner.id for owner in get_standing(caller).owners],
    )


PAGES = [Page("/assessments", catalogue), Page("/assessments/{guid}", assessment)]
