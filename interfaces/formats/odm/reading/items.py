"""An ItemDef as a field model, and its range checks as validators."""

from collections import Counter
from typing import Any

import msgspec

from domain.design.datasets import FieldModel
from domain.imports.migration import QUERY_WORKFLOW_ID
from domain.text import MAX_ID_LENGTH
from domain.values.formats import DEFAULT_MAX_LENGTH, MAX_VALUE_LENGTH
from domain.values.typed import as_number
from interfaces.formats.odm.reading.definitions import Definitions, list_of, options_of, texts_of
from interfaces.formats.odm.reading.elements import Element
from interfaces.formats.odm.reading.template import QUERY, Json
from interfaces.formats.odm.values import DATA_TYPES, ISO_PATTERNS, stored_value

DEFAULT_DECIMALS = 15

_DAY = {"withDays": True, "withMonths": True, "withYears": True, "allowDateInFuture": True, "minYear": 1}
_OPERATORS = {
    "LT": "LOWER",
    "LE": "LOWER_EQUALS",
    "GT": "GREATER",
    "GE": "GREATER_EQUALS",
    **dict.fromkeys(("EQ", "NE", "IN", "NOTIN"), "EQUALS"),
}
_WORDS = {
    "LT": "less than",
    "LE": "at most",
    "GT": "more than",
    "GE": "at least",
    "NE": "other than",
    "NOTIN": "none of",
}


class ItemReader:
    def __init__(self, definitions: Definitions, language: str, not_understood: Counter[str]) -> None:
        self._definitions, self._language, self._not_understood = definitions, language, not_understood

    def field(self, oid: str, item: Element) -> Json:
        """Without its id."""
        data_type = item.get("DataType") if item.get("DataType") in DATA_TYPES else "text"
        question = texts_of(item.one("Question"), self._language)
        units = [unit.get("MeasurementUnitOID") for unit in item.all("MeasurementUnitRef")]
        forms = item.all("OpenClinica:ItemDetails", "OpenClinica:ItemPresentInForm")
        odm = {
            "oid": oid,
            "dataType": data_type,
            "unitOids": [unit for unit in units if unit in self._definitions.units],
        }
        model = {
            "shortname": question or {self._language: item.get("Name").strip() or oid},
            "description": texts_of(item.one("Description"), self._language),
            "identifying": item.get("redcap:Identifier") == "y" or any(form.get("PHI") == "Yes" for form in forms),
            "exportable": True,
            "workflowIds": [QUERY_WORKFLOW_ID],
            **(self._choices(item, odm) or _format(item, data_type)),
            "odm": {key: value for key, value in odm.items() if value},
        }
        return {key: value for key, value in model.items() if value}

    def validators(self, item: Element, model: Json) -> list[Json]:
        """Without their ids."""
        found = []
        for check in item.all("RangeCheck"):
            if validator := self._validator(check, model):
                found.append(validator)
            else:
                self._not_understood["RangeCheck"] += 1
        return found

    def _choices(self, item: Element, odm: Json) -> Json:
        tag, oid = list_of(item)
        several, options = tag != "CodeList", options_of(self._definitions.get(tag, oid), self._language)
        is_usable = all(
            len(code) <= MAX_ID_LENGTH and code[0] != "$" and not (several and "," in code) for code in options
        )
        if not (options and is_usable):
            self._not_understood.update(["CodeListRef"] if oid else [])
            return {}
        odm["codeListOid"] = "" if several else oid
        return {
            "type": "CHECKBOX_GROUP" if several else "SELECT",
            "possibleValues": [{"id": code, "shortname": labels} for code, labels in options.items()],
        }

    def _validator(self, check: Element, model: Json) -> Json | None:
        comparator, values = check.get("Comparator"), [value.text.strip() for value in check.all("CheckValue")]
        unit = check.one("MeasurementUnitRef").get("MeasurementUnitOID")
        if comparator not in _OPERATORS or not values or unit not in ("", *model["odm"].get("unitOids", [unit])[:1]):
            return None
        field = msgspec.convert({"id": "CHECKED", **model}, FieldModel)
        operator, literals, attribute = (
            _OPERATORS[comparator],
            [stored_value(field, value) for value in values],
            "VALUE",
        )
        # A leading = would make it a formula.
        if not all(literals) or any(value.startswith("=") for value in values):
            return None
        if model.get("type") == "DATE":
            attribute = "VALUE_DATE"
        elif model.get("type") == "NUMBER" and all(as_number(value) is not None for value in values):
            attribute = "VALUE_NUMBER"
        elif operator != "EQUALS":
            return None
        test = {"property": attribute, "operator": operator, "values": literals}
        conditions = [
            {"criterion": {"property": "VALUE", "operator": "BLANK"}},
            {"criterion": test, "inverse": comparator in ("NE", "NOTIN")},
        ]
        plain = f"Must be {_WORDS.get(comparator, 'one of' if values[1:] else 'equal to')} {', '.join(values)}."
        return {
            "message": texts_of(check.one("ErrorMessage"), self._language) or {self._language: plain},
            "constraint": {"conditions": {"FIELD": {"mode": "OR", "conditions": conditions}}},
            **({} if check.get("SoftHard") == "Hard" else QUERY),
        }


def _format(item: Element, data_type: str) -> dict[str, Any]:
    length, decimals = _count(item.get("Length")), _count(item.get("SignificantDigits"))
    if data_type in ("integer", "float", "double"):
        decimals = 0 if data_type == "integer" else min(decimals or DEFAULT_DECIMALS, DEFAULT_MAX_LENGTH)
        # Here a minus sign counts as a digit.
        digits = length + 1 if 0 < length < DEFAULT_MAX_LENGTH else 0
        return {"type": "NUMBER", "maxIntegerDigits": digits, "maxDecimalDigits": decimals}
    if data_type in ("date", "partialDate"):
        return {"type": "DATE" if data_type == "date" else "DATE_SELECT", **_DAY}
    if data_type == "boolean":
        return {"type": "CHECKBOX"}
    if data_type in ISO_PATTERNS:
        # A date field has no zone and no fraction of a second, so these stay text.
        return {"type": "STRING", "matcher": ISO_PATTERNS[data_type].pattern}
    is_long = item.get("redcap:FieldType") == "textarea" or length > 1000 or data_type.endswith("Binary")
    is_plain = data_type in ("text", "string")
    return {"type": "TEXTAREA" if is_long else "STRING", "maxLength": min(length, MAX_VALUE_LENGTH) * is_plain}


def _count(text: str) -> int:
    return int(text.strip()[:9]) if text.isascii() and text.strip().isdigit() else 0
