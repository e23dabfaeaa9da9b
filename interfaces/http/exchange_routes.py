"""The routes by which files leave and enter."""

from application.audit import export, printing
from application.extracts import extracts
from interfaces.formats import importing
from interfaces.formats.extracts.delimited import file_names, write_archive, write_codebook, write_table
from interfaces.formats.extracts.workbook import write_workbook
from interfaces.formats.odm.document import write_odm
from interfaces.formats.pdf.writers import write_blank_crf, write_casebook
from interfaces.http.routing import Download, Route

_ODM = Download("application/xml", "study.odm.xml", write_odm)
_CSV = Download("text/csv", lambda extract: file_names(extract.tables)[extract.tables[0]], write_table)
_ZIP = Download("application/zip", "extract.zip", write_archive)
_XLSX = Download("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "extract.xlsx", write_workbook)
_CODEBOOK = Download("text/csv", "codebook.csv", write_codebook)
_CASEBOOK = Download("application/pdf", "casebook.pdf", write_casebook)
_CRF = Download("application/pdf", "blank-crf.pdf", write_blank_crf)

EXPORTS = [
    Route("GET", "/v1/exports/odm", export.export_history, download=_ODM, name="export_odm"),
    Route("GET", "/v1/exports/extract.csv", extracts.export_table, download=_CSV, name="export_extract_csv"),
    Route("GET", "/v1/exports/extract.zip", extracts.export_archive, download=_ZIP, name="export_extract_zip"),
    Route("GET", "/v1/exports/extract.xlsx", extracts.export_workbook, download=_XLSX, name="export_extract_xlsx"),
    Route("GET", "/v1/exports/codebook.csv", extracts.describe_extract, download=_CODEBOOK, name="export_codebook"),
    Route("GET", "/v1/scopes/{scopeId}/casebook.pdf", printing.export_casebook, download=_CASEBOOK),
    Route("GET", "/v1/study/crf.pdf", printing.get_blank_crf, download=_CRF),
]
IMPORTS = [
    Route("POST", "/v1/imports/odm", importing.import_odm, upload=importing.authorise_import),
    Route("POST", "/v1/imports/tables", importing.import_tables, upload=importing.authorise_import),
]
