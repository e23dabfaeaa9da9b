"""The first action of a study: its design, its root scope and its administrator."""

from typing import Any

from application.ports import Transaction
from application.study import Caller
from application.work import Work
from domain.access import users
from domain.access.passwords import require_acceptable
from domain.access.rights import administrator_profile_id
from domain.casebook.scopes import create_root
from domain.checks.study import require_runnable
from domain.design.events import STUDY, STUDY_ID, DesignRecorded, StudyCreated
from domain.errors import Refused


class Founding:
    """Checks its input when it is made, so that a faulty one leaves no folder or database behind."""

    def __init__(self, document: Any, email: str, password: str, *, training: bool) -> None:
        require_acceptable(require_runnable(document), password)
        self._document, self._training = document, training
        self._email, self._password = users.clean_email(email), password

    def run(self, caller: Caller) -> None:
        password_hash = caller.study.passwords.hash(self._password)
        caller.study.store.write(lambda transaction: self._record(caller, transaction, password_hash))

    def _record(self, caller: Caller, transaction: Transaction, password_hash: str) -> None:
        if transaction.position:
            raise Refused("The database already holds a study. Each study needs a database of its own.")
        work = Work(caller, transaction)
        work.authenticate()
        root_id, user_id = work.new_id(), work.new_id()
        created = StudyCreated(ledger_id=work.new_id(), root_scope_id=root_id, training=self._training)
        work.record(STUDY, STUDY_ID, created)
        work.record(STUDY, STUDY_ID, DesignRecorded(number=1, document=self._document))
        create_root(work, root_id)
        profile_id = administrator_profile_id(work.design)
        for event in (
            users.UserCreated(email=self._email, name=self._email),
            users.RoleGranted(role_id=work.new_id(), scope_id=root_id, profile_id=profile_id),
            users.PasswordChanged(),
        ):
            work.record(users.USER, user_id, event)
        transaction.secrets.set_password_hash(user_id, password_hash)
        work.append("createStudy")
