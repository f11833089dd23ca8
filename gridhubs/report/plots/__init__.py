"""Pictures of results and studies, reached as `result.plot` and `study.plot`."""

from gridhubs.report.plots.result_plots import ResultPlots
from gridhubs.report.plots.study_plots import StudyPlots

__all__ = ["ResultPlots", "StudyPlots"]
