"""Builds the demo: a fictional blood pressure trial that opened some months ago."""

import os
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from application.access.sessions import sign_out
from application.casebook import datasets, scopes
from application.design.founding import Founding
from application.design.queries import get_study
from application.messages import Listing, Moment
from application.ports import Progress
from application.resources.resources import NewResource, create_resource
from application.simulation.staff import Member, hire
from application.study import Caller, Operator, Study
from domain.access.rights import BUILT_IN_ADMINISTRATOR
from domain.errors import Refused
from interfaces.bootstrap import StudyFolder, system_clock
from interfaces.demo.calendar import Calendar
from interfaces.demo.patient import Centre, Patient
from interfaces.demo.remote import remote_story
from interfaces.formats.study_file import read_study_file

STUDY_FILE = Path(__file__).with_name("study.json")
ADMIN_EMAIL = "admin@demo.example"
PASSWORD = "Demo-study-1!"
INVESTIGATOR_EMAIL = "investigator-c01@demo.example"
INSPECTOR_EMAIL = "inspector@demo.example"
MANAGER_EMAIL = "manager@demo.example"
FIRST_SUBJECT = "C01-001"

_CONTEXT = "caseledger demo"
_OPERATOR = Operator("Demo set-up")
_MARKER = "DEMO.txt"
_DAYS = 200
_ONE_LONG_SESSION = {"CASELEDGER_SESSION_HOURS": "8000", "CASELEDGER_SESSION_IDLE_MINUTES": "480000"}
_CENTRES = ("Northfield", "Lakeside", "Old Harbour")


def demo_folder(path: Path) -> StudyFolder:
    # The environment may name a real study's database or mail server, which invented data must never reach.
    kept = {
        name: value for name, value in os.environ.items() if name not in ("CASELEDGER_DATABASE", "CASELEDGER_SMTP_HOST")
    }
    return StudyFolder(path, environment={"CASELEDGER_LOG_REQUESTS": "false"} | kept)


def is_demo(path: Path) -> bool:
    return (path / _MARKER).is_file()


def build_demo(path: Path, subjects: int, progress: Progress) -> None:
    """Builds beside the folder and then moves in, so that an interrupted run leaves no half of a demo."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise Refused(f"{path} holds something other than the demo. Name a new folder.")
    path.absolute().parent.mkdir(parents=True, exist_ok=True)
    now = system_clock()
    calendar = Calendar((now - timedelta(days=_DAYS)).replace(hour=8, minute=0, second=0, microsecond=0), now)
    with TemporaryDirectory(dir=path.absolute().parent, prefix=".caseledger-") as scratch:
        folder = StudyFolder(Path(scratch), environment=_ONE_LONG_SESSION, clock=calendar.now)
        founding = Founding(
            read_study_file(STUDY_FILE), ADMIN_EMAIL, PASSWORD, training=True, name="Demo administrator"
        )
        folder.create(founding, _OPERATOR, _CONTEXT)
        with folder.open() as study:
            staff = _plan(study, calendar, subjects)
            calendar.run(progress)
            for member in staff:
                sign_out(member)
        path.mkdir(mode=0o700, exist_ok=True)
        for made in folder.path.iterdir():
            made.rename(path / made.name)
    (path / _MARKER).write_text(f"A fictional study. Sign in as {ADMIN_EMAIL} with {PASSWORD}\n")


def _plan(study: Study, calendar: Calendar, subjects: int) -> list[Caller]:
    operator, random = Caller(study, _OPERATOR, _CONTEXT), Random(0)
    root_id = get_study(operator, Moment()).root_scope_id
    manager = hire(operator, "Demo data manager", MANAGER_EMAIL, PASSWORD, root_id, BUILT_IN_ADMINISTRATOR).caller
    centres = [_open_centre(operator, root_id, name) for name in _CENTRES]
    news = "Measure blood pressure seated, after five minutes of rest."
    create_resource(manager, NewResource(title="Recruitment is open", text=news, category_id="NEWS", audience="branch"))
    for number in range(subjects):
        here, there = centres[number % len(centres)], centres[(number + 1) % len(centres)]
        delay = timedelta(days=3 + number * (_DAYS - 10) // subjects, seconds=random.randint(3600, 8 * 3600))
        calendar.plan(calendar.start + delay, Patient(number, here, there, manager, calendar.end).story())
    hire(operator, "Demo inspector", INSPECTOR_EMAIL, PASSWORD, root_id, "INSPECTOR").sign_out()
    admin = Member("", ADMIN_EMAIL, PASSWORD, operator).sign_in().caller
    calendar.plan(
        calendar.end - timedelta(days=19, minutes=30), remote_story(operator, [admin, manager], calendar, PASSWORD)
    )
    return [admin, manager, *(centre.investigator.caller for centre in centres)]


def _open_centre(operator: Caller, root_id: str, name: str) -> Centre:
    centre = scopes.create_scope(
        operator, scopes.NewScope(model_id="CENTRE", parent_id=root_id, shortname=f"{name} Demo Clinic")
    )
    approval = {"ETHICS_APPROVAL": f"{operator.study.clock() - timedelta(days=30):%d.%m.%Y}"}
    site = datasets.list_scope_datasets(operator, centre.id, Listing()).items[0]
    datasets.save_dataset(operator, site.id, datasets.DatasetSave(values=dict(approval)))
    email = f"investigator-{centre.code.lower()}@demo.example"
    return Centre(centre.id, hire(operator, f"Demo investigator, {name}", email, PASSWORD, centre.id, "INVESTIGATOR"))
