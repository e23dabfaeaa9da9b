import json
from contextlib import ExitStack

import pytest

from interfaces.demo.build import STUDY_FILE
from tests.support.browser import Window, running_chromium, served


@pytest.fixture(scope="module")
def chromium():
    with running_chromium() as browser:
        yield browser


@pytest.fixture
def window(chromium, start):
    """Opens a browser window on a site."""
    addresses, opened = {}, []
    with ExitStack() as stack:

        def open_window(site, **options):
            if site.client not in addresses:
                addresses[site.client] = stack.enter_context(served(site))
            context = stack.enter_context(chromium.new_context(base_url=addresses[site.client], **options))
            opened.append(Window(context, addresses[site.client]))
            return opened[-1]

        yield open_window
    assert [fault for item in opened for fault in item.faults] == []


@pytest.fixture
def demo(start):
    """The demo's design with one centre, and no subject yet."""
    site = start(json.loads(STUDY_FILE.read_bytes()))
    site.centre = site.create("CENTRE", site.root)
    return site
