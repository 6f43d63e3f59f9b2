"""How fast frames arrive."""

import time
from collections import deque

_WINDOW = 2.0  # seconds over which the rate is measured


class RateMeter:
    """Measures the steps per second from the times at which frames are shown."""

    def __init__(self) -> None:
        self._arrivals: deque[tuple[float, int]] = deque()
        self._heard = time.perf_counter()

    def reset(self) -> None:
        self._arrivals.clear()
        self._heard = time.perf_counter()

    def saw(self, step: int) -> None:
        self._heard = time.perf_counter()
        self._arrivals.append((self._heard, step))
        while len(self._arrivals) > 2 and self._arrivals[0][0] < self._heard - _WINDOW:
            self._arrivals.popleft()

    @property
    def rate(self) -> float | None:
        """The steps per second lately."""
        if len(self._arrivals) < 2:
            return None
        (then, first), (now, last) = self._arrivals[0], self._arrivals[-1]
        return (last - first) / (now - then)

    @property
    def silence(self) -> float:
        """The seconds since the last frame."""
        return time.perf_counter() - self._heard
