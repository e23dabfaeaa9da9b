"""Taking a study over from an ODM Snapshot, beside parsing the file and inserting one row for each value."""

import time

from lxml import etree

from tests.benchmarks.databases import plain
from tests.benchmarks.enrolling import EMAIL
from tests.benchmarks.exporting import NAMESPACE
from tests.benchmarks.findings import Finding, require
from tests.benchmarks.processes import caseledger


def import_rate(population, effort):
    path, metadata = population.scratch / "snapshot.xml", population.scratch / "metadata.xml"
    caseledger("export", population.path, "-o", path)
    caseledger("export", population.path, "--metadata-only", "-o", metadata)
    folder, url = population.scratch / "successor", population.url("migrated")
    caseledger("init", folder, "--config", metadata, "--admin-email", EMAIL, "--database", url)
    outcome = caseledger("import", folder, path, "--migrate")
    with plain(url) as database:
        stored = database.scalar("SELECT COUNT(*) FROM trail WHERE kind = 'field' AND new_value IS NOT NULL")
        require(stored, population.values, "Values imported")
    with plain(population.url("parsed")) as database:
        database.run("CREATE TABLE items (subject TEXT, event TEXT, form TEXT, item_group TEXT, item TEXT, value TEXT)")
        start = time.perf_counter()
        database.insert("items", _rows(path))
        database.commit()
        seconds = time.perf_counter() - start
        require(database.scalar("SELECT COUNT(*) FROM items WHERE item NOT LIKE ?", "I.$EVENT.%"), stored, "Rows")
    rates = stored / outcome.seconds, stored / seconds
    yield Finding("ODM import with `--migrate`", population.size, "values/s", *rates, at_least=1 / 5)
    population.peaks["import"] = outcome.peak_mb


def _rows(path):
    events, forms, groups, items = (
        f"{{{NAMESPACE}}}{name}Data" for name in ("StudyEvent", "Form", "ItemGroup", "Item")
    )
    for _, subject in etree.iterparse(str(path), tag=f"{{{NAMESPACE}}}SubjectData"):
        for event in subject.iterchildren(events):
            for form in event.iterchildren(forms):
                for group in form.iterchildren(groups):
                    keys = subject.get("SubjectKey"), event.get("StudyEventOID"), form.get("FormOID")
                    keys += (group.get("ItemGroupOID"),)
                    yield from ((*keys, item.get("ItemOID"), item.get("Value")) for item in group.iterchildren(items))
        subject.clear()
