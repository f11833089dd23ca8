"""A capacity that is still to be chosen, and what money at different times is worth."""

from __future__ import annotations

import math

from gridhubs.core.spec import REQUIRED, Amount, Findings, Flag, Limit, Number, Positive, Spec, key

MAKE_IT_OPTIONAL = "give `invest` a `min` above 0, with `optional: true`"


class Finance(Spec):
    """The terms on which `size` weighs investment against operation."""

    interest_rate: Number = key(REQUIRED, "Per year, as a fraction.", gt=-1)
    inflation: Number = key(0.0, "Per year, as a fraction.", gt=-1)
    years: Positive = key(REQUIRED, "The project's life.", le=1000)

    def faults(self) -> Findings:
        for name in ("interest_rate", "inflation"):
            if (rate := getattr(self, name)) > 1:
                yield name, f"{rate:g} is above 1; this is a fraction, so for {rate:g}% write {rate / 100:g}"

    @property
    def real_rate(self) -> float:
        return (self.interest_rate - self.inflation) / (1 + self.inflation)

    @property
    def worth(self) -> float:
        """The present worth of 1 a year."""
        rate = self.real_rate
        return -math.expm1(-self.years * math.log1p(rate)) / rate if rate else self.years


class Invest(Spec):
    """Stands in place of a capacity. Costs are per MW, or per MWh for a store."""

    min: Amount = key(0.0, "Smallest size.")
    max: Limit = key(math.inf, "Largest size.")
    step: Positive | None = key(None, "Allows only `min`, `min + step`, ... up to `max`.")
    optional: Flag = key(False, "Also allows none at all.")
    capital_cost: Amount = key(0.0, "Paid at the start.")
    replacement_cost: Amount = key(0.0, "Paid in each replacement year.")
    replacement_years: list[Amount] | None = key(None, "Default: the multiples of the lifetime before the end.")
    lifetime_years: Positive | None = key(None, "Years between replacements.", ge=0.01)
    maintenance_cost: Amount = key(0.0, "Per year.")

    def faults(self) -> Findings:
        yield from self.ordered("min", "max")
        if self.is_switched and math.isinf(self.max):
            yield "max", "choosing between none and at least `min` needs a largest size; give `max`"
        if self.replacement_cost and self.replacement_years is None and self.lifetime_years is None:
            yield "replacement_cost", "is never due; give `lifetime_years` or `replacement_years`"

    def doubts(self) -> Findings:
        for name in () if self.given("replacement_cost") else self.given("lifetime_years", "replacement_years"):
            yield name, "has no effect without `replacement_cost`"

    @property
    def is_switched(self) -> bool:
        """Whether building none is a choice of its own, and not just the smallest of its sizes."""
        return self.optional and self.min > 0

    @property
    def most_steps(self) -> float:
        return math.floor((self.max - self.min) / self.step + 1e-9) if self.step and self.max < math.inf else math.inf

    @property
    def largest(self) -> float:
        return min(self.min + self.step * self.most_steps, self.max) if self.step else self.max

    def nearest(self, size: float) -> float:
        """The size on offer that is closest to `size`."""
        if self.optional and size < self.min / 2:
            return 0.0
        if self.step:
            size = float(f"{self.min + self.step * round((size - self.min) / self.step):.14g}")
        return min(max(size, self.min), self.largest)

    def unit_costs(self, finance: Finance) -> dict[str, float]:
        """The present cost of a unit of capacity, by category."""
        years = self.replacement_years
        if years is None:
            life = self.lifetime_years or finance.years
            years = [life * count for count in range(1, math.ceil(finance.years / life - 1e-9))]
        return {
            "capital": self.capital_cost,
            "replacement": sum(self.replacement_cost / (1 + finance.real_rate) ** year for year in years),
            "maintenance": self.maintenance_cost * finance.worth,
        }
