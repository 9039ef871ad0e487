"""TCP as the client, the server and UARTBone's socket need it."""

import socket

from litespike.transport import etherbone


def connect(host: str, port: int, timeout_s: float) -> socket.socket:
    connection = socket.create_connection((host, port), timeout_s)
    send_at_once(connection)
    return connection


def send_at_once(connection: socket.socket) -> None:
    """Without this, a read that follows a write waits 40 ms for a delayed ACK."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def receive(connection: socket.socket, size: int) -> bytes:
    data = b""
    while len(data) < size:
        more = connection.recv(size - len(data))
        if not more:
            raise ConnectionError("the connection was closed")
        data += more
    return data


def receive_packet(connection: socket.socket) -> etherbone.Packet:
    header = receive(connection, etherbone.HEADER_SIZE)
    body = receive(connection, etherbone.packet_size(header) - len(header))
    return etherbone.decode(header + body)


def reason(error: OSError) -> str:
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]
