"""Making a study exportable, and reading its extracts as a statistician's tools would."""

import csv
from io import BytesIO, StringIO
from zipfile import ZipFile

from openpyxl import load_workbook


def exportable(document):
    for dataset in document["datasetModels"]:
        for model in (dataset, *dataset["fieldModels"]):
            model["exportable"] = True
    return document


def rows_of(text):
    return list(csv.DictReader(StringIO(text, newline="")))


def table(site, model_id, **parameters):
    return rows_of(site.get("/v1/exports/extract.csv", datasetModelId=model_id, **parameters))


def column(site, model_id, header, **parameters):
    return [row[header] for row in table(site, model_id, **parameters)]


def download(site, suffix, **parameters):
    site.clock.advance(milliseconds=1)
    response = site.client.get(f"/v1/exports/extract.{suffix}", params=parameters, headers=site.headers)
    assert response.status_code == 200, response.text
    return BytesIO(response.content)


def members(site, suffix="zip", **parameters):
    with ZipFile(download(site, suffix, **parameters)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def workbook(site, **parameters):
    return load_workbook(download(site, "xlsx", **parameters))


def cells_of(sheet, header):
    return next(cells[1:] for cells in sheet.columns if cells[0].value == header)


def sightings(site, model_id, text, **parameters):
    """Whether the CSV, the ZIP and the workbook each hold the text."""
    files = table(site, model_id, **parameters), members(site, **parameters), members(site, "xlsx", **parameters)
    return {text in str(file) for file in files}
