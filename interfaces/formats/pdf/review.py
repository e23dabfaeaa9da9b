"""A casebook's queries, signatures and audit trail."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import msgspec

from application.audit.printing import PrintedCasebook
from application.casebook.views import StatusView
from interfaces.formats.pdf import blocks as b
from interfaces.formats.pdf.names import Names
from interfaces.formats.pdf.wording import when
from projections.audit.trail import TrailEntry

TRAIL_LEFT_OUT = "The audit trail is left out: it needs the feature VIEW_AUDIT_TRAIL."
# Internal ids, and what an entry's other columns already say.
_UNSAID = {"place", "cause", "value", "previous", "stateId", "workflowId", "actionId", "meaning", "code", "parentCode"}
_UNSAID |= {"statusId", "signatureId", "signerId", "relationId", "parentId", "modelId", "profileIds"}
_KINDS = {"workflowStatus": "status", "workflowAction": "action"}


def queries(printed: PrintedCasebook, names: Names, trail: Sequence[TrailEntry]) -> Iterator[b.Block]:
    """A design does not say which workflow is the query, so these are the statuses that someone or something raised."""
    yield b.Heading("Queries and other raised statuses", 1)
    steps: dict[str, list[TrailEntry]] = {}
    for entry in trail:
        if entry.kind == "workflowStatus":
            steps.setdefault(entry.object_id, []).append(entry)
    rows = [
        b.Row(
            [
                [b.Text(names.place_of(status), b.SMALL)],
                [b.Text(names.state(status), b.ALERT if status.important else b.SMALL_STRONG)],
                list(_exchange(status, steps.get(status.id, ()), names)),
            ]
        )
        for status in printed.statuses
        if status.message or status.last_message or not names.design.workflows[status.workflow_id].mandatory
    ]
    yield b.Table((3, 2, 5), rows, ("On", "State", "Exchange")) if rows else b.Text("None.", b.ABSENT)


def _exchange(status: StatusView, steps: Sequence[TrailEntry], names: Names) -> Iterator[b.Text]:
    workflow, said = names.design.workflows[status.workflow_id], set()
    for step in steps:
        state = names.label(workflow.state(step.new_value or ""), step.new_value or step.change)
        yield b.Text(f"{when(step.time)}, {step.actor_name}: {state}", b.NOTE)
        if message := (step.details or {}).get("message"):
            said.add(message)
            yield b.Text(message, b.SMALL)
    for name, time, message in (
        ("Raised", status.created_at, status.message),
        ("Last changed", status.changed_at, status.last_message),
    ):
        is_new = bool(message) and message not in said
        if is_new or not (steps or (name != "Raised" and time == status.created_at)):
            yield b.Text(f"{name} {when(time)}", b.NOTE)
        if message and is_new:
            said.add(message)
            yield b.Text(message, b.SMALL)


def signatures(printed: PrintedCasebook, names: Names) -> Iterator[b.Block]:
    yield b.Heading("Signatures", 1)
    rows = [
        b.Row(
            [
                [b.Text(signature.signer_name, b.SMALL_STRONG), b.Text(when(signature.time), b.SMALL)],
                [b.Text(names.place_of(signature), b.SMALL)],
                [
                    b.Text(signature.meaning, b.SMALL_STRONG),
                    b.Text(signature.statement, b.SMALL),
                    b.Text(f"Ledger position {signature.position}, digest {signature.digest}", b.NOTE),
                ],
                [
                    b.Text("Changed since signing", b.ALERT)
                    if signature.changed_since
                    else b.Text("Unchanged since signing", b.SMALL)
                ],
            ]
        )
        for signature in printed.signatures
    ]
    head = ("Signed by", "On", "Meaning", "Signed data")
    yield b.Table((2.1, 2, 4, 2.1), rows, head) if rows else b.Text("None.", b.ABSENT)


def audit_trail(trail: Sequence[TrailEntry] | None, names: Names) -> Iterator[b.Block]:
    if trail is None:
        yield b.Heading("Audit trail", 1)
        yield b.Text(TRAIL_LEFT_OUT)
        return
    yield b.Heading("Audit trail", 0)
    yield b.Text("Oldest first. Each shaded line is one action, with the changes that it made. Values are as stored.")
    rows: list[b.Row] = []
    places: dict[str, str] = {}
    for _, group in groupby(trail, lambda entry: entry.action_id):
        entries = list(group)
        first = entries[0]
        band = [b.Text(f"{when(first.time)}, {first.actor_name}, {first.command}", b.SMALL_STRONG)]
        if first.reason:
            band.append(b.Text(f"Reason: {first.reason}", b.SMALL))
        rows += [b.Row([band], band=True), *(_change(entry, names, places) for entry in entries)]
    yield b.Table((1, 3, 2.7, 2.75, 2.75), rows, ("Position", "On", "Change", "Old value", "New value"))


def _change(entry: TrailEntry, names: Names, places: dict[str, str]) -> b.Row:
    details, kind = entry.details or {}, _KINDS.get(entry.kind, entry.kind)
    workflow_id = details.get("workflowId") or (entry.model_id if entry.kind == "workflowStatus" else None)
    what = f"{kind.capitalize()} {entry.change.removeprefix(f'{kind}-')}" + (
        f": {entry.property}" if entry.change == "changed" else ""
    )
    change = [b.Text(what.removesuffix(": value"), b.SMALL)]
    if workflow_id:
        change.append(b.Text(names.workflow(workflow_id), b.SMALL))
    if cause := entry.cause:
        change.append(b.Text(f"By {cause.kind}: {cause.description or cause.name} {cause.note}".strip(), b.NOTE))
    new = _stored(entry.new_value)
    if new and entry.change != "changed" and entry.property not in ("value", "state", "action"):
        new.insert(0, b.Text(f"{entry.property}:", b.NOTE))
    for key, value in details.items():
        if key not in _UNSAID:
            text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
            new.append(b.Text(f"{key}: {text}", b.NOTE))
    on = [b.Text(_place(entry, names, places), b.SMALL)]
    return b.Row([[b.Text(str(entry.position), b.NOTE)], on, change, _stored(entry.old_value), new])


def _place(entry: TrailEntry, names: Names, places: dict[str, str]) -> str:
    """Only the entry that creates a status says where it is, so that is remembered for its later ones."""
    if (place := (entry.details or {}).get("place")) is not None:
        name = names.place(
            place.get("visitId"), place.get("formId") or place.get("datasetId"), place.get("fieldModelId")
        )
        return places.setdefault(entry.object_id, name) if entry.kind == "workflowStatus" else name
    if entry.kind == "event":
        return names.place(entry.object_id, None, None)
    if entry.kind in ("form", "dataset") or (entry.kind != "workflowStatus" and entry.field_model_id):
        return names.place(entry.event_id, entry.object_id, entry.field_model_id)
    return places.get(entry.object_id) or names.place(entry.event_id, None, entry.field_model_id)


def _stored(value: str | None) -> list[b.Text]:
    if value is None:
        return []
    return [b.Text(value, b.SMALL) if value.strip(" \t\r\n") else b.Text("(blank)", b.NOTE)]
