"""The routes that give PDF."""

from application.audit import printing
from interfaces.formats.pdf.writers import write_blank_crf, write_casebook
from interfaces.http.routing import Download, Route

_CASEBOOK = Download("application/pdf", "casebook.pdf", write_casebook)
_CRF = Download("application/pdf", "blank-crf.pdf", write_blank_crf)

ROUTES: list[Route] = [
    Route("GET", "/v1/scopes/{scopeId}/casebook.pdf", printing.export_casebook, download=_CASEBOOK),
    Route("GET", "/v1/study/crf.pdf", printing.get_blank_crf, download=_CRF),
]
