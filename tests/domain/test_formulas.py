from types import SimpleNamespace
from typing import get_args

import pytest

from domain.design.rules import Operator
from domain.errors import LogicFailed
from domain.rules.formulas import compile_formula
from domain.rules.functions import FUNCTIONS
from domain.rules.terms import Attribute, Vocabulary
from domain.values.dates import PartialDate
from domain.values.typed import applies, as_text, literal, satisfies
from tests.support.site import START

KNOWN = {
    "TEXT": ("text", None),
    "NUMBER": ("number", None),
    "MONTH": ("date", PartialDate(2012, 10)),
    "NEVER": ("date", PartialDate()),
}
VOCABULARY = Vocabulary(
    {f"FIELD.{name}": Attribute(kind, lambda *_, v=value: v) for name, (kind, value) in KNOWN.items()}, {}
)
LEAP = "CREATE_DATE(2024, 2, 29, 12, 0, 0)"
FAILS = object()

CASES = {
    "TODAY()": "31.01.2025 09:00:00",
    LEAP: "29.02.2024 12:00:00",
    "CREATE_DATE(2023, 2, 29, 0, 0, 0)": FAILS,
    f"MONTH_OF_DATE({LEAP})": "01.02.2024",
    f"ADD_YEARS({LEAP}, -1.9)": "28.02.2023 12:00:00",
    "ADD_MONTHS(X:MONTH, 3)": "Unknown.01.2013",
    f"ADD_DAYS({LEAP}, 1)": "01.03.2024 12:00:00",
    "ADD_DAYS(X:MONTH, 1)": FAILS,
    f"ADD_YEARS({LEAP}, 99999999999)": FAILS,
    f"ADD_HOURS({LEAP}, 12)": "01.03.2024",
    f"ADD_MINUTES({LEAP}, -1)": "29.02.2024 11:59:00",
    f"ADD_SECONDS({LEAP}, 61)": "29.02.2024 12:01:01",
    f"ADD_DURATION({LEAP}, 1, 1, 1, 1, 1, 1)": "29.03.2025 13:01:01",
    "ADD_DURATION(X:MONTH, 1, 0, 0, 0, 0, 0)": FAILS,
    f"DIFFERENCE_IN_YEARS(CREATE_DATE(2025, 2, 28, 12, 0, 0), {LEAP})": "0",
    f"DIFFERENCE_IN_YEARS(X:MONTH, {LEAP})": "11",
    f"DIFFERENCE_IN_MONTHS(TODAY(), {LEAP})": "11",
    f"DIFFERENCE_IN_DAYS({LEAP}, CREATE_DATE(2024, 3, 2, 11, 0, 0))": "1",
    f"DIFFERENCE_IN_SECONDS(ADD_HOURS({LEAP}, 1), {LEAP})": "3600",
    f"DIFFERENCE_IN_DAYS(X:NEVER, {LEAP})": FAILS,
    'IF(IS_BLANK(X:TEXT), "a, (b): c", "d")': "a, (b): c",
    'IF(IS_BLANK("x"), DIVIDE(1, 0), 2)': FAILS,
    "IS_EQUAL_TO(1, 1.0)": "true",
    'IS_EQUAL_TO(1, "1")': "false",
    "IS_EQUAL_TO(X:TEXT, X:TEXT)": "false",
    "IS_EQUAL_TO(X:MONTH, CREATE_DATE(2012, 10, 5, 0, 0, 0))": "true",
    "IS_GREATER_THAN(2, 2)": "false",
    "IS_GREATER_OR_EQUAL_TO(2, 2)": "true",
    "IS_LESS_THAN(-3, 2)": "true",
    "IS_LESS_OR_EQUAL_TO(3, 2)": "false",
    'CONCAT("a", " ", X:TEXT, 5, "-", 2.50)': "a5.0-2.5",
    'UPPERCASE("é")': "É",
    "LOWERCASE(X:TEXT)": "",
    "NUMBER_TO_STRING(MULTIPLY(2.5, 40))": "100",
    'STRING_TO_NUMBER("007.5")': "7.5",
    'STRING_TO_NUMBER("1,5")': FAILS,
    "SUM(0.1, 0.2)": "0.3",
    "SUM(1, X:NUMBER)": FAILS,
    "SUBTRACT(10, 3, 2)": "5",
    "DIVIDE(12, 2, 4)": "1.5",
    "MIN(3, -1, 2)": "-1",
    "MAX(3, -1, 2)": "3",
    "AVERAGE(1, X:NUMBER, 2)": "1.5",
    "AVERAGE(X:NUMBER)": FAILS,
    "MEDIAN(9, X:NUMBER, 1, 2, 4)": "3",
    "POWER(2, -2)": "0.25",
    "POWER(9, 99999999)": FAILS,
    "POWER(0, -1)": FAILS,
    "SQRT(6.25)": "2.5",
    "SQRT(-1)": FAILS,
    "ABS(-2)": "2",
    "CEIL(-1.5)": "-1",
    "FLOOR(-1.5)": "-2",
    "INVERSE(8)": "0.125",
    "INVERSE(3)": FAILS,
    "MODULO(7.9, -3)": "-2",
    "ROUND(-2.25, 1)": "-2.2",
    "ROUND(2.35, 1)": "2.3",
    "ROUND(2.351, 1)": "2.4",
    "BMI(80, 200)": "20",
    "BMI(X:NUMBER, 200)": "",
    "EMPTY:TEXT": FAILS,
}


def compiled(formula):
    return compile_formula(f"={formula}", {"X": "FIELD", "EMPTY": "FIELD"}, VOCABULARY)


@pytest.mark.parametrize("formula", CASES)
def test_a_formula_gives_its_value(formula):
    try:
        value = as_text(compiled(formula).evaluate(SimpleNamespace(now=START), {"X": [SimpleNamespace(scope_id="")]}))
    except LogicFailed:
        value = FAILS
    assert value == CASES[formula]


def test_every_function_has_a_case():
    assert [name for name in FUNCTIONS if not any(f"({name}(" in f"({formula}" for formula in CASES)] == []


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1 + 2", "At character 4: Expected the end"),
        ("SUM(1, 2", "Expected a comma"),
        ("SUM(1,)", "Expected a number"),
        ('"open', "Expected a number"),
        ("YES", "put a text in quotes"),
        ("SQRTT(4)", "Did you mean SQRT"),
        ("SUBTRACT(1)", "at least 2 arguments"),
        ("TODAY(1)", "takes 0 arguments"),
        ('SUM(1, "2")', "Argument 2 of SUM must be a number"),
        ("Y:TEXT", "No condition before this has the id Y"),
        ("X:TEXTS", "not an attribute of FIELD"),
        ("ABS(" * 5000, "nested more than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(ValueError, match=message):
        compiled(formula)


@pytest.mark.parametrize(
    ("kind", "left", "right", "true_for"),
    [
        ("number", "1", "1.0", "EQUALS GREATER_EQUALS LOWER_EQUALS NOT_NULL NOT_BLANK"),
        ("number", "10", "9", "NOT_EQUALS GREATER GREATER_EQUALS NOT_NULL NOT_BLANK"),
        ("number", None, "9", "NOT_EQUALS NULL"),
        ("number", None, None, "EQUALS NULL"),
        ("date", "01.02.2020", "31.01.2021", "NOT_EQUALS LOWER LOWER_EQUALS NOT_NULL NOT_BLANK"),
        ("date", None, "31.01.2021", "NULL"),
        ("text", "abc", "B", "NOT_EQUALS NOT_CONTAINS NOT_NULL NOT_BLANK"),
        ("text", " ", " ", "EQUALS CONTAINS NOT_NULL BLANK"),
        ("boolean", "false", "false", "EQUALS NOT_NULL NOT_BLANK"),
    ],
)
def test_operators(kind, left, right, true_for):
    left, right = (None if text is None else literal(text, kind) for text in (left, right))
    operators = [operator for operator in get_args(Operator) if applies(operator, kind)]
    assert {operator for operator in operators if satisfies(operator, kind, left, right)} == set(true_for.split())


def test_null_text_and_unknown_dates_compare_as_in_rodano():
    assert not satisfies("NOT_EQUALS", "text", None, "x")
    assert satisfies("NOT_EQUALS", "text", None, None)
    assert satisfies("EQUALS", "date", PartialDate(), literal("05.10.2012", "date"))
    for operator, kind, left in (("CONTAINS", "text", "x"), ("EQUALS", "date", PartialDate(2012))):
        with pytest.raises(LogicFailed):
            satisfies(operator, kind, left, None)
