"""Importing ODM into a running study."""

import pytest

from application.simulation.run import simulate
from tests.support import odm
from tests.support.designs import constraint, do, find, pick, profile, reviewed_study, rule, when
from tests.support.imports import odm_file, send

PERSON = "SE.PATIENT", "F.PROFILE", "IG.PROFILE.PERSON"
DRUGS = "SE.PATIENT", "F.HISTORY", "IG.HISTORY.DRUG"
VITALS = "SE.PATIENT.FIRST", "F.EXAM", "IG.EXAM.VITALS"
CALL = "SE.PATIENT.CALL", "F.EXAM", "IG.EXAM.VITALS"


def typed(transaction):
    return f' TransactionType="{transaction}"' if transaction else ""


def item(name, value=None, transaction="", extra=""):
    return f'\n<ItemData ItemOID="I.{name}"{typed(transaction)} {extra if value is None else f"Value={value!r}"}/>'


def data(place, *items, top="Update", group="", row="", event="", key="C1-01", site=""):
    keys = f'ItemGroupOID="{place[2]}" ItemGroupRepeatKey="{row}"{typed(group)}'
    inner = f'<FormData FormOID="{place[1]}"><ItemGroupData {keys}>{"".join(items)}</ItemGroupData></FormData>'
    inner = f'<StudyEventData StudyEventOID="{place[0]}" {event}>{inner}</StudyEventData>'
    where = f'<SiteRef LocationOID="{site}"/>' if site else ""
    return f'<SubjectData SubjectKey="{key}"{typed(top)}>{where}{inner}</SubjectData>'


@pytest.fixture
def document():
    document = reviewed_study()
    document["profiles"] = [profile(document, "NURSE", without=["DRUG"])]
    document["validators"].append(
        {"id": "NAMED", "constraint": constraint(FIELD=[when("VALUE", "NOT_EQUALS", "Nobody")])}
    )
    copying = rule(do("IT", "SET_STRING_VALUE", VALUE="=FIELD:VALUE"), DATASET=[pick("FIELD", "SERIAL")])
    find(document, "datasetModels", "NAME").update(validatorIds=["NAMED"], rules=[copying])
    return document


def prepared(site):
    site.subject = site.patient()
    site.person = site.dataset(site.subject, "PERSON")
    site.save(site.person, NAME="Ann", SEX="FEMALE")
    site.post(f"/v1/scopes/{site.subject}/datasets", modelId="DRUG", values={"DOSE": "1"})
    return site


@pytest.fixture
def site(start, document):
    return prepared(start(document))


def refusal(site, content, caller=None, status=422, **options):
    position = site.position
    problem = send(caller or site, "odm", content, status, **options)
    assert site.position == position
    return problem


def test_a_dry_run_shows_what_the_import_then_does_and_rules_and_validators_run(start, document, new_database):
    site = prepared(start(document, new_database()))
    people = item("PERSON.NAME", "Bo"), item("PERSON.SEX", extra='IsNull="Yes"'), item("PERSON.BORN", "1980-02")
    content = odm_file(data(PERSON, *people) + data(VITALS, item("VITALS.WEIGHT", "250"), item("VITALS.SEEN")))
    position, preview = site.position, send(site, "odm", content, dryRun=True)
    assert site.position == position
    assert sorted(
        (c["fieldModelId"], c["change"], c["oldValue"], c["newValue"], c["byRule"]) for c in preview["changes"]
    ) == [
        ("BORN", "added", None, "Unknown.02.1980", False),
        ("NAME", "changed", "Ann", "Bo", False),
        ("SERIAL", "changed", "Ann", "Bo", True),
        ("SEX", "cleared", "FEMALE", None, False),
        ("WEIGHT", "added", None, "250", False),
    ]
    assert send(site, "odm", content, reason="Laboratory") == preview | {"dryRun": False}
    assert (site.states(site.subject, "QUERY"), site.trail(kind="field")[-1]["reason"]) == (["OPEN"], "Laboratory")
    position = site.position
    assert send(site, "odm", content)["changes"] == []
    assert site.position == position


def test_existing_values_can_be_kept(site):
    report = send(
        site, "odm", odm_file(data(PERSON, item("PERSON.NAME", "Bo"), item("PERSON.PETS", "CAT"))), keepExisting=True
    )
    assert (report["added"], report["changed"], report["kept"], site.values(site.person)["NAME"]) == (1, 0, 1, "Ann")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (data(PERSON, top="Insert"), "Line 4, SubjectKey 'C1-01': It is to be inserted, and already exists."),
        (data(PERSON, key="C1-09"), "Update, and it does not exist"),
        (data(PERSON, item("PERSON.NAME", "Bo", "Insert")), "Line 5, ItemOID 'I.PERSON.NAME': It is to be inserted"),
        (data(PERSON, item("PERSON.PETS", None, "Remove")), "Remove, and it has no value"),
        (data(PERSON, item("PERSON.NAME", "Bo"), top="Context"), "context, and differs"),
        (data(PERSON, item("PERSON.NAME", "Bo", "Update"), top="Remove"), "within something that is removed"),
        (data(PERSON, top="Delete"), "not a TransactionType"),
        (data(DRUGS, group="Insert", row="1"), "already exists"),
        (data(DRUGS, row="2"), "does not exist"),
        (data(CALL, event='StudyEventRepeatKey="1"'), "does not exist"),
        (data(PERSON, item("PERSON.NAME", "Nobody")), "Fails the check NAMED"),
        (data(PERSON, item("PERSON.AGE", "1")), "no such item"),
        (data(PERSON, item("PERSON.BORN", "02/03/1980")), "not a valid"),
        (data(VITALS, item("VITALS.WEIGHT", "1,5")), "Must be a number"),
        (data(VITALS, item("VITALS.SEEN", "2024-01-02T10:00:00")), "not a valid date"),
        (data(PERSON, top="Insert", key="NEW"), "names no site"),
    ],
)
def test_a_fault_names_its_line_and_oid_and_nothing_is_imported(site, content, message):
    assert message in refusal(site, odm_file(data(PERSON, item("PERSON.BORN", "1980")) + content))["detail"]


def test_transactions_are_inherited_and_applied_in_order_and_only_once(site):
    call = 'StudyEventRepeatKey="x"'
    content = odm_file(
        data(DRUGS, item("DRUG.DOSE", "5"), top="Insert", row="a", key="NEW", site="C1")
        + data(DRUGS, item("DRUG.DOSE", "6"), row="a", key="NEW")
        + data(CALL, item("VITALS.WEIGHT", "70"), top="Upsert", event=call, key="NEW")
        + data(PERSON, item("PERSON.NAME", "Ann"), item("PERSON.SEX", None, "Remove"), top="Context")
        + data(DRUGS, group="Remove", row="1")
    )
    send(site, "odm", content)
    assert odm.items(site.odm()) == {
        ("C1-01", *PERSON, "I.PERSON.NAME"): "Ann",
        ("C1-01", *PERSON, "I.PERSON.SERIAL"): "Ann",
        ("NEW", *DRUGS[:2], f"{DRUGS[2]}/a", "I.DRUG.DOSE"): "6",
        ("NEW", f"{CALL[0]}/x", *CALL[1:], "I.VITALS.WEIGHT"): "70",
    }
    position = site.position
    assert send(site, "odm", content.replace(b"\n", b"\r\n\n").decode().encode("utf-16"))["alreadyImported"]
    assert site.position == position


def test_the_files_of_a_stream_go_in_their_order(site):
    first, second, rival = (
        odm_file(
            data(PERSON, item("PERSON.NAME", name)), FileOID=name, **({"PriorFileOID": "A"} if name != "A" else {})
        )
        for name in "ABC"
    )
    assert "import that one first" in refusal(site, second, status=409)["detail"]
    send(site, "odm", first), send(site, "odm", second)
    assert "already followed" in refusal(site, rival, status=409)["detail"]
    assert (send(site, "odm", second)["alreadyImported"], site.values(site.person)["NAME"]) == (True, "B")


def test_rights_locks_and_transfers_hold(site):
    centre, other = site.book(site.subject)["parentId"], site.create("CENTRE", site.root)
    nurse, stranger = site.user("NURSE", centre), site.user("NURSE", other)
    name, weight = (
        odm_file(data(PERSON, item("PERSON.NAME", "Bo"))),
        odm_file(data(VITALS, item("VITALS.WEIGHT", "70"))),
    )
    guesses = [odm_file(data(DRUGS, item("DRUG.DOSE", dose), top="Context", row="1")) for dose in "12"]
    assert len({refusal(site, guess, nurse, dryRun=True)["detail"] for guess in guesses}) == 1
    assert "does not exist" in refusal(site, name, stranger, dryRun=True)["detail"]
    refusal(site, odm_file(data(PERSON, top="Insert", key="NEW", site="C1")), stranger)
    site.post(f"/v1/events/{site.event(site.subject, 'FIRST')}/lock")
    assert "locked" in refusal(site, weight, nurse)["detail"]
    site.post(f"/v1/events/{site.event(site.subject, 'FIRST')}/unlock"), site.clock.advance(days=2)
    site.post(f"/v1/scopes/{site.subject}/transfer", parentId=other)
    assert "left you" in refusal(site, name, nurse)["detail"]
    assert "before C1-01 came to you" in refusal(site, weight, stranger)["detail"]
    assert send(stranger, "odm", name)["changed"] == 2


@pytest.mark.parametrize("which", ["small", "real"])
def test_a_studys_own_snapshot_changes_nothing(start, request, which):
    site = start(request.getfixturevalue("real_study") if which == "real" else reviewed_study())
    simulate(site.operator, 6, seed=1)
    snapshot, position = site.odm(), site.position
    send(site, "odm", snapshot)
    assert [entry["kind"] for entry in site.trail(afterPosition=position)] == ["import"]


@pytest.mark.parametrize(
    ("prologue", "name", "message"),
    [
        ('<!DOCTYPE ODM [<!ENTITY a "b">]>', "&a;", "declares the entity a"),
        ('<!DOCTYPE ODM [<!ENTITY a SYSTEM "local.txt">]>', "x", "declares the entity a"),
        ('<!DOCTYPE ODM SYSTEM "local.dtd">', "Ren&eacute;", "line 4: undefined entity"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>', "René", "reads as UTF-8"),
        ('<?xml version="1.0" encoding="klingon"?>', "x", "not known"),
        ("<a>", "x", "not ODM"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(site, prologue, name, message):
    assert message in refusal(site, prologue.encode() + odm_file(data(PERSON, item("PERSON.NAME", name))))["detail"]


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-8"),
        ("UTF-16", "utf-16-be"),
        ("Shift_JIS", "shift_jis"),
    ],
)
def test_any_encoding_gives_the_same_value(site, declared, actual):
    text = odm_file(data(PERSON, item("PERSON.NAME", "山田"))).decode()
    send(site, "odm", f'\n<?xml version="1.0" encoding="{declared}"?>{text}'.encode(actual))
    assert site.values(site.person)["NAME"] == "山田"


def test_deep_nesting_is_refused(site):
    assert "100 levels" in refusal(site, odm_file("<a>" * 200 + "</a>" * 200))["detail"]


def test_what_is_removed_comes_back_only_by_an_insert(site):
    site.post(f"/v1/scopes/{site.subject}/remove")
    assert (
        "restore it first" in refusal(site, odm_file(data(PERSON, item("PERSON.NAME", "Bo"), top="Upsert")))["detail"]
    )
    assert "restore it first" in send(site, "tables", "PATIENT,DOSE\nC1-01,2", 422, datasetModelId="DRUG")["detail"]
    report = send(site, "odm", odm_file(data(PERSON, item("PERSON.NAME", "Bo"), top="Insert")))
    assert (report["counts"]["restoredScopes"], site.values(site.person)["SEX"]) == (1, None)


def test_a_file_is_known_again_by_its_content_and_its_file_oid(site):
    steps = odm_file(data(PERSON, item("PERSON.NAME", "Bo")) + data(PERSON, item("PERSON.NAME", "Cy")))
    assert [send(site, "odm", steps)["alreadyImported"] for _ in range(2)] == [False, True]
    for name in "AB":
        site.save(site.person, SEX="MALE")
        assert (
            send(site, "odm", odm_file(data(PERSON, item("PERSON.SEX", None, "Remove")), FileOID=name))["cleared"] == 1
        )


def test_nobody_can_block_anothers_stream(site):
    send(site, "odm", odm_file("", FileOID="A"))
    send(site.user("NURSE", site.root), "odm", odm_file("", FileOID="junk", PriorFileOID="A"))
    assert send(site, "odm", odm_file(data(PERSON, item("PERSON.NAME", "Bo")), FileOID="B", PriorFileOID="A"))[
        "changed"
    ]
