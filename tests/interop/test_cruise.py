"""Other readers still open files that state a cruise, whatever its text, and find the same pings."""

from importlib import import_module

import numpy as np
import pytest
import pyxtf
from lxml import etree

from ek80link.records import Cruise
from tests.formats.test_cruise import AWKWARD, saved
from tests.interop.reader_rules import faults
from tests.interop.test_themachinethatgoesping import their_pings

pytestmark = pytest.mark.filterwarnings("ignore")


def test_pyxtf_finds_the_standard_s_fields(tmp_path):
    header, packets = pyxtf.xtf_read(str(*saved(tmp_path, "xtf", AWKWARD)))
    assert header.NoteString.decode() == f"{AWKWARD.transect}, {AWKWARD.name}"[:59]
    notes = {each.SubChannelNumber: each.NotesText.decode() for each in packets[pyxtf.XTFHeaderType.notes]}
    assert notes == {0: "Trawl out", 1: AWKWARD.ship, 2: AWKWARD.area, 3: "Ж" * 99}
    assert len(packets[pyxtf.XTFHeaderType.sonar]) == 2


def test_an_xml_parser_reads_an_evd_s_header(tmp_path):
    (path,) = saved(tmp_path, "evd", AWKWARD)
    head = b"".join(path.read_bytes().partition(b"</Packet>")[:2]).decode("ascii")
    first = etree.fromstring(f"<all>{head}</all>").find("Packet/Transducer")
    assert (first.get("CruiseName"), first.get("CruiseTransect")) == (AWKWARD.name, AWKWARD.transect)


@pytest.mark.slow
def test_echopype_gives_the_same_sv(tmp_path):
    echopype = pytest.importorskip("echopype")
    plain, stated = (
        echopype.calibrate.compute_Sv(
            echopype.open_raw(*saved(tmp_path, "raw", each), "EK80", include_idx=True),
            waveform_mode="CW",
            encode_mode="power",
        )["Sv"].values
        for each in (Cruise(0), AWKWARD)
    )
    assert np.isfinite(plain).mean() > 0.9
    np.testing.assert_array_equal(stated, plain)


@pytest.mark.slow
def test_themachinethatgoesping_finds_the_pings_and_the_annotation(tmp_path):
    plain, stated = saved(tmp_path, "raw", Cruise(0), AWKWARD)
    assert len(their_pings(stated)) == 4
    assert faults(stated) == faults(plain)
    handler = import_module("themachinethatgoesping").echosounders.simradraw.SimradRawFileHandler
    datagrams = handler([str(stated)], show_progress=False).datagram_interface.datagrams("TAG0")
    assert datagrams[0].get_text().startswith(f"Cruise: {AWKWARD.name}; Ship: {AWKWARD.ship}")
