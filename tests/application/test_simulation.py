import json

import pytest

from application.simulation.run import simulate
from domain.errors import Refused
from tests.support import odm
from tests.support.designs import find, layout, reviewed_study, small_study


def test_simulation_enrols_fills_corrects_clears_removes_and_restores(site):
    simulate(site.operator, 2, seed=1)
    earlier, position = set(site.codes(modelId="PATIENT")), site.position
    simulate(site.operator, 10, seed=2)
    later = site.trail(afterPosition=position)
    assert len(site.codes(modelId="PATIENT")) == 12
    assert {(e["kind"], e["change"]) for e in later} >= {
        *(("field", change) for change in ("entered", "changed", "reset")),
        *((kind, change) for kind in ("scope", "event", "dataset") for change in ("removed", "restored")),
    }
    assert any(entry["newValue"] == "" for entry in later)
    assert earlier & {entry["scopeCode"] for entry in later}


def test_the_same_seed_gives_the_same_values(start):
    def values(seed):
        site = start()
        simulate(site.operator, 3, seed)
        return odm.items(site.odm())

    assert values(1) == values(1) != values(2)


def test_simulation_copes_with_patterns_narrow_ranges_caps_and_models_without_a_format(start):
    document = small_study(requireReasonForChange=True)
    find(document, "CENTRE").update(scopeFormat="", maxNumber=1)
    find(document, "PATIENT").update(scopeFormat="", defaultParentId="COHORT")
    find(document, "ADDRESS", "CITY").update(matcher=r"\p{Lu}{2}-\d{4}")
    find(document, "WEIGHT").update(minValue=-2.5, maxValue=-2.5)
    site = start(document)
    simulate(site.operator, 3, seed=1)
    entered = {(e["fieldModelId"], e["newValue"][:3]) for e in site.trail(kind="field") if e["newValue"]}
    assert entered >= {("CITY", "AA-"), ("WEIGHT", "-2.")}
    assert site.codes(modelId="PATIENT") == ["PATIENT-001", "PATIENT-002", "PATIENT-003"]


@pytest.mark.parametrize(("training", "message"), [(False, "--training"), (True, "allows 2 of PATIENT")])
def test_simulation_is_refused_before_it_writes_anything(start, training, message):
    document = small_study()
    find(document, "PATIENT")["maxNumber"] = 2
    site = start(document, training=training)
    position = site.position
    with pytest.raises(Refused, match=message):
        simulate(site.operator, 3, seed=1)
    assert site.position == position


def test_simulation_makes_queries_signatures_locks_files_and_disparities_and_leaves_no_account(start):
    document = reviewed_study()
    find(document, "PROFILE")["layouts"].append(layout("PERSON", "SCAN", id="FILES"))
    site = start(document)
    simulate(site.operator, 12, seed=3)
    entries = [json.loads(line) for line in site.get("/v1/audit.jsonl").splitlines()]
    wanted = {
        ("signature", "given"),
        ("scope", "locked"),
        ("event", "locked"),
        ("file", "attached"),
        ("disparity", "raised"),
    }
    assert {(entry["kind"], entry["change"]) for entry in entries} >= wanted
    assert {entry["newValue"] for entry in entries if entry["modelId"] == "QUERY"} >= {"OPEN", "ANSWERED"}
    assert site.get("/v1/users")["total"] == 1
