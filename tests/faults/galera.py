"""Three Galera nodes on loopback, each with ports of its own."""

import os
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pymysql

from tests.faults.scale import wait_until
from tests.support.mariadb import MariaDB, lasting_port
from tests.support.needs import lacking, program

PROVIDER = Path("/usr/lib/galera/libgalera_smm.so")


class Cluster:
    def __init__(self, folders):
        group_ports = [lasting_port() for _ in folders]
        # As root, the rsync daemon would become nobody, who cannot write the data.
        user = "mysql" if os.geteuid() == 0 else None
        self.nodes = [
            MariaDB(folder, _options(port, group_ports), user)
            for folder, port in zip(folders, group_ports, strict=True)
        ]

    def start(self):
        self.nodes[0].install()
        self.nodes[0].start("--wsrep-new-cluster")
        for node in self.nodes[1:]:
            # Empty, so that it has to fetch the whole state with rsync.
            (node.folder / "data").mkdir()
            os.chown(node.folder / "data", node.folder.stat().st_uid, -1)
            self.join(node)

    def join(self, node):
        node.start()
        running = [item for item in self.nodes if item.process and item.process.poll() is None]
        wait_until(lambda: all(status(item, "local_state_comment") == "Synced" for item in running), "nodes to sync")

    def url(self, name, order=(0, 1, 2), **options):
        first, *others = (f"127.0.0.1:{self.nodes[number].port}" for number in order)
        options |= {"failover": ",".join(others)} if others else {}
        return f"mariadb://root@{first}/{name}?" + "&".join(f"{key}={value}" for key, value in options.items())

    def listening(self):
        pids = ",".join(str(node.process.pid) for node in self.nodes)
        command = [program("lsof"), "-nP", "-a", "-g", pids, "-iTCP", "-sTCP:LISTEN", "-Fn"]
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        return [line[1:] for line in lines if line.startswith("n")]


def status(node, name):
    with suppress(pymysql.OperationalError):
        return node.sql(f"SHOW STATUS LIKE 'wsrep_{name}'")[0][1]
    return None


@contextmanager
def running_cluster():
    program("rsync"), program("lsof")
    if not PROVIDER.exists():
        lacking("galera-4 is not installed")
    with ExitStack() as stack:
        cluster = Cluster([stack.enter_context(TemporaryDirectory(prefix="galera-")) for _ in range(3)])
        for node in cluster.nodes:
            stack.callback(node.kill)
        cluster.start()
        yield cluster


def _options(group_port, group_ports):
    catching_up = f"127.0.0.1:{lasting_port()}"
    provider = [f"gmcast.listen_addr=tcp://127.0.0.1:{group_port}", f"ist.recv_addr={catching_up}"]
    provider += ["ist.recv_bind=127.0.0.1", "gcache.size=32M"]
    return [
        "--wsrep-on=ON",
        f"--wsrep-provider={PROVIDER}",
        f"--wsrep-provider-options={';'.join(provider)}",
        f"--wsrep-cluster-name=caseledger-{group_ports[0]}",
        f"--wsrep-cluster-address=gcomm://{','.join(f'127.0.0.1:{port}' for port in group_ports)}",
        f"--wsrep-node-name=node-{group_port}",
        f"--wsrep-node-address=127.0.0.1:{group_port}",
        "--wsrep-sst-method=rsync",
        f"--wsrep-sst-receive-address=127.0.0.1:{lasting_port()}",
        "--binlog-format=ROW",
        "--innodb-autoinc-lock-mode=2",
    ]
