"""Queries on workflow statuses."""

from application.access.guard import open_status
from application.casebook.viewer import Viewer
from application.casebook.views import StatusView
from application.messages import Moment
from application.operations import query
from application.work import Work


@query
def get_workflow_status(work: Work, status_id: str, moment: Moment) -> StatusView:
    """One workflow status."""
    work = work.at(moment.at)
    book, status = open_status(work, status_id)
    return Viewer(work, book.id).status(status)
