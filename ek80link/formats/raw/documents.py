"""The XML of XML0 datagrams: parsing it safely, and numbers in attributes."""

import math
import re
from collections.abc import Mapping

from lxml import etree

from ek80link.errors import FormatError
from ek80link.formats.common.fields import decoded

Element = etree._Element
Attributes = Mapping[str, str]
Value = str | float | tuple[float, ...] | None

MAX_XML_BYTES = 8 << 20
_DECLARATION = b'<?xml version="1.0" encoding="utf-8"?>\r\n'
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse(body: bytes) -> Element:
    body = body.partition(b"\0")[0].strip()
    if len(body) > MAX_XML_BYTES or b"<!DOCTYPE" in body:
        raise FormatError("its XML is too long or declares a document type")
    parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True)
    try:
        return etree.fromstring(decoded(body).encode(), parser)
    except etree.XMLSyntaxError as error:
        raise FormatError(f"its XML is not well formed: {error}") from None


def serialise(root: Element) -> bytes:
    """In ASCII with character references, since some readers decode nothing else."""
    return _DECLARATION + etree.tostring(root, encoding="ascii", xml_declaration=False, with_tail=False)


def attributes(node: Element | None) -> dict[str, str]:
    return {} if node is None else {str(name): str(value) for name, value in node.items()}


def element(parent: Element | None, tag: str, /, **values: Value) -> Element:
    """A new element. What is unknown is left out, since an empty number stops other readers."""
    node = etree.Element(tag) if parent is None else etree.SubElement(parent, tag)
    for name, value in values.items():
        if value is not None:
            node.set(name, spell(value))
    return node


def spell(value: str | float | tuple[float, ...]) -> str:
    if isinstance(value, str):
        return _NOT_XML.sub("\ufffd", value)
    if isinstance(value, tuple):
        return ";".join(map(spell, value))
    # Readers take some attributes as integers, and then refuse "5400.0".
    return repr(float(value)).removesuffix(".0")


def number(values: Attributes, *names: str, default: float | None = None) -> float | None:
    """The first of these attributes that holds a finite number."""
    for name in names:
        if math.isfinite(value := _float(values.get(name, ""))):
            return value
    return default


def numbers(values: Attributes, *names: str) -> tuple[float, ...]:
    """The first of these attributes that holds a list."""
    listed = next((values[name] for name in names if values.get(name)), "")
    return tuple(_float(item) for item in listed.split(";") if item.strip())


def _float(written: str) -> float:
    try:
        value = float(written.replace(",", "."))
    except ValueError:
        return math.nan
    # Always the same NaN, so that tuples that hold one still compare equal.
    return value if math.isfinite(value) else math.nan
