"""The real command and real servers, as a user runs them."""

import json
from datetime import UTC, datetime

import httpx2
from playwright.sync_api import expect, sync_playwright

from interfaces.demo.build import ADMIN_EMAIL, FIRST_SUBJECT
from interfaces.demo.build import PASSWORD as ADMIN_PASSWORD
from tests.support import odm
from tests.support.needs import program
from tests.support.shell import caseledger, serving
from tests.support.site import EMAIL, PASSWORD, by_model, values_of


def test_the_real_study_from_init_to_verify(tmp_path, real_file, new_database):
    study, database = tmp_path / "study", new_database()
    caseledger(
        "init",
        study,
        "--config",
        real_file,
        "--admin-email",
        EMAIL,
        "--training",
        *(["--database", database] if database else []),
    )
    caseledger("simulate", study, "--subjects", 50, "--seed", 1)
    with (
        serving("serve", study, "--workers", 2, TZ="Pacific/Auckland") as address,
        httpx2.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        token = client.post("/v1/sessions", json={"email": EMAIL, "password": PASSWORD}).json()["token"]
        client.headers["Authorization"] = f"Bearer {token}"
        patients = client.get("/v1/scopes", params={"modelId": "PATIENT"}).json()
        patient = client.post(
            "/v1/scopes", json={"modelId": "PATIENT", "parentId": patients["items"][0]["parentId"]}
        ).json()
        datasets = client.get(f"/v1/scopes/{patient['id']}/datasets").json()["items"]
        path = f"/v1/datasets/{by_model(datasets, 'PATIENT_DOCUMENTATION')['id']}"
        client.patch(path, json={"values": {"EDUCATION": "COLLEGE"}}).raise_for_status()
        earlier = datetime.now(UTC).isoformat()
        client.patch(path, json={"values": {"EDUCATION": "UNIVERSITY"}}).raise_for_status()
        assert patients["total"] == 50
        assert values_of(client.get(path).json())["EDUCATION"] == "UNIVERSITY"
        assert values_of(client.get(path, params={"at": earlier}).json())["EDUCATION"] == "COLLEGE"
    shown = json.loads(caseledger("show", study, patient["code"], "--at", earlier, "--json", TZ="Pacific/Pago_Pago"))
    assert values_of(shown["datasets"][0])["EDUCATION"] == "COLLEGE"
    caseledger("export", study, "--format", "odm", "--transactional", "-o", tmp_path / "history.xml")
    caseledger("export", study, "--format", "odm", "-o", tmp_path / "snapshot.xml")
    entities = odm.apply((tmp_path / "history.xml").read_bytes())
    assert entities == odm.apply((tmp_path / "snapshot.xml").read_bytes())
    assert sum(len(path) == 1 and not path[0].startswith("RG.") for path in entities) == 51
    assert "differ" not in caseledger("replay", study, "--check")
    assert "intact" in caseledger("verify", study)


def test_the_demo_has_months_of_history_and_stays_out_of_any_other_database(tmp_path):
    demo, other = tmp_path / "demo", tmp_path / "other.db"
    printed = caseledger("demo", demo, "--no-serve", CASELEDGER_DATABASE=f"sqlite:///{other}")
    assert ADMIN_EMAIL in printed and ADMIN_PASSWORD in printed and not other.exists()
    entries = [json.loads(line) for line in caseledger("audit", demo, "--format", "jsonl").splitlines()]
    assert len({entry["time"][:7] for entry in entries}) >= 6
    assert {(entry["change"], entry["property"]) for entry in entries} >= {
        ("changed", "value"),
        ("removed", None),
        ("changed", "defaultParent"),
    }
    assert "SYSTOLIC" in caseledger("show", demo, FIRST_SUBJECT)
    assert "Using the demo" in caseledger("demo", demo, "--no-serve")
    assert "intact" in caseledger("verify", demo)


def test_the_api_page_works_in_a_browser_with_nothing_from_another_host(tmp_path):
    chromium, requested, complaints = program("chromium"), [], []
    with serving("demo", tmp_path / "demo", "--subjects", 1) as address, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requested.append(request.url))
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.goto(f"{address}/docs")
        sign_in = page.locator("#operations-Sessions-signIn")
        sign_in.locator(".opblock-summary-control").click()
        sign_in.get_by_role("button", name="Try it out").click()
        sign_in.locator("textarea").fill(json.dumps({"email": ADMIN_EMAIL, "password": ADMIN_PASSWORD}))
        sign_in.get_by_role("button", name="Execute").click()
        expect(sign_in.locator(".live-responses-table")).to_contain_text('"token"', timeout=30_000)
    assert [url for url in requested if not url.startswith((address, "data:"))] == []
    assert complaints == []
