"""The first action of a study: its design, its root scope and its administrator."""

from typing import Any

from application.operations import act
from application.study import Caller
from application.work import Work
from domain.access.events import PasswordChanged, UserActivated, UserCreated
from domain.access.passwords import require_acceptable
from domain.access.rights import administrator_profile_id
from domain.access.roles import ensure_enabled
from domain.access.users import USER, clean_email
from domain.casebook.casebook import Casebook
from domain.casebook.scopes import Details, create_root, create_scope
from domain.checks.study import require_runnable
from domain.design.events import STUDY, STUDY_ID, DesignRecorded, StudyCreated
from domain.errors import Refused
from domain.text import MAX_NAME_LENGTH, clean_name


class Founding:
    """Checks its input when it is made, so that a faulty one leaves no folder or database behind."""

    def __init__(self, document: Any, email: str, password: str, *, training: bool, name: str | None = None) -> None:
        require_acceptable(require_runnable(document), password)
        self._document, self._training = document, training
        self._email, self._password = clean_email(email), password
        self._name = clean_name("name", name or self._email)

    def run(self, caller: Caller) -> None:
        password_hash = caller.study.passwords.hash(self._password)
        act(caller, "createStudy", lambda work: self._record(work, password_hash))

    def _record(self, work: Work, password_hash: str) -> None:
        if work.position:
            raise Refused("The database already holds a study. Each study needs a database of its own.")
        work.authenticate()
        root_id, user_id = work.new_id(), work.new_id()
        created = StudyCreated(ledger_id=work.new_id(), root_scope_id=root_id, training=self._training)
        work.record(STUDY, STUDY_ID, created)
        work.record(STUDY, STUDY_ID, DesignRecorded(number=1, document=self._document))
        create_root(work, root_id)
        create_sites(work)
        work.record(USER, user_id, UserCreated(kind="person", email=self._email, name=self._name))
        work.record(USER, user_id, PasswordChanged())
        work.record(USER, user_id, UserActivated())
        work.secrets.add_password_hash(user_id, password_hash)
        ensure_enabled(work, user_id, root_id, administrator_profile_id(work.design))


def create_sites(work: Work) -> None:
    """Those that the study file's `odm` key lists and that do not exist yet."""
    design, root = work.design, Casebook(work, work.study.root_scope_id)
    model = design.scopes.get(design.leaf_model.default_parent)
    for site in design.odm.sites if model else ():
        if model and not work.census.code_taken(site.code):
            name = " ".join(site.name.split())[:MAX_NAME_LENGTH] or None
            create_scope(root, model, site.code, Details(name, "", work.now, None, None))
