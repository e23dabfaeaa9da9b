"""Everything that is wrong with a study document."""

from typing import Any

from domain.checks.contents import check_datasets, check_forms
from domain.checks.logic import check_logic
from domain.checks.presentation import check_presentation
from domain.checks.references import Findings
from domain.checks.scopes import check_scopes
from domain.checks.workflows import check_validators, check_workflows
from domain.design.design import CONFIG_VERSION, Design
from domain.design.findings import Finding, each, error, warning
from domain.design.loading import load_design
from domain.errors import Invalid
from domain.rules.study_code import NO_CODE, StudyCode
from domain.text import unstorable

_CHECKS = (check_scopes, check_datasets, check_forms, check_workflows, check_validators, check_presentation)


def check_document(document: Any, code: StudyCode = NO_CODE) -> tuple[Design, list[Finding]]:
    """Errors come first. A design with errors must not be run."""
    design, findings = load_design(document)
    if isinstance(document, dict):
        if design.config_version != CONFIG_VERSION:
            findings.append(error("configVersion", f"Must be {CONFIG_VERSION}, the version of the format."))
        findings.extend(_characters("", document))
        findings.extend(finding for check in _CHECKS for finding in check(design))
        findings.extend(check_logic(design, code))
    return design, sorted(findings, key=lambda finding: finding.severity)


def require_runnable(document: Any, code: StudyCode = NO_CODE) -> Design:
    design, findings = check_document(document, code)
    errors: dict[str, list[str]] = {}
    for finding in findings:
        if finding.severity == "error":
            errors.setdefault(finding.path or "top level", []).append(finding.message)
    if errors:
        raise Invalid("The study file has errors.", errors)
    return design


def _characters(path: str, node: Any) -> Findings:
    if isinstance(node, dict):
        for key, item in node.items():
            yield from _characters(f"{path}.{key}" if path else key, item)
    elif isinstance(node, list):
        for place, item in each(path, node):
            yield from _characters(place, item)
    elif isinstance(node, str) and (problem := unstorable(node)):
        yield (error if path.rpartition(".")[2] == "id" else warning)(path, problem)
