"""A file system of the test's own runs out of room."""

import errno
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.mariadb import running_mariadb


@pytest.fixture
def disk(tmp_path):
    (path := tmp_path / "disk").mkdir()
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=300m", "tmpfs", path], capture_output=True, text=True)
    if mounted.returncode:
        pytest.skip(f"This account may not mount a tmpfs: {mounted.stderr.strip()}")
    yield path
    subprocess.run(["umount", path], check=True)


@contextmanager
def filled(disk, leaving=0):
    with (ballast := disk / "ballast").open("wb", buffering=0) as file:
        with pytest.raises(OSError) as full:
            while True:
                file.write(bytes(2**20))
        assert full.value.errno == errno.ENOSPC
        file.truncate(file.tell() - leaving)
    try:
        yield
    finally:
        ballast.unlink()


def test_the_studys_disk_fills_up(disk, rig, report):
    study = rig(folder=disk / "study")
    with study.load as load:
        for _ in range(5):
            load.advance(10)
            before = len(load.setbacks)
            with filled(disk, leaving=study.chance.randrange(200_000)):
                load.until(lambda: len(load.setbacks) > before + 20, "refusals")  # noqa: B023
                assert study.call("GET", "/v1/study")[0] == 200
                assert study.call("GET", "/ready")[0] == 503
            assert study.call("GET", "/ready")[0] == 200
        load.advance(10)
    assert all("disk is full" in detail for detail in load.setbacks)
    report(f"5 times: {study.check()}")


def test_a_backup_or_restore_that_runs_out_of_room_leaves_nothing(disk, rig):
    study = rig()
    study.run("backup", study.folder, "-o", backup := study.scratch / "study.tar.gz").succeed()
    for arguments, room in [
        (("backup", study.folder, "-o", disk / "study.tar.gz"), 4096),
        *((("restore", backup, disk / "study"), room) for room in (0, 100_000, 600_000)),
    ]:
        with filled(disk, leaving=room):
            command = study.run(*arguments)
            assert command.wait() == 1
            assert "No space left" in command.output or "disk is full" in command.output
        assert list(disk.iterdir()) == []


def test_mariadbs_disk_fills_up(disk, rig, report):
    with running_mariadb(options=[], within=disk) as mariadb:
        study = rig(mariadb.new_url())
        with study.load as load:
            load.advance(10)
            with filled(disk):
                load.until(lambda: len(load.setbacks) > 20, "refusals")
            # InnoDB may give up when it cannot write.
            if mariadb.process.poll() is not None:
                mariadb.start()
            load.advance(20)
        report(study.check())
