"""What the buses of a map can be coloured by."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from matplotlib.colors import Normalize

from gridhubs.arrays import Array
from gridhubs.report.plots import canvas
from gridhubs.report.plots.canvas import PRICE
from gridhubs.tables.result_tables import ResultTables

DIVERGING = "RdBu_r"


@dataclass(frozen=True, eq=False)
class Scale:
    """A table with a row for each period and a column for each node, and how to show it."""

    table: pd.DataFrame
    name: str
    unit: str
    colours: str = "viridis"
    decimals: int = 2
    pollutant: str | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def bus_scales(result: ResultTables) -> dict[str, Scale]:
    """Those that the result has, by the name that `colour=` takes."""
    scales = {"lmp": Scale(result.lmp, "LMP", PRICE)}
    for component, key in component_keys(result).items():
        table = result.lmp_components.xs(component, axis=1, level="component")
        colours = "viridis" if component == "energy" else DIVERGING
        scales[key] = Scale(table, f"{component.capitalize()} component", PRICE, colours)
    if "voltage" in result.tables:
        scales["voltage"] = Scale(result.voltage, "Voltage", "pu", "cividis", 4)
    if (rates := result.tables.get("emission_rates")) is not None:
        for pollutant, kind in dict.fromkeys(column[:2] for column in rates.columns):
            factor, unit = _unit_of_rates(rates[pollutant].abs().max(axis=None))
            table = factor * rates.xs((pollutant, kind), axis=1, level=[0, 1]).reindex(columns=result.lmp.columns)
            name = f"{kind.capitalize()} {pollutant} rate"
            scales[f"{kind}_{pollutant}"] = Scale(table, name, unit, "YlOrBr", 4, pollutant)
    return scales


def _unit_of_rates(largest: float) -> tuple[float, str]:
    """In tonnes, most pollutants but CO2 would read as zero."""
    if 0 < largest < 1e-5:
        return 1e6, "g/MWh"
    return (1e3, "kg/MWh") if 0 < largest < 1e-2 else (1.0, "t/MWh")


def component_keys(result: ResultTables) -> dict[str, str]:
    """The scale of each component of the LMP. The plain `voltage` is the one in pu."""
    components = result.lmp_components.columns.unique("component")
    return {name: "voltage_component" if name == "voltage" else name for name in components}


def range_of(values: Array, colours: str) -> tuple[Normalize, str]:
    """As `canvas.colour_range`, but colours that diverge do so at zero."""
    norm, cut = canvas.colour_range(values)
    if colours != DIVERGING:
        return norm, cut
    reach = max(abs(norm.vmin or 0.0), abs(norm.vmax or 0.0))
    reach = reach if reach > 1e-5 else 1.0
    below, above = bool((values < -reach).any()), bool((values > reach).any())
    return Normalize(-reach, reach), ("neither", "min", "max", "both")[below + 2 * above]
