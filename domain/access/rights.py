"""What a set of profiles allows. Whatever they do not grant is denied."""

from collections.abc import Iterable
from typing import Literal

from domain.design.access import Feature, Grants, Profile, Right
from domain.design.design import Design
from domain.errors import Forbidden

ModelKind = Literal["scope", "event", "dataset", "form"]

# The profile of the first user, where the study file has none with the feature ADMIN.
BUILT_IN_ADMINISTRATOR = "$ADMINISTRATOR"


class Rights:
    def __init__(self, profiles: Iterable[Profile] = (), *, unlimited: bool = False) -> None:
        self.profiles = list(profiles)
        self.unlimited = unlimited

    @classmethod
    def of(cls, design: Design, profile_ids: Iterable[str]) -> "Rights":
        profile_ids = list(profile_ids)
        return cls(design.profiles.pick(profile_ids), unlimited=BUILT_IN_ADMINISTRATOR in profile_ids)

    def has(self, feature: Feature) -> bool:
        return self.unlimited or any(_has_feature(profile, feature) for profile in self.profiles)

    def may(self, right: Right, kind: ModelKind, model_id: str) -> bool:
        return self.unlimited or any(
            right in rights and granted.casefold() == model_id.casefold()
            for profile in self.profiles
            for granted, rights in _grants(profile, kind).items()
        )

    def sees_workflow(self, workflow_id: str) -> bool:
        return self.unlimited or any(
            grant.right and granted.casefold() == workflow_id.casefold()
            for profile in self.profiles
            for granted, grant in profile.granted_workflow_ids.items()
        )

    def require_feature(self, feature: Feature) -> None:
        if not self.has(feature):
            raise Forbidden(f"You need the feature {feature} for this.")

    def require(self, right: Right, kind: ModelKind, model_id: str) -> None:
        if not self.may(right, kind, model_id):
            raise Forbidden(f"You need the right {right} on {kind} model {model_id} for this.")


def administrator_profile_id(design: Design) -> str:
    candidates = [profile for profile in design.profiles if _has_feature(profile, "ADMIN")]
    candidates.sort(key=lambda profile: profile.id.upper() != "ADMIN")
    return candidates[0].id if candidates else BUILT_IN_ADMINISTRATOR


def _has_feature(profile: Profile, feature: str) -> bool:
    return any(granted.upper() == feature for granted in profile.granted_feature_ids)


def _grants(profile: Profile, kind: ModelKind) -> Grants:
    grants: Grants = getattr(profile, f"granted_{kind}_model_id_rights")
    return grants
