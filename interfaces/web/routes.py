"""Every page, and the files that they load."""

from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from interfaces.web import actions
from interfaces.web.pages import (
    account,
    adherence,
    administration,
    assessments,
    audit,
    dashboards,
    entrance,
    forms,
    review,
    subjects,
)
from interfaces.web.serving import Page

PAGES = [
    *entrance.PAGES,
    *account.PAGES,
    *dashboards.PAGES,
    *subjects.PAGES,
    *forms.PAGES,
    *review.PAGES,
    *audit.PAGES,
    *adherence.PAGES,
    *assessments.PAGES,
    *administration.PAGES,
    Page("/do/{operation_id}", actions.perform, "POST", takes_file=True),
    Page("/entrance/{operation_id}", actions.perform_publicly, "POST", public=True),
    Page("/files/{operation_id}", actions.download),
]


def web_routes() -> list[BaseRoute]:
    static = Mount("/static", StaticFiles(packages=[("interfaces.web", "static")]))
    return [*(Route(page.path, page.serve, methods=[page.method]) for page in PAGES), static]
