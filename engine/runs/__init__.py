"""Running a scenario of any kind, and keeping its frames and edits."""

from .accuracy import Accuracy, Offer, check_accuracy, percent
from .collecting import history_of
from .compiling import compiled_share, load, warm_up, watching
from .fitting import Fit, fit
from .history import History, Record, Stored, record_of
from .kinds import (
    KINDS,
    begin,
    has_entrance,
    is_empty_flow,
    kind_of,
    make_problem,
    measures_of,
    quantities,
    simulate,
    substances_of,
    timing,
    view_keys,
)
from .measure_scan import MeasureScan, measured_records, rate_of, series
from .named_tables import add_table, remove_table, rename_table
from .notes import log_notes
from .scan import Scan, ScanJob
from .store import DEFAULT_BUDGET, Store
from .tracer_scan import TracerScan
