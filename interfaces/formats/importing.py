"""Reads a file in the study's terms, before the ledger is locked, and imports it."""

from application.imports.imports import ImportOptions, feed, get_setting
from application.imports.report import ImportReport
from application.ports import Incoming
from application.study import Caller
from interfaces.formats.odm.reading.elements import read_odm
from interfaces.formats.odm.reading.planning import plan_odm
from interfaces.formats.tables.planning import TableOptions, plan_tables


def authorise_import(caller: Caller, options: ImportOptions) -> None:
    get_setting(caller)


def import_odm(caller: Caller, options: ImportOptions, incoming: Incoming) -> ImportReport:
    """Import an ODM file, all or nothing, as if the caller had typed it."""
    return feed(caller, plan_odm(read_odm(incoming.chunks()), get_setting(caller), migrating=False), options)


def import_tables(caller: Caller, options: TableOptions, incoming: Incoming) -> ImportReport:
    """Import a CSV, an Excel workbook or a ZIP of CSVs, all or nothing, as if the caller had typed it."""
    return feed(caller, plan_tables(b"".join(incoming.chunks()), "", get_setting(caller), options), options)
