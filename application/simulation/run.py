"""Fills a training study with invented subjects."""

from random import Random

from application.casebook.directory import ScopeSearch, search_scopes
from application.design.queries import get_design, get_study
from application.messages import Moment
from application.ports import Progress, no_progress
from application.simulation.clerk import Clerk
from application.simulation.sites import enrol, ensure_sites, existing
from application.study import Caller
from domain.design.scopes import ScopeModel
from domain.errors import Refused

REVISIONS_PER_SUBJECT = 3


def simulate(caller: Caller, subjects: int, seed: int | None, progress: Progress = no_progress) -> None:
    if not get_study(caller, Moment()).training:
        raise Refused("Invented data may only go into a study that was made with init --training.")
    design, random = get_design(caller, Moment()), Random(seed)
    model, clerk = design.leaf_model, Clerk(caller, design, random)
    present = search_scopes(caller, ScopeSearch(model_id=model.id, page_size=1)).total
    if model.max_number and present + subjects > model.max_number:
        raise Refused(
            f"The design allows {model.max_number} of {model.id}, and the study already has {present}."
        )
    sites, new_scopes = ensure_sites(caller, design, subjects)
    for scope_id in new_scopes:
        clerk.fill(scope_id)
    enrolled = list(existing(caller, model))
    for done in range(subjects):
        enrolled.append(_enrol_somewhere(caller, model, sites, random, done))
        clerk.fill(enrolled[-1])
        for turn in range(REVISIONS_PER_SUBJECT):
            clerk.revise(random.choice(enrolled), done * REVISIONS_PER_SUBJECT + turn)
        progress(done + 1, subjects)


def _enrol_somewhere(caller: Caller, model: ScopeModel, sites: list[str], random: Random, done: int) -> str:
    while True:
        site = random.choice(sites)
        try:
            return enrol(caller, model, site)
        except Refused as refusal:
            sites.remove(site)
            if not sites:
                raise Refused(f"After {done} subjects, no site takes another. {refusal.message}") from None
