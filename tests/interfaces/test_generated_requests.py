"""Schemathesis makes requests from our own OpenAPI document, both fitting and unfitting ones.

Each is sent once with the ids of real things in its path, so that it gets past the first 404.
`EXAMPLES=50 pytest tests/interfaces/test_generated_requests.py` tries more.
"""

import os

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.core.failures import FailureGroup
from schemathesis.specs.openapi import checks

from tests.support.world import World

EXAMPLES = int(os.environ.get("EXAMPLES", "2"))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]
# They would end the session, or take away what the other requests are about.
LAST = ("signOut", "revokeMySession", "changePassword", "lock", "remove", "delete", "disable", "transfer")


def cases_of(operation, mode):
    found = []

    @settings(max_examples=EXAMPLES, phases=[Phase.generate])
    @given(operation.as_strategy(mode))
    def gather(case):
        found.append(case)

    try:
        gather()
    except Unsatisfiable:
        assert mode is GenerationMode.NEGATIVE
    return found


@pytest.mark.parametrize("mode", list(GenerationMode), ids=lambda mode: mode.value)
def test_no_request_gets_a_server_error_or_an_undocumented_answer(start, mode):
    world, faults, statuses = World(start, None), {}, []
    site = world.site
    schema = schemathesis.openapi.from_asgi("/openapi.json", site.client.app)
    schema.config.generation.update(with_security_parameters=False)
    operations = [result.ok() for result in schema.get_all_operations()]
    names = {item.label: item.definition.raw["operationId"] for item in operations}
    operations.sort(
        key=lambda item: max((-at for at, n in enumerate(LAST) if names[item.label].startswith(n)), default=-99)
    )
    for operation in operations:
        values = world.values_for(operation.path)
        for number, case in enumerate(cases_of(operation, mode)):
            if number % 4 != 3:
                case.path_parameters = {name: values[name] for name in case.path_parameters}
            site.clock.advance(seconds=2)
            try:
                response = case.call(headers={"Authorization": site.client.headers["Authorization"]})
                statuses.append(response.status_code)
                case.validate_response(response, checks=CHECKS)
            except (Exception, FailureGroup) as fault:
                faults[operation.label] = f"{fault!r:.400} for {case.path_parameters} {case.query} {case.body!r:.400}"
    assert faults == {}
    # Else the requests might all have been turned away at the door.
    reached = (200, 201) if mode is GenerationMode.POSITIVE else (400, 422)
    assert sum(status in reached for status in statuses) > len(statuses) / 5 > statuses.count(401)
