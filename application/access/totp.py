"""One-time codes as a second factor (RFC 6238)."""

from hmac import compare_digest
from typing import Annotated

import pyotp
from msgspec import Meta, Struct

from application.access.confirmation import Proof, confirm_identity, require_fresh
from application.messages import Body
from application.operations import command
from application.ports import Totp
from application.study import Caller
from application.work import Work
from domain.access.events import TotpDisabled, TotpEnabled
from domain.access.users import USER
from domain.errors import Invalid, Refused

Password = Annotated[str, Meta(max_length=1000)]


class TotpStart(Body, frozen=True, kw_only=True):
    password: Password


class TotpChange(TotpStart, frozen=True, kw_only=True):
    totp_code: Annotated[str, Meta(max_length=20)]


class TotpSecret(Struct, frozen=True):
    secret: str
    uri: str


def start_totp(caller: Caller, start: TotpStart) -> TotpSecret:
    """Get a secret for an authenticator app. It takes effect once it is confirmed with a code."""
    return _start(caller, confirm_identity(caller, start.password))


def enable_totp(caller: Caller, change: TotpChange) -> None:
    """Confirm the secret with a code. From then on, signing in needs one."""
    _switch(caller, confirm_identity(caller, change.password), change.totp_code, True)


def disable_totp(caller: Caller, change: TotpChange) -> None:
    """Stop using one-time codes."""
    _switch(caller, confirm_identity(caller, change.password), change.totp_code, False)


def use_code(work: Work, user_id: str, code: str) -> bool:
    """Allows for a clock that is one step out, and accepts no code twice."""
    if not (totp := work.secrets.totp(user_id)):
        return False
    generator = pyotp.TOTP(totp.secret)
    now, typed = int(work.now.timestamp()) // generator.interval, code.replace(" ", "").encode()
    for step in range(max(now - 1, totp.last_step + 1), now + 2):
        if compare_digest(generator.generate_otp(step).encode(), typed):
            work.secrets.set_totp(user_id, Totp(totp.secret, step))
            return True
    return False


def clear_totp(work: Work, user_id: str) -> None:
    work.secrets.set_totp(user_id, None)
    if (user := work.find(USER, user_id)) and user.totp:
        work.record(USER, user_id, TotpDisabled())


@command("startTotp", secret=True)
def _start(work: Work, proof: Proof) -> TotpSecret:
    work.open_to_anyone_signed_in()
    if (user := require_fresh(work, proof)).totp:
        raise Refused("One-time codes are already on; turn them off first.")
    work.secrets.set_totp(user.id, Totp(secret := pyotp.random_base32()))
    return TotpSecret(secret, pyotp.TOTP(secret).provisioning_uri(name=user.email, issuer_name=work.design.id))


@command("changeTotp")
def _switch(work: Work, proof: Proof, code: str, on: bool) -> None:
    work.open_to_anyone_signed_in()
    user = require_fresh(work, proof)
    if not use_code(work, user.id, code):
        raise Invalid.at("totpCode", "This code is wrong, or has been used.")
    if not on:
        clear_totp(work, user.id)
    elif not user.totp:
        work.record(USER, user.id, TotpEnabled())
