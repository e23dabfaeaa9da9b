from datetime import UTC, datetime

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from domain.design.datasets import FieldModel
from domain.instants import parse_instant
from domain.values.dates import PartialDate, parse_date, spell_date
from domain.values.formats import Setting, format_problem
from tests.support.designs import DAY, options

NOW = datetime(2025, 3, 14, 8, tzinfo=UTC)
TIME = {"withHours": True, "withMinutes": True}
NUMBER = {"type": "NUMBER", "maxIntegerDigits": 3, "maxDecimalDigits": 2}
GROUP = {"type": "CHECKBOX_GROUP", "possibleValues": options("A", "B")}
ALL_MANDATORY = {"daysMandatory": True, "monthsMandatory": True, "yearsMandatory": True}


def problem(keys, value, strict=False):
    field = msgspec.convert({"id": "F", **keys}, FieldModel)
    return format_problem(field, value, Setting(NOW, ["en"], field.possible_values, strict))


CASES = [
    ({}, ["a" * 400, f"  {'a' * 400} ", "é\t<b>\n😀"], ["a" * 401, "a\x00", "a\x0bb", "\x1c", "\uffff"]),
    ({"type": "TEXTAREA"}, ["a" * 500_000], ["a" * 500_001]),
    ({"type": "AUTO_COMPLETION", "maxLength": 3, "possibleValues": options("A")}, ["xyz"], ["wxyz"]),
    ({"matcher": r"\d+|x"}, ["12", " 12 ", "x"], ["12x", "x12", "١٢", "1\n2"]),
    ({"matcher": r"\p{Lu}[\w&&[^_]]+\Q.*\E"}, ["Éa1.*"], ["éa.*", "A_.*", "Aé.*", "Aab"]),
    (
        NUMBER,
        ["0", "5.0", "-12", "999.99", "-0.5"],
        ["007", ".5", "5.", "+5", "-0", "-0.0", "1e2", "1,5", " 5", "5\n", "1000", "-100", "1.234", "NaN", "\u0665"],
    ),
    ({"matcher": r"\p{Alpha}\P{Digit}[\p{Punct}x]"}, ["aé$", "a-x"], ["éa$", "a1$", "aa¡"]),
    ({"type": "NUMBER"}, ["123456789"], ["1.0"]),
    ({**NUMBER, "minValue": 0.1, "maxValue": 0.3}, ["0.1", "0.30"], ["0.09", "0.31"]),
    ({**NUMBER, "minValue": 0}, ["0"], ["-1"]),
    ({**NUMBER, "dataType": "STRING", "maxLength": 3}, ["1.5"], ["10.5"]),
    ({"type": "RADIO", "possibleValues": options("A", "OTHER")}, ["A", "OTHER"], ["a", "A ", "free"]),
    ({"type": "SELECT"}, [], ["A"]),
    ({"type": "CHECKBOX"}, ["true", "false"], ["True", "1"]),
    (GROUP, ["A", "A,B"], ["B,A", "A,A", "A,", ",A", "A,,B", "A,free"]),
    ({**GROUP, "possibleValues": options("A", "OTHER")}, ["free", "A,free", "A,OTHER"], ["free,A", "A,x,y", "A, "]),
    (
        {"type": "DATE", **DAY},
        ["29.02.2024", "14.03.2025", "01.01.1900"],
        [
            "29.02.2023",
            "1.2.2020",
            "2020-01-02",
            "15.03.2025",
            "31.12.1899",
            "00.01.2020",
            "01.01.0000",
            "Unknown.01.2020",
        ],
    ),
    ({"type": "DATE", **DAY, **TIME}, ["14.03.2025 23:59"], ["14.03.2025", "14.03.2025 24:00", "15.03.2025 00:00"]),
    (
        {"type": "DATE", **DAY, "allowDateInFuture": True, "minYear": 2020, "maxYear": 2030},
        ["31.12.2030"],
        ["31.12.2019", "01.01.2031"],
    ),
    ({"type": "DATE", "withYears": True}, ["1980", "2025"], ["80", "2026"]),
    ({"type": "DATE", "withDays": True, "withMonths": True}, ["29.02"], ["30.02"]),
    ({"type": "DATE", **TIME, "withSeconds": True}, ["23:59:59"], ["23:59", "23:60:00", "23:00:60"]),
    (
        {"type": "DATE_SELECT", **DAY},
        ["Unknown.03.2025", "Unknown.Unknown.Unknown"],
        ["Unknown.04.2025", "01.Unknown.2020", "Unknown.02.Unknown", "unknown.02.2020"],
    ),
    ({"type": "DATE_SELECT", **DAY, **ALL_MANDATORY}, ["01.02.2020"], ["Unknown.02.2020", "Unknown.Unknown.Unknown"]),
]


@pytest.mark.parametrize(("keys", "accepted", "refused"), CASES)
def test_each_type_accepts_only_its_own_spellings_and_blanks(keys, accepted, refused):
    assert [value for value in [*accepted, "", "  "] if problem(keys, value)] == []
    assert [value for value in refused if not problem(keys, value)] == []


def test_strict_date_parts_enforces_each_mandatory_part():
    keys = {"type": "DATE_SELECT", **DAY, "monthsMandatory": True, "yearsMandatory": True}
    assert problem(keys, "Unknown.Unknown.2020") is None
    assert problem(keys, "Unknown.Unknown.2020", strict=True) == "The month cannot be Unknown."
    assert problem(keys, "Unknown.02.2020", strict=True) is None


def test_a_matcher_explains_itself_with_the_designers_message():
    assert problem({"matcher": "x", "matcherMessage": {"en": "Only x."}}, "y") == "Only x."


def test_a_runaway_matcher_is_cut_off():
    assert "took too long" in problem({"matcher": "(a|aa)+"}, "a" * 300 + "b")


@given(st.datetimes(min_value=datetime.min), st.integers(0, 5), st.integers(1, 6))  # noqa: DTZ901
def test_any_run_of_date_parts_reads_back_as_it_was_spelled(instant, first, length):
    run = PartialDate._fields[first : first + length]
    parts = tuple(part for part in ("day", "month", "year", "hour", "minute", "second") if part in run)
    assert parse_date(spell_date(PartialDate.of(instant), parts), parts) == PartialDate(
        **{p: getattr(instant, p) for p in parts}
    )


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T08:00:00Z",
        "2025-03-14 08:00",
        "2025-03-14T09:00+01:00",
        "2025-03-14T09:00:00 01:00",
        "2025-03-13t21:00-11",
    ],
)
def test_an_instant_is_utc_unless_it_names_a_zone(text):
    assert parse_instant(text) == NOW


@pytest.mark.parametrize("text", ["14.03.2025", "03/04/2025", "2025-02-30", "1710403200", "0001-01-01T00:00+05:00", ""])
def test_what_is_not_an_iso_instant_is_refused(text):
    with pytest.raises(ValueError, match="is not an instant"):
        parse_instant(text)
