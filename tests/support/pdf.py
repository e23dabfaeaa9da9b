"""Reads a downloaded PDF back with another library than the one that wrote it."""

from io import BytesIO

from pypdf import PdfReader


class Pdf:
    def __init__(self, content):
        self.content, self.reader = content, PdfReader(BytesIO(content), strict=True)
        self.pages = [" ".join(page.extract_text().split()) for page in self.reader.pages]
        self.text = " ".join(self.pages)

    def __contains__(self, text):
        """Wherever the lines break."""
        return "".join(text.split()) in self.text.replace(" ", "")

    def part(self, title):
        """The text of a part, which starts a page, up to the next."""
        parts = [item for item in self.reader.outline if not isinstance(item, list)]
        starts = [*map(self.reader.get_destination_page_number, parts), None]
        index = [part.title for part in parts].index(title)
        return " ".join(self.pages[starts[index] : starts[index + 1]])


def download(site, path, **parameters):
    site.clock.advance(milliseconds=1)
    response = site.client.get(path, params=parameters, headers=site.headers)
    assert (response.status_code, response.headers["content-type"]) == (200, "application/pdf"), response.text
    return Pdf(response.content)


def casebook(site, scope_id, **parameters):
    return download(site, f"/v1/scopes/{scope_id}/casebook.pdf", **parameters)
