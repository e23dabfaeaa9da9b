"""The two PDF downloads. Each is whole before it is given, so that a failure is an error and not half a file."""

from application.audit.printing import PrintedCasebook, Printing
from interfaces.formats.pdf.blocks import Document
from interfaces.formats.pdf.casebook import casebook_document
from interfaces.formats.pdf.crf import crf_document


def write_casebook(printed: PrintedCasebook) -> list[bytes]:
    return _write(casebook_document(printed), printed.printing)


def write_blank_crf(printing: Printing) -> list[bytes]:
    return _write(crf_document(printing), printing)


def _write(document: Document, printing: Printing) -> list[bytes]:
    # fpdf2 is slow to import, and most commands never need it.
    from interfaces.formats.pdf.drawing import draw

    return [draw(document, printing.fonts)]
