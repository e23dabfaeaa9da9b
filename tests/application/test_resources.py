import pytest

from tests.support.designs import profile, reviewed_study


@pytest.fixture
def site(start):
    document = reviewed_study()
    document["profiles"] = [
        profile(document, "READER", ["NOTIFY_RESOURCE_PUBLISHED"]),
        profile(document, "NO_MANUALS", ["NOTIFY_RESOURCE_PUBLISHED"], without=["MANUALS"]),
        profile(document, "EDITOR", ["MANAGE_RESOURCE"]),
    ]
    site = start(document)
    site.centre = site.create("CENTRE", site.root)
    return site


def publish(site, title, expect=None, **keys):
    return site.post("/v1/resources", expect, **{"title": title, "categoryId": "MANUALS", **keys})


def attach(site, resource, content):
    site.call("PUT", f"/v1/resources/{resource['id']}/attachment", params={"name": "manual.pdf"}, content=content)


def titles(site, **search):
    return sorted(item["title"] for item in site.get("/v1/resources", **search)["items"])


def test_who_sees_a_resource_depends_on_its_scope_audience_and_category(site):
    for audience in ("scope", "branch", "public"):
        publish(site, audience, audience=audience)
    publish(site, "own", scopeId=site.centre), publish(site, "other", scopeId=site.create("CENTRE", site.root))
    assert titles(site.user("READER", site.centre)) == ["branch", "own", "public"]
    assert titles(site.user("NO_MANUALS", site.centre)) == ["public"]


def test_an_editor_publishes_only_within_their_scope(site):
    editor = site.user("EDITOR", site.centre)
    own = publish(editor, "own", scopeId=site.centre)
    publish(site.user("READER", site.centre), "x", 403, scopeId=site.centre)
    for change in ({"audience": "public"}, {"scopeId": site.root}):
        assert not editor.client.patch(f"/v1/resources/{own['id']}", json=change, headers=editor.headers).is_success
    assert (
        editor.patch(f"/v1/resources/{own['id']}", title="new").items() >= {"title": "new", "audience": "scope"}.items()
    )


def test_a_public_link_gives_the_one_attachment_until_the_resource_is_removed(site):
    resource, anyone = publish(site, "Manual", audience="public"), site.using("")
    attach(site, resource, b"first"), attach(site, resource, b"second")
    link, path = f"/v1/public/resources/{resource['id']}/attachment", f"/v1/resources/{resource['id']}"
    assert anyone.get(link) == "second"
    site.post(f"{path}/remove"), anyone.get(link, 404)
    assert (titles(site), titles(site, includeRemoved=True)) == ([], ["Manual"])
    assert titles(site.user("READER", site.root), includeRemoved=True) == []
    site.post(f"{path}/restore"), site.clock.advance(days=2), site.run_jobs()
    assert anyone.get(link) == "second"


def test_a_document_is_announced_to_subscribers_who_may_see_it_and_news_is_not(site):
    users = [site.user(name, site.centre) for name in ("READER", "NO_MANUALS", "EDITOR")]
    for category in ("MANUALS", "NEWS"):
        attach(site, publish(site, category, categoryId=category, audience="branch"), b"content")
    notices = [[mail.get_content().split()[0] for mail in site.mail_to(user.email)[1:]] for user in users]
    assert notices == [["MANUALS"], [], []]
