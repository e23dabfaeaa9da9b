"""The list of transfers."""

from application.messages import Page
from application.operations import query
from application.reports.survey import ReportListing, ReportQuestion, Survey
from application.work import Work
from projections.reports.transfers import TransferEntry, transfers_in


@query
def list_transfers(work: Work, listing: ReportListing) -> Page[TransferEntry]:
    """The transfers of the scopes that the caller may see, newest first. With a scope: those into, out of or in it."""
    # A subject that was transferred out is no longer below the scope asked for.
    everywhere = Survey(work, ReportQuestion(at=listing.at))
    asked = Survey(work, listing) if listing.scope_id is not None else everywhere
    inside = {asked.top.id, *asked.scopes}
    found = [
        entry
        for portion in everywhere.portions()
        for entry in transfers_in(work.connection, portion)
        if inside & {entry.scope_id, entry.from_scope_id, entry.to_scope_id}
    ]
    found.sort(key=lambda entry: (entry.date, entry.recorded_at), reverse=True)
    return Page(listing.page(found), len(found))
