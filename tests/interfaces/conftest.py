import pytest

from interfaces.cli.main import run


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command in this process, and gives what it printed."""
    monkeypatch.setenv("CASELEDGER_DEBUG", "1")

    def call(*arguments, expect=0):
        status, printed = run(list(map(str, arguments))), "".join(capsys.readouterr())
        assert status == expect, printed
        return printed

    return call
