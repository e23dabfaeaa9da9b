"""Connects to a Galera cluster: to the first node that can serve, and with reads that see every commit."""

import logging
import time
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import pymysql

from domain.errors import Invalid, StoreError

Address = tuple[str, int]

CLUSTERED = "clustered"
DEFAULT_PORT = 3306
NOT_READY = 1047
# For this long a node that failed is asked last. Connections last as long, so all servers meet on one node again.
SECONDS_TO_RETURN = 30
_SECONDS_TO_ANSWER = 3
# A wrong account or database.
_SAME_ON_EVERY_NODE = (1044, 1045, 1049)
_LOG = logging.getLogger("caseledger.database")


def parse_nodes(text: str) -> list[Address]:
    nodes = []
    for item in text.split(","):
        try:
            parts = urlsplit(f"//{item.strip()}")
            if not parts.hostname or parts.netloc != item.strip() or parts.username is not None:
                raise ValueError
            nodes.append((parts.hostname, parts.port or DEFAULT_PORT))
        except ValueError:
            raise Invalid.at("database", "Write failover like failover=db2,db3:3306, with hosts only.") from None
    return nodes


def read_causally(connection: Any, record: Any) -> None:
    """Otherwise a node answers before it has applied what another has acknowledged, such as a withdrawn role."""
    if _value(connection, "SHOW VARIABLES LIKE 'wsrep_on'") == "ON":
        record.info[CLUSTERED] = True
        with connection.cursor() as cursor:
            cursor.execute("SET SESSION wsrep_sync_wait = 15")


class Nodes:
    """Every server tries them in the same order, so that one node takes all writes."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self._addresses = addresses
        self._avoided_until: dict[Address, float] = {}

    def connect(self, _dialect: object, _record: object, _arguments: object, parameters: dict[str, Any]) -> Any:
        now, failures = time.monotonic(), []
        for address in sorted(self._addresses, key=lambda address: self._avoided_until.get(address, 0) > now):
            aimed = parameters | {"host": address[0], "port": address[1]}
            try:
                _require_synced(aimed)
                return pymysql.connect(**aimed)
            except pymysql.MySQLError as error:
                if error.args[0] in _SAME_ON_EVERY_NODE:
                    raise
                _LOG.warning("The node %s port %d cannot serve: %s", *address, error.args[-1])
                self._avoided_until[address] = time.monotonic() + SECONDS_TO_RETURN
                failures.append(error)
        raise failures[0]


def _require_synced(parameters: dict[str, Any]) -> None:
    """On a connection of its own, because only this one may give up so soon on a node that hangs."""
    brief = dict.fromkeys(("connect_timeout", "read_timeout", "write_timeout"), _SECONDS_TO_ANSWER)
    with pymysql.connect(**(parameters | brief)) as probe:
        if _value(probe, "SHOW VARIABLES LIKE 'wsrep_on'") != "ON":
            # Failing over between servers that do not certify each other's writes would fork the ledger.
            raise StoreError(f"failover is only for Galera, and {parameters['host']} is not a node of a cluster.")
        if (state := _value(probe, "SHOW STATUS LIKE 'wsrep_local_state_comment'")) != "Synced":
            raise pymysql.OperationalError(NOT_READY, f"its Galera state is {state}")


def _value(connection: Any, statement: str) -> object:
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return row[1] if (row := cursor.fetchone()) else None
