"""The routes of data extracts."""

from application.extracts import extracts
from interfaces.formats.extracts.delimited import write_archive, write_codebook, write_table
from interfaces.formats.extracts.workbook import write_workbook
from interfaces.http.routing import Download, Route

_CSV = Download("text/csv", "extract.csv", write_table)
_ZIP = Download("application/zip", "extract.zip", write_archive)
_XLSX = Download("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "extract.xlsx", write_workbook)
_CODEBOOK = Download("text/csv", "codebook.csv", write_codebook)

ROUTES: list[Route] = [
    Route("GET", "/v1/exports/extract.csv", extracts.export_table, download=_CSV, name="export_extract_csv"),
    Route("GET", "/v1/exports/extract.zip", extracts.export_archive, download=_ZIP, name="export_extract_zip"),
    Route("GET", "/v1/exports/extract.xlsx", extracts.export_workbook, download=_XLSX, name="export_extract_xlsx"),
    Route("GET", "/v1/exports/codebook.csv", extracts.describe_extract, download=_CODEBOOK, name="export_codebook"),
]
