"""Clusters the days of a table of series, by tsam, into a few real days that stand for the others."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from gridhubs.arrays import Array, Terms
from gridhubs.errors import InputError

MOST_RESCALINGS = 20


class TypicalDays:
    """Beside `count` clusters, the day on which each of `peaks` is highest stands only for itself."""

    def __init__(self, series: pd.DataFrame, peaks: Iterable[Terms], per_day: int, count: int) -> None:
        self.series, self.days = series, series.to_numpy().reshape(-1, per_day, series.shape[1])
        clusters, chosen = _clustered(series, per_day, count)
        peak_days = [int(np.argmax(values)) // per_day for values in peaks]
        for day in peak_days:
            is_alike = (self.days == self.days[day]).all(axis=(1, 2))
            if not is_alike[clusters == clusters[day]].all():
                clusters[is_alike] = len(chosen)
                chosen.append(day)
        numbers, self.counts = np.unique(clusters, return_counts=True)
        self.chosen, self.is_peak = np.array(chosen)[numbers], np.isin(numbers, clusters[peak_days])

    def table(self, rescaled: Collection[str] = ()) -> pd.DataFrame:
        """One day after the other. The `rescaled` series keep their mean, by changing all but the peak days."""
        typical = self.days[self.chosen]
        for place in np.flatnonzero(self.series.columns.isin(rescaled)):
            typical[..., place] = self._with_the_mean(typical[..., place], self.days[..., place])
        return pd.DataFrame(typical.reshape(-1, typical.shape[-1]), columns=self.series.columns)

    def _with_the_mean(self, typical: Array, whole: Array) -> Array:
        """Stretched from the series' lowest value, and never beyond its highest."""
        lowest, highest = whole.min(), whole.max()
        free, counts = typical[~self.is_peak] - lowest, self.counts[~self.is_peak]
        wanted = (whole - lowest).sum() - self.counts[self.is_peak] @ (typical[self.is_peak] - lowest).sum(axis=1)
        for _ in range(MOST_RESCALINGS):
            if (total := counts @ free.sum(axis=1)) > 0:
                free = np.minimum(free * wanted / total, highest - lowest)
        typical[~self.is_peak] = np.clip(free + lowest, lowest, highest)
        return typical


def _clustered(table: pd.DataFrame, per_day: int, count: int) -> tuple[Array, list[int]]:
    """The cluster of each day, and the most central day of each cluster."""
    try:
        from tsam.timeseriesaggregation import TimeSeriesAggregation
    except ImportError:
        raise InputError("representative days need the extra `days`; install gridhubs[days]") from None
    clustering = TimeSeriesAggregation(
        table.set_axis(pd.date_range("2001", periods=len(table), freq=pd.Timedelta(hours=24 / per_day))),
        resolution=24 / per_day,
        noTypicalPeriods=count,
        clusterMethod="hierarchical",
        rescaleClusterPeriods=False,  # it would change limits too, and a peak day that is a cluster's centre
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tsam warns when rounding takes a series out of its range
        clustering.createTypicalPeriods()
    return np.array(clustering.clusterOrder), list(clustering.clusterCenterIndices)
