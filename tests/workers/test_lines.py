"""Direct lines, on loopback."""

import pytest

from distopf.workers.lines import Line, listen


def test_a_line_carries_messages_of_any_size_both_ways():
    line = Line.to(listen("127.0.0.1", lambda message: bytes(message[::-1])))
    for message in (b"", b"ab", bytes(range(256)) * 40_000):
        line.send(message)
        assert line.has_message(30) and line.receive() == message[::-1]
    line.close()


def test_a_caller_without_the_key_is_not_heard():
    heard = []
    address = listen("127.0.0.1", heard.append)
    with pytest.raises(ConnectionError):
        Line.to(address._replace(key=bytes(len(address.key))))
    assert not heard
