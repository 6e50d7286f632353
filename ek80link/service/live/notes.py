"""Notes as viewers get them. The service's own are kept apart, so that they cannot crowd out people's."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from ek80link.records import Note
from ek80link.service.live.columns import unix_seconds
from ek80link.service.live.viewer import encode
from ek80link.service.notebook import MAX_NOTES, Notebook
from ek80link.service.web.schemas import MAX_NOTE

OWN_NOTES = 20
THIN_NOTES = 50


class Notes:
    def __init__(self, notebook: Notebook | None) -> None:
        self._notebook = notebook
        self._own: deque[str] = deque(maxlen=OWN_NOTES)
        self._peoples: deque[str] = deque(maxlen=MAX_NOTES)

    def add(self, note: Note, seq: int) -> str:
        """Gives its message."""
        who = self._notebook.author if self._notebook else None
        message = _message(seq, note.time, note.text, who)
        (self._own if who is None else self._peoples).append(message)
        return message

    def past(self, thin: bool) -> Iterator[str]:
        """People's and then the service's, each newest first."""
        earlier = (
            _message(0, *entry) for entry in reversed(self._notebook.earlier if self._notebook else [])
        )
        peoples = islice(chain(list(reversed(self._peoples)), earlier), THIN_NOTES if thin else MAX_NOTES)
        return chain(peoples, list(reversed(self._own)))


def _message(seq: int, time: int, text: str, who: str | None) -> str:
    shown = text[:MAX_NOTE] + "…" * (len(text) > MAX_NOTE)
    message = {"type": "note", "seq": seq, "time": unix_seconds(time), "text": shown}
    return encode(message if who is None else message | {"who": who})
