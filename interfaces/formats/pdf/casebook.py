"""A casebook as a document."""

from collections.abc import Iterator

from application.audit.printing import PrintedCasebook
from domain.instants import iso
from interfaces.formats.pdf import review
from interfaces.formats.pdf.blocks import NOTE, Block, Document, Heading, Text
from interfaces.formats.pdf.entries import Entries
from interfaces.formats.pdf.names import Names
from interfaces.formats.pdf.wording import document, facts, study_facts, when


def casebook_document(printed: PrintedCasebook) -> Document:
    names = Names(printed)
    footer = f"As of {when(printed.printing.as_of)}, ledger position {printed.position}"
    return document(printed.printing, f"Casebook of {names.scope}", footer, _blocks(printed, names))


def _blocks(printed: PrintedCasebook, names: Names) -> Iterator[Block]:
    trail = None if (entries := printed.trail()) is None else list(entries)
    yield Heading(f"Casebook of {names.scope}", 0)
    yield facts([*study_facts(printed.printing), *_facts(printed, trail is not None)])
    yield Text("This document holds what the person who printed it may read.", NOTE)
    yield from Entries(printed, names).blocks()
    yield Heading("Review", 0)
    yield from review.queries(printed, names, trail or ())
    yield from review.signatures(printed, names)
    yield from review.audit_trail(trail, names)


def _facts(printed: PrintedCasebook, with_trail: bool) -> Iterator[tuple[str, str]]:
    book, printing = printed.book, printed.printing
    yield "Code", book.code
    yield "Name", "" if book.shortname == book.code else book.shortname
    yield "Long name", book.longname
    yield "Start", when(book.start_date) if book.start_date else ""
    yield "Stop", when(book.stop_date) if book.stop_date else ""
    for relation in book.relations:
        until = f" until {when(relation.end_date)}" if relation.end_date else ""
        yield "Under", f"{relation.parent_code}, from {when(relation.start_date)}{until}"
    yield "Data as of", f"{iso(printing.as_of)}, ledger position {printed.position}"
    if printed.left_at:
        yield "Transferred", f"{when(printed.left_at)}. Nothing later is shown."
    yield "Printed", f"{when(printing.created_at)} by {printed.printed_by}"
    yield "Removed data", "Included, and marked as removed" if printed.with_removed else "Left out, if there is any"
    yield "Audit trail", "Included" if with_trail else review.TRAIL_LEFT_OUT
