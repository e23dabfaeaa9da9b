"""From sheets, each of one dataset model, to the plan of their import."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from msgspec import Meta

from application.imports.imports import ImportOptions, Plan, Setting
from domain.design.datasets import DatasetModel, FieldModel
from domain.design.events import StudyRecord
from domain.design.scopes import ScopeModel
from domain.errors import Invalid
from domain.extracts.tables import Column, Style, Table
from domain.imports.batch import Batch, Case, Page, Row, Sitting, Text, Value
from domain.imports.register import digest_of
from domain.imports.walk import refuse_file
from domain.text import suggestion
from interfaces.formats.tables.sheets import HEADER_ROWS, Cell, Sheet, read_sheets
from interfaces.formats.tables.spellings import DateOrder, DecimalMark, OptionsBy, Speller, Spellings, Unclear

_BESIDE_THE_DATA = ("codebook", "long values")
_STAND_IN = "[Too long for a cell:"

Meaning = Column | Literal["eventKey", "rowKey"]


class TableOptions(ImportOptions, frozen=True, kw_only=True):
    dataset_model_id: Annotated[str | None, Meta(description="By default, each sheet's or file's name.")] = None
    encoding: Annotated[str | None, Meta(description="For a CSV that is not Unicode, such as windows-1252.")] = None
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None
    options_by: Annotated[OptionsBy | None, Meta(description="Where one option's label is another's id.")] = None
    clear_blanks: Annotated[bool, Meta(description="An empty cell resets its field, instead of leaving it.")] = False


def plan_tables(data: bytes, name: str, setting: Setting, options: TableOptions) -> Plan:
    is_workbook, sheets = read_sheets(data, name, options.encoding)
    cases, warnings, errors = list[Case](), list[str](), dict[str, list[str]]()
    sheets = [sheet for sheet in sheets if len(sheets) == 1 or sheet.name.casefold() not in _BESIDE_THE_DATA]
    chosen = list(_with_models(sheets, setting.study, options.dataset_model_id))
    for sheet, model in chosen:
        reader = _SheetReader(setting.study, model, options, f"{sheet.name}, row" if sheets[1:] else "Row")
        cases += reader.cases(sheet)
        warnings += reader.warnings
        errors |= reader.errors
    refuse_file(errors)
    batch = Batch(format="xlsx" if is_workbook else "csv", cases=cases, digest=digest_of(cases), warnings=warnings)
    return Plan(batch, len(setting.study.versions))


def _with_models(sheets: list[Sheet], study: StudyRecord, wanted: str | None) -> Iterator[tuple[Sheet, DatasetModel]]:
    models = study.design.datasets
    if wanted is not None and wanted not in models:
        raise Invalid.at(
            "datasetModelId", f"{wanted[:100]!r} is not a dataset model.{suggestion(wanted, models.ids())}"
        )
    if wanted and len(sheets) > 1:
        filled = [sheet for sheet in sheets if sheet.read(any)[1]]
        sheets = [sheet for sheet in sheets if sheet.name.casefold() == wanted.casefold()] or filled
        if len(sheets) > 1:
            raise Invalid(f"It has {len(sheets)} sheets, and none is named {wanted}.")
    if not sheets:
        raise Invalid("It holds no table.")
    for sheet in sheets:
        if not (model := models.get(wanted or sheet.name)):
            raise Invalid(f"{sheet.name[:100]!r} is not the id of a dataset model, so say which one it holds.")
        yield sheet, model


class _SheetReader:
    def __init__(self, study: StudyRecord, model: DatasetModel, options: TableOptions, row_word: str) -> None:
        self._design, self._model, self._options, self._row_word = study.design, model, options, row_word
        style = Style(
            languages=study.design.languages,
            today=study.design,
            identifying={},
            modification_dates=True,
            substudies=True,
        )
        table = Table(study, model, style)
        self._holders = study.design.scopes.pick(sorted(table.scope_model_ids))
        self._meanings: dict[str, Meaning] = {_plain(column.header): column for column in table.columns}
        # A field's id may be the header of the memberships, which then holds those only in an extract.
        self._memberships = {name: c for c in table.columns if c.content == "substudies" and (name := _plain(c.header))}
        for field in model.fields:
            if _plain(field.id) in self._memberships or _plain(field.id) not in self._meanings:
                self._meanings[_plain(field.id)] = Column(field.id, "value", field=field)
        anonymous = Column("SUBJECT", "scopeCode")
        extras: dict[str, Meaning] = {
            "subject": anonymous,
            "subjectkey": anonymous,
            "event_repeat": "eventKey",
            "row": "rowKey",
        }
        self._meanings = extras | self._meanings
        self._seen: dict[tuple[str | None, ...], int] = {}
        self.errors: dict[str, list[str]] = {}
        self.warnings: list[str] = []

    def cases(self, sheet: Sheet) -> list[Case]:
        # An extract has a table even for a model that nothing holds.
        if not self._holders and len(sheet.read(any)[1]) < 2:
            return []
        options, (delimiter, rows) = self._options, sheet.read(self._is_header)
        start = next(
            (n for n, (_, row) in enumerate(rows[:HEADER_ROWS]) if self._is_header([c.text for c in row])), None
        )
        if start is None:
            codes = " or ".join(self._holders.ids()) or "SUBJECT"
            raise Invalid(
                f"{sheet.name or 'It'} has no header row with the column {codes} and a field of {self._model.id}."
            )
        header, rows = self._header(*rows[start]), rows[start + 1 :]
        numeric = [n for n, column in enumerate(header) if (field := _field(column)) and field.type == "NUMBER"]
        numbers = (cells[index] for _, cells in rows for index in numeric if index < len(cells))
        speller = Speller(Spellings(options.date_order, options.decimal_mark, options.options_by), delimiter, numbers)
        cases = []
        for number, cells in () if self.errors else rows:
            try:
                if delimiter and len(cells) < len(header) and any(header[len(cells) :]):
                    raise ValueError(f"It has {len(cells)} cells, and the header has {len(header)}.")
                case = self._case(number, header, cells, speller)
                cases += [case] if case.sittings[0].pages[0].rows[0].values else []
            except ValueError as fault:
                self.errors[f"{self._row_word} {number}"] = [str(fault)]
        return cases

    def _is_header(self, texts: Sequence[str]) -> bool:
        columns = [self._meanings.get(_plain(text)) for text in texts]
        has_fields = any(map(_field, columns)) or any(
            isinstance(c, Column) and c.content == "datasetId" for c in columns
        )
        return has_fields and any(map(self._names_the_scope, columns))

    def _names_the_scope(self, column: Meaning | None) -> bool:
        if not isinstance(column, Column) or column.content != "scopeCode":
            return False
        return column.level is None or (column.level[0] in self._holders and not column.level[1])

    def _header(self, number: int, cells: list[Cell]) -> list[Meaning | None]:
        header = [self._meanings.get(_plain(cell.text)) for cell in cells]
        if any(isinstance(column, Column) and column.content == "datasetId" for column in header):
            header = [self._memberships.get(_plain(c.text), column) for c, column in zip(cells, header, strict=True)]
        names = [_field(column).id if _field(column) else column for column in header]  # type: ignore[union-attr]
        for index, cell in enumerate(cells):
            where = f"{self._row_word} {number}, {cell.text.strip()[:100]}"
            if cell.text.strip() and not header[index]:
                hint = suggestion(cell.text.strip(), self._model.fields.ids())
                self.errors[where] = [f"This is not a field of {self._model.id}; rename the column or delete it.{hint}"]
            elif header[index] and names[index] in names[:index]:
                self.errors[where] = ["This column is there twice."]
            elif (field := _field(header[index])) and self._model.fields.get(cell.text.strip()) not in (None, field):
                self.warnings.append(f"{where}: This is the exportLabel of {field.id}, and was read as that field.")
        return header

    def _case(self, number: int, header: list[Meaning | None], cells: list[Cell], speller: Speller) -> Case:
        where = f"{self._row_word} {number}"
        if any(cell.text.strip() and not (index < len(header) and header[index]) for index, cell in enumerate(cells)):
            raise ValueError("It has a value under no header. A text with the delimiter in it needs quotes.")
        given = [(column, cells[n] if n < len(cells) else Cell("")) for n, column in enumerate(header) if column]
        keys = {c if isinstance(c, str) else c.content: cell.text.strip() for c, cell in given}
        codes = [
            (c, cell.text.strip())
            for c, cell in given
            if isinstance(c, Column) and c.content == "scopeCode" and cell.text.strip()
        ]
        codes.sort(key=lambda pair: self._depth(pair[0]))
        if not codes or not self._names_the_scope(codes[-1][0]):
            raise ValueError("It has no subject's code.")
        (column, code), sites = codes[-1], [code for _, code in codes[-2:-1]]
        holders = [self._holders[column.level[0]]] if column.level else list(self._holders)
        sitting = Sitting(where=where, key=keys.get("eventKey", ""), visit_id=keys.get("eventId") or None)
        sitting.model_id = self._event(holders, keys.get("event", ""), has_id=bool(sitting.visit_id))
        row = Row(
            where=where,
            key=keys.get("rowKey") or None,
            dataset_id=keys.get("datasetId") or None,
            fields={self._model.id: []},
        )
        if not self._model.multiple:
            row.key = ""
        identity = code, sitting.visit_id, sitting.model_id, sitting.key, row.dataset_id, row.key
        if (row.key is not None or row.dataset_id) and self._seen.setdefault(identity, number) != number:
            raise ValueError(f"It is the same record as row {self._seen[identity]}.")
        values = (
            self._value(f"{where}, {field.id}", field, cell, speller) for c, cell in given if (field := _field(c))
        )
        row.values = [value for value in values if value]
        sitting.pages.append(Page(where=where, rows=[row]))
        # Only a row that names a site can make a subject, so that a mistyped code does not.
        subjects = [model.id for model in holders if sites and model.id in self._design.subject_models]
        return Case(
            where=where,
            code=code,
            model_id=next(iter(subjects), None),
            site_names=sites if subjects else (),
            sittings=[sitting],
        )

    def _depth(self, column: Column) -> float:
        if not column.level:
            return float("inf")
        return len(self._design.default_path(self._design.scopes[column.level[0]])) - column.level[1] / 2

    def _event(self, holders: list[ScopeModel], text: str, *, has_id: bool) -> str | None:
        design, wanted = self._design, text.casefold()
        visits = [v for h in holders for v in h.visits if self._model.id in design.datasets_of(v, former_too=True)]
        if not text:
            if has_id or any(self._model.id in design.datasets_of(holder, former_too=True) for holder in holders):
                return None
            if len(visits) == 1:
                return visits[0].id
            raise ValueError(f"It needs the column EVENT, with one of {', '.join(visit.id for visit in visits[:30])}.")
        found = {visit.id for visit in visits if visit.id.casefold() == wanted}
        found = found or {visit.id for visit in visits if wanted in map(str.casefold, visit.shortname.values())}
        if has_id and len(found) > 1:
            return None
        if len(found) != 1:
            raise ValueError(f"{text[:100]!r} is not the id or name of one event that has {self._model.id}.")
        return found.pop()

    def _value(self, where: str, field: FieldModel, cell: Cell, speller: Speller) -> Value | None:
        value = Value(
            where=where, dataset_model_id=self._model.id, field_model_id=field.id, text=None, is_from_cell=True
        )
        if cell.text.startswith(_STAND_IN):
            self.warnings.append(f"{where}: Passed over, since it only stands for a longer text.")
            return None
        if not (cell.text.strip() or cell.fault):
            return value if self._options.clear_blanks else None
        try:
            value.text = Text(cell.text.strip(), speller.spell(field, cell))
        except ValueError as fault:
            value.text, value.misfit = Text("\0" if isinstance(fault, Unclear) else cell.text.strip(), None), str(fault)
        return value


def _plain(header: str) -> str:
    return "_".join(header.casefold().split())


def _field(column: Meaning | None) -> FieldModel | None:
    return column.field if isinstance(column, Column) and column.content == "value" else None
