"""Finds or makes the scopes that simulated subjects are enrolled in."""

from collections.abc import Iterator
from itertools import count

from application.casebook.directory import ScopeSearch, search_scopes
from application.casebook.scopes import NewScope, create_scope
from application.messages import MAX_PAGE_SIZE
from application.study import Caller
from domain.design.design import Design
from domain.design.scopes import ScopeModel
from domain.errors import Invalid, Refused


def existing(caller: Caller, model: ScopeModel) -> Iterator[str]:
    for offset in count(0, MAX_PAGE_SIZE):
        page = search_scopes(caller, ScopeSearch(model_id=model.id, offset_by=offset, page_size=MAX_PAGE_SIZE))
        yield from (scope.id for scope in page.items)
        if offset + MAX_PAGE_SIZE >= page.total:
            return


def enrol(caller: Caller, model: ScopeModel, parent_id: str) -> str:
    try:
        return create_scope(caller, NewScope(model_id=model.id, parent_id=parent_id)).id
    except Invalid as fault:
        if "code" not in fault.errors:
            raise
    taken = search_scopes(caller, ScopeSearch(model_id=model.id, include_removed=True, page_size=1)).total
    codes = (f"{model.id[:80]}-{number:03}" for number in count(taken + 1))
    code = next(code for code in codes if not search_scopes(caller, ScopeSearch(code=code, include_removed=True)).total)
    return create_scope(caller, NewScope(model_id=model.id, parent_id=parent_id, code=code)).id


def ensure_sites(caller: Caller, design: Design, subjects: int) -> tuple[list[str], list[str]]:
    """The scopes that can be a subject's parent, and all the scopes that were made to have some."""
    path = _physical_path(design, design.leaf_model)
    parents, made = list(existing(caller, path[0])), list[str]()
    for model in path[1:-1]:
        found = list(existing(caller, model))
        wanted = max(2, min(subjects // 15, 50)) if model is path[-2] else 2
        for index in range(0 if found else min(wanted, model.max_number or wanted)):
            found.append(enrol(caller, model, parents[index % len(parents)]))
            made.append(found[-1])
        parents = found
    return parents, made


def _physical_path(design: Design, model: ScopeModel) -> list[ScopeModel]:
    """From the root, by default parents where they are not virtual."""
    paths = [[model]]
    for path in paths:
        if path[0] is design.root_model:
            if len(path) == 1:
                raise Refused("This design has no scope model below its root, so there is nobody to enrol.")
            return path
        parents = design.scopes.pick([path[0].default_parent, *path[0].parent_ids])
        paths += [[parent, *path] for parent in parents if not parent.virtual and parent not in path]
    raise Refused(f"No chain of physical scopes leads from the root to {model.id}.")
