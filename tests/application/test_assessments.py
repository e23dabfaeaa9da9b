"""A study's own assessments, with their tags, configurations and resources."""

import pytest

from domain.assessments.assessments import ASSESSMENT
from domain.assessments.wording import optional_prose
from domain.errors import Invalid
from tests.support.assessments import (
    LOCAL,
    TREE,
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
from tests.support.remote import as_participant, remote_study


def test_assessment_is_created_with_a_root_node_and_found_three_ways(site):
    made = create(site, osName="iOS", summary=" a < b & c ", tags=["default:pilot", "category : motor", "pilot"])
    root = made.pop("config")
    assert root == {"guid": root["guid"], "locked": False, "metadata": {}, "children": []}
    assert (made["osName"], made["summary"], made["tags"]) == ("iPhone OS", "a < b & c", ["category:motor", "pilot"])
    assert (made["type"], made["revision"], made["ownerId"]) == ("Assessment", 1, site.get("/v1/study")["id"])
    for tail in (made["guid"], "identifier:walk", "identifier:walk/revisions/1"):
        assert site.get(f"{LOCAL}/{tail}") == made
    for tail in ("nothing", "identifier:Walk", "identifier:walk/revisions/2", "identifier:run/revisions"):
        site.get(f"{LOCAL}/{tail}", 404)


def test_bad_assessment_is_refused_with_its_place(site):
    before, deep = site.position, {}
    for _ in range(20):
        deep = {"children": [deep]}
    for place, keys in [
        ("identifier", {"identifier": "a b"}),
        ("title", {"title": " "}),
        ("title", {"title": "x" * 256}),
        ("osName", {"osName": "Windows"}),
        ("ownerId", {"ownerId": "nobody"}),
        ("revision", {"revision": 0}),
        ("summary", {"summary": "<script>alert(1)</script>"}),
        ("tags[1]", {"tags": ["fine", "category:"]}),
        ("customizationFields.a[0]", {"customizationFields": {"a": ["children"]}}),
        ("config.children[0]", {"config": {"children": [1]}}),
        ("config.metadata", {"config": {"metadata": []}}),
        ("config.metadata:next", {"config": {"metadata:next": 1}}),
        ("config.guid", {"config": {"guid": "unknown"}}),
        ("config.children[0].guid", {"config": {"guid": "a", "children": [{"guid": "a", "x": 1}]}}),
        ("config", {"config": {"text": "x" * 65_535}}),
        ("config.children[499]", {"config": {"children": [{}] * 500}}),
        ("config" + ".children[0]" * 20, {"config": deep}),
    ]:
        assert list(create(site, expect=400, **keys)["errors"]) == [place]
    assert list(site.post(LOCAL, 400, identifier="walk", title="Walk")["errors"]) == ["osName"]
    assert site.position == before


@pytest.mark.parametrize("text", ["a < b & c", "p<0.05", "R&D &amp; co", '<b>A</b>\r\n<a href="https://x.org">b</a>'])
def test_harmless_text_is_kept_as_typed(text):
    assert optional_prose("summary", text) == text


@pytest.mark.parametrize(
    "text", ['<img src="x" onerror="f()">', '<a href="javascript:f()">x</a>', "<img src=x onerror=f() ", "<!-- x -->"]
)
def test_unsafe_html_is_refused(text):
    with pytest.raises(Invalid, match="summary: Holds HTML"):
        optional_prose("summary", text)


def test_update_needs_the_version_and_leaves_identity_and_configuration(site):
    path = f"{LOCAL}/{(made := configured(site, summary='Old', normingStatus='None yet'))['guid']}"
    changed = site.post(path, **made | {"title": "Stroll", "summary": None})
    assert (changed["title"], changed["version"], "summary" in changed) == ("Stroll", 2, False)
    assert site.post(path, version=2) == changed
    site.refused(409, "POST", path, title="Late", version=1)
    site.refused(400, "POST", path, title="Blind")
    for name, value in {"identifier": "run", "revision": 2, "ownerId": "other", "config": {"a": 1}}.items():
        assert site.refused(400, "POST", path, version=2, **{name: value}).startswith(name)
    entries = site.trail(kind="assessment")
    assert [(entry["change"], entry["objectId"]) for entry in entries] == [
        (c, made["guid"]) for c in ("created", "changed")
    ]
    assert '"Walk"' in entries[1]["oldValue"] and '"Stroll"' in entries[1]["newValue"]


def test_lists_show_highest_revisions_by_tag_and_page(stored):
    first = configured(stored, tags=["old"])
    for number in range(5):
        create(stored, f"n{number}", tags=[f"group:{number % 3}"])
    path = f"{LOCAL}/{first['guid']}/revisions"
    second = stored.post(path, 201, tags=["group:0"])
    assert (second["revision"], second["title"], stored.post(path, 201, revision=7)["revision"]) == (2, "Walk", 7)
    assert list(second["customizationFields"]) == [second["config"]["children"][0]["guid"]] != ["intro"]
    stored.refused(409, "POST", path, revision=2)
    stored.call("DELETE", f"{LOCAL}/{stored.get(f'{LOCAL}/identifier:walk')['guid']}")
    assert column(stored, path, "revision") == [2, 1]
    assert column(stored, f"{LOCAL}/identifier:walk/revisions", "revision", includeDeleted=True) == [7, 2, 1]
    assert column(stored, LOCAL, "identifier", pageSize=5) == ["walk", "n4", "n3", "n2", "n1"]
    rest = stored.get(LOCAL, pageSize=5, offsetBy=5)
    assert (len(rest["items"]), rest["total"], rest["requestParams"]["offsetBy"]) == (1, 6, 5)
    assert column(stored, LOCAL, "identifier", tag=["group:0", "group:2"]) == ["walk", "n3", "n2", "n0"]
    assert column(stored, LOCAL, "identifier", tag="old") == []
    assert column(stored, LOCAL, "revision", tag="default:old", includeDeleted=True) == [7]
    stored.get(LOCAL, 400, pageSize=4)
    assert stored.differing_tables() == []


def test_deleted_assessment_keeps_its_identifier_until_deleted_physically(site):
    path = f"{LOCAL}/{configured(site)['guid']}"
    cite(site)
    site.call("DELETE", path)
    site.get(f"{LOCAL}/identifier:walk", 404)
    create(site, expect=409)
    site.refused(404, "POST", path, title="Again", version=2)
    assert site.post(path, deleted=False, version=2)["deleted"] is False
    site.call("DELETE", path, params={"physical": True})
    site.get(path, 404)
    configured(site)
    assert site.get(shelf(), includeDeleted=True)["total"] == 0
    assert site.differing_tables() == []


def test_tags_are_public_by_namespace_and_stay_while_in_use(stored):
    made = create(stored, tags=["category:motor", "pilot", "Pilot"])
    for value in ("default:a/b", "a/b", "time:12:30"):
        stored.post("/v1/tags", 201, value=value)
    expected = {"category": ["motor"], "default": ["Pilot", "a/b", "pilot"], "time": ["12:30"]}
    assert stranger(stored).get("/v1/tags") == expected
    stored.refused(400, "POST", "/v1/tags", value=" ")
    assert "walk" in stored.refused(409, "DELETE", "/v1/tags/default:pilot")
    stored.post(f"{LOCAL}/{made['guid']}", tags=["Pilot"], version=1)
    for tag in ("pilot", "a/b", "time:12:30"):
        stored.call("DELETE", f"/v1/tags/{tag}")
    stored.refused(404, "DELETE", "/v1/tags/pilot")
    assert stored.get("/v1/tags") == {"category": ["motor"], "default": ["Pilot"]}
    assert stored.differing_tables() == []


def test_own_nodes_are_written_in_place_and_those_of_others_are_copied(site):
    source, made = configured(site), create(site, "run", customizationFields={"intro": ["title"]})
    path, root = f"{LOCAL}/{made['guid']}/config", made["config"]
    saved = site.post(path, config=root | {"children": [{"guid": "intro"}], "big": 10**30}, version=1)
    (copy,) = saved["config"]["children"]
    assert (saved["config"]["guid"], saved["version"], copy["title"]) == (root["guid"], 2, "Hello")
    assert list(site.get(f"{LOCAL}/{made['guid']}")["customizationFields"]) == [copy["guid"]] != ["intro"]
    copy["forChild"] = 0
    assert site.post(path, **saved)["version"] == 3
    assert nodes(site, made["guid"])[1] == copy
    assert site.get(f"{LOCAL}/{source['guid']}/config")["config"] == source["config"]
    site.refused(409, "POST", path, **saved)
    with site.folder.open() as study, study.store.read() as transaction:
        assert transaction.load(ASSESSMENT, made["guid"], transaction.position).state.config.fields == {"big": 10**30}


def test_only_listed_fields_are_customised(site):
    made = create(site, config=TREE, customizationFields={"intro": ["title", "metadata:next"], "question": ["hint"]})
    path, question = f"{LOCAL}/{made['guid']}", made["config"]["children"][1]["guid"]
    saved = site.post(f"{path}/customize", intro={"title": None, "metadata:next": "On"}, question={"hint": [1]})
    intro, asked = saved["config"]["children"]
    assert ("title" in intro, intro["metadata"], asked["hint"]) == (False, {"next": "On", "back": "Back"}, [1])
    before = site.position
    assert site.post(f"{path}/config/customize", **{question: {"hint": [1]}}) == saved
    refusal = site.post(f"{path}/customize", 400, intro={"title": "Hi", "next": 1, "metadata:back": 1}, lost={"a": 1})
    assert list(refusal["errors"]) == ["intro.next", "intro.metadata:back", "lost"]
    assert "limit" in site.post(f"{path}/customize", 400, intro={"title": "x" * 65_535})["detail"]
    assert (site.position, saved["version"]) == (before, 2)


def test_resources_are_filtered_by_range_and_category_and_fall_out_of_date(stored):
    made = create(stored)
    always = cite(stored, "b always", creators=["A. Author"])
    cite(stored, "C early", maxRevision=2, category="license")
    cite(stored, "A late", minRevision=3)
    cite(stored, "d note", minRevision=2, maxRevision=2, category="release_note")

    def initials(**search):
        return "".join(title[0] for title in column(stored, shelf(), "title", **search))

    assert [initials(), initials(minRevision=3), initials(maxRevision=1)] == ["AbCd", "Ab", "bC"]
    assert [initials(minRevision=2, maxRevision=2), initials(category=["license", "release_note"])] == ["bCd", "Cd"]
    stored.get(shelf(), 400, minRevision=3, maxRevision=2)
    stored.post(f"{LOCAL}/{made['guid']}/revisions", 201)
    path = f"{shelf()}/{always['guid']}"
    assert (always["upToDate"], stored.get(path)["upToDate"]) == (True, False)
    touched = stored.post(path, **always)
    assert (touched["upToDate"], touched["modifiedAtRevision"], touched["creators"]) == (True, 2, ["A. Author"])
    stored.refused(409, "POST", path, **always)
    stored.call("DELETE", path)
    assert [initials(), initials(includeDeleted=True)] == ["ACd", "AbCd"]
    assert stored.post(path, deleted=False, version=3, title="z")["version"] == 4
    assert initials() == "ACdz"
    stored.call("DELETE", path, params={"physical": True})
    stored.get(path, 404)
    assert stored.differing_tables() == []


def test_bad_resource_is_refused_with_its_place(site):
    cite(site, expect=404)
    create(site), create(site, "run")
    for place, keys in [
        ("url", {"url": "javascript:alert(1)"}),
        ("category", {"category": "poem"}),
        ("creators[1]", {"creators": ["A", " "]}),
        ("minRevision", {"minRevision": 2, "maxRevision": 1}),
        ("minRevision", {"category": "release_note"}),
    ]:
        assert list(cite(site, expect=400, **keys)["errors"]) == [place]
    assert list(site.post(shelf(), 400, title="Guide")["errors"]) == ["url"]
    site.get(f"{shelf(LOCAL, 'run')}/{cite(site)['guid']}", 404)


def test_everyone_signed_in_reads_and_only_the_owner_changes(start):
    site = start(remote_study())
    owner, rival = partners(site, "north", "south")
    participant = as_participant(site, site.patient())
    made, resource = configured(owner), f"{shelf()}/{cite(owner)['guid']}"
    path = f"{LOCAL}/{made['guid']}"
    assert made["ownerId"] == "north"
    assert create(site, "run")["ownerId"] == "TRIAL"
    create(rival, "run", 400, ownerId="north")
    create(rival, "run", 403, ownerId=site.get("/v1/study")["id"])
    create(participant, "run", 403)
    for tail in (LOCAL, path, f"{path}/config", f"{path}/revisions", shelf(), resource):
        assert participant.get(tail) == rival.get(tail) == owner.get(tail)
        stranger(site).get(tail, 401)
    for caller, status in (
        (rival, 403),
        (participant, 403),
        (site.user("READER", site.root), 403),
        (stranger(site), 401),
    ):
        for tail in (path, f"{path}/revisions", f"{path}/customize", f"{path}/publish", shelf(), resource):
            caller.refused(status, "POST", tail)
        caller.refused(status, "POST", f"{path}/config", config={}, version=1)
        caller.refused(status, "POST", "/v1/tags", value="new")
        caller.call("POST", f"{shelf()}/publish", status, json=[resource.rpartition("/")[2]])
        for tail in (path, resource, "/v1/tags/new"):
            caller.refused(status, "DELETE", tail)
    for tail in (path, resource):
        owner.refused(403, "DELETE", f"{tail}?physical=true")
    assert not (site.folder.path / "library.db").exists()
    owner.call("DELETE", path)
    assert "walk" in site.refused(409, "DELETE", "/v3/substudies/north?physical=true")
    site.call("DELETE", f"{path}?physical=true")
    site.call("DELETE", "/v3/substudies/north?physical=true")


def test_an_import_under_a_new_identifier_cannot_take_anothers_over(start):
    site = start(remote_study())
    (partner,) = partners(site, "A")
    create(site, "main")
    adopt(partner, publish(partner, create(partner, "own"))["originGuid"], 403, newIdentifier="main")
    site.call("DELETE", "/v3/substudies/A")
    site.call("DELETE", f"{LOCAL}/{site.get(f'{LOCAL}/identifier:own')['guid']}")
