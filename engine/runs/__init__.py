"""Running a scenario of any kind, and keeping its frames and edits."""

from .chains import Chain, Job
from .compiling import compiled_share, load, warm_up, watching
from .history import History, Record, Stored, record_of
from .kinds import KINDS, begin, features, kind_of, make_problem, simulate, timing
from .members import add_member, remove_member, rename_member
from .readings import Readings, measured_records, rate_of, series
from .store import DEFAULT_BUDGET, Store
from .traces import Traces
