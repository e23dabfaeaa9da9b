"""A program that was written against a release keeps working."""

import pytest

from tests.promises.surface import SURFACES, current, recorded

CREATE = "paths", "/v1/scopes", "post"
NEW_SCOPE, SCOPE_VIEW = (("components", "schemas", name) for name in ("NewScope", "ScopeView"))


@pytest.mark.parametrize("name", SURFACES)
def test_nothing_that_was_released_is_gone_or_stricter(name):
    assert SURFACES[name][1](recorded(name), current(name)) == []


@pytest.mark.parametrize("name", SURFACES)
def test_all_that_is_offered_is_recorded(name):
    assert SURFACES[name][1](current(name), recorded(name)) == [], "Run python -m tests.promises.surface"


@pytest.mark.parametrize(
    ("name", "path", "value", "fault"),
    [
        ("openapi.json", CREATE, None, "POST /v1/scopes is gone"),
        ("openapi.json", (*CREATE, "responses", "201"), None, "no longer answers 201"),
        ("openapi.json", ("paths", "/health", "get", "security"), None, "no longer public"),
        ("openapi.json", ("paths", "/v1/scopes", "get", "parameters", 0), None, ".at is gone"),
        ("openapi.json", (*NEW_SCOPE, "properties", "code"), None, "body.code is gone"),
        ("openapi.json", (*NEW_SCOPE, "required"), ["modelId", "parentId", "code"], "code is now required"),
        ("openapi.json", (*NEW_SCOPE, "properties", "longname", "maxLength"), 10, "lower maxLength"),
        ("openapi.json", (*NEW_SCOPE, "properties", "code"), {"type": "string"}, "no longer takes null"),
        ("openapi.json", (*NEW_SCOPE, "properties", "longname", "enum"), ["A"], "fewer values"),
        ("openapi.json", (*SCOPE_VIEW, "properties", "code"), None, "answer.code is gone"),
        ("openapi.json", (*SCOPE_VIEW, "properties", "version", "type"), "string", "may now be string"),
        ("command-line.json", ("export",), None, "export is gone"),
        ("command-line.json", ("export", "--as-of"), None, "--as-of is gone"),
        ("command-line.json", ("export", "--as-of", "required"), True, "now required"),
        ("command-line.json", ("caseledger.toml", "workers", "maximum"), 2, "lower maximum"),
    ],
)
def test_a_break_is_noticed(name, path, value, fault):
    parent = changed = recorded(name)
    for key in path[:-1]:
        parent = parent[key]
    if value is None:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    assert any(fault in found for found in SURFACES[name][1](recorded(name), changed))
