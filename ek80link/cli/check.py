"""What `check` tries of a config file beyond reading it, and what it prints."""

import os
from collections.abc import Iterator

from ek80link.cli.connection import certificate_in
from ek80link.cli.terminal import say, tell
from ek80link.control import presets
from ek80link.control.config import Zone
from ek80link.errors import UsageError
from ek80link.net.feeds_endpoints import zmq_subscriber
from ek80link.service.config.address import TOKEN_VARIABLE, ServiceAddress
from ek80link.service.config.tables import Config
from ek80link.service.shore.config import ShoreConfig
from ek80link.service.shore.shore import mqtt_link
from ek80link.service.web import server, tokens


def print_plan(config: Config) -> None:
    sounder, recording = config.sounder, config.recording
    login, reference = sounder.read_login(), sounder.read_reference()
    for key, folder in (
        ("directory", recording.directory),
        ("fallback_directory", recording.fallback_directory),
        ("mirror", recording.mirror),
    ):
        if folder and folder.exists() and not folder.is_dir():
            raise UsageError(f"recording.{key}: {folder} is a file, not a folder")
    server.check(config.service)
    if config.adcp:
        zmq_subscriber()
    doubts = list(presets.doubts(config.control)) if config.control else []
    if slips := [doubt.text for doubt in doubts if doubt.is_slip]:
        raise UsageError("\n".join(slips))
    control = config.control.model_dump(exclude_defaults=True, exclude={"zones"}) if config.control else {}
    zones = config.control.zones if config.control else []
    lines = [
        ("sounder", f"{login.host}:{login.port}, to {sounder.range_m:g} m"),
        ("effective pulse", f"from {reference.name}" if reference.name else "measured at sea"),
        *(("own files", f"followed and copied from {path}") for path in filter(None, [sounder.own_files])),
        ("recording", f"{', '.join(recording.formats)} in {recording.directory}"),
        *(("mirror", f"closed files are copied to {path}") for path in filter(None, [recording.mirror])),
        ("new files", f"every {recording.rotate_mb:g} MB or {recording.rotate_minutes:g} minutes"),
        *(("sensor", f"{feed.name} from {feed.url}") for feed in config.sensors),
        *(("multibeam", f"{feed.name} from {feed.url}") for feed in config.multibeam),
        *(("ADCP", f"{feed.name} from {feed.url}") for feed in config.adcp),
        *(("subscription", f"{extra.label}: {extra.request}") for extra in config.subscriptions),
        *(("control", text) for text in _settings(control) or ["only when commanded"]),
        *(("zone", text) for zone in zones for text in _areas(zone)),
        *(("shore", text) for text in (_shore(config.shore) if config.shore else ())),
        ("HTTP", config.service.url),
    ]
    print("The config file is valid.")
    for label, text in lines:
        say(f"  {label:17}{text}")
    for doubt in doubts:
        tell("warning", doubt.text)
    for feed in config.multibeam if zones else ():
        tell("warning", f"the multibeam {feed.name} is not covered by zones")


def _shore(shore: ShoreConfig) -> Iterator[str]:
    """Reads what a connection would, and makes none."""
    yield f"a digest every {shore.every_minutes:g} minutes" + ", with an echogram" * bool(shore.echogram)
    if broker := shore.broker:
        mqtt_link(shore, broker)
        user, tls = shore.read_credentials()[0], shore.read_tls()
        login = f"with the login in {shore.credentials_file}" if user else "with no login"
        yield f"sent to {broker.host}:{broker.port} under {broker.topic}/, {login}; the link was not tried"
        trusted = shore.ca_file or "the system's authorities"
        yield (
            f"TLS trusts {trusted}" if tls else "no TLS, so anybody on the way can read it, and any password"
        )


def _areas(zone: Zone) -> Iterator[str]:
    for name, west, south, east, north, has_area in zone.areas.bounds():
        span = f"latitude {south:.4f} to {north:.4f}, longitude {west:.4f} to {east:.4f}"
        shape = "an area" if has_area else "points or lines"
        yield f"{name}: {zone.action} within {zone.margin_m:,g} m of {shape} at {span}"


def print_contact(contact: ServiceAddress) -> None:
    if contact.certificate:
        certificate_in(contact.certificate)
    if contact.token_file:
        tokens.read(contact.token_file)
    token = f"${TOKEN_VARIABLE}" if os.environ.get(TOKEN_VARIABLE) else contact.token_file
    trusted = contact.certificate or "the system's authorities"
    print("The config file is valid. It runs no service, and the link was not tried.")
    for label, text in (
        ("connects to", contact),
        ("token", f"from {token}" if token else "none, so commands can at most read"),
        ("TLS", f"trusts {trusted}" if contact.tls else "none, so use a VPN or an SSH tunnel"),
    ):
        print(f"  {label:17}{text}")


def _settings(table: object, path: str = "") -> list[str]:
    """One line for each value, under its full key."""
    if isinstance(table, dict):
        parts = [(f"{path}.{key}".lstrip("."), value) for key, value in table.items()]
    elif isinstance(table, list):
        parts = [(f"{path}[{number}]", value) for number, value in enumerate(table, 1)]
    else:
        return [f"{path} = {table}"]
    return [line for key, value in parts for line in _settings(value, key)]
