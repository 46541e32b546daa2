import io
import signal

import numpy as np
import pytest

from distopf import InputError
from distopf.runtime import archive
from distopf.runtime.journal import Journal
from distopf.runtime.signals import graceful_signals


def test_a_nested_phase_counts_for_itself_alone(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    journal = Journal(time_limit=6)
    with journal.phase("outer"):
        now[0] += 1
        with journal.phase("inner"):
            now[0] += 2
        assert journal.stop_cause() is None
        now[0] += 4
    assert (journal.seconds, journal.stop_cause()) == ({"outer": 5, "inner": 2}, "the time limit")


def test_the_first_ctrl_c_winds_up_and_the_second_abandons():
    causes, handler = [], signal.getsignal(signal.SIGINT)
    with graceful_signals(causes.append):
        signal.raise_signal(signal.SIGINT)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert (causes, signal.getsignal(signal.SIGINT)) == (["Ctrl-C"], handler)


def test_an_archive_keeps_nested_arrays_and_refuses_a_pickle():
    content = {"rows": [{"y": np.arange(3, dtype=np.float32)}], "bound": -np.inf}
    found = archive.unpack(archive.pack(content, 2), "saved", 2)
    y = found["rows"][0]["y"]
    assert (found["bound"], y.dtype, y.tolist()) == (-np.inf, np.float32, [0, 1, 2])
    pickled = io.BytesIO()
    np.savez(pickled, header=np.array([{}], object))
    with pytest.raises(InputError, match="saved: the file is damaged"):
        archive.unpack(pickled.getvalue(), "saved", 2)
