"""The whole config file, which is each package's table and the service's own."""

from os.path import abspath
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ek80link.acquisition.config import AcquisitionConfig
from ek80link.archive.names import OWN_FILES
from ek80link.control.config import ControlConfig
from ek80link.errors import UsageError
from ek80link.net.address import parse_address
from ek80link.recording.config import RecordingConfig
from ek80link.runtime.config import ConfigPath, Table, checked_by
from ek80link.service.config import address, locate
from ek80link.service.config.cruise import CruiseConfig
from ek80link.service.config.identity import Identity
from ek80link.service.config.validation import validate
from ek80link.service.shore.config import ShoreConfig


class ServiceConfig(Table):
    listen: Annotated[str, checked_by(lambda text: parse_address(text, 1))] = locate.DEFAULT_LISTEN
    #: Only in a file that runs no service, which `remote` loads.
    connect: None = None
    state_directory: ConfigPath | None = None
    token_file: ConfigPath | None = None
    open_reading: bool = False
    hosts: list[Annotated[str, AfterValidator(lambda text: parse_address(text, 1)[0])]] = Field(default=[])
    tls_certificate: ConfigPath | None = None
    tls_key: ConfigPath | None = None

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("tls_key needs tls_certificate")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return parse_address(self.listen, address.DEFAULT_PORT)

    @property
    def url(self) -> str:
        host, port = self.address
        return f"http{'s' if self.tls_certificate else ''}://{f'[{host}]' if ':' in host else host}:{port}/"


class Config(AcquisitionConfig):
    recording: RecordingConfig
    service: ServiceConfig = ServiceConfig()
    control: ControlConfig | None = None
    cruise: CruiseConfig = CruiseConfig()
    shore: ShoreConfig | None = None
    _identity: Identity | None = None
    _file: Path | None = None

    def model_post_init(self, context: Any) -> None:
        if file := (context or {}).get("file"):
            self._identity = Identity.of(file, self.sounder.host, self.recording.directory)
            self._file = file.absolute()

    @property
    def file(self) -> Path | None:
        """As it was named, so that a link which is pointed elsewhere leads to the new file."""
        return self._file

    @property
    def identity(self) -> Identity | None:
        """None unless it was loaded from a file."""
        return self._identity

    @property
    def state_directory(self) -> Path:
        return self.service.state_directory or self.recording.directory

    @model_validator(mode="after")
    def _own_files_are_not_ours(self) -> Self:
        # The paths are not looked at, since a share may hang.
        ours = (
            self.recording.directory,
            self.recording.directory / OWN_FILES,
            self.recording.fallback_directory,
            self.recording.mirror,
        )
        if (own := self.sounder.own_files) and abspath(own) in (abspath(each) for each in ours if each):
            raise ValueError("sounder.own_files: name the EK80's folder, not one that ek80link writes in")
        return self

    @model_validator(mode="after")
    def _depth_sources_exist(self) -> Self:
        for name in self.control.feed_names() if self.control else ():
            if name not in (feed.name for feed in (*self.sensors, *self.multibeam)):
                raise ValueError(f"control.depth.sources: no sensor or multibeam feed is named {name!r}")
        return self


def load(path: Path) -> Config:
    data = locate.read_toml(path)
    if address.connects(data):
        raise UsageError(
            f"{path}: service.connect points at a service that runs elsewhere, and this command works only "
            "on the computer that reaches the sounder. Give that computer's config file, with service.listen"
        )
    # So that an absent table is reported as its required key.
    for table in {"sounder", "recording"} - {key.casefold() for key in data}:
        data[table] = {}
    return validate(Config, data, path)
