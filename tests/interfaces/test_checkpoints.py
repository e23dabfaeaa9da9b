"""What a checkpoint exposes, and what it does not."""

import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from infrastructure.access.signing import create_key
from infrastructure.ledger import chain


@pytest.fixture
def signed(cli, tmp_path):
    def sign(site):
        site.person = site.dataset(site.patient(), "PERSON")
        site.save(site.person, NAME="True")
        site.save(site.person, JOB="Last")
        cli("checkpoint", site.folder.path, "-o", file := tmp_path / "checkpoint.json")
        return file

    return sign


def forge(site, *statements):
    """As a careful administrator would: with every hash made anew, and the head to match."""
    site.tamper(*statements)
    columns = [f"l.{name}" for name in chain.EVENT_COLUMNS] + [f"a.{name}" for name in chain.ACTION_COLUMNS]
    last, updates = chain.GENESIS, []
    for row in site.sql(f"SELECT {', '.join(columns)} FROM ledger l JOIN actions a ON a.id = action_id ORDER BY 1"):
        last = chain.link(last, chain.digest(row[5:]), row[:5])
        updates.append(f"UPDATE ledger SET hash = '{last}' WHERE position = {row[0]}")
    time = row[6].replace(":", r"\:")
    site.sql(*updates, f"UPDATE ledger_head SET position={row[0]}, action_id={row[5]}, time='{time}', hash='{last}'")


def test_a_checkpoint_exposes_a_chain_that_was_rewritten(cli, site, signed):
    file, folder = signed(site), site.folder.path
    site.save(site.person, NAME="Since")
    assert "1 event came after it" in cli("verify", folder, "--checkpoint", file)
    forge(site, "UPDATE actions SET actor_name = 'Someone else' WHERE id = 5")
    assert "intact" in cli("verify", folder)
    assert "was rewritten at or before position" in cli("verify", folder, "--checkpoint", file, expect=1)


def test_a_checkpoint_exposes_a_chain_that_was_cut_short_even_once_it_has_grown_again(cli, site, signed):
    file, folder = signed(site), site.folder.path
    forge(site, "DELETE FROM ledger WHERE action_id = 6", "DELETE FROM actions WHERE id = 6")
    assert "intact" in cli("verify", folder)
    assert "was cut short" in cli("verify", folder, "--checkpoint", file, expect=1)
    cli("replay", folder)
    site.create("CENTRE", site.root)
    assert "was rewritten" in cli("verify", folder, "--checkpoint", file, expect=1)


def test_a_checkpoint_says_nothing_of_what_came_after_it(cli, site, signed):
    file = signed(site)
    site.save(site.person, NAME="Since")
    forge(site, "UPDATE actions SET actor_name = 'Someone else' WHERE id = 7")
    assert "does not cover" in cli("verify", site.folder.path, "--checkpoint", file)


def test_a_checkpoint_that_was_altered_or_is_not_one_is_refused(cli, site, signed):
    document = json.loads((file := signed(site)).read_text())
    changes = {"position": 3, "hash": "0" * 64, "ledgerId": "x", "signature": "0" * 128}
    changes |= dict.fromkeys(("time", "signedAt"), "2001-01-01T00:00:00.000000Z")
    for text, message in [
        *((json.dumps(document | {key: value}), "was altered") for key, value in changes.items()),
        (json.dumps(document | {"position": "3"}), "Expected `int`, got `str` - at `$.position`"),
        (json.dumps(document | {"approvedBy": "x"}), "unknown field"),
        (json.dumps(document | {"caseledgerCheckpoint": 2}), "format 2"),
        ('{"position": 1, ' + json.dumps(document)[1:], "a key twice"),
        ("[]", "no key caseledgerCheckpoint"),
        ("", "line 1"),
    ]:
        file.write_text(text)
        assert message in cli("verify", site.folder.path, "--checkpoint", file, expect=1)
    document["time"] = document["time"].replace("T09", "T10").replace("Z", "+01:00")
    file.write_bytes(json.dumps(document, indent=8, sort_keys=True).replace("\n", "\r\n").encode("utf-16"))
    cli("verify", site.folder.path, "--checkpoint", file)


def test_a_checkpoint_must_be_of_this_study_and_by_a_trusted_key(cli, start, signed, tmp_path):
    file, folder = signed(site := start()), site.folder.path
    own = json.loads(file.read_text())["publicKey"]
    printed = cli("verify", start().folder.path, "--checkpoint", file, expect=1)
    assert "another ledger" in printed and "Nothing here says whose key" in printed
    create_key(tmp_path / "other.key")
    cli("checkpoint", folder, "-o", file, "--key", tmp_path / "other.key")
    other = json.loads(file.read_text())["publicKey"]
    assert "not by this study's" in cli("verify", folder, "--checkpoint", file, expect=1)
    assert "not by" in cli("verify", folder, "--checkpoint", file, "--signer", own, expect=1)
    cli("verify", folder, "--checkpoint", file, "--signer", other.upper())
    assert "goes with --checkpoint" in cli("verify", folder, "--signer", other, expect=1)
    assert "not an Ed25519 private key" in cli("checkpoint", folder, "-o", "-", "--key", file, expect=1)
    assert "is the key" in cli(
        "checkpoint", folder, "-o", tmp_path / "other.key", "--key", tmp_path / "other.key", expect=1
    )


def test_the_documented_recipe_checks_a_checkpoint_and_a_broken_chain_gets_none(cli, site, signed):
    found = json.loads(signed(site).read_text())
    lines = ["caseledger checkpoint 1", *(found[key] for key in ("ledgerId", "position", "hash", "time", "signedAt"))]
    key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(found["publicKey"]))
    key.verify(bytes.fromhex(found["signature"]), "".join(f"{line}\n" for line in lines).encode())
    assert site.sql("SELECT position, hash, time FROM ledger_head") == [
        (found["position"], found["hash"], found["time"])
    ]
    assert (site.folder.path / "checkpoint.key").stat().st_mode & 0o777 == 0o600
    site.tamper("UPDATE ledger SET topic = 'x' WHERE position = 3")
    assert "Position 3 was altered" in cli("checkpoint", site.folder.path, "-o", "-", expect=1)
