"""Cuts one sender's bytes into telegrams, however they were packed or torn on the way."""

import re
from collections import Counter

from ek80link.formats.sensors import binary, syntax
from ek80link.records import Sentence

#: The longest telegram that is waited for. More bytes than this without an end are noise.
MAX_TELEGRAM_BYTES = 2048
#: How many kinds of sentence are remembered as having a checksum.
MAX_ADDRESSES = 256
#: After this many rejects in a row from one read, noise is passed on in lumps, which bounds its cost.
MAX_REJECTS = 16

TOO_LONG = "line too long"
CUT_SHORT = "cut short"
BAD_TAG_BLOCK = "bad tag block checksum"

_IEC_HEADER = b"UdPbC\0"
# A NUL ends a line as C programs send it, but it can also be the first byte of an EM Attitude telegram.
_LINE_ENDS = re.compile(rb"(?:[\r\n]|\0(?!\x90|\Z))*")
_TEXT = re.compile(rb"[\t -~]*")
# An annotation may be in any language.
_ANNOTATION = re.compile(rb"\$..ATS,[^\x00-\x08\x0a-\x1f\x7f]{0,%d}" % MAX_TELEGRAM_BYTES)
# A whole line with a checksum and nothing in it that could start another telegram.
_USUAL = re.compile(rb"[$!]([A-Z0-9]{3,15}),[ %&'()+-?A-~]{0,200}\*[0-9A-F]{2}(?=[\r\n])")
_START = re.compile(syntax.START)
_SEAL = re.compile(rb"\*[0-9A-Fa-f]{2}")
_EM_SYNC = re.compile(binary.EM_SYNC)
_AFTER_EM = re.compile(rb"%s|[$\r\n]|[\x00\x90-\xaf]\Z" % binary.EM_SYNC)
_AFTER_NOISE = re.compile(
    rb"%s|%s|%s|(?<=[\r\n])[\t -~]{6,%d}[\r\n]"
    % (syntax.START, binary.KM_START, binary.EM_SYNC, MAX_TELEGRAM_BYTES)
)
_EM_BYTES = binary.EM.size
_KEPT_BYTES = 200


class Splitter:
    """Everything but line ends comes out as a Sentence; what cannot be trusted is marked and counted."""

    def __init__(self, source: str, drops: Counter[str]) -> None:
        self._source, self._drops = source, drops
        self._buffer = b""
        #: How much of the buffer came earlier, and when.
        self._held, self._held_time = 0, 0
        self._time = 0
        self._out: list[Sentence] = []
        self._rejects = 0
        self._last_was_em = False
        #: The next text continues a line that was already given up.
        self._in_bad_line = False
        self._sealed: set[bytes | None] = set()

    @property
    def waiting(self) -> bool:
        """Whether an unfinished telegram is held. Call `flush` if no more comes soon."""
        return bool(self._buffer)

    def stream(self, data: bytes, time: int) -> list[Sentence]:
        """The telegrams that these bytes complete, each with the time of its first byte."""
        self._buffer, self._time = self._buffer + data, time
        return self._split(final=False)

    def datagram(self, data: bytes, time: int) -> list[Sentence]:
        """As `stream`, but the bounds of a datagram are a hint of where telegrams start and end."""
        data = data.removeprefix(_IEC_HEADER)
        # In a run of EM Attitude telegrams, ten bytes that look like one may straddle two.
        if not (self._last_was_em and self._buffer) and binary.read(data):
            before = self.flush()
            self._last_was_em = len(data) == _EM_BYTES
            return [*before, Sentence(time, self._source, data, binary=True)]
        if self._buffer and self._starts_afresh(data):
            return self.flush() + self.datagram(data, time)
        sentences = self.stream(data, time)
        if self._buffer and self._is_finished(self._buffer):
            sentences += self.flush()
        return sentences

    def flush(self) -> list[Sentence]:
        """Give up waiting for the rest."""
        sentences = self._split(final=True)
        self._in_bad_line = False
        return sentences

    def _starts_afresh(self, data: bytes) -> bool:
        """A sender that ends no lines starts each datagram with a new telegram."""
        if not _TEXT.fullmatch(self._buffer) and not _ANNOTATION.fullmatch(self._buffer):
            return False
        if self._buffer.startswith(b"\\") and self._buffer.endswith(b"\\"):
            return False
        if _START.match(data):
            return True
        return not syntax.fault(self._buffer) and not syntax.fault(data) and not syntax.address(self._buffer)

    @staticmethod
    def _is_finished(line: bytes) -> bool:
        return syntax.is_sealed(syntax.split_tag_block(line)[1])

    def _split(self, *, final: bool) -> list[Sentence]:
        buffer, at, self._rejects = self._buffer, 0, 0
        while at < len(buffer):
            ends = _LINE_ENDS.match(buffer, at)
            if ends and ends.end() > at:
                at, self._in_bad_line = ends.end(), False
                continue
            # Past the limit nothing is waited for, which bounds the remainder.
            now = final or len(buffer) - at > MAX_TELEGRAM_BYTES
            end: int | None = self._lump(at) if self._rejects >= MAX_REJECTS else at
            if end == at:
                end = self._usual(at)
            if end == at:
                end = self._binary(at, now)
            if end == at:
                end = self._text(at, now)
            if end == at:
                end = self._noise(at, now)
            if end is None:
                break
            at = end
        if at >= self._held:
            self._held_time = self._time
        self._buffer = buffer[at:]
        self._held = len(self._buffer)
        out, self._out = self._out, []
        return out

    # These give the end of what they took, `at` for not mine, or None to wait for more.

    def _lump(self, at: int) -> int:
        found = _START.search(self._buffer, at, at + 2 * MAX_TELEGRAM_BYTES)
        # The end of the buffer may be the first half of something good.
        end = (
            found.start() if found else max(at, min(at + MAX_TELEGRAM_BYTES, len(self._buffer) - _KEPT_BYTES))
        )
        if end > at:
            self._emit(at, self._buffer[at:end], fault=syntax.NOISE)
        self._rejects = 0
        return end

    def _usual(self, at: int) -> int:
        """What `_text` would make of nearly every line, in a third of the time."""
        found = _USUAL.match(self._buffer, at)
        if not found or self._in_bad_line or found[1] not in self._sealed or not syntax.is_sealed(found[0]):
            return at
        self._emit(at, found[0])
        return found.end()

    def _binary(self, at: int, now: bool) -> int | None:
        buffer = self._buffer
        if buffer.startswith(binary.KM_START, at):
            length = binary.km_length(buffer[at : at + 6])
            if len(buffer) < at + 6 or len(buffer) - at < length <= MAX_TELEGRAM_BYTES:
                return at if now else None
            if not binary.KM_SHORTEST <= length <= MAX_TELEGRAM_BYTES:
                return at
        elif _EM_SYNC.match(buffer, at):
            length = _EM_BYTES
            verdict = self._is_em(at, now)
            if not verdict:
                return None if verdict is None else at
        else:
            return at
        self._emit(at, buffer[at : at + length], is_binary=True)
        return at + length

    def _is_em(self, at: int, now: bool) -> bool | None:
        """It has no checksum and noise can mimic its two sync bytes, so its neighbours must vouch for it."""
        buffer, end = self._buffer, at + _EM_BYTES
        plausible = binary.em_is_plausible(buffer[at:end])
        if self._last_was_em:
            if len(buffer) > end:
                return _AFTER_EM.match(buffer, end) is not None
            return plausible or (False if now else None)
        if len(buffer) < end + _EM_BYTES and not now:
            return None
        if not plausible or len(buffer) == end:
            return plausible and at == 0
        # Joining a stream late, a heading's high byte of 0 and the true sync bytes look like a start too.
        if buffer[at : at + 3] == buffer[end : end + 3] == b"\0\x90\x90":
            return False
        return binary.em_is_plausible(buffer[end : end + _EM_BYTES]) or buffer.startswith(
            (b"$", b"\r\n"), end
        )

    def _text(self, at: int, now: bool) -> int | None:
        buffer = self._buffer
        annotation = _ANNOTATION.match(buffer, at)
        found = annotation or _TEXT.match(buffer, at, at + MAX_TELEGRAM_BYTES + 1)
        line = found[0] if found else b""
        end = at + len(line)
        if not line:
            return at
        if not annotation and (cut := self._next_start(line)):
            self._line(at, line[:cut], cut_short=not syntax.is_sealed(syntax.split_tag_block(line[:cut])[1]))
            self._in_bad_line = False
            return at + cut
        if len(line) > MAX_TELEGRAM_BYTES:
            self._emit(at, line, fault=TOO_LONG)
            self._in_bad_line = True
        elif end < len(buffer) and buffer[end] not in b"\r\n\0" and not self._is_finished(line):
            return at
        elif end == len(buffer) and not now:
            return None
        else:
            self._line(
                at, line, cut_short=buffer[end : end + 1] not in (b"\r", b"\n") and self._lacks_seal(line)
            )
        return end

    @staticmethod
    def _next_start(line: bytes) -> int:
        """Where a second telegram starts in a line; 0 if none does."""
        tag_block, data = syntax.split_tag_block(line)
        found = _START.search(data, 1)
        start = found.start() if found else data.find(binary.KM_START, 1)
        if start < 0:
            return 0
        # A sound sentence may quote another. Two sound ones in a row can pass for one, by chance.
        if syntax.is_sealed(data) and not _SEAL.search(data, 0, start):
            return 0
        return len(tag_block) + start

    def _noise(self, at: int, now: bool) -> int | None:
        buffer = self._buffer
        found = _AFTER_NOISE.search(buffer, at + 1)
        if not found and not now:
            return None
        end = found.start() if found else len(buffer)
        if buffer[at:end].strip(b"\0\r\n"):
            self._emit(at, buffer[at:end].rstrip(b"\r\n"), fault=syntax.NOISE)
        return end

    def _lacks_seal(self, line: bytes) -> bool:
        """Whether it has no checksum, though its kind has come with one before."""
        data = syntax.split_tag_block(line)[1]
        return b"*" not in data and syntax.address(data) in self._sealed

    def _line(self, at: int, line: bytes, *, cut_short: bool) -> None:
        tag_block, data = syntax.split_tag_block(line)
        fault = TOO_LONG if self._in_bad_line else syntax.fault(data)
        if not fault and cut_short:
            fault = CUT_SHORT
        if not fault and b"*" in data and len(self._sealed) < MAX_ADDRESSES:
            self._sealed.add(syntax.address(data))
        if tag_block and not syntax.tag_block_is_sound(tag_block):
            self._drops[BAD_TAG_BLOCK] += 1
        self._emit(at, data, tag_block=tag_block, fault=fault)

    def _emit(
        self,
        at: int,
        data: bytes,
        *,
        tag_block: bytes = b"",
        is_binary: bool = False,
        fault: str | None = None,
    ) -> None:
        if fault:
            self._drops[fault] += 1
        self._rejects = self._rejects + 1 if fault else 0
        self._last_was_em = is_binary and len(data) == _EM_BYTES
        time = self._held_time if at < self._held else self._time
        self._out.append(Sentence(time, self._source, data, tag_block, is_binary, not fault))
