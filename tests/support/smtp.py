"""A real SMTP server on loopback, which can be stopped and started again."""

import socket
import ssl
from email import message_from_bytes, policy

import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

USER, PASSWORD = "postmaster", "smtp-secret"


class SmtpServer:
    def __init__(self, folder, security="none"):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.messages, self.refusals, self._controller = [], {}, None
        self.settings = {"smtp_host": "127.0.0.1", "smtp_port": self.port, "smtp_security": security}
        self._options = {}
        if security != "none":
            authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            authority.issue_cert("127.0.0.1").configure_cert(context)
            authority.cert_pem.write_to_path(folder / "ca.pem")
            self.settings |= {"smtp_ca_file": folder / "ca.pem", "smtp_user": USER, "smtp_password": PASSWORD}
            starttls = {"tls_context": context, "require_starttls": True, "auth_required": True}
            self._options = starttls if security == "starttls" else {"ssl_context": context, "auth_require_tls": False}

    def start(self):
        self._controller = Controller(
            self, "127.0.0.1", self.port, authenticator=self._authenticate, ready_timeout=30, **self._options
        )
        self._controller.start()

    def stop(self):
        if self._controller:
            self._controller.stop()
        self._controller = None

    @property
    def recipients(self):
        return [message["To"] for message in self.messages]

    def _authenticate(self, server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login.decode(), given.password.decode()) == (USER, PASSWORD), handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"
