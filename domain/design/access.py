"""Profiles, features, privacy policies and consents."""

from collections.abc import Mapping
from typing import Literal

from domain.design.base import Ids, Model, Node, Texts

Right = Literal["READ", "WRITE"]
Grants = Mapping[str, tuple[Right, ...]]
Feature = Literal[
    "ADMIN",
    "LOGIN",
    "MANAGE_CONFIGURATION",
    "MANAGE_DELETED_DATA",
    "MANAGE_MAILS",
    "MANAGE_RESOURCE",
    "LOCK",
    "DOCUMENTATION",
    "EXPORT",
    "NOTIFY_RESOURCE_PUBLISHED",
    "VIEW_AUDIT_TRAIL",
]


class ActionGrant(Node, frozen=True, kw_only=True):
    system: bool = False
    profile_ids: Ids = ()


class WorkflowGrant(Node, frozen=True, kw_only=True):
    right: bool = False
    child_rights: Mapping[str, ActionGrant] = {}


class Profile(Model, frozen=True, kw_only=True):
    granted_scope_model_id_rights: Grants = {}
    granted_event_model_id_rights: Grants = {}
    granted_dataset_model_id_rights: Grants = {}
    granted_form_model_id_rights: Grants = {}
    granted_profile_id_rights: Grants = {}
    granted_payment_id_rights: Grants = {}
    granted_workflow_ids: Mapping[str, WorkflowGrant] = {}
    granted_feature_ids: Ids = ()
    granted_menu_ids: Ids = ()
    granted_category_ids: Ids = ()
    granted_report_ids: Ids = ()
    granted_timeline_graph_ids: Ids = ()
    workflow_id_of_interest: str = ""
    order_by: int = 0


class StudyFeature(Model, frozen=True, kw_only=True):
    optional: bool = False


class PrivacyPolicy(Model, frozen=True, kw_only=True):
    content: Texts = {}
    profile_ids: Ids = ()


class Consent(Model, frozen=True, kw_only=True):
    content: Texts = {}
    substudy_ids: Ids = ()
