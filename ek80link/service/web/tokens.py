"""The bearer token and its file. Light, since the commands read it too.

While the file's disk is away, the commands find a copy in `/dev/shm`, so a stop still works.
"""

import contextlib
import hashlib
import hmac
import os
import re
import secrets
from pathlib import Path

from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.files import read_text, replace_file
from ek80link.runtime.mounts import MountGuard
from ek80link.system import places, private

NAME = "ek80link-token"
#: It holds a copy while the token's own file cannot be kept.
SPARE_FOLDER = places.SPARE

_FORM = re.compile(r"[!-~]{16,512}")


def checked(text: str, source: object) -> str:
    if not _FORM.fullmatch(token := text.strip()):
        raise UsageError(f"{source} must hold one token of 16 to 512 ASCII characters, with no space")
    return token


def read(path: Path) -> str:
    return checked(read_text(path), path)


def find(path: Path) -> str:
    """For a command: the token of this file, or else the service's spare copy."""
    try:
        return read(path)
    except UsageError:
        with contextlib.suppress(UsageError):
            return read(_spare(path))
        raise


def _spare(path: Path) -> Path:
    return SPARE_FOLDER / f"{NAME}-{hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:16]}"


class Token:
    """The one in `given`, or else one that is made and kept in `folder`."""

    def __init__(self, given: Path | None, folder: Path, *, make_folder: bool) -> None:
        self.path = given or folder / NAME
        self._own, self._make_folder = given is None, make_folder
        self._guard = MountGuard(folder)
        self._secret: str | None = None

    def accepts(self, offered: bytes) -> bool:
        return self._secret is not None and hmac.compare_digest(offered, self._secret.encode())

    def refresh(self) -> None:
        """Bring file and memory together. It blocks. When it raises, the last good token stays in force."""
        if not self._own:
            self._secret = read(self.path)
            return
        try:
            self._keep()
        except OSError as error:
            raise Ek80linkError(f"cannot keep the token in {self.path}: {error.strerror}") from None

    def keep_spare(self) -> None:
        """So that a stop works with the disk away. It is only written: anybody may put files there."""
        if self._own and self._secret:
            with contextlib.suppress(OSError):
                replace_file(_spare(self.path), f"{self._secret}\n".encode(), secret=True)

    def remove_spare(self) -> None:
        with contextlib.suppress(OSError):
            _spare(self.path).unlink()

    def _keep(self) -> None:
        try:
            self._secret = read(self.path)
        except UsageError:
            with contextlib.suppress(FileNotFoundError):
                # A file that we merely may not read is someone's token still.
                self.path.open("rb").close()
            self._secret = self._secret or secrets.token_urlsafe(32)
            self._save(self._secret)
        if self._guard.check():
            self._guard.remember()
        private.protect(self.path)

    def _save(self, secret: str) -> None:
        if self._make_folder:
            self._guard.prepare(remake=True)
        else:
            self._guard.check()
        replace_file(self.path, f"{secret}\n".encode(), secret=True)
