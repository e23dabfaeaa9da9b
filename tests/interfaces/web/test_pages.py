import json
import re

import pytest

from application.simulation.run import simulate
from interfaces.web.routes import PAGES
from tests.support.designs import constraint, do, find, pick, reviewed_study, rule, when
from tests.support.imports import design_of, take_over
from tests.support.needs import shared
from tests.support.pages import MARKUP, Reader, control
from tests.support.remote import Course, daily, join, remote_study, schedule, substudy
from tests.support.site import EMAIL, PASSWORD
from tests.support.world import World

SCRIPT = "<b>Bold</b><script>alert(1)</script><a href='javascript:alert(1)' onclick='alert(1)'>x</a><img src=//host/x>"


@pytest.fixture
def site(start):
    return start(reviewed_study())


def unlabelled(page):
    controls = page.xpath("//input[not(@type='hidden')] | //select | //textarea")
    labelled = set(page.xpath("//label/@for"))
    return [c.name for c in controls if not (c.get("id") in labelled or c.xpath("ancestor::label | @aria-label"))]


def test_markup_from_users_and_study_files_is_text_or_sanitised_on_every_page(start):
    document = remote_study(
        welcomeText=SCRIPT, shortname={"en": MARKUP}, consents=[{"id": "C", "content": {"en": SCRIPT}}]
    )
    for model in (*document["formModels"], *document["workflows"], find(document, "NAME"), find(document, "FEMALE")):
        model["shortname"] = {"en": MARKUP}
    find(document, "PROFILE")["layouts"][0]["textBefore"] = {"en": SCRIPT}
    document["workflowSummaries"] = [{"id": "S", "title": {"en": MARKUP}, "workflowIds": ["QUERY"]}]
    site = start(document)
    patient = site.patient(site.create("CENTRE", site.root, shortname=MARKUP), code=MARKUP)
    scan = site.upload(patient, b"x", name="<img src=x onerror=alert(1)>")["value"]
    site.save(site.dataset(patient, "PERSON"), reason=MARKUP, NAME=MARKUP, NOTES=MARKUP, SEX="FEMALE", SCAN=scan)
    site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": MARKUP})
    site.post(f"/v1/scopes/{patient}/workflow-actions", workflowId="QUERY", reason=MARKUP)
    site.sign(site.statuses(patient, "APPROVAL")[0])
    site.save(site.dataset(patient, "SCORE_A"), POINTS="1"), site.save(site.dataset(patient, "SCORE_B"), POINTS="2")
    site.post("/v1/resources", title=MARKUP, text=SCRIPT, categoryId="NEWS")
    (
        site.post("/v1/robots", name=MARKUP, roles=[{"scopeId": site.root, "profileId": "STAFF"}]),
        site.invite("STAFF", site.root),
    )
    (
        substudy(site, "A", MARKUP),
        join(site, "A", patient, externalId=MARKUP),
        schedule(site, "A", daily("s", name=MARKUP)),
    )
    Course(site, "A", patient).get("/adherence/weekly"), site.post("/v1/messages/subscriptions/A/announcement")
    site.post("/v1/messages", studyId="A", messageType="announcement", text=MARKUP)
    site.post("/v1/assessments", identifier="a", title="1 < 2 & 3", osName="Android", tags=["kind:x"])
    staff = Reader(site).sign_in().crawl(each=3)
    pages = [*staff.items(), *Reader(site).as_participant(patient).crawl().items()]
    for address, page in pages:
        assert page.xpath("//img | //@onerror | //@onclick | //@style | //script[not(@src)]") == [], address
        assert not [link for link in page.xpath("//@href | //@src") if not link.startswith(("/", "#"))], address
        assert unlabelled(page) == [] and (page.tag != "html" or len(page.xpath("//h1")) == 1), address
    assert sum(MARKUP in page.text_content() for _, page in pages) > 50 and staff["/"].xpath("//b[.='Bold']")
    patterns = {
        page.path: re.sub(r"\{.*?\}", ".+", page.path) for page in PAGES if page.method == "GET" and not page.public
    }
    missed = {
        path for path, pattern in patterns.items() if not any(re.fullmatch(rf"{pattern}(\?.*)?", a) for a in staff)
    }
    downloads = {"/files/{operation_id}", "/amendments/study.json", "/suggestions"}
    assert missed == downloads | {"/dashboards/{menu_id:path}", "/lists/{list_id:path}"}


def test_the_real_studys_dashboards_and_pages_show_in_the_users_language(start, real_study):

    site = start(real_study)
    simulate(site.operator, 1, 1)
    find(real_study, "formModels", "DEMOGRAPHICS")["shortname"]["fr"] = "Démographie"
    site.amend(real_study)
    reader = Reader(site).sign_in()
    reader.send(reader.form("/account", "updateMe"), language="fr", timeZone="Asia/Tokyo")
    menus = site.get("/v1/dashboards")["items"]
    texts = [page.text_content() for page in reader.crawl(*(f"/dashboards/{m['menuId']}" for m in menus)).values()]
    assert len(menus) > 5 and all(any(part in text for text in texts) for part in ("Démographie", "JST", "Latest news"))


def test_the_forms_of_a_study_from_odm_save_untouched_without_altering_a_value(start):
    source = shared("cases/odm/redcap-repeating-no-events.xml").read_bytes()
    take_over(site := start(design_of(source)), source)
    reader, position = Reader(site).sign_in(), site.position
    book = site.book(site.get("/v1/scopes", modelId="SUBJECT")["items"][0]["id"])
    forms = [form for holder in (book, *book["events"]) for form in holder["forms"]]
    for form in forms:
        reader.send(reader.form(f"/forms/{form['id']}", "/forms/"), script=True)
    assert len(forms) > 1 and [entry for entry in site.trail(afterPosition=position) if entry["oldValue"]] == []
    assert any("in repeat 2 of the form" in reader.text(f"/forms/{form['id']}") for form in forms)


@pytest.mark.parametrize("kind", ["another centre", "former centre", "another partner"])
def test_no_page_shows_an_outsider_what_the_api_would_not(start, kind):
    world = World(start, None)
    addresses = list(
        Reader(world.site).sign_in().crawl(*(f"/{name}s/{world.values[name + 'Id']}" for name in ("scope", "form")))
    )
    reader = Reader(world.site).sign_in(world.outsider(kind).email)
    answers = {address: reader.client.get(address) for address in addresses}
    assert {answer.status_code for answer in answers.values()} <= {200, 403, 404, 422}
    # A page may repeat its own address.
    texts = {address: re.sub(r'(value|href)="[^"]*"', "", answer.text) for address, answer in answers.items()}
    assert [address for address, text in texts.items() if "later-" in text] == []
    assert any("earlier-value" in text for text in texts.values()) == (kind == "former centre")


def test_a_stranger_is_sent_to_sign_in_and_then_on_to_a_page_of_this_site_only(site):
    reader = Reader(site)
    for page in (page for page in PAGES if not page.public):
        answer = reader.client.request(page.method, re.sub(r"\{.*?\}", "1", page.path), follow_redirects=False)
        assert (answer.status_code, answer.headers["Location"][:8]) == (303, "/sign-in"), page.path
    for then, landing in (("/users?text=a", "/users"), ("//example.org/x", "/"), ("/\\example.org", "/")):
        form = reader.form(f"/sign-in?then={then}", "/sign-in")
        url = reader.send(form, email=EMAIL, password=PASSWORD).url
        assert (url.host, url.path) == ("testserver", landing)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_cookies_are_guarded_and_pages_carry_their_policy(site, scheme):
    reader = Reader(site, f"{scheme}://testserver")
    page = reader.send(reader.form("/sign-in", "/sign-in"), email=EMAIL, password=PASSWORD)
    cookie = page.history[0].headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and ("Secure" in cookie) == (scheme == "https")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"] and "unsafe" not in str(page.headers)
    assert reader.client.get("/v1/me").status_code == 401
    token = re.search("session=([^;]+)", cookie)[1]
    reader.send(reader.form("/", "/sign-out"))
    site.using(token).get("/v1/me", 401)


def test_a_form_from_elsewhere_or_from_another_users_page_changes_nothing(site):
    site.create("CENTRE", site.root)
    reader = Reader(site).sign_in()
    form, position = reader.form("/subjects", "createScope"), site.position
    reader.send(form, 403, _token="guessed"), reader.send(form, 401, script=True, _user="someone else")
    reader.send(form, 422, misspelt="x"), reader.send(form, 404, action="/entrance/createScope")
    reader.get("/files/exportOdm", 404)
    reader.client.headers["Sec-Fetch-Site"] = "same-site"
    reader.send(form, 403)
    assert site.position == position
    del reader.client.headers["Sec-Fetch-Site"]
    reader.send(form), reader.send(form)
    assert site.codes(modelId="PATIENT") == ["C1-01"]
    assert site.trail(afterPosition=position)[0]["context"] == "page: POST /v1/scopes"


def test_a_browser_at_a_wrong_address_gets_a_page(site):
    for path in ("/nowhere", "/static/nothing.css", "/docs/assets/nothing.js"):
        answer = site.client.get(path, headers={"Accept": "text/html,*/*"})
        assert (answer.status_code, answer.headers["Content-Type"]) == (404, "text/html; charset=utf-8")
        assert "no page at this address" in answer.text


def test_a_form_past_its_limit_is_refused(start):
    site = start(reviewed_study(), max_upload_mib=1)
    reader = Reader(site).sign_in()
    reader.send(reader.form("/sign-in", "/sign-in"), 413, email="x" * 20_000)
    for size in (2, 6):
        reader.send(reader.form("/imports", "importOdm"), 413, files={"file": ("a.xml", b" " * size * 2**20)})


def test_an_expired_password_leads_to_changing_it_and_a_forgotten_one_to_a_code(start):
    site = start(reviewed_study(passwordValidityDuration=1))
    site.clock.advance(days=2)
    reader = Reader(site).sign_in()
    assert "has expired" in reader.text("/subjects")
    reader.send(reader.form("/", "/account/password"), password=PASSWORD, newPassword="Second-password-2!")
    assert "Open queries" in reader.text("/")
    stranger = Reader(site)
    stranger.send(stranger.form("/recover", "requestRecovery"), email=EMAIL)
    stranger.send(stranger.form("/reset-password", "resetPassword"), code=site.code_for(EMAIL), newPassword=PASSWORD)
    assert "Open queries" in stranger.sign_in().text("/")


def test_untouched_fields_keep_their_bytes_and_what_others_saved_meanwhile(site):
    patient = site.patient()
    person, vitals = site.dataset(patient, "PERSON"), site.dataset(patient, "VITALS", "FIRST")
    site.save(person, NOTES="\none\r\ntwo\rthree ", NAME="two\nlines"), site.save(vitals, SEEN="01.01.2025")
    reader = Reader(site).sign_in()
    exam, profile = (
        reader.form(f"/forms/{site.form(patient, *at)}", "/forms/") for at in (("EXAM", "FIRST"), ("PROFILE",))
    )
    site.save(vitals, FASTING="true"), site.post(f"/v1/datasets/{vitals}/fields/SEEN/reset")
    (
        reader.send(exam, **{control(exam, "WEIGHT"): "70"}),
        reader.send(profile, **{control(profile, "PETS"): ["CAT", "DOG"]}),
    )
    assert site.values(vitals) == {"WEIGHT": "70", "SEEN": None, "FASTING": "true"}
    stored = site.values(person)
    assert (stored["NOTES"], stored["NAME"], stored["PETS"]) == ("\none\r\ntwo\rthree ", "two\nlines", "CAT,DOG")


def test_a_row_that_someone_removed_stops_the_save_only_if_it_was_changed(site):
    patient = site.patient()
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": "Aspirin"})["id"]
    reader, address = Reader(site).sign_in(), f"/forms/{site.form(patient, 'HISTORY')}"
    form = reader.form(address, "/forms/")
    site.post(f"/v1/datasets/{row}/remove")
    assert "removed a row" in reader.send(form, 409, script=True, **{control(form, "DOSE"): "5"}).json()["detail"]
    reader.send(form, **{control(form, "SEX"): "MALE"})
    reader.send(reader.form(f"{address}?removed=1", "/forms/"), restored=row)
    assert site.values(site.dataset(patient, "DRUG"))["SUBSTANCE"] == "Aspirin"


def test_administration_forms_run_their_commands(start):
    site = start(document := remote_study())
    patient, reader = site.patient(), Reader(site).sign_in()
    role = {"roles.0.profileId": "STAFF", "roles.0.scopeId": site.root}
    assert (
        "Invited" in reader.send(reader.form("/users", "createUser"), name="Nurse", email="n@example.org", **role).text
    )
    key = re.search(r'secret">(.*?)<', reader.send(reader.form("/users", "createRobot"), name="Robot", **role).text)[1]
    assert site.using(key).get("/v1/me")["name"] == "Robot"
    reader.send(reader.form("/substudies", "createSubstudy"), id="A", label="Partner", openSignUp=["false", "true"])
    reader.send(reader.form("/substudies/A", "createExternalIds"), items="one\r\n\r\ntwo\r\n")
    reader.send(reader.form(f"/scopes/{patient}", "addMember"), externalId="two")
    reader.send(reader.form("/substudies/A", "updateExternalId"))
    stranger = Reader(site)
    stranger.send(stranger.form("/sign-up?study=A", "/sign-up"), externalIds="one", password=PASSWORD)
    assert (
        "You are one"
        in stranger.send(stranger.form("/participant", "/sign-in"), externalId="one", password=PASSWORD).text
    )
    reader.send(reader.form("/substudies/A", "updateAdherenceSettings"), adherenceThresholdPercentage="70")
    assert (
        site.get("/v3/substudies/A")["openSignUp"] and site.get("/v5/studies/A")["adherenceThresholdPercentage"] == 70
    )
    assert [(i["identifier"], i["assigned"]) for i in site.get("/v3/substudies/A/externalids")["items"]] == [
        ("one", True),
        ("two", False),
    ]
    reader.send(reader.form("/resources", "createResource"), title="Manual")
    page = reader.send(reader.form("/resources", "attachToResource"), files={"file": ("a.html", b"<script>")})
    download = reader.client.get(re.search(r'href="(/files/[^"]*)"', page.text)[1])
    assert download.content == b"<script>" and download.headers["Content-Disposition"].startswith("attachment")
    reader.send(reader.form("/resources", "updateResource"), audience="public")
    assert "Manual" in Reader(site).text(reader.get("/resources").xpath("//a[.='Public link']/@href")[0])
    site.save(site.dataset(patient, "SCORE_A"), POINTS="1"), site.save(site.dataset(patient, "SCORE_B"), POINTS="2")
    reader.send(reader.form("/review/disparities", "resolveDisparity"), value="2", reason="Source")
    assert site.values(site.dataset(patient, "SCORE")) == {"POINTS": "2"}

    form, table = reader.form("/imports", "importTables"), {"file": ("a.csv", b"PATIENT,NAME\nC1-01,Imported")}
    assert "Dry run" in reader.send(form, files=table, datasetModelId="PERSON", dryRun="true").text
    assert site.values(site.dataset(patient, "PERSON"))["NAME"] is None
    reader.send(form, files=table, datasetModelId="PERSON")
    assert site.values(site.dataset(patient, "PERSON"))["NAME"] == "Imported"

    assert reader.client.get("/amendments/study.json").json() == document
    find(document, "PERSON")["fieldModels"].append({"id": "ADDED"})
    form, design = (
        reader.form("/amendments", "previewAmendment"),
        {"design": ("study.json", json.dumps(document).encode())},
    )
    assert "ADDED" in reader.send(form, files=design).text and site.get("/v1/study")["designNumber"] == 1
    assert "now in force" in reader.send(form, files=design, action="/do/amend", reason="Protocol 2").text
    assert b"Imported" in reader.send(reader.form("/exports", "exportOdm")).content
    assert b"Imported" in reader.send(reader.form("/audit", "downloadTrailCsv")).content


def test_an_untouched_field_gives_way_to_rules_and_conditions(start):
    document = reviewed_study()
    fasting = pick("FIELD", "FASTING")
    find(document, "WEIGHT")["rules"] = [rule(do("IT", "SET_STRING_VALUE", VALUE="true"), DATASET=[fasting])]
    find(document, "DOSE")["valueFormula"] = "5"
    find(document, "NOTES")["valueFormula"] = '"Default"'
    find(document, "EXAM")["layouts"][1]["constraint"] = constraint(SCOPE=[when("CODE", "EQUALS", "Nobody")])
    site = start(document)
    reader, patient = Reader(site).sign_in(), site.patient()
    form = reader.form(f"/forms/{site.form(patient, 'EXAM', 'FIRST')}", "/forms/")
    assert "Left out" not in reader.send(form, **{control(form, "WEIGHT"): "70"}).text
    assert site.values(site.dataset(patient, "VITALS", "FIRST")) == {"WEIGHT": "70", "SEEN": "", "FASTING": "true"}
    assert site.values(site.dataset(patient, "PERSON"))["NOTES"] is None
    form, row = reader.form(f"/forms/{site.form(patient, 'HISTORY')}", "/forms/"), {"o/1.1.x/new:1:DRUG/DOSE": ""}
    foreseen = reader.send(form, script=True, action=f"{form.action}/foresee", **row).json()
    assert foreseen["fields"]["new:1:DRUG/DOSE"]["default"] == "5"


def test_each_conflict_is_shown_before_it_is_overwritten_and_a_lost_answer_is_explained(site):
    patient = site.patient()
    vitals, reader = site.dataset(patient, "VITALS", "FIRST"), Reader(site).sign_in()
    form = reader.form(f"/forms/{site.form(patient, 'EXAM', 'FIRST')}", "/forms/")
    site.save(vitals, WEIGHT="71", SEEN="02.01.2025")
    typed = {}
    for name, value, theirs in (("WEIGHT", "72", "71"), ("SEEN", "03.01.2025", "02.01.2025")):
        typed[control(form, name)] = value
        answer = reader.send(form, 409, script=True, **typed).json()
        assert [theirs in messages[0] for messages in answer["errors"].values()] == [True]
        typed |= answer["hidden"]
    reader.send(form, script=True, **typed)
    typed[control(form, "NOTES")] = "Later"
    answer = reader.send(form, 409, script=True, **typed).json()
    assert "earlier save was stored" in answer["detail"]
    reader.send(form, script=True, **typed | answer["hidden"])
    assert site.values(vitals)["WEIGHT"] == "72" and site.values(site.dataset(patient, "PERSON"))["NOTES"] == "Later"


def test_editing_a_resource_leaves_it_where_it_is_and_old_designs_keep_their_language(site):
    patient, before = site.patient(), site.mark()
    resource = site.post("/v1/resources", title="Letter", categoryId="NEWS", scopeId=patient)["id"]
    reader = Reader(site).sign_in()
    reader.send(reader.form("/resources", "updateResource"), title="Renamed")
    assert site.get(f"/v1/resources/{resource}")["scopeId"] == patient
    site.amend(reviewed_study(languageIds=["de"], defaultLanguageId="de"))
    assert "As it was" in reader.text(f"/scopes/{patient}?at={before}")


def test_a_summarys_count_leads_to_the_statuses_that_it_counted(start):
    summary = {"id": "S", "workflowEntity": "FORM", "workflowIds": ["REVIEW"]}
    site = start(reviewed_study(workflowSummaries=[summary]))
    site.patient()
    reader = Reader(site).sign_in()
    link = reader.get("/summaries/S").xpath("//tr[@class='total']//a")[0]
    assert len(reader.get(link.get("href")).xpath("//tbody/tr")) == int(link.text) == 1


def test_a_removed_centre_is_found_and_restored_and_a_mandatory_date_part_offers_no_unknown(start):
    document = reviewed_study()
    find(document, "BORN")["yearsMandatory"] = True
    site = start(document)
    reader, centre = Reader(site).sign_in(), site.create("CENTRE", site.root)
    page = reader.get(f"/forms/{site.form(site.patient(), 'PROFILE')}")
    assert page.xpath("//select[option='Unknown']/@aria-label") == ["Day", "Month"]
    site.post(f"/v1/scopes/{centre}/remove")
    (address,) = reader.get(f"/scopes/{site.root}?removed=1").xpath("//a[small='removed']/@href")
    reader.send(reader.form(address, "restoreScope"))
    assert site.codes(modelId="CENTRE") == ["C1", "C2"]
