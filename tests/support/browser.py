"""Real Chromium, on a study that is served on loopback."""

import socket
import time
from contextlib import contextmanager
from threading import Thread

import uvicorn
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program
from tests.support.site import PASSWORD

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 30_000


@contextmanager
def running_chromium():
    path = program("chromium")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@contextmanager
def served(site):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(site.client.app, log_level="warning", timeout_graceful_shutdown=1))
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class Window:
    """`faults` gathers script errors, breaches of the Content-Security-Policy, and requests to any other host."""

    def __init__(self, context, address):
        self.page, self.faults = context.new_page(), []
        self.page.set_default_timeout(PATIENCE)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        self.page.on("request", lambda request: address in request.url or self.faults.append(request.url))

    def sign_in(self, email, password=PASSWORD):
        self.page.goto("/")
        self.fill("Email", email), self.fill("Password", password)
        self.press("Sign in")
        expect(self.page.get_by_role("navigation", name="Main")).to_be_visible()
        return self

    @property
    def front(self):
        """The topmost dialog, or else the page."""
        return self.page.locator("main, dialog[open]").last

    def field(self, label):
        return self.front.get_by_label(label).locator("visible=true").first

    def fill(self, label, text):
        self.field(label).fill(text)

    def press(self, name):
        self.front.get_by_role("button", name=name).first.click()

    def follow(self, name):
        with self.page.expect_navigation():
            self.front.get_by_role("link", name=name).first.click()

    def send(self, name):
        """Presses a button that leads to a page."""
        with self.page.expect_navigation():
            self.press(name)

    def sees(self, text):
        expect(self.front).to_contain_text(text, use_inner_text=True)
