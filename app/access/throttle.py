"""Token buckets, one for each caller, kept by this process."""

import math
import threading
import time
from collections import OrderedDict

from app.errors import TooMany

_MOST_CALLERS = 10_000


class Throttle:
    def __init__(self, per_second: float, burst: float, message: str) -> None:
        self._rate, self._burst, self._message = per_second, burst, message
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def spend(self, who: str) -> None:
        """Takes a token, or raises if there is none."""
        with self._lock:
            now = time.monotonic()
            tokens, then = self._buckets.pop(who, (self._burst, now))
            tokens = min(self._burst, tokens + (now - then) * self._rate)
            self._buckets[who] = (tokens - 1 if tokens >= 1 else tokens, now)
            if len(self._buckets) > _MOST_CALLERS:
                self._buckets.popitem(last=False)
        if tokens < 1:
            raise TooMany(self._message, retry_after=math.ceil((1 - tokens) / self._rate))

    def refund(self, who: str) -> None:
        with self._lock:
            if who in self._buckets:
                tokens, then = self._buckets[who]
                self._buckets[who] = (tokens + 1, then)
