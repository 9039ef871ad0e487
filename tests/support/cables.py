"""Cables between a host and a virtual board, which a test can pull while the board goes on."""

import os
import pty
import select
import socket
import threading
import tty
from contextlib import ExitStack, contextmanager


@contextmanager
def cable(link):
    """Gives what `--on` takes in place of `link`, and a function that pulls the cable."""
    scheme, _, board = link.partition("://")
    pulled = threading.Event()
    with ExitStack() as ends:
        where, passes = {"udp": _ethernet, "serial": _serial}[scheme](board, ends)

        def carry():
            while not pulled.is_set():
                for end in select.select(list(passes), [], [], 0.05)[0]:
                    passes[end]()

        def pull():
            pulled.set()
            thread.join()
            if scheme == "serial":  # a USB adapter's device goes away, and Ethernet falls silent
                ends.close()

        (thread := threading.Thread(target=carry)).start()
        ends.callback(lambda: (pulled.set(), thread.join()))
        yield f"{scheme}://{where}", pull


def _ethernet(board, ends):
    near, far = (ends.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
    address, _, port = board.partition(":")
    near.bind((address, 0))
    far.connect((address, int(port)))
    hosts = []

    def to_board():
        packet, host = near.recvfrom(1 << 16)
        hosts[:] = [host]
        far.send(packet)

    def to_host():
        near.sendto(far.recv(1 << 16), hosts[0])

    return f"{address}:{near.getsockname()[1]}", {near: to_board, far: to_host}


def _serial(board, ends):
    (near, device), far = pty.openpty(), os.open(board, os.O_RDWR | os.O_NOCTTY)
    for end in near, device, far:
        ends.callback(os.close, end)
    for end in device, far:
        tty.setraw(end)
    return os.ttyname(device), {
        near: lambda: os.write(far, os.read(near, 4096)),
        far: lambda: os.write(near, os.read(far, 4096)),
    }
