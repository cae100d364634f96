"""Models that cost nothing, or only time."""

import time


def add(a, b):
    return a + b


def sleep(seconds):
    start = time.time()
    time.sleep(seconds)
    return {"start": start, "end": time.time()}


def sleep_briefly(a):
    return sleep(0.05)


def long_series(x):
    return x.cumsum(axis=1).repeat(500, axis=1).cumsum(axis=1)
