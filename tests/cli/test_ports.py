import socket

import pytest

from linepack_cli.embedded.ports import LOOPBACK, free_ports, is_listening, reserve


def test_a_free_port_is_not_given_out_again_while_its_server_is_starting():
    (port,) = free_ports(1)
    with pytest.raises(OSError, match="in use"):
        reserve(port)
    with socket.create_server((LOOPBACK, port)):
        assert is_listening(port)


def test_as_many_ports_are_found_as_are_asked_for():
    assert [len(set(free_ports(count))) for count in (0, 3)] == [0, 3]
