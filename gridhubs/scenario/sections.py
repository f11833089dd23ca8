"""The sections of a scenario, other than its devices."""

from __future__ import annotations

import math
import re
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema

from gridhubs.arrays import Terms
from gridhubs.core.invest import Finance
from gridhubs.core.product import FOR_OUTAGES
from gridhubs.core.series import (
    SERIES_SCHEMA,
    AmountSeries,
    LimitSeries,
    PerUnit,
    PositiveSeries,
    Series,
    series_within,
    unquoted,
)
from gridhubs.core.spec import (
    REQUIRED,
    Amount,
    Bus,
    Count,
    Findings,
    Flag,
    Name,
    Nodes,
    Number,
    Positive,
    Spec,
    Whole,
    key,
)
from gridhubs.devices.connection import Tariff
from gridhubs.devices.response import Response, Shed
from gridhubs.files.data import Keys, Raw
from gridhubs.files.span import Span
from gridhubs.files.stamps import find_zone
from gridhubs.files.table_file import TableFile

FORMAT = 1
MOST_PERIODS = 1_000_000
MOST_SAMPLES = 20_000


def _start(value: Raw) -> str | int:
    if type(value := unquoted(value)) is int and value >= 0:
        return value
    if (
        isinstance(value, str)
        and re.match(r"\d{4}-|\d+\.\d+\.", value)
        and math.isfinite(Span(start=value).start_hours or 0)
    ):
        return value
    raise ValueError('give a row number from 0, or a time stamp such as "2030-10-27 01:00"')


def _time_zone(name: str) -> str:
    return find_zone(name).key


Start = Annotated[
    str | int, PlainValidator(_start), WithJsonSchema({"type": ["integer", "string"], "title": "row or time"})
]


class Horizon(Spec):
    """The periods. Without `days`, a day is each 24 hours from the start."""

    periods: Count = key(1, "How many; with `days`, in each day.", le=MOST_PERIODS)
    step_hours: Positive = key(1.0, "The length of a period.", ge=1e-4, le=8784)
    days: dict[Name, Positive] = key({}, "`{name: days per year}`: independent representative days.")
    start: Start | None = key(None, "A time stamp, or a row from 0. Profiles may then be longer than the horizon.")
    time_zone: Annotated[str, AfterValidator(_time_zone)] | None = key(
        None, "Of local time stamps, such as `Europe/Berlin`."
    )

    def faults(self) -> Findings:
        if self.days and self.start is not None:
            yield "start", "representative days have no start; remove `start` or `days`"

    def span(self) -> Span:
        return Span(self.periods, self.step_hours, tuple(self.days), self.start, self.time_zone)


def _security(value: Raw) -> str | list[str]:
    if isinstance(value, str) and value.lower() in ("none", "n-1"):
        return value.lower()
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return value
    raise ValueError('give `none`, `n-1`, or a list of branches such as ["1-4", "line 3"]')


def _all_or_names(value: Raw) -> str | list[str]:
    if isinstance(value, str) and value.lower() == "all":
        return "all"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return value
    raise ValueError("give `all`, or a list of names")


_near_one = series_within(0.5, 1.5, "`free`, or a voltage in per unit such as 1.02").func


def _slack_voltage(value: Raw, info: ValidationInfo) -> Terms:
    return value if isinstance(value, str) and value == "free" else _near_one(value, info)  # type: ignore[call-arg]


def _network_profiles(value: Raw) -> Keys:
    tables = {"net": {}} if isinstance(value, str) and value == "net" else value
    if not isinstance(tables, dict) or not all(
        columns is None or isinstance(columns, dict) for columns in tables.values()
    ):
        raise ValueError("give `net`, or files by table and column, such as {load: {p_mw: loads.csv}}")
    return {table: columns for table, columns in tables.items() if columns is not None}


Security = Annotated[
    Raw,
    PlainValidator(_security),
    WithJsonSchema({"anyOf": [{"enum": ["none", "n-1"]}, {"type": "array", "items": {"type": "string"}}]}),
]
AllOrNames = Annotated[
    Raw,
    PlainValidator(_all_or_names),
    WithJsonSchema({"anyOf": [{"const": "all"}, {"type": "array", "items": {"type": "string"}}]}),
]
SlackVoltage = Annotated[
    Raw, PlainValidator(_slack_voltage), WithJsonSchema({"anyOf": [SERIES_SCHEMA, {"const": "free"}]})
]
NetworkProfiles = Annotated[
    Keys, PlainValidator(_network_profiles), WithJsonSchema({"anyOf": [{"const": "net"}, {"type": "object"}]})
]


class TapRange(Spec):
    """The positions of a tap. In a MATPOWER case, 0 is the stored ratio and angle."""

    min: Annotated[int, Field(strict=True, ge=-100)] = key(REQUIRED, "Lowest position.")
    max: Annotated[int, Field(strict=True, le=100)] = key(REQUIRED, "Highest position.")
    step_percent: Number = key(0.0, "MATPOWER: a step's change of the ratio.")
    step_degree: Number = key(0.0, "MATPOWER: a step's change of the angle.")

    def faults(self) -> Findings:
        if self.min >= self.max:
            yield "min", "leaves nothing to choose; give a position below `max`"
        if max(-self.min, self.max) * abs(self.step_percent) > 50:
            yield "step_percent", "would change the ratio by more than half; give the change of one step"


class NetworkControl(Spec):
    """What the operator may move. Taps and shunts start from where the network has them."""

    taps: AllOrNames = key([], "`all`, or transformers. Under DC, only phase shifters.")
    shunts: AllOrNames = key([], "`all`, or shunts such as `shunt 0`. Under AC.")
    switches: AllOrNames = key([], "`all`, or the lines that may be opened or closed, once for the horizon.")
    max_moves_per_day: Whole | None = key(None, "For each of them. A move is one step.")
    move_cost: Amount = key(0.0, "For each move.")
    tap_ranges: dict[Name, TapRange] = key({}, "`{transformer: range}`. MATPOWER cases need it.")
    shunt_steps: dict[Name, Annotated[Count, Field(le=100)]] = key(
        {}, "MATPOWER: `{bus: steps}` that its shunt has. Default: 1."
    )


class Network(Spec):
    """The grid. Without it, everything shares one electrical node, `system`."""

    source: Annotated[Raw, WithJsonSchema({"type": "string"})] = key(
        REQUIRED,
        "A name in `pandapower.networks`, a pandapower JSON or Excel file, a MATPOWER file, `simbench:CODE`, or a net.",
    )
    model: Literal["dc", "ac", "copper_plate"] = key("dc", "The power flow.")
    bus_numbering: Literal["index", "from_1", "name"] = key("index", "How inputs and results label buses.")
    generators: Literal["keep", "drop"] = key("keep", "Whether the network's own units become devices.")
    loads: Literal["keep", "drop"] = key("keep", "Whether its loads do.")
    load_scale: Series = key(1.0, "Multiplies P and Q of every network load.")
    load_response: Response | None = key(None, "A `response` for each network load.")
    load_shed: Shed | None = key(None, "A `shed` for each network load.")
    profiles: NetworkProfiles | None = key(None, "`net`, or `{table: {column: file}}`: series in place of set points.")
    curtailment_price: Series | None = key(None, "Lets each sgen that is not controllable be curtailed, at this price.")
    price_reference: Bus = key("slack", "Where the energy part of the LMP is taken: `slack`, `load` or a bus.")
    positions: dict[Name, tuple[Number, Number]] = key({}, "`{bus: [x, y]}`, for maps.")
    rating_scale: PositiveSeries = key(1.0, "Multiplies all branch ratings.")
    ratings_mva: dict[Name, PositiveSeries] = key({}, 'Then sets some: `{"1-4": 120}` or `{"line 3": 120}`.')
    voltage_pu: tuple[PerUnit, PerUnit] | None = key(None, "`[min, max]` for all buses, in place of their own.")
    slack_voltage_pu: SlackVoltage | None = key(None, "A series or `free`. Default: as the network has it.")
    slack_angles: Literal["held", "free"] = key("held", "Whether an island's slack buses after the first keep theirs.")
    branch_limit: Literal["current", "power"] | None = key(
        None, "Under AC, at both ends. Default: `current` for pandapower, `power` for MATPOWER."
    )
    security: Security = key("none", "`none`, `n-1`, or a list of the branches that may fail.")
    security_model: Literal["dc", "ac"] = key("dc", "After an outage: DC outage factors, or an exact AC state.")
    unit_outages: AllOrNames = key([], "`all`, or the units that may fail. The others' reserves must replace each.")
    emergency_rating: PositiveSeries = key(1.0, "Multiplies the ratings after an outage.")
    control: NetworkControl | None = key(None, "Taps, shunts and switches that the optimiser sets.")

    def faults(self) -> Findings:
        if self.security_model == "ac" and self.model != "ac":
            yield "security_model", "AC states after outages need `model: ac`; set that, or remove this key"
        if self.control and self.model == "copper_plate":
            yield "control", "a copper plate has nothing to control; remove this key, or set `model`"
        if self.control and self.control.switches and (self.security != "none" or self.unit_outages):
            yield "control.switches", "cannot be combined with `security` or `unit_outages`; remove one of them"
        if self.voltage_pu and np.any(self.voltage_pu[0] > self.voltage_pu[1]):
            yield "voltage_pu", "the minimum is above the maximum; write [min, max]"
        if self.model == "copper_plate" and self.security != "none":
            yield "security", "a copper plate has no branches to lose; set `security: none`, or `model: dc`"
        if self.loads == "drop":
            for name in self.given("load_scale", "load_response", "load_shed"):
                yield name, "there are no network loads with `loads: drop`; remove this key"

        if self.generators == "drop" and self.curtailment_price is not None:
            yield "curtailment_price", "there are no sgens with `generators: drop`; remove this key"

    def doubts(self) -> Findings:
        for name in self.given("rating_scale", "ratings_mva") if self.model == "copper_plate" else ():
            yield name, "has no effect on a copper plate"
        for name in ("rating_scale", "emergency_rating"):
            if 20 < (factor := np.max(getattr(self, name))) < 200 and factor != 100:
                yield name, f"multiplies the ratings by {factor:g}; for {factor:g}%, write {factor / 100:g}"
        if self.security == "none" and self.security_model == "ac":
            yield "security_model", "has no effect without `security`"
        if self.security == "none" and not self.unit_outages and self.given("emergency_rating"):
            yield "emergency_rating", "has no effect without `security` or `unit_outages`"


class Hub(Spec):
    """Has its own balance for each carrier, and exchanges electricity with its bus without loss."""

    bus: Bus | None = key(None, "Where it stands, if there is a network.")
    nodes: Nodes = key({}, "`{carrier: node}`: its devices take and give that carrier at this node of `pipelines`.")
    max_import_mw: LimitSeries = key(math.inf, "Most electricity taken from the bus.")
    max_export_mw: LimitSeries = key(math.inf, "Most electricity given to the bus.")
    tariff: Tariff | None = key(None, "Adds the price of that exchange to the objective.")
    devices: Keys = key({}, "`{name: device}`. Results call them `hub.device`.")


class ReserveProduct(Spec):
    """A MW counts for one product only."""

    direction: Literal["up", "down"] = key(REQUIRED, "`up` is more generation, or less demand.")
    mw: AmountSeries = key(REQUIRED, "The need.")
    minutes: Positive | None = key(None, "A device holds what it can ramp in this time. Default: one period.")
    sustain_h: Amount = key(1.0, "How long a store must be able to keep it up.")
    holders: list[Name] = key(["thermal"], "Devices, hubs or device types. Default: `thermal`.", alias="from")
    buses: list[Bus] | None = key(None, "Only devices at these buses.")
    shortage_price: AmountSeries | None = key(None, "Per MW short for an hour. Absent: the need must be met.")


class Reserves(Spec):
    """What is held back."""

    up_mw: AmountSeries | None = key(None, "Upward, by the thermal units together.")
    down_mw: AmountSeries | None = key(None, "Downward.")
    products: dict[Name, ReserveProduct] = key({}, "`{name: product}`, on top of those.")

    def faults(self) -> Findings:
        for name in self.products.keys() & {"up", "down", FOR_OUTAGES}:
            yield f"products.{name}", "this name is taken; give the product another"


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
    seed: Whole = key(0, "Of the random numbers.")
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


class TableEntry(Spec):
    """A file with a table, and what it takes to read an ambiguous one."""

    file: Annotated[Raw, WithJsonSchema({"type": "string"})] = key(REQUIRED, "A CSV, TSV or xlsx file.")
    sheet: str | None = key(None, "The sheet of a workbook.")
    decimal: Literal[".", ","] | None = key(None, "The decimal mark.")
    encoding: str | None = key(None, "Such as `cp1250`.")

    def opened(self) -> TableFile:
        options = {name: value for name, value in self.__dict__.items() if name != "file"}
        return TableFile(self.file.name, self.file.content, **options)


class Resampling(Spec):
    """For a net's own series: `profiles: {net: {resample: mean}}`."""

    resample: Literal["mean", "hold", "either"] | None = key(
        None, "`mean` averages finer rows into periods, `hold` repeats coarser ones, and `either` does what is needed."
    )


class ProfileEntry(Resampling, TableEntry):
    """A table with a row for each period."""

    replaces: Flag = key(False, "Its columns replace those of the same name in earlier files.")


class ScenarioSpec(Spec):
    """The top level of a scenario."""

    format: Count = key(FORMAT, "The version of this format.")
    name: str = key("", "A title.", coerce_numbers_to_str=True)
    description: str = key("", "Any text.", coerce_numbers_to_str=True)
    extends: str | None = key(None, "Another scenario. Mappings merge, lists and scalars replace, `null` removes.")
    horizon: Horizon = key(Horizon.model_construct(), "The periods.")
    profiles: Raw = key(None, "A CSV or xlsx file, or a list of them, with one row for each period.")
    base_profiles: Raw = key(None, "As `profiles`, for a base: they stay when a scenario that extends it has its own.")
    actual_profiles: Raw = key(None, "As `profiles`. In `simulate`, they replace the columns of the same name.")
    network: Network | None = key(None, "The grid.")
    devices: Keys = key({}, "`{name: device}`, directly on the grid.")
    device_tables: Raw = key(None, "CSV or xlsx files with a row for each device. `devices` and `hubs` merge on top.")
    hubs: Keys = key({}, "`{name: hub}`.")
    pipelines: Keys = key(
        {}, "`{carrier: network}`, each a [GasNetwork](#gasnetwork) or a [HeatNetwork](#heatnetwork)."
    )
    shared_carriers: list[Name] = key([], "Carriers with one balance for the whole system.")
    emission_prices: dict[Name, Series] = key({}, "`{pollutant: price per tonne}`.")
    emission_limits: dict[Name, Amount] = key({}, "`{pollutant: tonnes}` over the weighted horizon, in each outcome.")
    reserves: Reserves = key(Reserves.model_construct(), "Reserve needs.")
    uncertainty: Uncertainty | None = key(None, "Outcomes, for the studies that use them.")
    finance: Finance | None = key(None, "For `size`.")

    def faults(self) -> Findings:
        if "electricity" in self.shared_carriers:
            yield "shared_carriers", "electricity cannot be shared; use `network.model: copper_plate`"
