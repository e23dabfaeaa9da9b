"""Answers about the whole study: from read models, corrected by what the action in progress has recorded."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection

from domain.access.users import User
from domain.casebook.state import Relation, Scope
from domain.casebook.tree import counts
from domain.casebook.workspace import Child, Links, RoleHolder
from projections.access.users import all_roles
from projections.casebook.scopes import children_of, count_live, enrolling_ids
from projections.finding.directory import scope_id_by_code


class _Moved(NamedTuple):
    model_id: str
    code: str
    removed: bool
    relations: tuple[Relation, ...]


class MovedScopes:
    """Where the scopes stand that an action has made, renamed, linked or removed. An import has thousands."""

    def __init__(self, find: Callable[[str], Scope | None]) -> None:
        self._find = find
        self._known: dict[str, _Moved | None] = {}
        self._doubted: set[str] = set()
        self._by_code: dict[str, str] = {}

    def note(self, scope_id: str) -> None:
        self._known.setdefault(scope_id, None)
        self._doubted.add(scope_id)

    def doubt(self, scope_ids: Iterable[str]) -> None:
        self._doubted.update(key for key in scope_ids if key in self._known)

    def refresh(self) -> None:
        while self._doubted:
            key = self._doubted.pop()
            self._known[key] = None
            if scope := self._find(key):
                self._known[key] = _Moved(scope.model_id, scope.code, scope.removed, tuple(scope.relations.values()))
                self._by_code[scope.code] = key

    def all(self) -> dict[str, _Moved]:
        self.refresh()
        return {key: scope for key, scope in self._known.items() if scope}

    def id_by_code(self, code: str) -> str | None:
        self.refresh()
        scope = self._known.get(key := self._by_code.get(code, ""))
        return key if scope and scope.code == code else None


class LiveCensus:
    def __init__(
        self,
        connection: Connection,
        position: int,
        now: datetime,
        moved_scopes: MovedScopes,
        changed_users: Callable[[], dict[str, User]],
    ) -> None:
        self._connection, self._position, self._now = connection, position, now
        self._moved, self._users = moved_scopes, changed_users
        self._enrolling: list[str] | None = None
        self._stored_codes: dict[str, str | None] = {}

    def code_taken(self, code: str) -> bool:
        return bool(self.scope_id_by_code(code))

    def scope_id_by_code(self, code: str) -> str | None:
        if code not in self._stored_codes:
            self._stored_codes[code] = scope_id_by_code(self._connection, code)
        return self._stored_codes[code] or self._moved.id_by_code(code)

    def count(self, model_id: str, parent_id: str | None = None) -> int:
        if parent_id:
            return sum(child.model_id == model_id and not child.removed for child in self.children(parent_id, "active"))
        moved = self._moved.all()
        pending = sum(scope.model_id == model_id and not scope.removed for scope in moved.values())
        return count_live(self._connection, model_id, self._position, list(moved)) + pending

    def children(self, parent_id: str, links: Links) -> list[Child]:
        found = {
            child.id: child for child in children_of(self._connection, parent_id, links, self._position, self._now)
        }
        for key, scope in self._moved.all().items():
            if any(link.parent_id == parent_id and counts(link, links, self._now) for link in scope.relations):
                found[key] = Child(key, scope.model_id, scope.removed)
            else:
                found.pop(key, None)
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
