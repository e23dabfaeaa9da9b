"""Builds the demo: a fictional blood pressure trial that opened some months ago."""

import os
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from application.casebook import datasets, scopes
from application.design.founding import Founding
from application.design.queries import get_study
from application.messages import Listing, Moment
from application.ports import Clock, Progress
from application.study import Caller, Operator, Study
from domain.errors import Refused
from interfaces.bootstrap import StudyFolder, system_clock
from interfaces.demo.calendar import Calendar
from interfaces.demo.patient import Centre, Patient
from interfaces.formats.study_file import read_study_file

STUDY_FILE = Path(__file__).with_name("study.json")
ADMIN_EMAIL = "admin@demo.example"
ADMIN_PASSWORD = "Demo-study-1!"
FIRST_SUBJECT = "C01-001"

_CONTEXT = "caseledger demo"
_MARKER = "DEMO.txt"
_DAYS = 200
_CENTRES = ("Northfield", "Lakeside", "Old Harbour")


def demo_folder(path: Path, clock: Clock = system_clock) -> StudyFolder:
    # The environment may name a real study's database, which invented data must never reach.
    environment = {name: value for name, value in os.environ.items() if name != "CASELEDGER_DATABASE"}
    return StudyFolder(path, environment=environment, clock=clock)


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
        folder = demo_folder(Path(scratch), calendar.now)
        founding = Founding(read_study_file(STUDY_FILE), ADMIN_EMAIL, ADMIN_PASSWORD, training=True)
        folder.create(founding, Operator("Demo administrator"), _CONTEXT)
        with folder.open() as study:
            _plan(study, calendar, subjects)
            calendar.run(progress)
        path.mkdir(mode=0o700, exist_ok=True)
        for made in folder.path.iterdir():
            made.rename(path / made.name)
    (path / _MARKER).write_text(f"A fictional study. Sign in as {ADMIN_EMAIL} with {ADMIN_PASSWORD}\n")


def _plan(study: Study, calendar: Calendar, subjects: int) -> None:
    manager, random = Caller(study, Operator("Demo data manager"), _CONTEXT), Random(0)
    centres = [_open_centre(manager, name) for name in _CENTRES]
    for number in range(subjects):
        here, there = centres[number % len(centres)], centres[(number + 1) % len(centres)]
        delay = timedelta(days=3 + number * (_DAYS - 10) // subjects, seconds=random.randint(3600, 8 * 3600))
        calendar.plan(calendar.start + delay, Patient(number, here, there, manager).story())


def _open_centre(manager: Caller, name: str) -> Centre:
    root_id = get_study(manager, Moment()).root_scope_id
    new = scopes.NewScope(model_id="CENTRE", parent_id=root_id, shortname=f"{name} Demo Clinic")
    centre_id = scopes.create_scope(manager, new).id
    approval = {"ETHICS_APPROVAL": f"{manager.study.clock() - timedelta(days=30):%d.%m.%Y}"}
    site = datasets.list_scope_datasets(manager, centre_id, Listing()).items[0]
    datasets.save_dataset(manager, site.id, datasets.DatasetSave(values=dict(approval)))
    return Centre(centre_id, Caller(manager.study, Operator(f"Demo study nurse, {name}"), _CONTEXT))
