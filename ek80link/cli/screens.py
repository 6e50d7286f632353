"""What `check` and `demo` print."""

from pathlib import Path

from ek80link.cli.status import size
from ek80link.errors import Ek80linkError, UsageError
from ek80link.formats import registry
from ek80link.formats.base import Frame
from ek80link.service import http
from ek80link.service.config import Config


def print_plan(config: Config) -> None:
    sounder, recording = config.sounder_options(), config.recording
    for key, folder in (
        ("directory", recording.directory),
        ("fallback_directory", recording.fallback_directory),
    ):
        if folder and folder.exists() and not folder.is_dir():
            raise UsageError(f"recording.{key}: {folder} is a file, not a folder")
    http.check(config.service)
    control = config.control.model_dump(exclude_defaults=True) if config.control else {}
    lines = [
        ("sounder", f"{sounder.host}:{sounder.port}, to {sounder.range_m:g} m"),
        ("calibration", f"from {sounder.reference.name}" if sounder.reference.name else "measured at sea"),
        ("recording", f"{', '.join(recording.formats)} in {recording.directory}"),
        ("new files", f"every {recording.rotate_mb:g} MB or {recording.rotate_minutes:g} minutes"),
        *(("sensor", f"{feed.name} from {feed.url}") for feed in config.sensors),
        *(("multibeam", f"{feed.name} from {feed.url}") for feed in config.multibeam),
        *(("subscription", f"{extra.name}: {extra.request}") for extra in sounder.extras),
        ("control", ", ".join(f"{key} = {value}" for key, value in control.items()) or "only when commanded"),
        ("HTTP", config.service.url),
    ]
    print("The configuration is valid.")
    for label, text in lines:
        print(f"  {label:13}{text}")


def print_written(paths: list[Path]) -> None:
    if not any(path.suffix == ".raw" for path in paths):
        raise Ek80linkError("no ping was recorded; run the demo for a few seconds more")
    print("Wrote:")
    width = max(len(str(path)) for path in paths)
    for path in paths:
        with path.open("rb") as stream:
            found = registry.by_content(stream.read(registry.SNIFF_BYTES))
            stream.seek(0)
            records = sum(isinstance(each, Frame) for each in found.scan(stream))
        print(f"  {path!s:{width}}  {size(path.stat().st_size):>9}  {records:6} records")
