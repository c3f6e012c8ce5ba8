"""A paho client whose socket is read and written in bulk, by the asyncio loop.

This is the only place that touches paho's internals: `_sock_recv` and `_sock_send`, through which all its I/O
goes, and `_out_messages`. pyproject.toml bounds paho's version for that reason. paho reads a packet with three system
calls and writes each with one, which would set the daemon's pace and leave it no way to shed load faster than it works.
"""

import asyncio
import socket
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client

from rangefix.wire.packets import Delivery, ProtocolError, Splitter

CHUNK = 1 << 16
READS_AT_ONCE = 32
"""Reads before the event loop runs again. Reading outruns solving, so a backlog builds in the inbox, where it shows."""
MIN_READ_DELAY = 0.001
"""Seconds that the socket is left to fill under steady traffic, since a batch costs little more than one message."""
SEND_BUFFER = 1 << 18
"""Bytes in the kernel's send buffer. It is kept small, since messages go stale there without being counted."""


class BufferedClient(Client):
    """Connect on any thread, then `attach` on the loop's, and from then on use it only there."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.failure = ""
        self.read_delay = 0.0
        """Seconds that the socket may be left to fill, if that is more than `MIN_READ_DELAY`."""
        self._splitter = Splitter()
        self._for_paho = b""
        self._unsent = bytearray()
        self._sending = b""
        self._disconnecting = False
        self._last_read = 0.0
        self._listening = False
        self._timer: asyncio.TimerHandle | None = None
        self._event_loop: asyncio.AbstractEventLoop | None = None

    def attach(self, deliver: Callable[[list[Delivery]], None], closed: Callable[[], None]) -> None:
        self._deliver, self._closed = deliver, closed
        self._event_loop = asyncio.get_running_loop()
        stream: Any = self.socket()
        self._stream = stream
        self._descriptor = self._stream.fileno()
        with socket.fromfd(self._descriptor, socket.AF_INET, socket.SOCK_STREAM) as options:
            options.setblocking(False)
            options.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            options.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        # paho closes the socket itself on an error, and the loop must let go of it first.
        self.on_socket_close = lambda *_: self._detach()
        self._listen()
        self.flush()

    @property
    def backlog(self) -> int:
        """Bytes that the socket has not taken yet."""
        return len(self._unsent) + len(self._sending)

    def write(self, packets: bytes) -> None:
        """Queue whole packets that need no answer, until `flush`."""
        self._unsent += packets

    def flush(self) -> None:
        if self._event_loop is None:
            return
        if self.want_write():
            self.loop_write()
        if not self._send() and self._event_loop:
            self._event_loop.add_writer(self._descriptor, self._resume)

    def close(self, *, graceful: bool = False) -> None:
        """A graceful close sends DISCONNECT, which keeps the broker from publishing the will."""
        if graceful and self._event_loop:
            self._disconnecting = True
            self.disconnect()
        self._detach()
        if stream := self.socket():
            stream.close()

    def _detach(self) -> None:
        if loop := self._event_loop:
            self._event_loop, self._listening = None, False
            loop.remove_reader(self._descriptor)
            loop.remove_writer(self._descriptor)
            self._closed()

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause
        self.close()

    def _read(self) -> None:
        chunks: list[bytes] = []
        cause, again, answered = "", True, False
        try:
            while len(chunks) < READS_AT_ONCE and not cause and self._event_loop:
                chunks.append(super()._sock_recv(CHUNK))
                cause = "" if chunks[-1] else "the broker closed the connection"
                if len(chunks[-1]) < CHUNK and type(self._stream) is socket.socket:  # TLS gives a record at a time.
                    again = False
                    break
        except BlockingIOError:
            # TLS can hold bytes that the socket no longer signals.
            again = hasattr(self._stream, "pending") and self._stream.pending() > 0
        except OSError as error:
            cause = describe(error)
        try:
            answered = self._take(b"".join(chunks))
        except ProtocolError:
            cause = "what answers there is not an MQTT broker"
        if cause:
            self._fail(cause)
        elif again and self._event_loop:
            self._event_loop.call_soon(self._read)
        elif answered:  # The broker may be waiting for us.
            self._listen()
        elif self._event_loop:
            self._schedule_read(self._event_loop, bool(chunks))

    def _schedule_read(self, loop: asyncio.AbstractEventLoop, heard: bool) -> None:
        """While data keeps coming, read on a timer. Watching the socket in between would cost more than the read.

        `read_delay` does not apply while an acknowledgement is awaited, since more may be waiting to go out.
        """
        now, seconds = loop.time(), max(MIN_READ_DELAY, 0.0 if self._out_messages else self.read_delay)
        steady = heard and now - self._last_read < 2 * seconds
        self._last_read = now if heard else self._last_read
        if not steady:
            self._listen()
        elif self._timer is None:
            if self._listening:
                self._listening = not loop.remove_reader(self._descriptor)
            self._timer = loop.call_later(seconds, self._poll)

    def _poll(self) -> None:
        self._timer = None
        if self._event_loop:
            self._read()

    def _listen(self) -> None:
        if self._event_loop and not self._listening:
            self._listening = True
            self._event_loop.add_reader(self._descriptor, self._read)

    def _take(self, data: bytes) -> bool:
        """Return whether the data held more than deliveries at QoS 0."""
        splitter = self._splitter
        deliveries = splitter.feed(data)
        answer = bool(splitter.others or splitter.acknowledgements)
        others, splitter.others = splitter.others, []
        for self._for_paho in others:
            self.loop_read()
        if deliveries:
            self._deliver(deliveries)
        if answer:
            self._unsent += splitter.acknowledgements
            splitter.acknowledgements.clear()
            self.flush()
        return answer

    def _resume(self) -> None:
        if self._send() and self._event_loop:
            self._event_loop.remove_writer(self._descriptor)

    def _send(self) -> bool:
        """Return whether all is sent. TLS and WebSockets must be offered the same bytes again after a refusal."""
        try:
            while self._sending or self._unsent:
                if not self._sending:
                    self._sending = bytes(self._unsent[:CHUNK])
                    del self._unsent[:CHUNK]
                sent = super()._sock_send(self._sending)
                if not sent:
                    return False
                self._sending = self._sending[sent:]
        except BlockingIOError:
            return False
        except OSError as error:
            # A TLS alert that says why may be waiting to be read.
            self._read()
            self._fail(describe(error))
        return True

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._for_paho:
            raise BlockingIOError
        data, self._for_paho = self._for_paho[:bufsize], self._for_paho[bufsize:]
        return data

    def _sock_send(self, buf: bytes | bytearray) -> int:
        self._unsent += buf
        if self._disconnecting:
            self._send()
        return len(buf)


def describe(error: Exception) -> str:
    """A network error in plain words."""
    if verdict := getattr(error, "verify_message", None):
        return f"the broker's certificate is not trusted: {verdict}; see mqtt.ca_file"
    if reason := getattr(error, "reason", None):
        return f"TLS failed: {str(reason).lower().replace('_', ' ')}"
    if isinstance(error, TimeoutError):
        return "no answer"
    return str(getattr(error, "strerror", None) or error).lower() or "the connection broke"
