"""Machine code: how functions are compiled and cached, vector lanes, and the solver's threads.

Only the count of threads is offered here, since the other modules import numba, which is slow.
"""

from .threads import alone, cores, set_thread_count
