"""What ends when a subject changes centre."""

from application.access.participants import shut_out
from application.work import Work
from domain.access.roles import set_state, user_of
from projections.access.users import roles_on


def end_access_placed_on(work: Work, scope_id: str) -> None:
    """The former centre gave out these roles, keys and passwords, and would see through them all that follows."""
    if work.scope(scope_id).model_id not in work.design.subject_models:
        return
    for role_id, user_id in roles_on(work.connection, scope_id):
        if (user := user_of(work, user_id)).kind == "participant":
            shut_out(work, user)
        else:
            set_state(work, user_id, role_id, "DISABLED")
