"""The answer of `explain`, in sentences and as plain data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from gridhubs.core.display import Summary, as_html, as_text, in_periods
from gridhubs.core.labels import limit_of
from gridhubs.core.place import ELECTRICITY
from gridhubs.files.data import Figures
from gridhubs.tables.json_form import by_column, records, strict

MOST_NAMED = 4
UPPER_LIMIT = "upper limit"


def _amount(value: float) -> str:
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value + 0.0:.3g}"


def _joined(parts: Sequence[str], others: str) -> str:
    if len(parts) > MOST_NAMED + 1:
        parts = [*parts[:MOST_NAMED], f"{len(parts) - MOST_NAMED} {others}"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """The commitment is held. `movers` is for one more MW, or for one less where no more can be served."""

    subject: str  # such as "electricity at bus 3"
    when: dict[str, str | int]
    price: float
    range: tuple[float, float]  # the saving from one MWh less, and the cost of one more
    movers: pd.DataFrame
    limits: pd.DataFrame
    changes: pd.DataFrame  # MW by period and device
    notes: tuple[str, ...] = ()

    @property
    def is_unique(self) -> bool:
        return math.isclose(*self.range, rel_tol=1e-5, abs_tol=1e-6)

    def _price_sentence(self) -> str:
        less, more = self.range
        when = ", ".join(f"{name} {value}" for name, value in self.when.items())
        if math.isnan(self.price) or (math.isinf(less) and math.isinf(more)):
            return f"There is no price for {self.subject} in {when}: no device can make more or less of it there."
        sentence = f"The price of {self.subject} in {when} is {_amount(self.price)} per MWh."
        if self.is_unique:
            return sentence
        sides = (
            f"one MWh less saves {_amount(less)}" if less > -math.inf else "no less can be taken",
            f"one more costs {_amount(more)}" if more < math.inf else "no more can be served",
        )
        return f"{sentence} It is not unique: {sides[0]}, and {sides[1]}. Any price between is as right."

    def _movers_sentence(self) -> str:
        moved, phrases = self.movers.reset_index(), []
        for device, own in moved.groupby("device", sort=False):
            for sign, word in ((1, "more"), (-1, "less")):
                if len(rows := own[sign * own["mw"] > 1e-4]):
                    periods = sorted(set(rows["period"]))
                    when = "" if periods == [self.when["period"]] else in_periods(periods)
                    carrier = "" if rows["carrier"].iloc[0] == ELECTRICITY else f" {rows['carrier'].iloc[0]}"
                    amount = _amount(sign * rows["mw"].sum())
                    is_taken = rows["takes"].all()
                    verb, word = ("takes", "less" if sign > 0 else "more") if is_taken else ("gives", word)
                    phrases.append(f"{device} {verb} {amount} MW {word}{carrier}{when}")
        cost = _amount(self.movers["cost"].sum())
        side = "more" if self.range[1] < math.inf else "less"
        return f"For one MW {side}, {_joined(phrases, 'others move')}. That comes to {cost}." if phrases else ""

    def _limits_sentences(self) -> list[str]:
        phrases, is_full = [], (self.limits["rule"] == UPPER_LIMIT) & (self.limits["period"] == self.when["period"])
        for (where, rule), own in self.limits[~is_full].groupby(["where", "rule"], sort=False):
            periods = sorted(set(own["period"].dropna().astype(int)))
            when = "" if periods in ([], [self.when["period"]]) else in_periods(periods)
            phrases.append(f"the {limit_of(rule, where)}{when}")
        full = list(self.limits["where"][is_full].unique())
        return [
            f"The move is shaped by {_joined(phrases, 'further limits')}." if phrases else "",
            f"Cheaper, but with no more to give: {_joined(full, 'others')}." if full else "",
        ]

    @property
    def text(self) -> str:
        return " ".join(self._sentences())

    def _sentences(self) -> list[str]:
        return list(
            filter(None, [self._price_sentence(), self._movers_sentence(), *self._limits_sentences(), *self.notes])
        )

    def _summary(self) -> Summary:
        first, *others = self._sentences()
        return first, [*others, ("Who moves, and at what cost", self.movers.drop(columns="takes"))]

    def to_dict(self) -> Figures:
        """What `--json` prints."""
        figures = {"subject": self.subject, **self.when, "price": self.price, "range": self.range, "text": self.text}
        costs = self.movers["cost"].groupby("device", sort=False).sum().to_dict()
        return strict(figures) | {
            "movers": by_column(self.changes),
            "costs": strict(costs),
            "limits": records(self.limits),
        }

    def __repr__(self) -> str:
        return as_text(self._summary())

    def _repr_html_(self) -> str:
        return as_html(self._summary())
