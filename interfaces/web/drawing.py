"""The geometry of charts. Templates draw them as SVG, beside a table of the same figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil, floor, log10

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 520, 200, 40, 14, 12, 26


@dataclass(frozen=True)
class Curve:
    line: str
    area: str
    points: list[tuple[float, float]]
    # Each with its label.
    levels: list[tuple[float, str]]
    first: date
    last: date


def curve(points: Sequence[tuple[date, float]], *, steps: bool) -> Curve:
    """A running count holds its level until the next day that changes it; measurements are joined straight."""
    first, last = min(day for day, _ in points), max(day for day, _ in points)
    values = [value for _, value in points]
    low, high, step = _scale(min(0, *values), max(values), whole=steps)

    def y(value: float) -> float:
        return round(HEIGHT - BOTTOM - (value - low) / (high - low) * (HEIGHT - TOP - BOTTOM), 1)

    # A little room after the last step, so that its level shows.
    end = last + (last - first) * 0.03 if steps else last
    placed = [(along(day, first, end), y(value)) for day, value in sorted(points)]
    moves = (f"H{x}V{level}" if steps else f"L{x} {level}" for x, level in placed[1:])
    line = f"M{placed[0][0]} {placed[0][1]}{''.join(moves)}" + (f"H{WIDTH - RIGHT}" if steps else "")
    ticks = [low + step * index for index in range(round((high - low) / step) + 1)]
    return Curve(line, f"{line}V{y(low)}H{placed[0][0]}Z", placed, [(y(n), f"{n:g}") for n in ticks], first, last)


def along(day: date, first: date, last: date) -> float:
    share = (day - first).days / (last - first).days if last > first else 0
    return round(LEFT + share * (WIDTH - LEFT - RIGHT), 1)


def _scale(low: float, high: float, *, whole: bool) -> tuple[float, float, float]:
    """Round ends, at most five steps apart."""
    span = high - low or 1
    unit = 10.0 ** floor(log10(span / 4))
    step = max(next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= 4), float(whole))
    return floor(low / step) * step, max(ceil(high / step), floor(low / step) + 1) * step, step
