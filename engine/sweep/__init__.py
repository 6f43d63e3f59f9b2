"""Every combination of some keys' values, run on Dask into a folder."""

from .cluster import connect, cores, require_dask, run_waiting
from .combinations import MOST, Combination, combine
from .folder import DONE, FAILED, SHEET, SUMMARY, UNCONVERGED, WAITING, Folder, Member
