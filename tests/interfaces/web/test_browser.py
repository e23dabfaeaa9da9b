"""People at work, in Chromium."""

import re
from io import BytesIO

import pyotp
from openpyxl import load_workbook
from playwright.sync_api import expect

from application.simulation.run import simulate
from tests.support.designs import find
from tests.support.pages import MARKUP
from tests.support.remote import Course, daily, join, schedule, substudy
from tests.support.site import EMAIL, PASSWORD, values_of


def measured(site, **values):
    patient = site.patient(site.centre)
    site.save(vitals := site.dataset(patient, "VITALS", "BASELINE"), **{"SYSTOLIC": "150", "WEIGHT": "70", **values})
    return patient, vitals, site.form(patient, "VITALS", "BASELINE")


def test_an_investigator_enrols_enters_mends_answers_and_signs(demo, window):
    email = demo.user("INVESTIGATOR", demo.centre).email
    w = window(demo).sign_in(email)
    w.page.goto("/subjects")
    w.press("Enrol a subject"), w.send("Enrol"), w.sees("C01-001")
    w.follow("Vital signs")
    w.field("Systolic").focus()
    w.page.keyboard.type("210\n9o\n70.5")
    w.press("Save")
    expect(w.field("Diastolic")).to_have_accessible_description(re.compile("Must be a number"))
    expect(w.field("Diastolic")).to_be_focused(), expect(w.field("Weight (kg)")).to_have_value("70.5")
    w.fill("Diastolic", "90")
    expect(w.field("Pulse pressure")).to_have_text("120")
    with w.page.expect_navigation():
        w.page.keyboard.press("Control+s")
    w.sees("Vital signs is saved"), w.sees("Above 200 mmHg")
    w.press("Query: Open"), w.sees("Stored value: 210"), w.press("Answer")
    w.fill("Message", "Measured twice"), w.press("Answer"), w.sees("Query: Answered"), w.send("Close")
    w.fill("Weight (kg)", "71"), w.press("Save"), w.sees("requires a reason")
    w.fill("Reason for change", "Typo"), w.send("Save")
    w.follow("Overview of C01-001"), w.press("Sign: Approval"), w.sees("complete and accurate")
    w.fill("Your email", email), w.fill("Your password", "wrong"), w.press("Sign"), w.sees("your own password")
    w.fill("Your password", PASSWORD), w.press("Cancel"), w.press("Sign: Approval")
    expect(w.field("Your password")).to_have_value("")
    w.fill("Your password", PASSWORD), w.send("Sign"), w.sees("Approval: Signed"), w.sees("Data unchanged")
    patient = demo.get("/v1/scopes", code="C01-001")["items"][0]["id"]
    stored = demo.values(demo.dataset(patient, "VITALS", "BASELINE"))
    assert stored == {"SYSTOLIC": "210", "DIASTOLIC": "90", "WEIGHT": "71", "PULSE_PRESSURE": "120"}
    assert [(e["newValue"], e["reason"]) for e in demo.trail(kind="field")][-1] == ("71", "Typo")


def test_a_data_manager_queries_closes_locks_and_exports(demo, window):
    patient, _, form = measured(demo)
    w = window(demo).sign_in(EMAIL)
    w.page.goto(f"/forms/{form}")
    w.press("Queries and history of Weight"), w.press("New query")
    w.fill("Message", "In pounds?"), w.press("New query"), w.sees("Query: Open"), w.send("Close")
    w.page.goto("/review"), w.sees("In pounds?")
    demo.user("INVESTIGATOR", demo.centre).act(demo.statuses(patient, "QUERY")[0], "ANSWER", reason="In kilograms")
    w.follow("Answered"), w.press("Open C01-001"), w.sees("In kilograms")
    w.front.locator(".topic").get_by_role("button", name="Close").click(), w.sees("Query: Closed"), w.send("Close")
    w.page.goto(f"/scopes/{patient}")
    w.press("Lock"), w.fill("Reason", "Clean"), w.send("Lock"), w.sees("C01-001 is locked")
    w.page.goto(f"/forms/{form}")
    expect(w.front.get_by_role("textbox")).to_have_count(0)
    w.page.goto("/exports")
    with w.page.expect_download() as download:
        w.press("Download for Excel")
    rows = list(load_workbook(BytesIO(download.value.path().read_bytes()))["VITALS"].values)
    assert str(dict(zip(rows[0], rows[1], strict=True))["SYSTOLIC"]) == "150"
    assert demo.states(patient, "QUERY") == ["CLOSED"] and len(demo.trail(kind="export")) == 1


def test_an_inspector_travels_back_and_reads_the_trail(demo, window):
    _, vitals, form = measured(demo)
    demo.clock.advance(days=1)
    demo.save(vitals, reason="Misread", SYSTOLIC="140")
    w = window(demo).sign_in(demo.user("INSPECTOR", demo.root).email)
    w.page.goto(f"/forms/{form}"), w.follow("Time travel"), w.sees("Step 3 of 3"), w.follow("Earlier")
    expect(w.field("Systolic")).to_have_text("150"), w.sees("Today: 140")
    expect(w.page.locator(".differs")).to_have_count(1), expect(w.page.locator("#sheet input:visible")).to_have_count(0)
    w.fill("Or to an instant", "2025-02-01T12:00"), w.send("Go to the instant")
    expect(w.field("Systolic")).to_have_text("140")
    w.follow("Save dataset"), w.sees("Misread"), w.sees("Systolic (mmHg)")
    w.page.goto("/audit")
    w.fill("Subject or centre code", "C01-001"), w.field("Kind").select_option("field"), w.send("Filter")
    expect(w.front.get_by_role("row").filter(has_text="Field changed")).to_contain_text(re.compile(r"150\s*140"))


def test_a_conflict_an_expired_session_and_a_stray_click_lose_nothing(demo, window):
    _, vitals, form = measured(demo)
    w = window(demo).sign_in(email := demo.user("INVESTIGATOR", demo.centre).email)
    w.page.goto(f"/forms/{form}")
    w.field("Systolic").click(), w.fill("Systolic", "151"), w.fill("Diastolic", "88"), w.fill("Reason", "Mine")
    w.page.once("dialog", lambda warning: warning.dismiss())
    with w.page.expect_event("dialog") as warning:
        w.front.get_by_role("link", name="Demographics").click()
    assert warning.value.type == "beforeunload"
    demo.save(vitals, reason="Theirs", SYSTOLIC="152", WEIGHT="75")
    demo.post(f"/v1/users/{demo.get('/v1/users', text=email)['items'][0]['id']}/revoke-sessions")
    w.press("Save"), w.sees("Your session has ended"), w.fill("Password", PASSWORD), w.press("Sign in")
    w.sees("Someone saved “152” here")
    assert demo.values(vitals)["DIASTOLIC"] is None
    w.send("Save")
    assert demo.values(vitals) == {"SYSTOLIC": "151", "DIASTOLIC": "88", "WEIGHT": "75", "PULSE_PRESSURE": "63"}


def test_rows_files_choices_and_visibility_work_as_one_types(demo, window):
    patient = demo.patient(demo.centre)
    demo.add_event(patient, "ADVERSE_EVENT")
    w = window(demo).sign_in(EMAIL)
    w.page.goto(f"/forms/{demo.form(patient, 'DEMOGRAPHICS')}")
    w.fill("Year of birth", "1950"), w.field("Female").check(), w.field("Kidney disease").check()
    w.field("Month").select_option("Unknown"), w.page.get_by_label("Year", exact=True).select_option("2019")
    w.fill("Other, in your own words", "Gout"), w.send("Save and go to Medications")
    for drug in ("Dropped", MARKUP, "Losartan"):
        w.press("Add medication"), w.page.keyboard.type(drug)
    w.field("Remove").click(), w.send("Save")
    expect(w.field("Drug")).to_have_value(MARKUP)
    w.front.get_by_label("Remove").last.check(), w.fill("Reason for change", "Stopped"), w.send("Save")
    w.follow("Adverse event")
    expect(w.page.get_by_label("Hospital report")).to_be_hidden()
    w.field("Severe").check()
    w.field("Hospital report").set_input_files({"name": "é.html", "mimeType": "text/html", "buffer": MARKUP.encode()})
    w.sees("é.html"), w.send("Save")
    with w.page.expect_download() as download:
        w.front.get_by_role("link", name="é.html").click()
    assert download.value.path().read_bytes() == MARKUP.encode()
    assert [values_of(dataset) for dataset in demo.book(patient)["datasets"]] == [
        {"BIRTH_YEAR": "1950", "SEX": "F", "DIAGNOSED": "Unknown.2019", "CONDITIONS": "KIDNEY,Gout"},
        {"DRUG": MARKUP, "DOSE": ""},
    ]


def test_someone_invited_activates_turns_codes_on_and_signs_in_with_one(demo, window):
    email, w = demo.invite("INVESTIGATOR", demo.centre)["email"], window(demo)
    letter = demo.mail_to(email)[0].get_body(("plain",)).get_content()
    w.page.goto(re.search(r"/activate#\S+", letter)[0]), w.press("Continue"), w.sees("Investigator at C01")
    w.fill("Choose a password", "x"), w.press("Activate"), w.sees("from 6 to")
    w.fill("Choose a password", PASSWORD), w.send("Activate"), w.sign_in(email)
    w.page.goto("/account"), w.press("Set up one-time codes"), w.fill("Your password", PASSWORD), w.press("Continue")
    codes = pyotp.TOTP(w.page.locator("dialog[open] code").inner_text())
    w.fill("Code that the app shows", codes.at(demo.clock())), w.fill("once more", PASSWORD), w.send("Turn one-time")
    w.page.get_by_text("Holder of INVESTIGATOR").first.click()
    w.page.get_by_role("button", name="Sign out").click(), w.sees("You are signed out")
    demo.clock.advance(minutes=1)
    w.fill("Email", email), w.fill("Password", PASSWORD), w.press("Sign in")
    w.fill("Code from your authenticator", codes.at(demo.clock())), w.send("Sign in"), w.sees("Open queries")


def test_a_participant_does_what_is_due_and_fills_in_a_form_on_a_phone(demo, window):
    patient = demo.patient(demo.centre)
    substudy(demo, "APP", "app-1"), join(demo, "APP", patient, externalId="app-1"), schedule(demo, "APP", daily("walk"))
    demo.post(f"/v1/scopes/{patient}/participant-password", password=PASSWORD)
    w = window(demo, viewport={"width": 360, "height": 700})
    w.page.goto("/participant"), w.fill("Participant ID", "APP-1"), w.fill("Password", PASSWORD), w.send("Sign in")
    w.sees("Session walk"), w.send("I have done it"), w.sees("Done")
    w.follow("Home readings"), w.press("Add reading"), w.page.keyboard.type("30.01.2025\n131\n82")
    assert w.page.evaluate("document.documentElement.scrollWidth") <= 360
    w.send("Save"), w.sees("Home readings is saved")
    assert demo.values(demo.dataset(patient, "READING")) == {"DAY": "30.01.2025", "UPPER": "131", "LOWER": "82"}
    assert Course(demo, "APP", patient).get("/adherence/eventstream")["adherencePercent"] == 100


def test_every_form_of_the_real_study_renders(start, real_study, window):

    # Also the events and forms that few subjects have, and the form that the study file gives to nothing.
    for event in find(real_study, "scopeModels", "PATIENT")["eventModels"]:
        event["mandatory"] = True
    for form in real_study["formModels"]:
        form["optional"] = False
    find(real_study, "scopeModels", "PATIENT")["formModelIds"].append("DATA_MANAGEMENT_PAYMENT_PAGE")
    site = start(real_study)
    simulate(site.operator, 1, 1)
    site.create("PATIENT", site.get("/v1/scopes", modelId="PATIENT")["items"][0]["parentId"])
    w, seen = window(site).sign_in(EMAIL), set()
    for scope in site.get("/v1/scopes")["items"]:
        book = site.book(scope["id"])
        for form in (form for holder in (book, *book["events"]) for form in holder["forms"]):
            if form["modelId"] not in seen:
                seen.add(form["modelId"])
                assert w.page.goto(f"/forms/{form['id']}").status == 200
                shown = [
                    f for d in site.get(f"/v1/forms/{form['id']}")["datasets"] for f in d["fields"] if f["visible"]
                ]
                expect(w.page.locator("[data-field]:visible")).to_have_count(len(shown))
    assert seen == {form["id"] for form in real_study["formModels"]}
