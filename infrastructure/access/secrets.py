"""Password hashes, sessions and idempotency receipts. Tokens are stored only as digests."""

from datetime import datetime
from hashlib import sha256

from sqlalchemy import Column, Connection, Index, String, Text, bindparam, select

from application.ports import Receipt, Session
from projections.columns import Bytes, Digest, Identifier, Instant, table

passwords = table(
    "passwords",
    Column("user_id", Identifier, primary_key=True),
    Column("hash", Text, nullable=False),
)
sessions = table(
    "sessions",
    Column("id", Identifier, primary_key=True),
    Column("user_id", Identifier, nullable=False),
    Column("expires_at", Instant, nullable=False),
    Column("token_digest", Digest, nullable=False),
    Index("sessions_by_token", "token_digest", unique=True),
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
SECRET_TABLES = (passwords, sessions, receipts)

_SESSION = select(*sessions.c["id", "user_id", "expires_at"]).where(
    sessions.c.token_digest == bindparam("digest")
)


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


class SqlSecrets:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def password_hash(self, user_id: str) -> str | None:
        found: str | None = self._connection.scalar(
            select(passwords.c.hash).where(passwords.c.user_id == user_id)
        )
        return found

    def set_password_hash(self, user_id: str, password_hash: str) -> None:
        self._connection.execute(passwords.delete().where(passwords.c.user_id == user_id))
        self._connection.execute(passwords.insert().values(user_id=user_id, hash=password_hash))

    def session(self, token: str) -> Session | None:
        row = self._connection.execute(_SESSION, {"digest": _digest(token)}).first()
        return Session(*row) if row else None

    def add_session(self, token: str, session: Session, now: datetime) -> None:
        self._connection.execute(sessions.delete().where(sessions.c.expires_at <= now))
        row = {"id": session.id, "user_id": session.user_id, "expires_at": session.expires_at}
        self._connection.execute(sessions.insert().values(token_digest=_digest(token), **row))

    def drop_session(self, session_id: str) -> None:
        self._connection.execute(sessions.delete().where(sessions.c.id == session_id))

    def receipt(self, actor_id: str, key: str, since: datetime) -> Receipt | None:
        query = select(receipts.c.request_digest, receipts.c.result).where(
            receipts.c.actor_id == actor_id,
            receipts.c.key_digest == _digest(key),
            receipts.c.created_at >= since,
        )
        row = self._connection.execute(query).first()
        return Receipt(*row) if row else None

    def add_receipt(self, actor_id: str, key: str, receipt: Receipt, now: datetime, since: datetime) -> None:
        self._connection.execute(receipts.delete().where(receipts.c.created_at < since))
        row = {"request_digest": receipt.request_digest, "result": receipt.result, "created_at": now}
        self._connection.execute(receipts.insert().values(actor_id=actor_id, key_digest=_digest(key), **row))
