"""A measurement beside its baseline, and the table of all."""

from dataclasses import dataclass
from math import ceil
from statistics import median


class NotDone(Exception):
    """The work that was timed did not have its effect, so its figure means nothing."""


def require(found, wanted, what):
    if found != wanted:
        raise NotDone(f"{what}: found {found!r}, expected {wanted!r}.")


def p95(samples):
    return sorted(samples)[ceil(0.95 * len(samples)) - 1]


def typical_ms(samples):
    return 1000 * median(samples)


@dataclass(frozen=True)
class Finding:
    work: str
    size: int
    unit: str
    figure: float
    baseline: float | None = None
    # Bounds on the figure's ratio to the baseline, and on the figure itself.
    at_least: float | None = None
    at_most: float | None = None
    under: float | None = None

    @property
    def ratio(self):
        return self.figure / self.baseline if self.baseline else None

    def checks(self):
        if self.ratio and self.at_least:
            yield f"≥ {self.at_least:.2g}", self.ratio >= self.at_least
        if self.ratio and self.at_most:
            yield f"≤ {self.at_most:.2g}", self.ratio <= self.at_most
        if self.under:
            yield f"< {self.under} {self.unit}", self.figure < self.under

    def line(self):
        checks = dict(self.checks())
        figures = (_amount(number, self.unit) for number in (self.figure, self.baseline))
        verdict = "" if not checks else "holds" if all(checks.values()) else "**missed**"
        ratio = f"{self.ratio:.2f}" if self.ratio else ""
        return f"| {' | '.join([self.work, f'{self.size:,}', *figures, ratio, ', '.join(checks), verdict])} |"


HEADER = "| Work | Subjects | caseledger | Baseline | Ratio | Target | |\n|---|--:|--:|--:|--:|---|---|"


def _amount(number, unit):
    return "" if number is None else f"{number:,.{0 if number >= 100 else 1}f} {unit}"
