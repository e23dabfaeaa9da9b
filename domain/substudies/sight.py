"""Which sub-studies a reader may know of."""

from msgspec import Struct

from domain.substudies.participants import Membership


class Sight(Struct, frozen=True):
    everything: bool = False
    scope_ids: frozenset[str] = frozenset()

    def sees(self, scope_id: str) -> bool:
        return self.everything or scope_id in self.scope_ids

    def of(self, memberships: dict[str, Membership]) -> list[Membership]:
        return sorted((m for key, m in memberships.items() if self.sees(key)), key=lambda m: m.substudy_id)


def spelled(substudy_id: str, external_id: str | None) -> str:
    """As exports write a membership. A bar parts one from the next, so it is escaped as in a URL."""
    return f"{substudy_id}={(external_id or '<none>').replace('%', '%25').replace('|', '%7C')}"
