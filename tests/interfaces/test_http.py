import re

import pytest

from interfaces.http.endpoint import MAX_BODY_BYTES
from interfaces.http.routes import ROUTES
from tests.support.site import values_of

ALL_ROUTES = [route for group in ROUTES.values() for route in group]


def test_openapi_describes_every_route_and_all_its_references_resolve(site):
    document = site.get("/openapi.json")
    operations = [operation for path in document["paths"].values() for operation in path.values()]
    assert len({operation["operationId"] for operation in operations}) == len(ALL_ROUTES)
    assert all(operation["summary"] for operation in operations)
    assert {operation["operationId"] for operation in operations if operation.get("security") == []} == {
        route.operation_id for route in ALL_ROUTES if route.public
    }
    references = set(re.findall(r"'\$ref': '([^']+)'", str(document)))
    assert references == {f"#/components/schemas/{name}" for name in document["components"]["schemas"]}


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "detail"),
    [
        ("POST", "/v1/scopes", b"{", 400, "line 1, column 2"),
        ("POST", "/v1/scopes", b'{"code": "a", "code": "b"}', 400, "given twice"),
        ("POST", "/v1/scopes", b'{"code": "\\ud800"}', 400, "surrogate"),
        ("POST", "/v1/scopes", b'{"code": "\xe9"}', 400, "not UTF-8"),
        ("POST", "/v1/scopes", b"[" * 100_000, 400, "nested"),
        ("POST", "/v1/scopes", b" " * (MAX_BODY_BYTES + 1), 413, "at most"),
        ("POST", "/v1/scopes", b"[]", 422, "Expected object"),
        ("POST", "/v1/scopes", b"", 422, "modelId: Is required"),
        ("POST", "/v1/scopes", b'{"modelID": "x"}', 422, "Did you mean modelId?"),
        ("POST", "/v1/scopes", b'{"modelId": "CENTRE", "parentId": "x"}', 404, "no such scope"),
        ("POST", "/v1/scopes", b'{"startDate": "01/02/2024"}', 422, "startDate"),
        ("GET", "/v1/scopes?pageSize=1001", None, 422, "pageSize"),
        ("GET", "/v1/scopes?offsetBy=-1", None, 422, "offsetBy"),
        ("GET", "/v1/scopes?asOf=2020-01-01", None, 422, "asOf: Is not known"),
        ("GET", "/v1/scopes?at=yesterday", None, 422, "not an instant"),
        ("GET", "/v1/scopes?code=a&code=b", None, 422, "given twice"),
        ("GET", "/v1/forms/%00", None, 404, "no such form"),
        ("GET", "/v1/actions/99999999999999999999", None, 404, "number"),
        ("GET", "/v2", None, 404, "/docs"),
        ("PUT", "/v1/scopes", None, 405, "/docs"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_requests_get_a_problem_document(site, method, path, body, status, detail):
    response = site.client.request(method, path, content=body)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert response.json()["status"] == status
    assert detail in response.json()["detail"]


def test_a_body_without_a_length_is_cut_off_at_the_limit(site):
    assert site.client.post("/v1/scopes", content=iter([b" " * MAX_BODY_BYTES, b" "])).status_code == 413


def test_an_id_of_one_kind_does_not_open_another(site):
    patient = site.patient()
    site.get(f"/v1/scopes/{site.get('/v1/me')['id']}", 404)
    site.get(f"/v1/forms/{site.dataset(patient, 'PERSON')}", 404)


def test_a_write_repeated_with_its_idempotency_key_happens_once(stored):
    def create(key, expect=201, **body):
        return stored.call(
            "POST",
            "/v1/scopes",
            expect,
            headers={"Idempotency-Key": key},
            json={"modelId": "CENTRE", "parentId": stored.root, **body},
        )

    create("first", 422, code="")
    assert create("first") == create("first") != create("second")
    assert "different request" in create("first", 422, code="X")["detail"]
    stored.clock.advance(hours=25)
    assert create("first")["code"] == "C3"


def test_a_repeated_save_does_not_undo_a_later_one(site):
    person = site.dataset(site.patient(), "PERSON")
    request = {"headers": {"Idempotency-Key": "k"}, "json": {"values": {"NAME": "First"}}}
    site.call("PATCH", f"/v1/datasets/{person}", **request)
    site.save(person, NAME="Later")
    assert values_of(site.call("PATCH", f"/v1/datasets/{person}", **request))["NAME"] == "First"
    assert site.values(person)["NAME"] == "Later"


def test_health_is_public_and_data_is_never_cached(site):
    assert site.client.get("/v1/scopes").headers["Cache-Control"] == "no-store"
    del site.client.headers["Authorization"]
    assert site.get("/health") == {"status": "ok"}
