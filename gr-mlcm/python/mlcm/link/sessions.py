"""Lets only the holder of the key into a two-way link. docs/link-format.md has the protocol."""

import hmac
from collections.abc import Callable

from mlcm.link.format2 import HEADER
from mlcm.link.frames import COUNTER_PERIOD, Frame, Kind
from mlcm.link.recent import Recent

NONCE_BYTES = TAG_BYTES = 16

# Greetings that are played back must not crowd out the true one.
OFFERS_KEPT = 8

_LABEL = b"gr-mlcm link 2 "


class _Way:
    """Holds the key of one direction in one session, and counts its frames."""

    def __init__(self, key: bytes, sender_nonce: bytes, receiver_nonce: bytes) -> None:
        # These are not imported with mlcm itself, so that `mlcm doctor` can say that they lack.
        from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
        from cryptography.hazmat.primitives.hashes import SHA256
        from cryptography.hazmat.primitives.kdf.hkdf import HKDF

        derivation = HKDF(SHA256(), 32, sender_nonce + receiver_nonce, _LABEL + b"frames")
        self._cipher = ChaCha20Poly1305(derivation.derive(key))
        self.counter = 0  # no frame before this one is sent or taken again

    def seal(self, kind: Kind, stream: int, content: bytes) -> Frame:
        counter, clear = self.counter, content if kind == Kind.SIGNED else b""
        self.counter += 1
        header, nonce = HEADER.pack(kind, stream, counter), counter.to_bytes(12, "big")
        sealed = self._cipher.encrypt(nonce, content[len(clear) :], header + clear)
        return Frame(kind, stream, counter, clear + sealed)

    def open(self, frame: Frame) -> bytes | None:
        from cryptography.exceptions import InvalidTag

        if frame.counter < self.counter:
            return None
        clear = frame.payload[:-TAG_BYTES] if frame.kind == Kind.SIGNED else b""
        header = HEADER.pack(frame.kind, frame.stream, frame.counter)
        nonce = frame.counter.to_bytes(12, "big")
        try:
            secret = self._cipher.decrypt(nonce, frame.payload[len(clear) :], header + clear)
        except InvalidTag:
            return None
        self.counter = frame.counter + 1
        return clear + secret


class Sessions:
    """Greets until the far end has proved that it has the key and is there now, and then seals.

    Each session has nonces of its own, so no frame of another is taken. One that is alive ignores
    greetings, and only `end` ends it.
    """

    def __init__(self, key: bytes, encrypt: bool, random_bytes: Callable[[int], bytes]) -> None:
        self._key, self._random_bytes = key, random_bytes
        self._kind = Kind.SEALED if encrypt else Kind.SIGNED
        self.stream = self._stream_of(random_bytes(2))
        self.end()

    @property
    def is_alive(self) -> bool:
        return self._ways is not None

    @property
    def is_spent(self) -> bool:
        """The counter is about to run out, and no nonce may come twice."""
        return self._ways is not None and self._ways[0].counter >= COUNTER_PERIOD - 2

    def end(self) -> None:
        self._ways: tuple[_Way, _Way] | None = None  # out and in
        self._offer, self._echo = self._random_bytes(NONCE_BYTES), bytes(NONCE_BYTES)
        self._offers_heard: Recent[bytes, _Way] = Recent(OFFERS_KEPT)

    def greeting(self) -> Frame:
        frame = Frame(Kind.GREETING, self.stream, self._kind, self._offer + self._echo)
        return frame._replace(payload=frame.payload + self._tag(frame))

    def seal(self, content: bytes) -> Frame:
        assert self._ways
        return self._ways[0].seal(self._kind, self.stream, content)

    def is_greeting(self, frame: Frame) -> bool:
        """Returns whether another holder of the key has made this greeting, now or at any time."""
        if frame.kind != Kind.GREETING or frame.counter != self._kind:
            return False
        unsigned = frame._replace(payload=frame.payload[:-TAG_BYTES])
        return (
            len(unsigned.payload) == 2 * NONCE_BYTES
            and not frame.payload.startswith(self._offer)
            and hmac.compare_digest(frame.payload[-TAG_BYTES:], self._tag(unsigned))
        )

    def take_greeting(self, frame: Frame) -> bool:
        """Returns whether it calls for an answer."""
        if self._ways or not self.is_greeting(frame):
            return False
        offer, echo = frame.payload[:NONCE_BYTES], frame.payload[NONCE_BYTES:-TAG_BYTES]
        self._echo = offer
        self._offers_heard.keep(offer, _Way(self._key, offer, self._offer))
        if echo == self._offer:
            self._begin(offer)
        return True

    def open(self, frame: Frame) -> bytes | None:
        """Returns a frame's content if it is of the session, which it may be the first to prove."""
        if frame.kind != self._kind:
            return None
        if self._ways:
            return self._ways[1].open(frame)
        for offer, way in self._offers_heard.items():
            if (content := way.open(frame)) is not None:
                self._begin(offer)
                return content
        return None

    def whose(self, frame: Frame) -> str | None:
        """Says what a frame that was not taken shows, if anything. That is a hint and no proof."""
        if frame.stream == self.stream or frame.kind not in (
            Kind.GREETING,
            Kind.SEALED,
            Kind.SIGNED,
        ):
            return None
        if frame.stream != self._stream_of(frame.stream.to_bytes(4, "big")[:2]):
            return "another key"
        kind = frame.counter if frame.kind == Kind.GREETING else frame.kind
        return "not heard" if kind == self._kind else "another mode"

    def _begin(self, far_offer: bytes) -> None:
        self._ways = _Way(self._key, self._offer, far_offer), self._offers_heard[far_offer]

    def _stream_of(self, drawn: bytes) -> int:
        """Half of a station's ID comes from the key, so that a listener can tell if it has that."""
        check = hmac.digest(self._key, _LABEL + b"stream" + drawn, "sha256")[:2]
        return int.from_bytes(drawn + check, "big")

    def _tag(self, frame: Frame) -> bytes:
        signed = HEADER.pack(frame.kind, frame.stream, frame.counter) + frame.payload
        return hmac.digest(self._key, _LABEL + b"greeting" + signed, "sha256")[:TAG_BYTES]
