"""The sections of a scenario, other than its devices."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from gridhubs.core.invest import Finance
from gridhubs.core.series import AmountSeries, LimitSeries, Series
from gridhubs.core.spec import REQUIRED, Amount, Bus, Count, Findings, Name, Number, Positive, Spec, key
from gridhubs.devices.connection import Tariff
from gridhubs.devices.response import Response, Shed
from gridhubs.files.data import Keys, Raw

FORMAT = 1
MOST_PERIODS = 1_000_000
MOST_SAMPLES = 20_000


class Horizon(Spec):
    """The periods. Without `days`, a day is each 24 hours from the start."""

    periods: Count = key(1, "How many; with `days`, in each day.", le=MOST_PERIODS)
    step_hours: Positive = key(1.0, "The length of a period.", ge=1e-4, le=8784)
    days: dict[Name, Positive] = key({}, "`{name: days per year}`: independent representative days.")


def _security(value: Raw) -> str | list[str]:
    if isinstance(value, str) and value.lower() in ("none", "n-1"):
        return value.lower()
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return value
    raise ValueError('give `none`, `n-1`, or a list of branches such as ["1-4", "line 3"]')


def _slack_voltage(value: Raw) -> str | float:
    if value == "free" or (type(value) in (int, float) and 0.5 <= value <= 1.5):
        return value
    raise ValueError("give `free`, or a voltage in per unit such as 1.02")


Security = Annotated[
    Raw,
    PlainValidator(_security),
    WithJsonSchema({"anyOf": [{"enum": ["none", "n-1"]}, {"type": "array", "items": {"type": "string"}}]}),
]
SlackVoltage = Annotated[
    Raw, PlainValidator(_slack_voltage), WithJsonSchema({"anyOf": [{"type": "number"}, {"const": "free"}]})
]
PerUnit = Annotated[Amount, Field(le=2)]


class Network(Spec):
    """The grid. Without it, everything shares one electrical node, `system`."""

    source: Annotated[Raw, WithJsonSchema({"type": "string"})] = key(
        REQUIRED, "A name in `pandapower.networks`, a pandapower JSON or Excel file, a MATPOWER file, or a net."
    )
    model: Literal["dc", "ac", "copper_plate"] = key("dc", "The power flow.")
    bus_numbering: Literal["index", "from_1", "name"] = key("index", "How inputs and results label buses.")
    generators: Literal["keep", "drop"] = key("keep", "Whether the network's own units become devices.")
    loads: Literal["keep", "drop"] = key("keep", "Whether its loads do.")
    load_scale: Series = key(1.0, "Multiplies P and Q of every network load.")
    load_response: Response | None = key(None, "A `response` for each network load.")
    load_shed: Shed | None = key(None, "A `shed` for each network load.")
    price_reference: Bus = key("slack", "Where the energy part of the LMP is taken: `slack`, `load` or a bus.")
    rating_scale: Positive = key(1.0, "Multiplies all branch ratings.")
    ratings_mva: dict[Name, Positive] = key({}, 'Then sets some: `{"1-4": 120}` or `{"line 3": 120}`.')
    voltage_pu: tuple[PerUnit, PerUnit] | None = key(None, "`[min, max]` for all buses, in place of their own.")
    slack_voltage_pu: SlackVoltage | None = key(None, "A number or `free`. Default: as the network has it.")
    branch_limit: Literal["current", "power"] | None = key(
        None, "Under AC, at both ends. Default: `current` for pandapower, `power` for MATPOWER."
    )
    security: Security = key("none", "`none`, `n-1`, or a list of the branches that may fail.")
    emergency_rating: Positive = key(1.0, "Multiplies the ratings after an outage.")

    def faults(self) -> Findings:
        if self.voltage_pu and self.voltage_pu[0] > self.voltage_pu[1]:
            yield "voltage_pu", "the minimum is above the maximum; write [min, max]"
        if self.model == "copper_plate" and self.security != "none":
            yield "security", "a copper plate has no branches to lose; set `security: none`, or `model: dc`"
        if self.loads == "drop":
            for name in self.given("load_scale", "load_response", "load_shed"):
                yield name, "there are no network loads with `loads: drop`; remove this key"

    def doubts(self) -> Findings:
        for name in self.given("rating_scale", "ratings_mva") if self.model == "copper_plate" else ():
            yield name, "has no effect on a copper plate"
        if self.security == "none" and self.given("emergency_rating"):
            yield "emergency_rating", "has no effect without `security`"


class Hub(Spec):
    """Has its own balance for each carrier, and exchanges electricity with its bus without loss."""

    bus: Bus | None = key(None, "Where it stands, if there is a network.")
    max_import_mw: LimitSeries = key(math.inf, "Most electricity taken from the bus.")
    max_export_mw: LimitSeries = key(math.inf, "Most electricity given to the bus.")
    tariff: Tariff | None = key(None, "Adds the price of that exchange to the objective.")
    devices: Keys = key({}, "`{name: device}`. Results call them `hub.device`.")


class Reserves(Spec):
    """What the thermal units together must hold."""

    up_mw: AmountSeries | None = key(None, "Upward.")
    down_mw: AmountSeries | None = key(None, "Downward.")


class Outcome(Spec):
    """One way that the uncertain inputs may turn out."""

    probability: Positive = key(REQUIRED, "The probabilities sum to 1.")
    scale: dict[Name, AmountSeries] = key({}, "`{uncertain input: series}`: multipliers of the forecast.")


class Error(Spec):
    """A multiplier with mean 1, drawn for each period and cut off at 0."""

    distribution: Literal["normal", "weibull", "beta"] = key(REQUIRED, "Its shape.")
    sigma: Amount | None = key(None, "`normal`: the relative standard deviation.")
    shape: Number | None = key(None, "`weibull`: the shape parameter.", ge=0.1)
    a: Positive | None = key(None, "`beta`: the first parameter.")
    b: Positive | None = key(None, "`beta`: the second parameter.")
    correlation: Number | None = key(
        None, "Between one period's draw and the next. Default: the sample's.", ge=-1, le=1
    )

    def faults(self) -> Findings:
        wanted = {"normal": ("sigma",), "weibull": ("shape",), "beta": ("a", "b")}[self.distribution]
        for name in ("sigma", "shape", "a", "b"):
            if name in wanted and getattr(self, name) is None:
                yield name, f"is missing; a {self.distribution} error needs it"
            elif name not in wanted and getattr(self, name) is not None:
                yield name, f"does not belong to a {self.distribution} error; remove it"


class Sample(Spec):
    """Outcomes that are drawn, and then reduced by fast-forward selection."""

    count: Count = key(1000, "How many are drawn.", le=MOST_SAMPLES)
    keep: Count | None = key(None, "How many are kept. Default: all.")
    seed: int = key(0, "Of the random numbers.", ge=0, strict=True)
    correlation: Number = key(0.0, "Between one period's draw and the next, for every error.", ge=-1, le=1)
    errors: dict[Name, Error] = key(REQUIRED, "`{uncertain input: error}`.", min_length=1)

    def faults(self) -> Findings:
        yield from self.ordered("keep", "count")


class Uncertainty(Spec):
    """Give `outcomes` or `sample`."""

    outcomes: dict[Name, Outcome] = key({}, "`{name: outcome}`.")
    sample: Sample | None = key(None, "In place of `outcomes`.")

    def faults(self) -> Findings:
        if bool(self.outcomes) == bool(self.sample):
            yield "outcomes", "give exactly one of `outcomes` and `sample`; set the other to null"
        total = sum(outcome.probability for outcome in self.outcomes.values())
        if self.outcomes and abs(total - 1) > 1e-6:
            yield "outcomes", f"the probabilities sum to {total:.8g}; change them so that they sum to 1"


class ProfileEntry(Spec):
    """A profile file, with what it takes to read an ambiguous one."""

    file: Annotated[Raw, WithJsonSchema({"type": "string"})] = key(REQUIRED, "A CSV, TSV or xlsx file.")
    sheet: str | None = key(None, "The sheet of a workbook.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark.")
    encoding: str | None = key(None, "Such as `cp1250`.")


class ScenarioSpec(Spec):
    """The top level of a scenario."""

    format: int = key(FORMAT, "The version of this format.", strict=True, ge=1)
    name: str = key("", "A title.", coerce_numbers_to_str=True)
    description: str = key("", "Any text.", coerce_numbers_to_str=True)
    extends: str | None = key(None, "Another scenario. Mappings merge, lists and scalars replace, `null` removes.")
    horizon: Horizon = key(Horizon.model_construct(), "The periods.")
    profiles: Raw = key(None, "A CSV or xlsx file, or a list of them, with one row for each period.")
    network: Network | None = key(None, "The grid.")
    devices: Keys = key({}, "`{name: device}`, directly on the grid.")
    hubs: Keys = key({}, "`{name: hub}`.")
    shared_carriers: list[Name] = key([], "Carriers with one balance for the whole system.")
    emission_prices: dict[Name, Number] = key({}, "`{pollutant: price per tonne}`.")
    reserves: Reserves = key(Reserves.model_construct(), "Reserve needs.")
    uncertainty: Uncertainty | None = key(None, "Outcomes, for the studies that use them.")
    finance: Finance | None = key(None, "For `size`.")

    def faults(self) -> Findings:
        if "electricity" in self.shared_carriers:
            yield "shared_carriers", "electricity cannot be shared; use `network.model: copper_plate`"
