"""Finding scopes: search and the tree."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict, replace

from application.access.guard import open_scope
from application.access.reach import require_somewhere
from application.access.territories import territories
from application.messages import Listing, Moment, Page
from application.operations import query
from application.work import Work
from domain.casebook.casebook import named
from domain.design.access import Feature
from domain.design.datasets import TEXT_TYPES, FieldModel
from domain.errors import Forbidden, Invalid, NotFound
from projections.finding import directory
from projections.finding.directory import ScopeSummary, Selection
from projections.finding.search import FieldMatch

FieldTerms = Annotated[
    list[str], Meta(max_length=10, description="`DATASET.FIELD:text` on a searchable field. All must match.")
]


class ScopeSearch(Listing, frozen=True, kw_only=True):
    code: Annotated[str | None, Meta(description="The exact code.")] = None
    text: Annotated[str | None, Meta(description="Part of the code or of a name, in any case.")] = None
    model_id: str | None = None
    parent_id: str | None = None
    ancestor_id: str | None = None
    field: FieldTerms = []


class TreeQuestion(Moment, frozen=True, kw_only=True):
    root_id: Annotated[str | None, Meta(description="By default, the study's root scope.")] = None
    include_subjects: Annotated[bool, Meta(description="False counts subjects without listing them.")] = True


class TreeNode(ScopeSummary, frozen=True, kw_only=True):
    """A scope with several parents is under each of them."""

    child_count: int
    children: "list[TreeNode]"


@query
def search_scopes(work: Work, search: ScopeSearch) -> Page[ScopeSummary]:
    """The scopes within the caller's reach, in the order of their codes."""
    work = work.at(search.at)
    selection = _readable(work, search)
    model = None if search.model_id is None else named(work.design.scopes, search.model_id, "modelId", "a scope model")
    selection = replace(
        selection,
        model_id=model and model.id,
        code=search.code,
        text=search.text,
        parent_id=None if search.parent_id is None else _above(work, search.parent_id),
        ancestor_id=None if search.ancestor_id is None else _above(work, search.ancestor_id),
        fields=[_field_match(work, selection, term) for term in search.field],
    )
    return Page(*directory.page_of_scopes(work.connection, selection, search.offset_by, search.page_size))


@query
def get_scope_tree(work: Work, question: TreeQuestion) -> TreeNode:
    """A scope and its descendants. One whose parents are out of reach hangs from the root."""
    work = work.at(question.at)
    root = work.scope(_above(work, question.root_id or work.study.root_scope_id))
    selection = _readable(work, question)
    present = [territory for territory in selection.territories if not territory.departed]
    selection = replace(selection, ancestor_id=root.id, territories=present)
    below = {scope.id: scope for scope in directory.list_scopes(work.connection, selection)}
    links = [
        link for link in directory.active_links(work.connection, selection) if link[1] in below or link[1] == root.id
    ]
    children: dict[str, list[ScopeSummary]] = {
        root.id: [below[key] for key in below.keys() - {child for child, _ in links}]
    }
    for child_id, parent_id in links:
        children.setdefault(parent_id, []).append(below[child_id])
    unlisted = [] if question.include_subjects else work.design.subject_models.ids()

    def node(scope: ScopeSummary) -> TreeNode:
        own = sorted(children.get(scope.id, []), key=lambda child: child.code)
        listed = [node(child) for child in own if child.model_id not in unlisted]
        return TreeNode(**asdict(scope), child_count=len(own), children=listed)

    return node(ScopeSummary(*(getattr(root, name) for name in ScopeSummary.__struct_fields__)))


@query
def find_scope_id(work: Work, code: str) -> str:
    if scope_id := directory.scope_id_by_code(work.connection, code):
        return open_scope(work, scope_id).id
    raise NotFound(f"No scope has the code {code!r}.")


def _above(work: Work, scope_id: str) -> str:
    """Everyone knows the root, and may look below it for what is theirs."""
    if scope_id == work.study.root_scope_id:
        return scope_id
    if open_scope(work, scope_id).reach.left_at:
        raise Forbidden("This scope has left you, so you cannot list what is below it now.")
    return scope_id


def _readable(work: Work, moment: Moment) -> Selection:
    features: list[Feature] = ["VIEW_AUDIT_TRAIL"] if moment.at else []
    if moment.include_removed:
        require_somewhere(work, "MANAGE_DELETED_DATA")
    found = territories(work, *features)
    return Selection(position=work.position, instant=work.now, territories=found, with_removed=moment.include_removed)


def _field_match(work: Work, selection: Selection, term: str) -> FieldMatch:
    searchable: dict[str, tuple[str, FieldModel]] = {
        f"{dataset.id}.{field.id}": (dataset.id, field)
        for dataset in work.design.datasets
        for field in dataset.fields
        if field.searchable
    }
    for name, (dataset_id, field) in searchable.items():
        if term[: len(name) + 1].casefold() == f"{name}:".casefold():
            if all(dataset_id in territory.hidden.datasets for territory in selection.territories):
                raise Forbidden(f"You need the right READ on dataset {dataset_id} to search by it.")
            text = term[len(name) + 1 :]
            if field.type in TEXT_TYPES:
                return FieldMatch(dataset_id, field.id, "contains", text)
            return FieldMatch(dataset_id, field.id, "ticks" if field.type == "CHECKBOX_GROUP" else "equals", text)
    raise Invalid.at("field", f"Write DATASET.FIELD:text. Searchable fields: {', '.join(searchable) or 'none'}.")
