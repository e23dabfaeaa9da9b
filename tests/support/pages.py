"""The pages, as a client without a script sees them."""

import re
from urllib.parse import urldefrag

from lxml import html
from starlette.testclient import TestClient

from tests.support.site import EMAIL, PASSWORD

MARKUP = "<img src=x onerror=alert(1)>'\"</textarea></script><b>"


class Reader:
    def __init__(self, site, base_url="http://testserver"):
        self.site, self.client = site, TestClient(site.client.app, base_url=base_url)

    def sign_in(self, email=EMAIL, password=PASSWORD, **more):
        self.send(self.form("/sign-in", "/sign-in"), email=email, password=password, **more)
        return self

    def as_participant(self, subject_id):
        key = self.site.post(f"/v1/scopes/{subject_id}/participant-key")["key"]
        self.send(self.form("/participant", "/sign-in"), key=key)
        return self

    def get(self, path, expect=200):
        self.site.clock.advance(milliseconds=1)
        response = self.client.get(path)
        assert response.status_code == expect, (path, response.text[-1500:])
        return html.fromstring(response.text)

    def text(self, path, expect=200):
        return " ".join(self.get(path, expect).text_content().split())

    def form(self, path, action, number=0):
        return self.get(path).xpath(f"//form[@method='post' and contains(@action, '{action}')]")[number]

    def send(self, form, expect=200, *, script=False, files=None, action=None, **typed):
        """With what the form holds, and what is typed over that."""
        data = {}
        for control in form.xpath(
            ".//*[self::input or self::select or self::textarea][@name][not(ancestor::template)]"
        ):
            kind = control.get("type")
            if kind != "file" and (kind not in ("checkbox", "radio") or "checked" in control.attrib):
                value = control.get("value", "") if control.tag == "input" else control.value or ""
                value = value.removeprefix("\n") if control.tag == "textarea" else value
                data.setdefault(control.name, []).append(re.sub(r"\r\n|\r|\n", "\r\n", value))
        self.site.clock.advance(milliseconds=1)
        headers = {"X-Requested-With": "fetch"} if script else {}
        response = self.client.post(action or form.action, data=data | typed, files=files, headers=headers)
        assert response.status_code == expect, response.text[-1500:]
        return response

    def crawl(self, *more, each=1):
        """Every page that links and drawers lead to, by address. Of those that differ only in ids, `each`."""
        waiting, found, shapes = ["/", *more], {}, []
        for address in waiting:
            shape = re.sub(r"[0-9a-f-]{36}|(?<==)[^&]*|\d+", "", re.sub("/fields/.*", "/fields", address))
            if address in found or (shapes.count(shape) >= each and address not in more):
                continue
            shapes.append(shape)
            found[address] = page = self.get(address)
            links = page.xpath("//a[not(@download)]/@href | //@data-drawer")
            waiting += [urldefrag(link).url for link in links if re.match("/(?!docs|files)", link)]
        return found


def control(form, field_id, number=0):
    """The name of a field's control."""
    names = form.xpath(".//@name[not(ancestor::template)]")
    return list(dict.fromkeys(name for name in names if name[:2] == "v/" and name.endswith(f"/{field_id}")))[number]
