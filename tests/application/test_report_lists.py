"""Workflow lists, overdue events and transfers."""

import pytest

from application.audit.maintenance import check_read_models
from tests.support.designs import do, find, rule
from tests.support.reports import populate, reported_study, transfer, weigh

OPEN, OVERDUE, TRANSFERS = (f"/v1/reports/{name}" for name in ("workflow-lists/OPEN", "overdue-events", "transfers"))


@pytest.fixture
def site(start, new_database):
    def listing(name, entity, workflow, state):
        selectors = [{"workflowId": workflow, "stateIds": [state]}]
        return {"id": name, "workflowEntity": entity, "workflowStatesSelectors": selectors}

    lists = [listing("OPEN", "FIELD", "QUERY", "OPEN"), listing("PENDING", "EVENT", "ASKED", "PENDING")]
    document = reported_study(workflowWidgets=lists)
    find(document, "workflows", "APPROVAL", "SIGN")["rules"].append(rule(do("EVENT", "SET_NOT_DONE")))
    return populate(start(document, new_database()))


def listed(reader, path, *names, **question):
    return [tuple(item[name] for name in names) for item in reader.get(path, **question)["items"]]


def test_a_workflow_list_gives_the_selected_statuses_that_the_caller_may_see(site):
    first, second = site.subjects
    weigh(site, second, "250"), weigh(site, first, "250", "SECOND"), weigh(site, first, "250")
    names, before = ("parentCode", "scopeCode", "eventLabel"), site.mark()
    everything = [("C1", "C1-01", "SECOND"), ("C1", "C1-01", "FIRST"), ("C2", "C2-01", "FIRST")]
    assert listed(site, OPEN, *names) == listed(site, "/v1/reports/workflow-lists/PENDING", *names) == everything
    page = site.get(OPEN, offsetBy=2, pageSize=1)
    (item,) = page["items"]
    assert (page["total"], item["fieldLabel"], item["message"]) == (3, "WEIGHT", "Too heavy.")
    assert item["statusId"] == site.statuses(second, "QUERY")[0]["id"]
    assert listed(site.user("STAFF", site.centres[1]), OPEN, *names) == everything[2:]
    assert site.user("NO_VITALS", site.root).get(OPEN) == {"items": [], "total": 0}
    weigh(site, second, "80")
    assert (listed(site, OPEN, *names), listed(site, OPEN, *names, at=before)) == (everything[:2], everything)


def test_an_event_is_overdue_once_its_window_has_passed_and_until_it_is_dated_or_not_done(site):
    # The second event is expected on 28 February at nine, give or take seven days.
    site.clock.advance(days=35, hours=-1)
    assert site.get(OVERDUE)["total"] == 0
    site.clock.advance(days=2)
    names, late = ("scopeCode", "eventModelId", "daysOverdue"), site.mark()
    assert listed(site, OVERDUE, *names) == [("C1-01", "SECOND", 2), ("C2-01", "SECOND", 2)]
    assert listed(site.user("STAFF", site.centres[1]), OVERDUE, *names) == [("C2-01", "SECOND", 2)]
    assert site.user("NO_PATIENT", site.root).get(OVERDUE)["total"] == 0
    site.patch(f"/v1/events/{site.event(site.subjects[0], 'SECOND')}", date="2025-03-01")
    site.sign(next(status for status in site.statuses(site.subjects[1], "APPROVAL") if status["on"] == "event"))
    assert (site.get(OVERDUE)["total"], site.get(OVERDUE, at=late)["total"]) == (0, 2)


def test_to_a_former_centre_an_event_stays_as_overdue_as_it_was_at_the_transfer(site):
    former, subject = site.user("STAFF", site.centres[0]), site.subjects[0]
    site.clock.advance(days=40)
    transfer(site, subject, site.centres[1])
    site.patch(f"/v1/events/{site.event(subject, 'SECOND')}", date="2025-03-01")
    assert listed(former, OVERDUE, "parentCode", "daysOverdue") == [("C1", 7)]
    assert listed(site, OVERDUE, "scopeCode", "daysOverdue") == [("C2-01", 9)]


def test_transfers_are_listed_as_far_as_each_centre_has_seen_the_subject(site):
    subject, centres = site.subjects[0], [*site.centres, *(site.create("CENTRE", site.root) for _ in range(2))]
    readers = [site.user("STAFF", centre) for centre in centres]
    transfer(site, subject, centres[1])
    between = site.mark()
    transfer(site, subject, centres[2])
    names, both = ("scopeCode", "fromScopeCode", "toScopeCode"), [("C1-01", "C2", "C3"), ("C1-01", "C1", "C2")]
    assert [listed(reader, TRANSFERS, *names) for reader in (site, *readers)] == [both, both[1:], both, both, []]
    assert (
        listed(site, TRANSFERS, *names, at=between) == listed(site, TRANSFERS, *names, scopeId=centres[0]) == both[1:]
    )
    assert site.user("NO_PATIENT", site.root).get(TRANSFERS)["total"] == 0
    readers[3].get(TRANSFERS, 404, scopeId=centres[0])
    weigh(site, site.subjects[1], "250"), weigh(site, site.subjects[1], "80")
    assert {result.differing for result in check_read_models(site.operator, ["reports"])} == {0}


def test_a_change_of_default_parent_is_a_transfer_only_once_the_former_relation_ends(site):
    subject = site.subjects[0]
    site.clock.advance(days=1)
    former = site.book(subject)["relations"][0]["id"]
    new = site.post(f"/v1/scopes/{subject}/relations", parentId=site.centres[1])["id"]
    for relation in (new, former, new):
        site.post(f"/v1/relations/{relation}/make-default")
    assert site.get(TRANSFERS)["total"] == 0
    site.post(f"/v1/relations/{former}/end")
    assert listed(site, TRANSFERS, "fromScopeId", "toScopeId") == [tuple(site.centres)]
