"""The positions of the grid's controls, and its AC states after outages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridhubs.checks.audit import Audit
from gridhubs.tables.frames import Framer, Tables

TABLES = {"tap": ("taps", "branch"), "shunt": ("shunt_steps", "shunt"), "switch": ("closed", "branch")}
AT_LIMIT = 1e-5


def control_tables(audit: Audit, frame: Framer) -> Tables:
    tables, pairs = {}, list(zip(audit.operated.controls, audit.run.positions, strict=True))
    for kind, (name, level) in TABLES.items():
        if rows := {member: own for control, own in pairs if control.kind == kind for member in control.members}:
            tables[name] = frame.of_rows(rows.values(), list(rows), level).astype(int)
    return tables


def outage_table(audit: Audit, frame: Framer) -> Tables:
    if not audit.system.has_ac_outages:
        return {}
    grid, parts = audit.grid, []
    for period, states in enumerate(audit.outage_states):
        magnitude = np.abs(states.voltage[list(grid.buses.values())])
        columns = {
            "outage": [outage.name for outage in audit.operated.outages],
            "min_voltage_pu": magnitude.min(axis=0),
            "max_voltage_pu": magnitude.max(axis=0),
            "max_loading": states.loading.max(axis=0),
            "branch": np.array(grid.branches.names, dtype=object)[states.loading.argmax(axis=0)],
            "binds": states.worst(audit.system.typical_mw) > -AT_LIMIT,
        }
        parts.append(pd.DataFrame(columns, frame.index[[period] * len(audit.operated.outages)]))
    return {"outages": pd.concat(parts).set_index("outage", append=True)}
