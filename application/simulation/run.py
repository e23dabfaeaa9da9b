"""Fills a training study with invented subjects."""

from random import Random
from secrets import token_hex

from application.access.users import remove_user
from application.casebook.directory import ScopeSearch, search_scopes
from application.design.queries import get_design, get_study
from application.messages import Moment, Request
from application.ports import Progress, no_progress
from application.simulation.clerk import Clerk
from application.simulation.reviewer import Reviewer
from application.simulation.sites import enrol, ensure_sites, existing
from application.simulation.staff import ONLY_IN_TRAINING, hire
from application.study import Caller
from domain.access.rights import BUILT_IN_ADMINISTRATOR
from domain.design.scopes import ScopeModel
from domain.errors import Refused, Unauthenticated

REVISIONS_PER_SUBJECT = 3


def simulate(caller: Caller, subjects: int, seed: int | None, progress: Progress = no_progress) -> None:
    if not (study := get_study(caller, Moment())).training:
        raise Refused(ONLY_IN_TRAINING)
    design, random = get_design(caller, Moment()), Random(seed)
    model, clerk = design.leaf_model, Clerk(caller, design, random)
    present = search_scopes(caller, ScopeSearch(model_id=model.id, page_size=1)).total
    if model.max_number and present + subjects > model.max_number:
        raise Refused(f"The design allows {model.max_number} of {model.id}, and the study already has {present}.")
    sites, new_scopes = ensure_sites(caller, design, subjects)
    for scope_id in new_scopes:
        clerk.fill(scope_id)
    enrolled = list(existing(caller, model))
    # Only a user can sign. Nobody ever learns this one's password, and they are removed at the end.
    email = f"reviewer-{token_hex(4)}@simulation.example"
    member = hire(caller, "Simulated reviewer", email, token_hex(24), study.root_scope_id, BUILT_IN_ADMINISTRATOR)
    reviewer = Reviewer(member, design, random)
    try:
        for done in range(subjects):
            enrolled.append(_enrol_somewhere(caller, model, sites, random, done))
            clerk.fill(enrolled[-1])
            for turn in range(REVISIONS_PER_SUBJECT):
                clerk.revise(random.choice(enrolled), done * REVISIONS_PER_SUBJECT + turn)
            try:
                reviewer.review(enrolled[-1], done)
            except Unauthenticated:
                member.sign_in()
            progress(done + 1, subjects)
    finally:
        remove_user(caller, member.id, Request(reason="The simulation is over"))


def _enrol_somewhere(caller: Caller, model: ScopeModel, sites: list[str], random: Random, done: int) -> str:
    while True:
        site = random.choice(sites)
        try:
            return enrol(caller, model, site)
        except Refused as refusal:
            sites.remove(site)
            if not sites:
                raise Refused(f"After {done} subjects, no site takes another. {refusal.message}") from None
