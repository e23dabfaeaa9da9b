"""Writes a study that holds every event type: `python -m tests.promises.sample NAME` adds it to `backups`.

Do so when a release gains an event type. A file that is there stands for sponsors' archives, and is never made again.
"""

import gzip
import json
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pyotp

from application.ports import no_progress
from interfaces.bootstrap import StudyFolder
from interfaces.cli.main import run
from tests.promises.readings import BACKUPS, expectations_of, read
from tests.support.assessments import LOCAL, adopt, cite, column, configured, nodes, shelf
from tests.support.designs import do, rule, when
from tests.support.imports import odm_file, take_over
from tests.support.remote import Course, as_participant, join, substudy
from tests.support.site import PASSWORD, open_site, reopen_site
from tests.support.smtp import SmtpServer
from tests.support.world import World

LOGIC = {
    "privacyPolicies": [{"id": "TERMS", "content": {"en": "Keep it confidential."}, "profileIds": ["STAFF"]}],
    "consents": [{"id": "APP", "content": {"en": "I agree."}, "substudyIds": ["later-sub"]}],
    "crons": [{"id": "DAILY", "interval": 1, "intervalUnit": "DAYS", "rules": [rule(do(None, "LOG", TEXT="Daily"))]}],
    "eventActions": {
        "REMOVE_EVENT": [rule(do("SCOPE", "CHANGE_CODE", CODE="C1"))],
        "RESTORE_EVENT": [rule(do("EVENT", "SET_NOT_DONE"), EVENT=[when("ID", "EQUALS", "CALL")])],
    },
}
STAMP = '<UserRef UserOID="U"/><LocationRef LocationOID="L"/>{}<DateTimeStamp>2024-01-02T10:00:00Z</DateTimeStamp>'
MIGRATED = f"""<SubjectData SubjectKey="OLD-1" TransactionType="Insert">
<AuditRecord>{STAMP.format("")}</AuditRecord><Signature>{STAMP.format('<SignatureRef SignatureOID="S"/>')}</Signature>
<SiteRef LocationOID="C1"/><Annotation SeqNum="1"><Comment>From paper</Comment></Annotation>
<StudyEventData StudyEventOID="SE.PATIENT.CALL" StudyEventRepeatKey="a"/></SubjectData>"""


def there_and_back(site, path, *steps):
    for step in steps or ("remove", "restore"):
        site.post(f"{path}/{step}", reason="Größe")


def casebook(site, world):
    patient, cohort = site.patient(world.first), site.create("COHORT", site.root, code="K")
    site.patch(f"/v1/scopes/{world.third}", maxNumber=9, stopDate="2030-01-01T00:00:00Z")
    model = {"scopeModelId": "PATIENT", "containerIds": [world.first], "automatic": True, "criteria": []}
    site.call("PUT", f"/v1/scopes/{cohort}/enrolment-model", json={"model": model})
    site.post(f"/v1/relations/{site.book(patient)['relations'][-1]['id']}/end")
    visit = site.add_event(patient, "CALL")["id"]
    site.patch(f"/v1/events/{visit}", date="2025-02-01T00:00:00Z")
    for path in (f"/v1/scopes/{patient}", f"/v1/events/{visit}"):
        there_and_back(site, path, "remove", "restore", "lock", "unlock")
    row = site.post(f"/v1/scopes/{patient}/datasets", modelId="DRUG", values={"SUBSTANCE": 'Zoë "研究" 🙂 <&>'})
    there_and_back(site, f"/v1/datasets/{row['id']}")
    there_and_back(site, f"/v1/forms/{site.post(f'/v1/scopes/{patient}/forms', modelId='WORK')['id']}")
    site.save(vitals := site.dataset(patient, "VITALS", "FIRST"), WEIGHT="300.0")
    site.post(f"/v1/datasets/{vitals}/fields/WEIGHT/reset")
    for points in ("2", "3"):
        site.save(site.dataset(patient, "SCORE_A"), POINTS="1")
        site.save(site.dataset(patient, "SCORE_B"), POINTS=points)
    site.save(site.dataset(patient, "SCORE_B"), POINTS="1")
    master = site.dataset(world.values["scopeId"], "SCORE")
    site.post(f"/v1/datasets/{master}/fields/POINTS/resolve", value="2", reason="The source says so")
    site.upload(patient, b"never attached")
    take_over(site, odm_file(MIGRATED))
    site.patch(resource := f"/v1/resources/{world.values['resourceId']}", title="Manual")
    there_and_back(site, resource)
    site.odm()


def people(site, world):
    user = site.user("STAFF", world.first)
    site.patch(f"/v1/users/{user.id}", name="Renamed")
    generator = pyotp.TOTP(user.post("/v1/me/totp", password=PASSWORD)["secret"])
    for step in ("enable", "disable"):
        site.clock.advance(minutes=1)
        user.post(f"/v1/me/totp/{step}", password=PASSWORD, totpCode=generator.at(site.clock()))
    site.sign_in(user.email).call("DELETE", "/v1/sessions/current")
    for email in (user.email, "nobody@example.org"):
        site.post("/v1/sessions", 401, email=email, password="wrong")
        site.post("/v1/password-recoveries", email=email)
    site.post(f"/v1/users/{user.id}/unblock")
    user.post("/v1/me/email", email="moved@example.org", password=PASSWORD)
    site.post("/v1/email-verifications", code=site.code_for("moved@example.org"))
    there_and_back(site, f"/v1/users/{user.id}", "revoke-sessions", "remove", "restore")
    site.post(f"/v1/users/{world.values['userId']}/keys/{world.values['keyId']}/revoke")


def remote(site, world):
    patient, pool = site.patient(world.second), "/v3/substudies/later-sub/externalids"
    join(site, "later-sub", patient)
    join(site, "later-sub", patient, externalId="later-free")
    site.post(f"/v1/scopes/{patient}/participant-password", password=PASSWORD)
    site.call("DELETE", f"/v3/substudies/later-sub/members/{patient}")
    site.post(f"/v1/scopes/{patient}/participant-key/revoke")
    (me := as_participant(site, patient)).post("/v1/me/consents/APP/sign", name="Typed name")
    me.post("/v1/me/consents/APP/withdraw")
    site.call("POST", pool, json=["spare"]), substudy(site, "SPARE")
    for path, body in ((f"{pool}/spare", {}), ("/v3/substudies/SPARE", {"label": "Back", "version": 2})):
        site.call("DELETE", path), site.post(path, deleted=False, **body), site.call("DELETE", f"{path}?physical=true")
    events = [{"eventId": "fitted", "updateType": "mutable"}]
    site.post("/v5/studies/later-sub", customEvents=events, adherenceThresholdPercentage=60)
    (course := Course(site, "later-sub", world.values["scopeId"])).set("fitted", "2025-02-01T00:00:00Z")
    site.call("DELETE", f"{course.path}/activityevents/fitted"), site.post(course.path, clientTimeZone="Asia/Tokyo")
    message = f"/v1/messages/{world.values_under['/v1/messages']['guid']}"
    site.call("DELETE", message), site.call("DELETE", f"{message}?resolved=true")
    site.call("DELETE", "/v1/messages/subscriptions/later-sub/announcement")


def assessments(site, world):
    copy = adopt(site, world.values_under["/v1/sharedassessments"]["guid"], newIdentifier="copy", ownerId="TRIAL")
    site.call(
        "POST", f"{LOCAL}/{copy['guid']}/customize", json=[{nodes(site, copy["guid"])[1]["guid"]: {"title": "Mine"}}]
    )
    site.post(config := f"{LOCAL}/{copy['guid']}/config", **site.get(config) | {"config": {"type": "task"}})
    spare = configured(site, "spare", ownerId="TRIAL")
    guide = cite(site, path=shelf(LOCAL, "spare"))
    for path in (f"{shelf(LOCAL, 'spare')}/{guide['guid']}", f"{LOCAL}/{spare['guid']}"):
        changed = site.post(path, **site.get(path) | {"title": "Changed"})
        site.call("DELETE", path)
        site.post(path, deleted=False, version=changed["version"] + 1)
        site.call("DELETE", f"{path}?physical=true")
    site.call("DELETE", "/v1/tags/spare")
    assert "spare" not in column(site, LOCAL, "identifier")


def write_study(path):
    with ExitStack() as stack:
        world = World(lambda design, _: stack.enter_context(open_site(path, design)), None, **LOGIC)
        for part in (casebook, people, remote, assessments):
            part(world.site, world)
        world.site.clock.advance(days=2), world.site.run_jobs()
    smtp = SmtpServer(path)
    smtp.refusals = {"deferred@example.org": "451 Later"}
    smtp.start()
    try:
        with reopen_site(path, mail_from="trial@example.org", **smtp.settings) as site:
            site.invite("STAFF", world.first, email="deferred@example.org")
            site.run_jobs()
    finally:
        smtp.stop()


def main(name):
    with TemporaryDirectory() as scratch, (target := BACKUPS / f"{name}.tar.gz").open("xb") as file:
        write_study(path := Path(scratch, "study"))
        with StudyFolder(path).backup() as backup:
            file.writelines(backup.pieces(no_progress))
        file.flush()
        copy = f"{scratch}/copy"
        assert run(["restore", str(target), copy]) == 0
        expectations_of(target).write_bytes(gzip.compress(json.dumps(read(Path(copy)), indent=1).encode()))


if __name__ == "__main__":
    main(sys.argv[1])
