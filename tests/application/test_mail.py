"""The mail queue, against a real SMTP server."""

import re

import pytest

from tests.support.designs import do, find, profile, rule, small_study
from tests.support.site import PASSWORD
from tests.support.smtp import SmtpServer


@pytest.fixture
def smtp(request, tmp_path):
    server = SmtpServer(tmp_path, getattr(request, "param", "none"))
    server.start()
    yield server
    server.stop()


def invite(site, *names):
    emails = [f"{name}@example.org" for name in names]
    for email in emails:
        site.invite("$ADMINISTRATOR", site.root, email=email)
    return emails


def states(site):
    return [mail["state"] for mail in reversed(site.get("/v1/mails")["items"])]


@pytest.mark.parametrize("smtp", ["starttls", "tls"], indirect=True)
def test_mail_arrives_over_tls_and_its_code_is_stored_nowhere(start, smtp):
    site = start(**smtp.settings, mail_from="study@example.org")
    emails = invite(site, "a")
    site.run_jobs()
    assert (smtp.recipients, smtp.messages[0]["From"], states(site)) == (emails, "study@example.org", ["SENT"])
    (code,) = re.findall(r"^([\w-]{32})\r?$", smtp.messages[0].get_content(), re.MULTILINE)
    assert not any(code.encode() in path.read_bytes() for path in site.folder.path.rglob("*") if path.is_file())
    assert code not in str(site.get("/v1/mails"))
    site.post("/v1/activations", code=code, password=PASSWORD)


@pytest.mark.parametrize("smtp", ["starttls"], indirect=True)
@pytest.mark.parametrize(
    ("fault", "error"), [({"smtp_password": "wrong"}, "535"), ({"smtp_ca_file": ""}, "certificate")]
)
def test_mail_waits_while_the_password_or_the_certificate_is_wrong(start, smtp, fault, error):
    site = start(**smtp.settings | fault)
    invite(site, "a"), site.run_jobs()
    assert (smtp.messages, states(site)) == ([], ["PENDING"])
    assert error in site.get("/v1/mails")["items"][0]["error"]


def test_mail_survives_the_servers_being_down_and_keeps_its_order(start, smtp, new_database):
    site = start(database=new_database(), **smtp.settings)
    smtp.stop()
    emails = invite(site, "a", "b")
    site.run_jobs()
    assert states(site) == ["PENDING", "PENDING"]
    smtp.start()
    emails += invite(site, "c")
    site.run_jobs(), site.clock.advance(minutes=1), site.run_jobs()
    assert (smtp.recipients, states(site)) == (emails, ["SENT"] * 3)


def test_mail_goes_out_in_batches_and_once_however_many_servers_run(start, smtp, new_database):
    site = start(database=new_database(), **smtp.settings, mail_batch_size=3, mail_period_seconds=60)
    emails = invite(site, *"abcde")
    site.run_jobs_on_four_servers()
    assert smtp.recipients == emails[:3]
    site.clock.advance(seconds=61), site.run_jobs_on_four_servers()
    assert smtp.recipients == emails


def test_a_refused_mail_fails_a_deferred_one_is_given_up_after_three_days_and_either_can_be_resent(start, smtp):
    site = start(**smtp.settings)
    emails = invite(site, "refused", "deferred", "cancelled", "sent")
    smtp.refusals = {emails[0]: "550 Unknown", emails[1]: "451 Later"}
    ids = [mail["id"] for mail in reversed(site.get("/v1/mails")["items"])]
    site.post(f"/v1/mails/{ids[2]}/cancel"), site.run_jobs()
    assert states(site) == ["FAILED", "PENDING", "CANCELLED", "SENT"]
    site.refused(409, "POST", f"/v1/mails/{ids[1]}/resend"), site.refused(409, "POST", f"/v1/mails/{ids[3]}/cancel")
    site.clock.advance(days=3), site.run_jobs()
    smtp.refusals = {}
    site.post(f"/v1/mails/{ids[1]}/resend"), site.run_jobs()
    assert (smtp.recipients, states(site)[1]) == ([emails[3], emails[1]], "FAILED")


def test_without_a_server_mail_is_simulated_at_once_and_a_refused_command_queues_none(start):
    site = start(mail_period_seconds=60)
    for name in "ab":
        invite(site, name), site.run_jobs()
    site.invite("$ADMINISTRATOR", site.root, 409, email="a@example.org")
    assert states(site) == ["SIMULATED", "SIMULATED"]


@pytest.mark.parametrize(
    ("branch", "expected"), [("NONE", "subject"), ("ANCESTORS", "subject centre"), ("ALL", "subject centre other")]
)
def test_a_rules_mail_goes_to_the_features_holders_and_users_text_stays_text(start, branch, expected):
    document = small_study(features=[{"id": "ALERTS"}])
    document["profiles"] = [profile(document, "DOCTOR", ["ALERTS"]), profile(document, "CLERK")]
    texts = {
        "SUBJECT": "About ${field.value}",
        "CONTENT_TEXT": "${scope.code}",
        "CONTENT_HTML": "<p>${field.value}</p>",
    }
    sending = do(None, "EMAIL", FEATURE_ID="ALERTS", BRANCH_TYPE=branch, RECIPIENTS_SCOPE=["SCOPE"], **texts)
    find(document, "datasetModels", "NOTES")["rules"] = [rule(sending)]
    site = start(document)
    centre = site.create("CENTRE", site.root)
    scopes = {"subject": site.patient(centre), "centre": centre, "other": site.create("CENTRE", site.root)}
    emails = {name: site.user("DOCTOR", scope_id).email for name, scope_id in scopes.items()}
    site.user("CLERK", centre)
    site.save(site.dataset(scopes["subject"], "PERSON"), NOTES="<b>é\nBcc: x@example.org")
    message = site.mail_to(emails["subject"])[-1]
    mails = [mail for mail in site.get("/v1/mails")["items"] if mail["subject"].startswith("About")]
    assert {email for mail in mails for email in mail["recipients"]} >= {emails[name] for name in expected.split()}
    assert sum(len(mail["recipients"]) for mail in mails) == len(expected.split()) + (branch != "NONE")
    assert (message["Subject"], message["Bcc"]) == ("About <b>é Bcc: x@example.org", None)
    assert message.get_body(("html",)).get_content().startswith("<p>&lt;b&gt;é")
