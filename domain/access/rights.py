"""What a set of profiles allows. Whatever they do not grant is denied."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeVar

from domain.design.access import Feature, Profile, Right
from domain.design.datasets import DatasetModel
from domain.design.design import Design
from domain.design.families import Family
from domain.design.scopes import SUBSTUDY_MODEL
from domain.errors import Forbidden

T = TypeVar("T")
ModelKind = Literal["scope", "event", "dataset", "form", "profile"]

# The profile of the first user, where the study file has none with the feature ADMIN.
BUILT_IN_ADMINISTRATOR = "$ADMINISTRATOR"


class Rights:
    def __init__(self, design: Design, profile_ids: Iterable[str]) -> None:
        self.profile_ids = tuple(dict.fromkeys(profile_ids))
        self.unlimited = BUILT_IN_ADMINISTRATOR in self.profile_ids
        self._profiles = list(design.profiles.pick(self.profile_ids))

    def has(self, feature: Feature) -> bool:
        return self.has_named(feature)

    def has_named(self, feature: str) -> bool:
        """A study's own features too."""
        return self.unlimited or any(has_feature(profile, feature) for profile in self._profiles)

    def may(self, right: Right, kind: ModelKind, model_id: str) -> bool:
        if kind == "scope" and model_id == SUBSTUDY_MODEL.id:
            # It changes only through its own commands.
            return right == "READ" and bool(self.profile_ids)
        key = "granted_profile_id_rights" if kind == "profile" else f"granted_{kind}_model_id_rights"
        return self.unlimited or any(right in (_lookup(getattr(p, key), model_id) or ()) for p in self._profiles)

    def sees_workflow(self, workflow_id: str) -> bool:
        grants = (_lookup(profile.granted_workflow_ids, workflow_id) for profile in self._profiles)
        return self.unlimited or any(grant and grant.right for grant in grants)

    def sees_category(self, category_id: str) -> bool:
        return self._lists(category_id, (profile.granted_category_ids for profile in self._profiles))

    def sees_menu(self, menu_id: str) -> bool:
        return self._lists(menu_id, (profile.granted_menu_ids for profile in self._profiles))

    def sees_timeline(self, timeline_id: str) -> bool:
        return self._lists(timeline_id, (profile.granted_timeline_graph_ids for profile in self._profiles))

    def _lists(self, wanted: str, grants: Iterable[Sequence[str]]) -> bool:
        return self.unlimited or any(name.casefold() == wanted.casefold() for names in grants for name in names)

    def performers(self, workflow_id: str, action_id: str, creator_profile_ids: Sequence[str] = ()) -> list[str]:
        """Which of these profiles may perform the action, on a status that the given ones started."""
        if self.unlimited:
            return [BUILT_IN_ADMINISTRATOR]
        creators = {name.casefold() for name in creator_profile_ids if name != BUILT_IN_ADMINISTRATOR}
        found = []
        for profile in self._profiles:
            grant = _lookup(profile.granted_workflow_ids, workflow_id)
            action = grant.child_rights.get(action_id) if grant and grant.right else None
            if action and (creators & set(map(str.casefold, action.profile_ids)) if creators else action.system):
                found.append(profile.id)
        return found

    def blind_copies(self, family: Family) -> list[DatasetModel]:
        """The copies that they may enter, if they are an operator of the family and not its arbiter."""
        if self.may("WRITE", "dataset", family.master.id):
            return []
        return [copy for copy in family.copies if self.may("WRITE", "dataset", copy.id)]

    def require_feature(self, feature: Feature) -> None:
        if not self.has(feature):
            raise Forbidden(f"You need the feature {feature} here.")

    def require(self, right: Right, kind: ModelKind, model_id: str) -> None:
        if not self.may(right, kind, model_id):
            raise Forbidden(f"You need the right {right} on {kind} {model_id} here.")


def administrator_profile_id(design: Design) -> str:
    candidates = [profile for profile in design.profiles if has_feature(profile, "ADMIN")]
    candidates.sort(key=lambda profile: profile.id.upper() != "ADMIN")
    return candidates[0].id if candidates else BUILT_IN_ADMINISTRATOR


def profiles_with(design: Design, feature: str) -> list[str]:
    return [BUILT_IN_ADMINISTRATOR, *(profile.id for profile in design.profiles if has_feature(profile, feature))]


def has_feature(profile: Profile, feature: str) -> bool:
    return feature.casefold() in map(str.casefold, profile.granted_feature_ids)


def _lookup(grants: Mapping[str, T], model_id: str) -> T | None:
    if model_id in grants:
        return grants[model_id]
    return next((grant for name, grant in grants.items() if name.casefold() == model_id.casefold()), None)
