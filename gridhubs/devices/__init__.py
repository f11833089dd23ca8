"""The device types. Each holds its keys, its equations and its own check of a schedule."""

from gridhubs.core.series import Series
from gridhubs.devices.base import Device, register_device
from gridhubs.devices.chp import CHP
from gridhubs.devices.converter import Boiler, Chiller, Converter, Heater
from gridhubs.devices.dc_line import DCLine
from gridhubs.devices.demand import Demand
from gridhubs.devices.dispatchable_load import DispatchableLoad
from gridhubs.devices.heat_pump import HeatPump
from gridhubs.devices.market import Market
from gridhubs.devices.power_to_heat import PowerToHeat
from gridhubs.devices.renewable import Renewable, Solar, Wind
from gridhubs.devices.storage import Storage
from gridhubs.devices.thermal import Thermal

__all__ = [
    "CHP",
    "Boiler",
    "Chiller",
    "Converter",
    "DCLine",
    "Demand",
    "Device",
    "DispatchableLoad",
    "HeatPump",
    "Heater",
    "Market",
    "PowerToHeat",
    "Renewable",
    "Series",
    "Solar",
    "Storage",
    "Thermal",
    "Wind",
    "register_device",
]
