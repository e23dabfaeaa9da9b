"""The checks themselves can fail."""

import shutil

import pytest

from infrastructure.ledger.migrations import GUARDS
from tests.faults.load import ACKNOWLEDGED, REFUSED, UNKNOWN, Sent, new_tag


def test_the_checker_catches_a_lost_a_doubled_a_partial_and_a_denied_command(rig):
    study = rig()
    _, _, upload = study.load.sent
    doubled, denied, partial = (study.load.send("rows", study.chance) for _ in range(3))
    assert study.violations() == []
    study.sql("DELETE FROM trail WHERE position = 2")
    with pytest.raises(AssertionError, match="live tables differ"):
        study.check()
    rows = [{"modelId": "DRUG", "values": {"SUBSTANCE": doubled.tag, "DOSE": "1"}}] * 3
    assert study.call("PATCH", f"/v1/forms/{study.patients[0][1]}", {"datasets": rows})[0] == 200
    lost = study.load.send("patient", study.chance)
    denied.outcome, partial.outcome = REFUSED, UNKNOWN
    study.load.sent += [Sent(new_tag(), "rows", UNKNOWN), Sent(new_tag(), "rows", REFUSED)]
    [(last,)] = study.sql("SELECT action_id FROM ledger_head")
    study.sql(
        *(f"DROP TRIGGER {name}" for name in GUARDS),
        f"DELETE FROM ledger WHERE action_id = {last}",
        f"DELETE FROM ledger WHERE position = (SELECT last_position FROM actions WHERE id = {last - 2})",
    )
    shutil.rmtree(study.folder / "files")
    assert lost.outcome == ACKNOWLEDGED
    assert study.violations() == [
        f"{upload.tag} is there without its file",
        f"{doubled.tag} is there 2 times",
        f"{denied.tag} was refused and is there",
        f"{partial.tag} is there in part",
        f"{lost.tag} was acknowledged and is lost",
    ]
