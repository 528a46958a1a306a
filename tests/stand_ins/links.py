"""The far ends of a serial cable, a TCP connection and a UDP exchange."""

import contextlib
import os
import select
import socket
import termios
import tty

from tests.harness.waiting import free_port

_POLL_S = 0.05


def readable(source):
    return bool(select.select([source], [], [], _POLL_S)[0])


def serve(owner, port, converse):
    """Listen until `owner` is unplugged, and call `converse(connection)` on a thread for each caller."""
    listener = socket.create_server(("127.0.0.1", port))

    def talk(connection):
        with connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.settimeout(5)
            converse(connection)

    def accept():
        with listener:
            while owner.plugged:
                if readable(listener):
                    owner.spawn(talk, listener.accept()[0])

    owner.spawn(accept)


def chunks(owner, connection):
    """What arrives, until either end goes."""
    while owner.plugged:
        if readable(connection):
            if not (data := connection.recv(4096)):
                return
            yield data


def packets(owner, connection, end=b"\r\n\r\n"):
    pending = b""
    for data in chunks(owner, connection):
        *whole, pending = (pending + data).split(end)
        yield from (packet.decode(errors="replace") for packet in whole)


class Serial:
    """A pseudo-terminal, which appears at `path`."""

    def __init__(self, path):
        self.path, self.target = path, f"serial:{path}"

    @property
    def speed(self):
        return termios.tcgetattr(self._near)[4]

    def open(self, owner):
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.symlink_to(os.ttyname(self._near))

        def listen():
            while owner.plugged:
                with contextlib.suppress(BlockingIOError):
                    if readable(self._far):
                        owner.hear(os.read(self._far, 4096))

        owner.spawn(listen)

    def send(self, data):
        os.write(self._far, data)

    def close(self):
        self.path.unlink()
        os.close(self._far)
        os.close(self._near)


class Tcp:
    def __init__(self):
        self.port, self._connection = free_port(), None
        self.target = f"tcp://127.0.0.1:{self.port}"

    def open(self, owner):
        def converse(connection):
            self._connection = connection
            for data in chunks(owner, connection):
                owner.hear(data)

        serve(owner, self.port, converse)

    def send(self, data):
        if self._connection:
            self._connection.sendall(data)

    def close(self):
        self._connection = None


class Udp:
    def __init__(self):
        self.port, self.send_port = free_port(), free_port()
        self.target = f"udp://127.0.0.1:{self.port}"

    def open(self, owner):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", self.port))
        owner.spawn(lambda: [owner.hear(data) for data in chunks(owner, self._socket)])

    def send(self, data):
        self._socket.sendto(data, ("127.0.0.1", self.send_port))

    def close(self):
        self._socket.close()
