"""A cached aggregate is used without asking the ledger only while nothing can have changed it."""

from dataclasses import replace

import pytest

from application.casebook import datasets
from application.messages import Moment
from application.ports import Versioned
from domain.casebook.aggregate import SCOPE
from infrastructure.ledger import cache, transaction
from infrastructure.ledger.recorder import LedgerRecorder


def name_in(caller, dataset_id, at=None):
    return datasets.get_field(caller, dataset_id, "NAME", Moment(at=at)).value


@pytest.mark.parametrize("followed", [cache.MAX_FOLLOWED, 1])
def test_two_processes_see_each_others_changes_and_the_past(stored, monkeypatch, followed):
    for module in (cache, transaction):
        monkeypatch.setattr(module, "MAX_FOLLOWED", followed)
    people, history = [stored.dataset(stored.patient(), "PERSON") for _ in range(2)], []
    with stored.folder.open() as study:
        callers, names = [stored.operator, replace(stored.operator, study=study)], [None, None]
        for turn in range(12):
            stored.clock.advance(seconds=1)
            which = turn // 2 % 2
            names[which] = f"Turn {turn}"
            values = {"NAME": names[which], "JOB": names[which]}
            datasets.save_dataset(callers[turn % 3 % 2], people[which], datasets.DatasetSave(values=values))
            history.append((stored.clock(), list(names)))
            for caller in callers[: 1 + turn % 2]:
                for at, wanted in ((None, names), history[turn // 2], (None, names)):
                    assert [name_in(caller, person, at) for person in people] == wanted


def test_a_save_asks_the_ledger_nothing_about_what_this_process_has_just_written(stored, monkeypatch):
    person = stored.dataset(stored.patient(), "PERSON")
    stored.save(person, NAME="First")
    for method in ("version_at", "changed_between", "select_events"):
        monkeypatch.setattr(LedgerRecorder, method, None)
    stored.save(person, NAME="Second")


def test_the_cache_vouches_for_nothing_across_a_stretch_that_it_has_not_followed():
    known = cache.AggregateCache(10)
    known.follow(5, 5, ())
    known.put("scope:1", Versioned(SCOPE, "1", 1, None), 5)
    entry = known.get("scope:1")
    known.follow(5, 8, ["scope:2"])
    assert [known.holds_at("scope:1", entry, position) for position in (4, 5, 8, 9)] == [False, True, True, False]
    known.follow(9, 12, ["scope:2"])
    assert not known.holds_at("scope:1", entry, 12)
