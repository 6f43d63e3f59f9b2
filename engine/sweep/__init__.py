"""Every combination of some keys' values, run on Dask into a folder."""

from .cluster import connect, require_dask, run_waiting
from .combinations import MOST, Combination, combine, show_value
from .folder import DONE, FAILED, PLOTS, SHEET, SUMMARY, UNCONVERGED, WAITING, Folder, SweepRun
from .results import SweepValue, results_of
