"""Publishing to the shared library and importing from it."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import pytest

from application.assessments import publishing
from application.assessments.configs import Customization, customize_assessment
from application.messages import Why
from application.ports import no_progress
from domain.errors import Invalid, StoreError, Unavailable
from infrastructure.library import SqlLibrary
from interfaces.bootstrap import StudyFolder, system_clock
from interfaces.demo.assessments import create_demo_assessments
from tests.support.assessments import (
    LOCAL,
    SHARED,
    adopt,
    cite,
    column,
    configured,
    create,
    nodes,
    partners,
    publish,
    shelf,
    stranger,
)
from tests.support.remote import as_participant, remote_study, substudy
from tests.support.site import EMAIL

REVISIONS = f"{SHARED}/identifier:walk/revisions"


@pytest.fixture
def library(new_database, tmp_path):
    return new_database() or f"sqlite:///{tmp_path}/shared.db"


@pytest.fixture
def two(start, tmp_path):
    """Two studies from the same study file, on one library."""
    return [start(library=f"sqlite:///{tmp_path}/shared.db") for _ in range(2)]


def test_assessment_goes_from_one_study_to_another(start, library):
    author, reader = start(library=library), start(library=library)
    with reader.folder.open_library() as store:
        assert store is None
    made = configured(author, revision=4, tags=["category:motor"])
    guide = cite(author)
    published = publish(author, made)
    anyone = stranger(reader)
    shared = anyone.get(f"{SHARED}/{published['originGuid']}")
    assert (shared["revision"], shared["ownerId"]) == (1, f"{made['ownerId']}:{made['ownerId']}")
    assert (published["guid"], published["revision"]) == (made["guid"], 4)
    for tail in ("identifier:walk", "identifier:walk/revisions/1", "walk/revisions/1"):
        assert anyone.get(f"{SHARED}/{tail}") == shared
    for path in (f"{SHARED}?tag=category:motor", REVISIONS, f"{SHARED}/{shared['guid']}/revisions"):
        assert anyone.call("GET", path)["items"] == [shared]
    assert (anyone.get("/v1/tags", shared=True), anyone.get("/v1/tags")) == ({"category": ["motor"]}, {})

    imported = adopt(reader, shared["guid"])
    assert (imported["originGuid"], imported["revision"], imported["tags"]) == (shared["guid"], 1, ["category:motor"])
    trees = [nodes(author, made["guid"]), nodes(anyone, shared["guid"], SHARED), nodes(reader, imported["guid"])]
    assert len({node["guid"] for tree in trees for node in tree}) == 9
    assert all(node["locked"] for tree in trees for node in tree)
    assert [list(item["customizationFields"]) for item in (published, shared, imported)] == [
        [t[1]["guid"]] for t in trees
    ]
    (there,), (here,) = anyone.get(shelf(SHARED))["items"], reader.get(shelf())["items"]
    assert anyone.get(f"{shelf(SHARED)}/{there['guid']}") == there
    assert len({guide["guid"], there["guid"], here["guid"]}) == 3
    assert (here["url"], here["upToDate"]) == (guide["url"], True)

    assert adopt(reader, shared["guid"])["revision"] == 2
    assert reader.get(shelf())["total"] == 1
    assert adopt(reader, shared["guid"], newIdentifier="stroll")["revision"] == 1
    assert [entry["change"] for entry in reader.trail(kind="assessment")] == ["imported"] * 3
    assert author.differing_tables() == reader.differing_tables() == []
    with reader.folder.open_library(as_found=True) as store:
        verdict = store.verify(no_progress)
        assert (verdict.fault, verdict.position, list(verdict.warnings)) == (None, 3, [])
        assert [item.table for item in store.replay((), repair=False, progress=no_progress) if item.differing] == []


def test_customising_keeps_the_link_and_rewriting_copies_the_tree(site):
    made = publish(site, configured(site))
    path, shared_tree = f"{LOCAL}/{made['guid']}", nodes(site, made["originGuid"], SHARED)
    saved = site.post(f"{path}/customize", intro={"title": "Hi"})
    assert site.post(f"{path}/config", **saved) == saved
    assert site.post(path, title="Stroll", version=2)["originGuid"] == made["originGuid"]
    locked = nodes(site, made["guid"])
    assert (locked[1]["guid"], locked[1]["title"], locked[1]["locked"]) == ("intro", "Hi", True)

    saved["config"]["children"][1]["prompt"] = "Are you well?"
    site.post(f"{path}/config", **saved)
    free, own = nodes(site, made["guid"]), site.get(path)
    assert not {node["guid"] for node in free} & {node["guid"] for node in locked}
    assert not any(node["locked"] for node in free)
    assert ("originGuid" in own, own["identifier"], list(own["customizationFields"])) == (
        False,
        "walk",
        [free[1]["guid"]],
    )
    assert nodes(site, made["originGuid"], SHARED) == shared_tree
    site.post(f"{SHARED}/{made['originGuid']}/config", 405, config={}, version=1)
    assert site.differing_tables() == []


def test_widening_what_may_be_customised_ends_the_link(site):
    made = publish(site, configured(site))
    changed = site.post(f"{LOCAL}/{made['guid']}", customizationFields={"intro": ["other"]}, version=2)
    intro = nodes(site, made["guid"])[1]
    assert ("originGuid" in changed, intro["locked"], changed["version"]) == (False, False, 3)
    assert changed["customizationFields"] == {intro["guid"]: ["other"]}


def test_study_from_the_same_file_owns_nothing_of_another(two):
    author, twin = two
    made, _ = create(author), cite(author)
    shared = f"{SHARED}/{publish(author, made)['originGuid']}"
    resource = f"{shelf(SHARED)}/{column(twin, shelf(SHARED), 'guid')[0]}"
    own = adopt(twin, shared.rpartition("/")[2])
    assert "another owner" in publish(twin, own, 403)["detail"]
    for path in (shared, resource):
        twin.post(path, 403, title="Mine", version=1)
        twin.call("DELETE", path, 403)
        twin.call("DELETE", f"{path}?physical=true", 403)
    cite(twin, expect=403, path=shelf(SHARED))
    twin.call("POST", f"{shelf()}/publish", 403, json=column(twin, shelf(), "guid"))
    publish(twin, own, newIdentifier="twin-walk")
    assert author.post(shared, title="Corrected", version=1)["title"] == twin.get(shared)["title"] == "Corrected"

    author.call("DELETE", shared)
    adopt(twin, shared.rpartition("/")[2], 404)
    assert column(twin, SHARED, "identifier") == ["twin-walk"]
    publish(author, made)
    assert column(twin, REVISIONS, "revision", includeDeleted=True) == [2, 1]
    author.call("DELETE", f"{shared}?physical=true")
    twin.get(shared, 404)
    assert twin.get(f"{LOCAL}/{own['guid']}")["title"] == "Walk"


def test_partners_keep_to_their_own_in_the_library_which_names_nobody(start):
    site = start(remote_study())
    owner, rival = partners(site, "north", "south")
    participant = as_participant(site, site.patient())
    made, guide = create(owner), cite(owner)
    guid = publish(owner, made, reason="Asked by Dr Secret")["originGuid"]
    shared, resource = f"{SHARED}/{guid}", f"{shelf(SHARED)}/{column(owner, shelf(SHARED), 'guid')[0]}"
    assert site.get(shared)["ownerId"] == f"{site.get('/v1/study')['id']}:north"
    for caller, status in ((rival, 403), (participant, 403), (stranger(site), 401)):
        for path in (shared, resource, shelf(SHARED)):
            caller.post(path, status, version=1)
    for path in (shared, resource):
        owner.call("DELETE", path, 403)
        owner.post(path, 403, deleted=True, version=1)
        owner.call("POST", path, json={"title": "Better", "version": 1}, headers={"Idempotency-Key": f"{path}{EMAIL}"})
    adopt(participant, guid, 403)
    adopt(rival, guid, 400, ownerId="none")

    theirs = adopt(rival, guid)
    assert (theirs["ownerId"], theirs["revision"]) == ("south", 2)
    publish(rival, theirs, 403)
    rival.refused(403, "POST", f"{shelf()}/{guide['guid']}", version=1)
    rival.call("POST", f"{shelf(SHARED)}/import", 403, json=[resource.rpartition("/")[2]])
    assert column(owner, shelf(), "title") == ["Guide"]
    stored = b"".join(path.read_bytes() for path in site.folder.path.glob("library.db*"))
    assert owner.id.encode() in stored
    assert [text for text in (EMAIL, owner.email, "Holder of", "Dr Secret") if text.encode() in stored] == []


def test_resources_are_published_and_imported_over_their_earlier_copies(two):
    author, reader = two
    made, guide = create(author), cite(author)
    out, back = f"{shelf()}/publish", f"{shelf(SHARED)}/import"
    assert "Publish the assessment first" in author.call("POST", out, 404, json=[guide["guid"]])["detail"]
    guid = publish(author, made)["originGuid"]
    (copy,) = column(author, shelf(SHARED), "guid")
    assert "Import the assessment first" in reader.call("POST", back, 404, json=[copy])["detail"]
    adopt(reader, guid)
    (imported,) = column(reader, shelf(), "guid")

    author.call("DELETE", f"{shelf(SHARED)}/{copy}")
    reader.call("DELETE", f"{shelf()}/{imported}")
    author.post(f"{shelf()}/{guide['guid']}", title="Guide 2", version=1)
    author.call("POST", out, 400, json=[])
    author.call("POST", out, 404, json=[guide["guid"], "unknown"])
    (again,) = author.call("POST", out, 200, json=[guide["guid"]] * 2)["items"]
    assert (again["guid"], again["title"], again["deleted"]) == (copy, "Guide 2", False)
    direct = cite(author, "Paper", path=shelf(SHARED))
    items = reader.call("POST", back, 200, json=[copy, direct["guid"]])["items"]
    assert (items[0]["guid"], column(reader, shelf(), "title")) == (imported, ["Guide 2", "Paper"])
    author.call("POST", back, 200, json=[copy])
    assert column(author, shelf(), "guid") == [guide["guid"]]

    publish(author, author.post(f"{LOCAL}/{made['guid']}/revisions", 201))
    assert column(reader, shelf(SHARED), "upToDate") == [False, False]


def test_retry_after_a_crash_between_the_ledgers_makes_no_second_revision(start, library, monkeypatch):
    site = start(library=library)
    made, _ = configured(site), cite(site)

    def crash(*_):
        raise Unavailable("The server went down.")

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "_link", crash)
        publish(site, made, 503)
    assert "originGuid" not in site.get(f"{LOCAL}/{made['guid']}")
    key = {"Idempotency-Key": "once"}
    mended = publish(site, made, headers=key)
    assert publish(site, made, headers=key) == mended
    publish(site, made, 400, headers=key, newIdentifier="other")
    assert column(site, SHARED, "guid") == column(site, REVISIONS, "guid") == [mended["originGuid"]]
    assert column(site, shelf(SHARED), "version") == [1]
    publish(site, made)
    assert column(site, REVISIONS, "revision") == [2, 1]


def test_study_takes_writes_during_a_publication_which_then_locks_nothing_changed(site, monkeypatch):
    made, deposit = configured(site), publishing._deposit

    def deposit_while_someone_edits(*arguments):
        customize_assessment(site.operator, made["guid"], Customization(items=[{"intro": {"title": "Hi"}}]), Why())
        return deposit(*arguments)

    monkeypatch.setattr(publishing, "_deposit", deposit_while_someone_edits)
    assert "revision 1" in publish(site, made, 409)["detail"]
    assert not nodes(site, made["guid"])[0]["locked"]


def test_repeated_write_to_the_library_gives_the_first_answer(site):
    publish(site, create(site))
    body = {"title": "Guide", "url": "https://example.org", "category": "other"}
    one, two = (site.call("POST", shelf(SHARED), json=body, headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert [one] == [two] == site.get(shelf(SHARED))["items"]


def test_four_servers_create_the_library_at_once(library):
    ready = Barrier(4)

    def position(_):
        with closing(SqlLibrary(library, 30, 10, system_clock)) as own:
            ready.wait()
            with own.visit() as store, store.read() as transaction:
                return transaction.position

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(position, range(4))) == [1] * 4


def test_library_and_study_refuse_each_others_database(stored, start, library):
    url = stored.folder.settings.database or f"sqlite:///{stored.folder.path}/study.db"
    before, confused = stored.position, start(library=url)
    assert "holds a study" in confused.get(SHARED, 503)["detail"]
    assert stored.position == before
    with pytest.raises(StoreError, match="holds a study"), confused.folder.open_library():
        pass
    with closing(SqlLibrary(library, 30, 10, system_clock)) as other, other.visit():
        pass
    folder = StudyFolder(confused.folder.path, environment={"CASELEDGER_DATABASE": library})
    with pytest.raises(StoreError, match="holds a shared library"), folder.open():
        pass
    with pytest.raises(StoreError, match="holds a shared library"):
        start(database=library)


def test_study_works_while_its_library_cannot_be_opened(start, tmp_path):
    site = start(library=f"sqlite:///{tmp_path}/unmounted/shared.db")
    made, before = create(site), site.position
    assert "unmounted" not in stranger(site).get(SHARED, 503)["detail"]
    publish(site, made, 503)
    assert site.position == before
    assert site.get(f"/v1/scopes/{site.patient()}")["modelId"] == "PATIENT"
    (tmp_path / "unmounted").mkdir()
    assert [publish(site, made)["originGuid"]] == column(site, SHARED, "guid")


def test_library_that_hangs_holds_up_only_a_few_requests(start, monkeypatch):
    monkeypatch.setattr("infrastructure.library.MAX_VISITORS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent, ThreadPoolExecutor(1) as pool:
        site = start(library=f"mariadb://nobody@127.0.0.1:{silent.getsockname()[1]}/library")
        silent.settimeout(20)
        waiting = pool.submit(publish, site, create(site), 503)
        with silent.accept()[0]:
            assert "busy" in site.get(SHARED, 503)["detail"]
            assert create(site, "run")["revision"] == 1
        assert "127.0.0.1" not in waiting.result()["detail"]


def test_malformed_library_setting_is_named(start):
    with pytest.raises(Invalid, match=r"^library: This is not a database URL"):
        start(library="nonsense")


def test_demo_publishes_one_assessment_to_a_library_made_for_it(site):
    substudy(site, "remote")
    assert not (site.folder.path / "library.db").exists()
    made = create_demo_assessments(site.operator, "remote")
    assert column(site, LOCAL, "guid") == [item.guid for item in reversed(made)]
    assert column(site, SHARED, "title") == [made[0].title]
    assert site.get(shelf(SHARED, made[0].identifier))["total"] == 2
    assert site.folder.owns(site.folder.path / "library.db")


def test_openapi_shows_the_library_as_public_to_read(site):
    paths = site.get("/openapi.json")["paths"]
    shared = [(method, item) for path in paths if path.startswith(SHARED) for method, item in paths[path].items()]
    assert {(method == "get", item.get("security") == []) for method, item in shared} == {(True, True), (False, False)}
