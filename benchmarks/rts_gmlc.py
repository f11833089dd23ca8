"""RTS-GMLC's folder for the benchmarks. The variable RTS_GMLC names it."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

import pandas as pd


def folder() -> Path:
    if "RTS_GMLC" not in os.environ:
        raise SystemExit("set RTS_GMLC to an RTS_Data folder; see docs/benchmarks.md")
    return Path(os.environ["RTS_GMLC"])


def published(table: str) -> pd.DataFrame:
    return pd.read_csv(next(folder().rglob(f"PLEXOS_DA_solution_{table}.csv")), index_col=0)


def completed_copy(target: Path) -> Path:
    """For Egret's reader, which needs every file, in the pointers' letter case. Day-ahead values fill the gaps."""
    source = shutil.copytree(folder() / "SourceData", target / "SourceData", copy_function=shutil.copyfile)
    pointers = pd.read_csv(source / "timeseries_pointers.csv", dtype=str)
    files = {path.name.lower(): path for path in folder().rglob("*.csv")}
    for name in pointers["Data File"].unique():
        (path := (source / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        if path.name.lower() in files:
            shutil.copyfile(files[path.name.lower()], path)
            continue
        table = pd.read_csv(files[path.name.lower().replace("real_time", "day_ahead")])
        if "Period" in table:
            table = table.loc[table.index.repeat(12)]
            table["Period"] = table.groupby(["Month", "Day"]).cumcount() + 1
        else:
            hours = table.iloc[:, 3:].to_numpy().repeat(12, axis=1)
            table = table.iloc[:, :3].join(pd.DataFrame(hours, columns=range(1, 289)))
        table.to_csv(path, index=False)
    return source
