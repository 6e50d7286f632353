import re
from pathlib import Path

import pytest

from ek80link.acquisition.config import CREDENTIAL
from ek80link.errors import UsageError
from ek80link.service.config import locate, tables
from tests.windows.marks import not_on_windows

EXAMPLE = Path(__file__).parents[2] / "config" / "ek80link.toml"
slip = not_on_windows("it is no slip there")

CLEAN = """\
[sounder]
host = "192.0.2.10"
range_m = 750

[recording]
directory = "tokt/måling"
formats = ["raw", "hac"]
rotate_mb = 0.5

[recording.evd]
storage = "TS"

[[sensors]]
name = "gps"
url = "udp://0.0.0.0:10110"

[control]
interval = "auto"
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "c.toml").write_bytes(text.encode(encoding))
        return tables.load(tmp_path / "c.toml")

    return load


def test_values_defaults_and_relative_paths(load, tmp_path):
    loaded = load(CLEAN)
    sounder, recording = loaded.sounder.read_login(), loaded.recording
    assert (sounder.host, sounder.port, loaded.sounder.range_m, sounder.password) == (
        "192.0.2.10",
        37655,
        750,
        "",
    )
    assert recording.directory == tmp_path / "tokt" / "måling"
    assert (list(recording.formats), recording.rotate_bytes, recording.rotate_seconds) == (
        ["raw", "hac"],
        500_000,
        3600,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\n\r\n"])
def test_any_editors_file_gives_the_same(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"raw", "hac"', '"RAW", " .Hac"'),
        ('"TS"', '"ts"'),
        ('"auto"', '"Auto"'),
        ("[sounder]", "[Sounder]"),
        ("range_m", "Range-M"),
        ("750", '"750"'),
        ("[[sensors]]", "[sensors]"),
        ('"tokt/måling"', "'tokt\\måling'"),
        ('"192.0.2.10"', '" 192.0.2.10 "'),
    ],
)
def test_spelling_that_can_mean_one_thing_only(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("range_m", "rnage_m", "sounder.rnage_m: is not a setting; did you mean range_m?"),
        ("host", "hots", "sounder.hots: is not a setting; did you mean host?"),
        ("[recording]", "[recordnig]", "did you mean recording?"),
        ("rotate_mb = 0.5", "listen = 1", "did you mean service.listen?"),
        (
            '"hac"',
            '"evdd"',
            "recording.formats[2]: 'evdd' is not one of raw, evd, hac, xtf, xyz; did you mean evd?",
        ),
        ("750", "-1", "sounder.range_m: should be greater than or equal to 1"),
        ("750", "true", "sounder.range_m: should be a number"),
        ("750", "nan", "sounder.range_m: should be a finite number"),
        ("0.5", "0,5", "line 8, column 14). Write decimals with a point"),
        ('"192.0.2.10"', "192.0.2.10", "Text needs quotes"),
        ('"192.0.2.10"', "“192.0.2.10”", "curly quotes"),
        ("[sounder]", "```toml\n[sounder]", "Remove the lines of ```"),
        ('"tokt/måling"', '"C:\\data"', "single quotes"),
        ('"tokt/måling"', '"tokt\\new"', "recording.directory: a backslash in double quotes"),
        ('"192.0.2.10"', '"192,0,2,10"', "sounder.host: '192,0,2,10' is no host name or address"),
        ("tokt/", "%USERPROFILE%/", "recording.directory: %USERPROFILE% is not filled in"),
        ("tokt/", "$HOME/", "$HOME is not filled in"),
        ("tokt/", "/mnt/disk${N}/", "${N} is not filled in"),
        pytest.param("udp://0.0.0.0:10110", "serial://COM3?baud=4800", "COM3 is a Windows port", marks=slip),
        pytest.param("udp://0.0.0.0:10110", "serial:///com12", "com12 is a Windows port", marks=slip),
        ('host = "192.0.2.10"', "", "sounder.host: is required"),
        ("range_m = 750", "range_m = 750\nRange_m = 5", "sounder.Range_m: is given twice"),
        ('"gps"', '"../gps"', "sensors[1].name: goes into file names"),
        ('"gps"', '"Sounder"', "is taken"),
        ("udp://", "upd://", "sensors[1].url: "),
        ('"auto"', "500", "control.interval: "),
        ('interval = "auto"', 'depth.sources = ["gsp"]', "no sensor or multibeam feed is named 'gsp'"),
        ("[control]", '[[subscriptions]]\nrequest = "Echogarm"\n[control]', "Echogram"),
        ('interval = "auto"', 'pinging = "off"', 'control.pinging: can only be "on"; otherwise leave it out'),
        ('interval = "auto"', "[control.presets.a]\nOwnShip/Speed = 1", "A parameter's name needs quotes"),
        (
            'interval = "auto"',
            'presets.a."OwnShip/Speed" = [1]',
            "Speed: should be true or false, or a number",
        ),
        (
            "[control]",
            "[shore]\nechogram = 38\n[control]",
            "shore.echogram: should be true or false, or text",
        ),
        ("750", "[" * 5000, "nested too deeply"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, clean, typed, message):
    with pytest.raises(UsageError, match=re.escape(message)) as caught:
        load(CLEAN.replace(clean, typed, 1))
    assert len(str(caught.value).splitlines()) <= 2


@slip
def test_the_public_cases(samples):
    assert tables.load(samples / "cases/zero_padded_host.toml").sounder.read_login().host == "127.0.0.10"
    with pytest.raises(UsageError) as caught:
        tables.load(samples / "cases/windows_slips.toml")
    keys = {line.split(": ")[1] for line in str(caught.value).splitlines()}
    assert keys == {"sounder.host", "recording.directory", "sensors[1].url"}


def test_an_empty_file_names_the_two_required_keys(load):
    with pytest.raises(UsageError, match=r"sounder.host: is required\n.*recording.directory: is required"):
        load("")


def test_the_password_comes_from_a_file_or_a_credential_and_is_never_shown(load, tmp_path, monkeypatch):
    (tmp_path / CREDENTIAL).write_bytes(b"\xef\xbb\xbfs3 cret\r\n")
    named = load(CLEAN.replace("range_m = 750", f'password_file = "{CREDENTIAL}"'))
    assert named.sounder.read_login().password == "s3 cret"
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    options = load(CLEAN).sounder.read_login()
    assert options.password == "s3 cret"
    assert "cret" not in repr(options)
    with pytest.raises(UsageError, match="did you mean password_file") as caught:
        load(CLEAN.replace("range_m = 750", 'password = "s3 cret"'))
    assert "cret" not in str(caught.value)


def test_a_reference_that_is_no_raw_file_is_refused_by_its_key(load):
    with pytest.raises(UsageError, match=r"sounder.reference_raw: .*c.toml is not a Simrad"):
        load(CLEAN.replace("range_m = 750", 'reference_raw = "c.toml"')).sounder.read_reference()


def test_the_example_loads_as_it_is_and_with_every_line_switched_on(load):
    text = EXAMPLE.read_text()
    assert load(text).control is None
    everything = load(re.sub(r"(?m)^#(?=\S)", "", text))
    assert (everything.control.interval, everything.sounder.channels[0].beam_type) == ("auto", 65)


def test_a_working_folder_that_cannot_be_searched_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "ek80link.toml").touch()
    (tmp_path / "system.toml").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(locate.ENVIRONMENT, raising=False)
    monkeypatch.setattr(locate, "PLACES", (Path("ek80link.toml"), tmp_path / "system.toml"))
    assert locate.find(None) == Path("ek80link.toml")
    # No folder's mode keeps root out.
    monkeypatch.setattr(locate.os, "access", lambda path, mode: False)
    assert locate.find(None) == tmp_path / "system.toml"
