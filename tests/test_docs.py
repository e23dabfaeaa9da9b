"""What the manual says of the code is still so."""

import re
from pathlib import Path

import msgspec

from domain.registry import AGGREGATES
from infrastructure.settings import Settings
from projections.registry import READ_MODELS

ROOT = Path(__file__).parent.parent
MANUAL = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}


def test_every_test_that_the_manual_names_exists():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    named = {name for text in MANUAL.values() for name in re.findall(r"`(test_\w+)`", text)}
    assert named
    assert named <= set(re.findall(r"def (test_\w+)", source))


def test_every_link_between_pages_leads_somewhere():
    links = [(path, link) for path, text in MANUAL.items() for link in re.findall(r"\]\(([\w./-]+)[#)]", text)]
    assert links
    assert [link for path, link in links if not (path.parent / link).exists()] == []


def test_every_setting_read_model_and_topic_is_described():
    operations, ledger = (MANUAL[ROOT / "docs" / f"{name}.md"] for name in ("operations", "ledger"))
    assert [field.name for field in msgspec.structs.fields(Settings) if f"`{field.name}`" not in operations] == ["code"]
    assert [model.name for model in READ_MODELS if f"`{model.name}`" not in operations] == []
    assert "[code." in MANUAL[ROOT / "docs" / "study-code.md"]
    topics = [event.topic.split(".") for aggregate in AGGREGATES for event in aggregate.event_types]
    assert [topic for topic in topics if not all(re.search(rf"\b{part}\b", ledger) for part in topic[:2])] == []
