"""Finding scopes: search and the tree."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict, replace

from application.access.guard import open_scope
from application.messages import Listing, Moment, Page
from application.operations import query
from application.work import Work
from domain.casebook.casebook import named
from domain.design.datasets import TEXT_TYPES, FieldModel
from domain.errors import Invalid, NotFound
from projections.casebook import directory
from projections.casebook.directory import ScopeSummary, Selection
from projections.casebook.search import FieldMatch

FieldTerms = Annotated[
    list[str],
    Meta(max_length=10, description="`DATASET.FIELD:text` on a searchable field. All must match."),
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
    """Scopes in the order of their codes."""
    work = work.at(search.at)
    selection = _readable(work, search)
    if search.model_id is not None:
        model = named(work.design.scopes, search.model_id, "modelId", "a scope model")
        selection = replace(selection, model_ids=[model.id] if model.id in selection.model_ids else [])
    visits = [visit.id for scope in work.design.scopes for visit in scope.visits]
    selection = replace(
        selection,
        code=search.code,
        text=search.text,
        parent_id=None if search.parent_id is None else open_scope(work, search.parent_id).id,
        ancestor_id=None if search.ancestor_id is None else open_scope(work, search.ancestor_id).id,
        fields=[_field_match(work, term) for term in search.field],
        hidden_visit_models=[visit for visit in visits if not work.rights.may("READ", "event", visit)],
    )
    items = directory.list_scopes(work.connection, selection, search.offset_by, search.page_size)
    return Page(items, directory.count_scopes(work.connection, selection))


@query
def get_scope_tree(work: Work, question: TreeQuestion) -> TreeNode:
    """A scope and its descendants, through the relations that hold at the moment."""
    work = work.at(question.at)
    root = open_scope(work, question.root_id or work.study.root_scope_id).scope
    selection = replace(_readable(work, question), ancestor_id=root.id)
    below = {scope.id: scope for scope in directory.list_scopes(work.connection, selection)}
    children: dict[str, list[ScopeSummary]] = {}
    for child_id, parent_id in directory.active_links(work.connection, selection):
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


def _readable(work: Work, moment: Moment) -> Selection:
    if moment.include_removed:
        work.rights.require_feature("MANAGE_DELETED_DATA")
    model_ids = [model.id for model in work.design.scopes if work.rights.may("READ", "scope", model.id)]
    in_sight_at = [] if moment.include_removed else [work.position]
    if work.present and not work.rights.has("MANAGE_DELETED_DATA"):
        in_sight_at.append(work.present.position)
    return Selection(position=work.position, instant=work.now, model_ids=model_ids, in_sight_at=in_sight_at)


def _field_match(work: Work, term: str) -> FieldMatch:
    searchable: dict[str, tuple[str, FieldModel]] = {
        f"{dataset.id}.{field.id}": (dataset.id, field)
        for dataset in work.design.datasets
        for field in dataset.fields
        if field.searchable
    }
    for name, (dataset_id, field) in searchable.items():
        if term[: len(name) + 1].casefold() == f"{name}:".casefold():
            work.rights.require("READ", "dataset", dataset_id)
            text = term[len(name) + 1 :]
            if field.type in TEXT_TYPES:
                return FieldMatch(dataset_id, field.id, "contains", text)
            return FieldMatch(
                dataset_id, field.id, "ticks" if field.type == "CHECKBOX_GROUP" else "equals", text
            )
    raise Invalid.at(
        "field", f"Write DATASET.FIELD:text. Searchable fields: {', '.join(searchable) or 'none'}."
    )
