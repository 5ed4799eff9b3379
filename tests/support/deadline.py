"""A pytest plugin that gives each test's setup, body and teardown a deadline.

At the deadline the test fails where it waits, its clean-up runs, and the suite goes on. Python
cannot interrupt C++, so a test that is still there after the grace time ends its process, which
prints the stack of every thread, the test's among them.
"""

import contextlib
import faulthandler
import os
import signal
import sys

import pytest

_STDERR = pytest.StashKey[int]()
# The alarm repeats within the grace time, because the clean-up may wait too.
_ALARMS_IN_GRACE = 4


def pytest_addoption(parser):
    parser.addini("deadline_s", "seconds until a test fails", default="300")
    parser.addini("grace_s", "further seconds until its process is ended", default="20")


def pytest_configure(config):
    config.stash[_STDERR] = os.dup(sys.__stderr__.fileno())  # Not captured at this point.


def pytest_unconfigure(config):
    # A thread or flowgraph that a test left behind can hold up the interpreter's exit.
    _end_process_after(config, float(config.getini("deadline_s")))


def _end_process_after(config, seconds):
    faulthandler.dump_traceback_later(seconds, exit=True, file=config.stash[_STDERR])


@contextlib.contextmanager
def _deadline(node):
    deadline_s, grace_s = (float(node.config.getini(key)) for key in ("deadline_s", "grace_s"))

    def fail(*_):
        pytest.fail(f"{node.nodeid} did not end within {deadline_s:g} s")

    signal.signal(signal.SIGALRM, fail)
    signal.setitimer(signal.ITIMER_REAL, deadline_s, grace_s / _ALARMS_IN_GRACE)
    _end_process_after(node.config, deadline_s + grace_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        faulthandler.cancel_dump_traceback_later()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item):
    with _deadline(item):
        yield


pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    with _deadline(collector):
        yield
