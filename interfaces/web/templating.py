"""The templates, and how they spell things. All that they are given is escaped, unless it went through `html`."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from secrets import token_urlsafe
from typing import Any
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

import nh3
import segno
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from domain.design.base import Model, Texts, translate
from domain.design.design import Design
from domain.design.workflows import Workflow, WorkflowAction
from domain.instants import iso, parse_instant
from domain.values.formats import NUMBER, value_label
from interfaces.web import drawing

_CLEANER = nh3.Cleaner(
    tags={
        *("a", "b", "blockquote", "br", "code", "div", "em", "h1", "h2", "h3", "h4", "h5", "h6", "hr", "i", "li", "ol"),
        *("p", "pre", "small", "span", "strong", "sub", "sup", "table", "tbody", "td", "th", "thead", "tr", "u", "ul"),
    },
    attributes={"a": {"href"}, "td": {"colspan", "rowspan"}, "th": {"colspan", "rowspan"}},
    url_schemes={"http", "https", "mailto"},
)


def html(text: str) -> Markup:
    """Of a study file or a resource: its structure and links, without scripts, styles or images."""
    return Markup(_CLEANER.clean(text))


def link(path: str, /, **parameters: Any) -> str:
    given = {name: iso(value) if isinstance(value, datetime) else value for name, value in parameters.items()}
    query = urlencode({name: value for name, value in given.items() if value not in (None, "", False)})
    return quote(path) + (f"?{query}" if query else "")


def new_key() -> str:
    """Makes sending a form twice harmless."""
    return token_urlsafe(12)


def qr_code(text: str) -> Markup:
    return Markup(segno.make(text).svg_inline(scale=4, light="#fff", title="QR code for your authenticator app"))


def spaced(name: str) -> str:
    """`SOURCE_DATA` and `sourceData` both give "Source data"."""
    parted = name if name.isupper() else "".join(f" {c}" if c.isupper() else c for c in name)
    return parted.replace("_", " ").replace("-", " ").strip().capitalize()


def _number(text: str | None) -> float | None:
    return float(text) if text and len(text) < 30 and NUMBER.fullmatch(text) else None


class Words:
    """The study's texts in the user's language, and times in their zone."""

    def __init__(self, design: Design, languages: Sequence[str], zone: ZoneInfo) -> None:
        self._design, self._languages, self.zone = design, (*languages, *design.languages), zone
        self.language = next(language for language in self._languages if language in design.languages)

    def text(self, texts: Texts) -> str:
        return translate(texts, self._languages)

    def label(self, model: Model | None, otherwise: str | None = "") -> str:
        return (self.text(model.shortname) or spaced(model.id)) if model else otherwise or ""

    def scope(self, model_id: str) -> str:
        return self.label(self._design.scopes[model_id])

    def scopes(self, model_id: str) -> str:
        return self.text(self._design.scopes[model_id].plural_shortname) or f"{self.scope(model_id)} list"

    def event(self, model_id: str | None) -> str:
        found = (visit for scope in self._design.scopes if (visit := scope.visits.get(model_id)))
        return self.label(next(found, None), model_id)

    def profile(self, profile_id: str) -> str:
        return self.label(self._design.profiles.get(profile_id), spaced(profile_id.lstrip("$")))

    def workflow(self, workflow_id: str) -> Workflow:
        return self._design.workflows.get(workflow_id) or Workflow(id=workflow_id)

    def state(self, workflow_id: str, state_id: str) -> str:
        return self.label(self.workflow(workflow_id).state(state_id), state_id)

    def action(self, workflow_id: str, action_id: str) -> WorkflowAction:
        return self.workflow(workflow_id).action(action_id) or WorkflowAction(id=action_id)

    def field(self, dataset_model_id: str | None, field_id: str) -> str:
        dataset = self._design.datasets.get(dataset_model_id)
        return self.label(dataset.fields.get(field_id) if dataset else None, field_id)

    def value(self, dataset_model_id: str | None, field_id: str | None, value: str | None) -> str | None:
        dataset = self._design.datasets.get(dataset_model_id)
        if not (value and dataset and (field := dataset.fields.get(field_id))):
            return value
        if field.type == "FILE":
            # Its name, and then its SHA-1.
            return f"{value[:-40]} ({value[-40:-32]})" if len(value) > 40 else value
        if field.type == "CHECKBOX":
            return {"true": "Yes", "false": "No"}.get(value, value)
        return value_label(field, value, field.possible_values, self._languages)

    def time(self, instant: datetime) -> str:
        return f"{instant.astimezone(self.zone):%d %b %Y, %H:%M:%S %Z}"

    def stored(self, text: str | None) -> str | None:
        """A property of something other than a field, as the trail spells it."""
        with suppress(ValueError):
            if text and text.endswith("Z") and (instant := parse_instant(text)):
                return f"{instant:%d %b %Y}" if text.endswith("T00:00:00Z") else self.time(instant)
        return {"true": "yes", "false": "no"}.get(text or "", text)

    def typed_time(self, instant: datetime | None) -> str:
        return f"{instant.astimezone(self.zone):%Y-%m-%dT%H:%M:%S}" if instant else ""


TEMPLATES = Environment(
    loader=PackageLoader("interfaces.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
    extensions=["jinja2.ext.do"],
)
TEMPLATES.globals |= {
    "link": link,
    "qr_code": qr_code,
    "drawing": drawing,
    "date": date,
    "number": _number,
    "new_key": new_key,
}
# The casebook's dates are calendar days, the same in every zone.
TEMPLATES.filters |= {"html": html, "spaced": spaced, "iso": iso, "day": lambda day: f"{day:%d %b %Y}" if day else ""}
