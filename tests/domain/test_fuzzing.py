"""Whatever text the parsers get, they give a result or their own error."""

import json
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from domain.adherence.periods import minutes_in
from domain.checks.study import check_document
from domain.errors import Invalid
from domain.instants import iso, parse_instant
from domain.rules.functions import FUNCTIONS
from domain.values.dates import parse_date, spell_date
from domain.values.matchers import compile_matcher
from interfaces.formats.json_text import parse_json
from tests.support.designs import constraint, find, reviewed_study, when

PARTS = ("day", "month", "year", "hour", "minute", "second")
STUDY_FILE = json.dumps(reviewed_study()).encode()


def soup(*pieces):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=14).map("".join)


def calls(arguments):
    listed = st.lists(arguments, max_size=4).map(",".join)
    return st.builds("{}({})".format, st.sampled_from(sorted(FUNCTIONS)), listed)


ATOMS = (
    "1",
    "0",
    "-2.5",
    "9" * 40,
    '"a"',
    '""',
    "IT:VALUE",
    "IT:VALUE_NUMBER",
    "IT:VALUE_DATE",
    "NONE:VALUE",
    "TODAY()",
)
FORMULAS = st.recursive(st.sampled_from(ATOMS), calls, max_leaves=6) | soup(*ATOMS, "(", ")", ",", '"', ":", "SUM(")


@settings(max_examples=150)
@given(FORMULAS)
def test_a_formula_is_sound_or_is_named_as_a_fault(formula):
    document = reviewed_study()
    find(document, "SERIAL").update(
        valueFormula=f"={formula}", valueConstraint=constraint(FIELD=[when("VALUE", "NULL", id="IT")])
    )
    errors = [finding for finding in check_document(document)[1] if finding.severity == "error"]
    assert all("valueFormula" in finding.path for finding in errors)


@settings(max_examples=500)
@given(
    soup("01", "29", "02", "31", "2024", "0000", "9999", "24", "60", "Unknown", ".", ".", ":", " "),
    st.integers(0, 5),
    st.integers(1, 6),
)
def test_a_date_that_is_accepted_is_spelled_back_as_it_was_typed(text, first, length):
    parts = PARTS[first : first + length]
    with suppress(ValueError):
        assert spell_date(parse_date(text, parts, with_unknown=True), parts) == text


@settings(max_examples=500)
@given(
    st.from_regex(
        r"\d{4}-[01]\d-[0-3]\d([T ][0-2]\d:[0-6]\d(:\d\d([.,]\d+)?)?(Z|[-+ ]\d\d(:?\d\d)?)?)?", fullmatch=True
    )
)
def test_an_instant_that_is_accepted_reads_back_the_same(text):
    try:
        instant = parse_instant(text)
    except ValueError as fault:
        assert "is not an instant" in str(fault)
    else:
        assert not 1001 < instant.year < 8999 or parse_instant(iso(instant)) == instant


@given(soup("P", "T", "1", "99999999", "W", "D", "H", "M", "-", ".5"))
def test_a_period_is_never_negative(text):
    assert minutes_in(text) >= 0


@settings(max_examples=500)
@given(
    soup("(", ")", "[", "]", "{9999}", "{2,", "}", "*", "+", "?", "|", "\\", "\\Q", "\\p{Alpha}", "&&", "(?", "<", "a")
)
def test_a_matcher_compiles_or_says_why_not(matcher):
    try:
        assert compile_matcher(matcher).pattern is not None
    except ValueError as fault:
        assert str(fault)


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(STUDY_FILE)),
            st.integers(0, 12),
            st.binary(max_size=3) | st.sampled_from([b"{}", b"null", b"1e999", b"\\u0000", b"\\ud800", b'"']),
        ),
        max_size=3,
    )
)
def test_a_damaged_study_file_is_refused_or_checked(edits):
    data = STUDY_FILE
    for at, length, replacement in edits:
        data = data[:at] + replacement + data[at + length :]
    try:
        findings = check_document(parse_json(data))[1]
    except Invalid as fault:
        assert fault.message
    else:
        assert all(finding.message for finding in findings)
