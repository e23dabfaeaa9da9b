"""The manual's shell examples, run page by page as a reader would paste them."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from interfaces.demo.build import ADMIN_EMAIL
from tests.support.needs import program
from tests.support.shell import COMMAND, caseledger, environment, serving
from tests.test_docs import MANUAL, ROOT

# Deployment's change the machine's accounts and /opt.
EXAMPLES = {
    path.stem: blocks
    for path, text in MANUAL.items()
    if (blocks := re.findall(r"```sh\n(.*?)```", text, re.DOTALL)) and path.stem != "deployment"
}
# `make` would run this suite again, and `serve` never ends.
PRELUDE = f"""set -eo pipefail
make() {{ command make --dry-run --directory '{ROOT}' "$@" >/dev/null; }}
caseledger() {{
  [ "$1" = serve ] || {{ command caseledger "$@"; return; }}
  coproc {{ exec caseledger "$@" --port 0; }}
  read -r announced <&"${{COPROC[0]}}"; echo "$announced"; kill "$COPROC_PID"; wait
}}
head() {{ sed -n "1,${{1#-}}p"; }}
"""
PLACEHOLDERS = {
    "2026-07-01": (datetime.now(UTC) - timedelta(days=30)).date().isoformat(),
    "admin@example.org": ADMIN_EMAIL,
    "--signer KEY": "--signer $(jq -r .publicKey 2026-03.json)",
    "-oid OID": """-oid $(grep -oPm1 ' FileOID="\\K[^"]+' history.xml)""",
    "NEW_DIR --database": "OTHER_DIR --database",
    "DIR lab.csv": "RUNNING_STUDY lab.csv",
    "tar xzf": "mkdir empty; cd empty; tar xzf",
}
PRINTED = {
    "README": "Serving .* at http",
    "api": r'\["BIRTH_YEAR","1959","1958","Typo"\]',
    "auditing": "Signature Verified Successfully",
    "backup": r"(\w{64})  -\n\1",
}


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A small demo, and the files that the pages suppose the reader to have."""
    folder = tmp_path_factory.mktemp("manual")
    caseledger("demo", folder / "DIR", "--subjects", 2, "--no-serve")
    caseledger("export", folder / "DIR", "-o", folder / "export.xml")
    design = json.loads((ROOT / "interfaces/demo/study.json").read_bytes())
    (folder / "study.json").write_text(re.search(r"```json\n(.*?)```", MANUAL[ROOT / "README.md"], re.DOTALL)[1])
    (folder / "new-study.json").write_text(json.dumps(design | {"shortname": {"en": "Amended"}}))
    (folder / "lab.csv").write_text("SUBJECT,EVENT,WEIGHT\nC01-001,BASELINE,\n")
    (folder / "caseledger-demo").symlink_to("DIR")
    (folder / ".venv").symlink_to(sys.prefix)
    return folder


@pytest.mark.parametrize("page", sorted(EXAMPLES))
def test_the_examples_of_a_page_work(page, prepared, tmp_path, request):
    for name in ("curl", "jq", "make", "openssl", "xxd"):
        program(name)
    shutil.copytree(prepared, here := tmp_path / "here", symlinks=True)
    script = "".join(EXAMPLES[page])
    for placeholder, meant in PLACEHOLDERS.items():
        script = script.replace(placeholder, meant)
    if "mariadb://" in script:
        script = script.replace("mariadb://user:password@host/name", request.getfixturevalue("mariadb").new_url())
    if "init DIR" in script:
        (here / "DIR").rename(here / "RUNNING_STUDY")
    with serving("serve", here / "DIR") if "$URL" in script else nullcontext("") as address:
        variables = environment(URL=address, no_proxy="*", CASELEDGER_NEW_PASSWORD="Another-password-2!")
        variables["PATH"] = f"{Path(COMMAND).parent}:{variables['PATH']}"
        result = subprocess.run(
            ["bash", "-c", PRELUDE + script], cwd=here, env=variables, capture_output=True, text=True
        )
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    assert re.search(PRINTED.get(page, ""), result.stdout), result.stdout[-2000:]
