"""What stays out of the ledger. Tokens, keys and codes are stored only as digests."""

from datetime import datetime
from hashlib import sha256

from msgspec.structs import asdict
from sqlalchemy import BigInteger, Column, Connection, Index, Integer, String, Text, bindparam, func, select

from application.ports import Code, Receipt, Session, Totp
from projections.columns import Bytes, Digest, Identifier, Instant, table

passwords = table(
    "passwords",
    Column("user_id", Identifier, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("hash", Text, nullable=False),
)
sessions = table(
    "sessions",
    Column("id", Identifier, primary_key=True),
    Column("user_id", Identifier, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("seen_at", Instant, nullable=False),
    Column("expires_at", Instant),
    Column("token_digest", Digest, nullable=False),
    Index("sessions_by_token", "token_digest", unique=True),
    Index("sessions_by_user", "user_id"),
)
codes = table(
    "codes",
    Column("digest", Digest, primary_key=True),
    Column("purpose", String(20), nullable=False),
    Column("user_id", Identifier, nullable=False),
    Column("email", Text, nullable=False),
    Column("expires_at", Instant, nullable=False),
)
totp_keys = table(
    "totp_keys",
    Column("user_id", Identifier, primary_key=True),
    Column("secret", Text, nullable=False),
    Column("last_step", BigInteger, nullable=False),
)
receipts = table(
    "receipts",
    Column("actor_id", String(255), primary_key=True),
    Column("key_digest", Digest, primary_key=True),
    Column("request_digest", Digest, nullable=False),
    Column("result", Bytes, nullable=False),
    Column("created_at", Instant, nullable=False),
    Index("receipts_by_age", "created_at"),
)
leases = table(
    "leases",
    Column("name", Identifier, primary_key=True),
    Column("holder", Identifier, nullable=False),
    Column("until", Instant, nullable=False),
)
SECRET_TABLES = (passwords, sessions, codes, totp_keys, receipts, leases)

_SESSIONS = select(*sessions.c[Session.__struct_fields__])
_SESSION = _SESSIONS.where(sessions.c.token_digest == bindparam("digest"))


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


class SqlSecrets:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def password_hashes(self, user_id: str) -> list[str]:
        query = select(passwords.c.hash).filter_by(user_id=user_id).order_by(passwords.c.number.desc())
        return list(self._connection.scalars(query))

    def add_password_hash(self, user_id: str, password_hash: str, *, replacing: bool = False) -> None:
        last = self._connection.scalar(select(func.max(passwords.c.number)).where(passwords.c.user_id == user_id)) or 0
        if replacing:
            self._connection.execute(passwords.delete().filter_by(user_id=user_id, number=last))
        self._connection.execute(passwords.insert().values(user_id=user_id, number=last + 1, hash=password_hash))

    def session(self, token: str) -> Session | None:
        row = self._connection.execute(_SESSION, {"digest": _digest(token)}).first()
        return Session(*row) if row else None

    def sessions_of(self, user_id: str) -> list[Session]:
        query = _SESSIONS.filter_by(user_id=user_id).order_by(sessions.c.created_at)
        return [Session(*row) for row in self._connection.execute(query)]

    def add_session(self, token: str, session: Session) -> None:
        self._connection.execute(sessions.insert().values(token_digest=_digest(token), **asdict(session)))

    def touch_session(self, session_id: str, now: datetime) -> None:
        self._connection.execute(sessions.update().filter_by(id=session_id).values(seen_at=now))

    def drop_session(self, session_id: str) -> None:
        self._connection.execute(sessions.delete().filter_by(id=session_id))

    def code(self, code: str) -> Code | None:
        query = select(*codes.c[Code.__struct_fields__]).filter_by(digest=_digest(code))
        return Code(*row) if (row := self._connection.execute(query).first()) else None

    def add_code(self, code: str, meaning: Code) -> None:
        self._connection.execute(codes.insert().values(digest=_digest(code), **asdict(meaning)))

    def drop_codes(self, user_id: str, purpose: str | None = None) -> None:
        self._connection.execute(codes.delete().filter_by(user_id=user_id, **({"purpose": purpose} if purpose else {})))

    def totp(self, user_id: str) -> Totp | None:
        query = select(totp_keys.c.secret, totp_keys.c.last_step).filter_by(user_id=user_id)
        return Totp(*row) if (row := self._connection.execute(query).first()) else None

    def set_totp(self, user_id: str, totp: Totp | None) -> None:
        self._connection.execute(totp_keys.delete().filter_by(user_id=user_id))
        if totp:
            self._connection.execute(totp_keys.insert().values(user_id=user_id, **asdict(totp)))

    def lease(self, name: str, holder: str, now: datetime, until: datetime) -> bool:
        held = self._connection.execute(leases.select().filter_by(name=name)).first()
        if held and held.holder != holder and held.until > now:
            return False
        self._connection.execute(leases.delete().filter_by(name=name))
        self._connection.execute(leases.insert().values(name=name, holder=holder, until=until))
        return True

    def drop_expired(self, now: datetime, receipts_before: datetime) -> None:
        self._connection.execute(sessions.delete().where(sessions.c.expires_at <= now))
        self._connection.execute(codes.delete().where(codes.c.expires_at <= now))
        self._connection.execute(receipts.delete().where(receipts.c.created_at < receipts_before))

    def receipt(self, actor_id: str, key: str, since: datetime) -> Receipt | None:
        query = select(receipts.c.request_digest, receipts.c.result).filter_by(
            actor_id=actor_id, key_digest=_digest(key)
        )
        row = self._connection.execute(query.where(receipts.c.created_at >= since)).first()
        return Receipt(*row) if row else None

    def add_receipt(self, actor_id: str, key: str, receipt: Receipt, now: datetime) -> None:
        self._connection.execute(receipts.delete().filter_by(actor_id=actor_id, key_digest=_digest(key)))
        self._connection.execute(
            receipts.insert().values(actor_id=actor_id, key_digest=_digest(key), created_at=now, **asdict(receipt))
        )
