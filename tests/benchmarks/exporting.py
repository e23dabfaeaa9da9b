"""A transactional ODM export, beside odmlib writing the same elements from memory."""

import gc
import time
from contextlib import contextmanager
from typing import NamedTuple

import odmlib.odm_1_3_2.model as odm
from lxml import etree
from odmlib.ns_registry import NamespaceRegistry

from tests.benchmarks.findings import Finding, require
from tests.benchmarks.processes import caseledger

NAMESPACE = "http://www.cdisc.org/ns/odm/v1.3"
# odmlib holds a whole document, and slows down as that grows, so it gets only the beginning.
BASELINE_ITEMS = 20_000

_LISTED = ("SubjectData", "StudyEventData", "FormData", "ItemGroupData", "ItemData", "Annotation", "Flag")


class Plain(NamedTuple):
    tag: str
    attributes: dict
    children: list


def export_rate(population, effort):
    path = population.scratch / "history.xml"
    outcome = caseledger("export", population.path, "--transactional", "-o", path)
    require(_count(path, b'<ItemData ItemOID="I.EXAM.', b'<ItemData ItemOID="I.INTAKE.'), population.values, "Items")
    items, (subjects, sampled) = _count(path, b"<ItemData "), _beginning(path)
    with _default_collector():
        as_it_comes, _ = _odmlib_rates(subjects, sampled, path)
    tuned, writing_alone = _odmlib_rates(subjects, sampled, path)
    rate, size = items / outcome.seconds, population.size
    yield Finding("Transactional ODM export", size, "items/s", rate, as_it_comes, at_least=4)
    yield Finding("The same, odmlib with caseledger's collector settings", size, "items/s", rate, tuned)
    yield Finding("The same, with its objects made beforehand too", size, "items/s", rate, writing_alone)
    population.peaks["export"] = outcome.peak_mb


@contextmanager
def _default_collector():
    """As in a script of its own: Python's thresholds, and none of this process's objects to go through."""
    thresholds = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(700, 10, 10)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()


def _odmlib_rates(subjects, items, path):
    """With the making of its objects, and without."""
    NamespaceRegistry(prefix="odm", uri=NAMESPACE, is_default=True)
    start = time.perf_counter()
    data = odm.ClinicalData(StudyOID="S", MetaDataVersionOID="V", SubjectData=[_model(item) for item in subjects])
    document = odm.ODM(
        FileOID="F", FileType="Transactional", CreationDateTime="2025-01-01T00:00:00", ClinicalData=[data]
    )
    built = time.perf_counter()
    document.write_xml(str(path))
    end = time.perf_counter()
    require(_count(path, b"<ItemData "), items, "Items of the baseline")
    require(_count(path, b"<AuditRecord>") >= items, True, "An AuditRecord for each item of the baseline")
    path.unlink()
    return items / (end - start), items / (end - built)


def _count(path, *marks):
    with path.open("rb") as file:
        return sum(line.count(mark) for line in file for mark in marks)


def _beginning(path):
    subjects, items = [], 0
    for _, element in etree.iterparse(str(path), tag=f"{{{NAMESPACE}}}SubjectData"):
        subjects.append(_plain(element))
        items += sum(1 for _ in element.iter(f"{{{NAMESPACE}}}ItemData"))
        if items >= BASELINE_ITEMS:
            break
    return subjects, items


def _plain(element):
    text = {"_content": element.text} if (element.text or "").strip() else {}
    return Plain(etree.QName(element).localname, dict(element.attrib) | text, [_plain(child) for child in element])


def _model(element):
    keys = dict(element.attributes)
    for child in element.children:
        if child.tag in _LISTED:
            keys.setdefault(child.tag, []).append(_model(child))
        else:
            keys[child.tag] = _model(child)
    return getattr(odm, element.tag)(**keys)
