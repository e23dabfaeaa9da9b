"""Users and roles, sub-studies, mail, resources, rule failures, amendments, imports and exports."""

import msgspec
from starlette.responses import Response

from application.access import users
from application.adherence.schedules import get_adherence_settings
from application.audit.trail import HistoryQuestion, list_failures
from application.design.queries import get_study, get_study_file
from application.mail.mailbox import MailSearch, list_mails
from application.messages import Moment
from application.resources.resources import ResourceSearch, get_public_resource, list_resources
from application.substudies import external_ids, participants, substudies
from interfaces.web.pages.subjects import nodes_of, places_for, scope_tree
from interfaces.web.serving import Page
from interfaces.web.visitor import Visitor


def user_list(visitor: Visitor) -> Response:
    search = visitor.question(users.UserSearch, pageSize=50)
    found = users.list_users(visitor.caller, search)
    return visitor.page("admin/users.html", found=found, listing=search, places=nodes_of(scope_tree(visitor)))


def user(visitor: Visitor, user_id: str) -> Response:
    return visitor.page(
        "admin/user.html", user=users.get_user(visitor.caller, user_id), places=nodes_of(scope_tree(visitor))
    )


def substudy_list(visitor: Visitor) -> Response:
    found = substudies.list_substudies(visitor.caller, substudies.SubstudySearch(include_deleted=True))
    centres = places_for(visitor, visitor.bearings.design.leaf_model, scope_tree(visitor))
    return visitor.page("admin/substudies.html", found=found.items, centres=centres)


def substudy(visitor: Visitor, substudy_id: str) -> Response:
    caller, search = visitor.caller, visitor.question(external_ids.PoolSearch)
    return visitor.page(
        "admin/substudy.html",
        substudy=substudies.get_substudy(caller, substudy_id),
        pool=external_ids.list_external_ids(caller, substudy_id, search),
        listing=search,
        members=participants.list_members(caller, substudy_id, participants.MemberSearch(page_size=100)),
        settings=get_adherence_settings(caller, substudy_id),
        centres=places_for(visitor, visitor.bearings.design.leaf_model, scope_tree(visitor)),
    )


def mail(visitor: Visitor) -> Response:
    search = visitor.question(MailSearch, pageSize=50)
    return visitor.page("admin/mail.html", found=list_mails(visitor.caller, search), listing=search)


def resources(visitor: Visitor) -> Response:
    search = visitor.question(ResourceSearch, pageSize=50)
    found = list_resources(visitor.caller, search)
    return visitor.page("admin/resources.html", found=found, listing=search, places=nodes_of(scope_tree(visitor)))


def public_resource(visitor: Visitor, resource_id: str) -> Response:
    return visitor.page("public-resource.html", resource=get_public_resource(visitor.caller, resource_id))


def failures(visitor: Visitor) -> Response:
    return visitor.page("admin/failures.html", found=list_failures(visitor.caller, visitor.question(HistoryQuestion)))


def amendments(visitor: Visitor) -> Response:
    return visitor.page("admin/amendments.html", study=get_study(visitor.caller, Moment()))


def study_file(visitor: Visitor) -> Response:
    text = msgspec.json.format(msgspec.json.encode(get_study_file(visitor.caller, Moment())))
    return Response(
        text, headers={"Content-Disposition": 'attachment; filename="study.json"'}, media_type="application/json"
    )


def exports(visitor: Visitor) -> Response:
    return visitor.page("admin/exports.html", places=nodes_of(scope_tree(visitor)))


PAGES = [
    Page("/users", user_list),
    Page("/users/{user_id}", user),
    Page("/substudies", substudy_list),
    Page("/substudies/{substudy_id}", substudy),
    Page("/mail", mail),
    Page("/resources", resources),
    Page("/public/{resource_id}", public_resource, public=True),
    Page("/failures", failures),
    Page("/amendments", amendments),
    Page("/amendments/study.json", study_file),
    Page("/imports", lambda visitor: visitor.page("admin/imports.html")),
    Page("/exports", exports),
]
