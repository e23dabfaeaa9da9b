"""Answers about the whole study: from read models, corrected by what the action in progress has recorded."""

from collections.abc import Callable, Sequence
from datetime import datetime

from sqlalchemy import Connection

from domain.access.users import User
from domain.casebook.state import Scope
from domain.casebook.tree import counts
from domain.casebook.workspace import Child, Links, RoleHolder
from projections.access.users import all_roles
from projections.casebook.scopes import children_of, count_live, enrolling_ids
from projections.finding.directory import scope_id_by_code


class LiveCensus:
    def __init__(
        self,
        connection: Connection,
        position: int,
        now: datetime,
        moved_scopes: Callable[[], dict[str, Scope]],
        changed_users: Callable[[], dict[str, User]],
    ) -> None:
        self._connection, self._position, self._now = connection, position, now
        self._moved, self._users = moved_scopes, changed_users
        self._enrolling: list[str] | None = None

    def code_taken(self, code: str) -> bool:
        return bool(self.scope_id_by_code(code))

    def scope_id_by_code(self, code: str) -> str | None:
        stored = scope_id_by_code(self._connection, code)
        return stored or next((scope.id for scope in self._moved().values() if scope.code == code), None)

    def count(self, model_id: str, parent_id: str | None = None) -> int:
        if parent_id:
            return sum(child.model_id == model_id and not child.removed for child in self.children(parent_id, "active"))
        moved = self._moved()
        pending = sum(scope.model_id == model_id and not scope.removed for scope in moved.values())
        return count_live(self._connection, model_id, self._position, list(moved)) + pending

    def children(self, parent_id: str, links: Links) -> list[Child]:
        found = {
            child.id: child for child in children_of(self._connection, parent_id, links, self._position, self._now)
        }
        for scope in self._moved().values():
            if any(link.parent_id == parent_id and counts(link, links, self._now) for link in scope.relations.values()):
                found[scope.id] = Child(scope.id, scope.model_id, scope.removed)
            else:
                found.pop(scope.id, None)
        return list(found.values())

    def enrolling_scope_ids(self) -> Sequence[str]:
        if self._enrolling is None:
            self._enrolling = enrolling_ids(self._connection, self._position)
        return self._enrolling

    def role_holders(self, profile_ids: Sequence[str], scope_ids: Sequence[str] | None) -> list[RoleHolder]:
        changed, places = self._users(), set(scope_ids or ())
        stored = (row for row in all_roles(self._connection, profile_ids) if row.state == "ENABLED" and not row.removed)
        roles = [(row.user_id, row.id, row.scope_id) for row in stored if row.user_id not in changed]
        for user in (user for user in changed.values() if not user.removed):
            roles += [
                (user.id, role.id, role.scope_id) for role in user.enabled_roles if role.profile_id in profile_ids
            ]
        return [
            RoleHolder(user_id, role_id) for user_id, role_id, at in sorted(roles) if scope_ids is None or at in places
        ]
