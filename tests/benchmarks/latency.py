"""How long everyday requests take over HTTP, in each larger study beside the smallest."""

from collections import defaultdict
from contextlib import ExitStack

from domain.instants import iso
from tests.benchmarks import design
from tests.benchmarks.entry import desks
from tests.benchmarks.findings import Finding, p95, require
from tests.benchmarks.processes import client, serving

# Not counted: the first requests of a server compile its statements.
WARM_UP = 3


def latencies(populations, effort):
    """The studies take turns. Each round is about another subject, which the server has not yet loaded."""
    rounds = min(effort(80) + WARM_UP, populations[0].size)
    samples = defaultdict(lambda: [[] for _ in populations])
    with ExitStack() as stack:
        clients = [stack.enter_context(client(stack.enter_context(serving(item.path)))) for item in populations]
        clerks = [stack.enter_context(desks(item, item.spread(rounds)))[0] for item in populations]
        for number in range(rounds):
            turns = list(enumerate(zip(populations, clients, clerks, strict=True)))
            for index, (population, http, desk) in turns[:: 1 if number % 2 else -1]:
                for work in _requests(population, http, desk, desk.subjects[number]):
                    samples[work][index].append(1000 * http.seconds)
    for work, series in samples.items():
        figures = [p95(milliseconds[WARM_UP:]) for milliseconds in series]
        for index, population in enumerate(populations):
            smallest = figures[0] if index else None
            yield Finding(f"p95: {work}", population.size, "ms", figures[index], smallest, at_most=2)


def _requests(population, http, desk, subject):
    """Makes each in turn, checks its answer and gives its name."""
    own, manager = subject.key, population.roster.manager_key
    # Not counted. It loads the user and the centre, which only the larger study would otherwise do in each round.
    http.get(own, f"/v1/scopes/{subject.centre_id}")
    fields = http.get(own, f"/v1/forms/{subject.form_ids[1]}")["datasets"][0]["fields"]
    require(sum(field["value"] is not None for field in fields), design.VALUES_PER_FORM, "Values on the form")
    yield "open a form"

    desk.send(http)
    yield "save"

    label = design.values(population.roster.subjects.index(subject) * (design.VISITS + 1))["LABEL"]
    for where, key in (("a centre", own), ("the study", manager)):
        for by, term in (("code", {"text": subject.code}), ("a field", {"field": f"INTAKE.LABEL:{label}"})):
            require([found["id"] for found in http.get(key, "/v1/scopes", **term)["items"]], [subject.id], "Found")
            yield f"search {where} by {by}"
        start = {"from": iso(subject.earlier)}
        require(http.get(key, "/v1/audit", **start)["items"][0]["scopeId"], subject.id, "The first entry's scope")
        yield f"a page of the trail of {where}"

    summary = http.get(own, "/v1/reports/workflow-summaries/ENTRY", scopeId=subject.centre_id)
    forms = sum(len(other.form_ids) for other in population.roster.subjects if other.centre_id == subject.centre_id)
    require(summary["overall"]["states"]["ENTERED"]["count"], forms, "Forms in the summary")
    yield "a centre's workflow summary"

    weekly = http.call(manager, "POST", f"/v5/studies/{design.STUDY_ID}/adherence/weekly", {"pageSize": 50})
    require((weekly["total"], len(weekly["items"])), (population.size, min(50, population.size)), "Weekly reports")
    yield "the study's weekly list"
