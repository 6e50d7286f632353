"""The configuration file's settings."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from ek80link.acquisition.config import Extra, Installation, SounderOptions
from ek80link.acquisition.merge import SOUNDER
from ek80link.acquisition.settings import reference
from ek80link.control.config import ControlConfig
from ek80link.errors import UsageError
from ek80link.net.feeds import parse_url
from ek80link.net.udp import parse_address
from ek80link.protocol.subscriptions import parse_request
from ek80link.recording import RecordingOptions, check_prefix
from ek80link.runtime.files import read_text
from ek80link.service.config import address, locate
from ek80link.service.config.validation import validate

#: The name of the systemd credential that holds the sounder's password.
CREDENTIAL = "ek80-password"
MEGABYTE = 1_000_000


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("should be a path in quotes")
    if re.search(r"[\x00-\x1f]", value):
        raise ValueError("a backslash in double quotes starts an escape; write the path in single quotes")
    if os.sep == "/" and re.match(r"[A-Za-z]:[\\/]|\\\\", value):
        raise ValueError(f"{value} is a Windows path, and this machine is not Windows")
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / os.path.expanduser(value.strip().replace("\\", "/"))


def _name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,39}", text):
        raise ValueError("goes into file names, so use up to 40 letters, digits, dots, dashes or underscores")
    return text


def _prefix(text: str) -> str:
    check_prefix(text)
    return text


def _url(text: str) -> str:
    parse_url(text)
    return text


def _udp_url(text: str) -> str:
    parse_url(text, udp_only=True)
    return text


def _request(text: str) -> str:
    parse_request(text, channel="any")
    return text


def _address(text: str) -> str:
    parse_address(text, 1)
    return text


ConfigPath = Annotated[Path, BeforeValidator(_path)]
Name = Annotated[str, AfterValidator(_name)]
Triple = tuple[float, float, float]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True)


class ChannelTable(_Table):
    id: str = Field(min_length=1)
    beam_type: Literal[0, 1, 17, 49, 65, 81, 97] | None = None
    offset_m: Triple | None = None
    rotation_deg: Triple | None = None


class SounderTable(_Table):
    host: Annotated[str, AfterValidator(_address)]
    port: int = Field(default=37655, ge=1, le=65535)
    user: str = "Simrad"
    password_file: ConfigPath | None = None
    range_m: float = Field(default=500.0, ge=1, le=10_000)
    reference_raw: ConfigPath | None = None
    bottom_from_m: float = Field(default=5.0, ge=0, le=10_000)
    bottom_datum: Literal["transducer", "surface"] = "transducer"
    angle_order: Literal["along-high", "along-low"] = "along-high"
    channels: list[ChannelTable] = []

    def password(self) -> str:
        path = self.password_file
        if path is None:
            folder = os.environ.get("CREDENTIALS_DIRECTORY")
            path = Path(folder or "", CREDENTIAL)
            if not folder or not path.exists():
                return ""
        return read_text(path).strip("\n")


class EvdTable(_Table):
    version: Literal["2.0", "5.0"] = "2.0"
    storage: Literal["Sv", "TS", "power"] = "Sv"
    precision: Literal["float", "double"] = "float"
    compress: bool = False


class XtfTable(_Table):
    raw_serial: bool = False


class XyzTable(_Table):
    channel: str | None = None


class RecordingTable(_Table):
    directory: ConfigPath
    prefix: Annotated[str, AfterValidator(_prefix)] = "ek80link"
    formats: list[Literal["raw", "evd", "hac", "xtf", "xyz"]] = Field(default=["raw", "evd"], min_length=1)
    rotate_mb: float = Field(default=256.0, gt=0, le=1e6)
    rotate_minutes: float = Field(default=60.0, gt=0, le=1e6)
    reserve_mb: float = Field(default=200.0, ge=0, le=1e9)
    fallback_directory: ConfigPath | None = None
    align_sensor_times: bool = True
    evd: EvdTable = EvdTable()
    xtf: XtfTable = XtfTable()
    xyz: XyzTable = XyzTable()

    @model_validator(mode="after")
    def _two_folders(self) -> Self:
        if self.fallback_directory and self.fallback_directory.resolve() == self.directory.resolve():
            raise ValueError("fallback_directory must differ from directory")
        return self


class FeedTable(_Table):
    name: Name
    url: Annotated[str, AfterValidator(_url)]


class MultibeamTable(FeedTable):
    url: Annotated[str, AfterValidator(_udp_url)]
    navigation: bool = False


class SubscriptionTable(_Table):
    request: Annotated[str, AfterValidator(_request)]
    name: Name | None = None

    @property
    def label(self) -> str:
        return self.name or type(parse_request(self.request, channel="any")).__name__.lower()


class ServiceTable(_Table):
    listen: Annotated[str, AfterValidator(_address)] = locate.DEFAULT_LISTEN
    state_directory: ConfigPath | None = None
    token_file: ConfigPath | None = None
    open_reading: bool = False
    hosts: list[Annotated[str, AfterValidator(lambda text: parse_address(text, 1)[0])]] = []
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


class Config(_Table):
    sounder: SounderTable
    recording: RecordingTable
    sensors: list[FeedTable] = []
    multibeam: list[MultibeamTable] = []
    subscriptions: list[SubscriptionTable] = []
    service: ServiceTable = ServiceTable()
    control: ControlConfig | None = None

    @model_validator(mode="after")
    def _feeds_agree(self) -> Self:
        feeds = [*self.sensors, *self.multibeam]
        # Names go into file names, and some file systems ignore case.
        taken, urls = {SOUNDER}, set()
        for feed in feeds:
            if feed.name.casefold() in taken:
                raise ValueError(f"the feed name {feed.name!r} is taken; give each feed its own")
            if feed.url in urls:
                raise ValueError(f"two feeds have the url {feed.url}")
            taken.add(feed.name.casefold())
            urls.add(feed.url)
        for name in self.control.feed_names() if self.control else ():
            if name not in (feed.name for feed in feeds):
                raise ValueError(f"control.depth.sources: no sensor or multibeam feed is named {name!r}")
        return self

    @property
    def state_directory(self) -> Path:
        return self.service.state_directory or self.recording.directory

    def sounder_options(self) -> SounderOptions:
        """Reads the password and the reference file."""
        table = self.sounder
        host, port = parse_address(table.host, table.port)
        try:
            known = reference.load(table.reference_raw) if table.reference_raw else reference.Reference()
        except UsageError as error:
            raise UsageError(f"sounder.reference_raw: {error}") from None
        return SounderOptions(
            host=host,
            port=port,
            user=table.user,
            password=table.password(),
            range_m=table.range_m,
            bottom_from_m=table.bottom_from_m,
            bottom_datum=table.bottom_datum,
            angle_order=table.angle_order,
            reference=known,
            installations=tuple(
                Installation(channel=c.id, beam_type=c.beam_type, offset=c.offset_m, rotation=c.rotation_deg)
                for c in table.channels
            ),
            extras=tuple(Extra(name=each.label, request=each.request) for each in self.subscriptions),
        )

    def recording_options(self) -> RecordingOptions:
        table = self.recording
        return RecordingOptions(
            directory=table.directory,
            prefix=table.prefix,
            formats={name: dict(getattr(table, name, {})) for name in table.formats},
            rotate_bytes=max(1, round(table.rotate_mb * MEGABYTE)),
            rotate_seconds=table.rotate_minutes * 60,
            reserve_bytes=round(table.reserve_mb * MEGABYTE),
            fallback=table.fallback_directory,
        )


def load(path: Path) -> Config:
    data = locate.read_toml(path)
    # So that an absent table is reported as its required key.
    for table in {"sounder", "recording"} - {key.casefold() for key in data}:
        data[table] = {}
    try:
        return validate(Config, data, {"folder": path.absolute().parent})
    except UsageError as error:
        raise UsageError(f"{path}: {error}".replace("\n", f"\n{path}: ")) from None
