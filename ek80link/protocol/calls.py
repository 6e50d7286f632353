"""The XML inside REQ and RES: a method call and its reply."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from xml.sax.saxutils import escape

from lxml import etree

from ek80link.errors import UsageError
from ek80link.protocol.errors import Malformed
from ek80link.protocol.messages import BODY_BYTES, MAX_PARTS
from ek80link.protocol.text import Encoding, decode_text, encode_text
from ek80link.protocol.values import Value, ValueType, to_text, type_of

DATA_SERVER = "RemoteDataServer"
PARAMETER_SERVER = "ParameterServer"
#: The HRESULT of any failed call.
E_FAIL = -2147467259
MAX_XML_BYTES = MAX_PARTS * BODY_BYTES
MAX_XML_DEPTH = 16

_DECLARATION = re.compile(r"\A\ufeff?\s*<\?xml[^>]*>")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: lxml lets one thread at a time use it.
_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)


class Detail(IntEnum):
    """The parameter server's errorcode1. A negative one is a failure."""

    OK = 0
    UNSPECIFIED = -1
    INVALID_ARGUMENT = -2
    EXCEPTION = -3
    ACCESS_DENIED = -4
    PARAMETER_NOT_FOUND = -5
    ATTRIBUTE_NOT_FOUND = -6
    PROVIDER_NOT_FOUND = -7
    TYPE_MISMATCH = -8
    OUT_OF_RANGE = -9
    INDEX_OUT_OF_RANGE = -10
    COMMUNICATION = -11
    PASSED_LAST_ELEMENT = 1
    FORWARDED_TO_REMOTE = 2
    HANDLED_BY_OVERRIDE = 3


@dataclass(frozen=True, slots=True)
class Leaf:
    """An element's text, and its `dt` attribute if it has one."""

    text: str
    type: int | None = None

    @classmethod
    def of(cls, value: Value, kind: int | None = None) -> "Leaf":
        return cls(to_text(value), type_of(value) if kind is None else kind)


Tree = Mapping[str, "Leaf | Tree"]


def find(tree: Tree, name: str) -> "Leaf | Tree | None":
    """The element of that name in any letter case; a child before a deeper one."""
    for key, node in tree.items():
        if key.lower() == name.lower():
            return node
    for node in tree.values():
        if not isinstance(node, Leaf) and (found := find(node, name)) is not None:
            return found
    return None


def leaf(tree: Tree, name: str) -> Leaf | None:
    node = find(tree, name)
    return node if isinstance(node, Leaf) else None


def branch(tree: Tree, name: str) -> Tree:
    node = find(tree, name)
    return {} if node is None or isinstance(node, Leaf) else node


def integer(tree: Tree, name: str, default: int | None = None) -> int:
    """A whole number. Raises Malformed if it is something else, or absent with no default."""
    node = leaf(tree, name)
    if (node is None or not node.text) and default is not None:
        return default
    if node is None or not re.fullmatch(r"[-+]?\d{1,20}", node.text):
        raise Malformed(f"<{name}> holds no whole number")
    return int(node.text)


@dataclass(frozen=True, slots=True)
class Call:
    client_id: int
    request_id: int
    component: str
    method: str
    arguments: Mapping[str, str]

    def argument(self, name: str) -> str | None:
        """The argument of that name in any letter case."""
        return next((text for key, text in self.arguments.items() if key.lower() == name.lower()), None)


@dataclass(frozen=True, slots=True)
class Reply:
    client_id: int
    request_id: int
    #: The method whose `…Response` element holds the results; None for no such element.
    method: str | None
    results: Tree = field(default_factory=dict)
    error_code: int = 0
    #: The parameter server's errorcode1 and message; None where they are absent.
    detail: int | None = None
    message: str | None = None

    @property
    def failed(self) -> bool:
        return self.error_code != 0 or (self.detail or 0) < 0


def encode_call(call: Call, encoding: Encoding = "utf-8") -> bytes:
    """Raises UsageError for text that XML cannot carry."""
    tree: Tree = {
        "clientInfo": {"cid": Leaf(str(call.client_id)), "rid": Leaf(str(call.request_id))},
        "type": Leaf("invokeMethod"),
        "targetComponent": Leaf(call.component),
        "method": {call.method: {name: Leaf(text) for name, text in call.arguments.items()}},
    }
    return encode_text(_element("request", tree), encoding)


def encode_reply(
    reply: Reply, encoding: Encoding = "utf-8", *, fault_last: bool = False, camel_case: bool = False
) -> bytes:
    """Servers differ in where the fault stands, and in `errorcode` against `errorCode`."""
    code = "errorCode" if camel_case else "errorcode"
    detail = {code: Leaf.of(reply.error_code)}
    if reply.detail is not None:
        detail[code + "1"] = Leaf.of(int(reply.detail))
    if reply.message is not None:
        detail["message"] = Leaf(reply.message, ValueType.STRING)
    who: Tree = {"clientInfo": {"cid": Leaf.of(reply.client_id), "rid": Leaf.of(reply.request_id)}}
    fault: Tree = {"fault": {"detail": detail}}
    results = {} if reply.method is None else {reply.method + "Response": reply.results}
    tree = {**who, **results, **fault} if fault_last else {**who, **fault, **results}
    return encode_text(_element("response", tree), encoding)


def _element(name: str, node: Leaf | Tree) -> str:
    if not isinstance(node, Leaf):
        return f"<{name}>{''.join(_element(*child) for child in node.items())}</{name}>"
    if bad := _NOT_XML.search(node.text):
        raise UsageError(f"The character {bad[0]!r} cannot be sent to the sounder. Leave it out.")
    kind = "" if node.type is None else f' dt="{int(node.type)}"'
    return f"<{name}{kind}>{escape(node.text)}</{name}>"


def decode_call(body: bytes) -> Call:
    """Raises Malformed."""
    tree = parse(body)
    component, methods = leaf(tree, "targetComponent"), branch(tree, "method")
    if component is None or len(methods) != 1:
        raise Malformed("a call needs a target component and one method")
    [method] = methods
    arguments = {name: node.text for name, node in branch(methods, method).items() if isinstance(node, Leaf)}
    return Call(integer(tree, "cid"), integer(tree, "rid"), component.text, method, arguments)


def decode_reply(body: bytes) -> Reply:
    """Raises Malformed."""
    tree = parse(body)
    who, fault = branch(tree, "clientInfo"), branch(tree, "fault")
    element = next((name for name in tree if name.lower().endswith("response")), None)
    message = leaf(fault, "message")
    return Reply(
        integer(who, "cid", 0),
        integer(who, "rid"),
        None if element is None else element[: -len("response")],
        {} if element is None else branch(tree, element),
        integer(fault, "errorcode", 0),
        None if leaf(fault, "errorcode1") is None else integer(fault, "errorcode1", 0),
        None if message is None else message.text,
    )


def parse(body: bytes) -> Tree:
    """The children of a document's root, with the ends of each text trimmed. Raises Malformed."""
    if len(body) > MAX_XML_BYTES:
        raise Malformed(f"XML of more than {MAX_XML_BYTES} bytes")
    text = _DECLARATION.sub("", decode_text(body))
    if "<!DOCTYPE" in text:
        raise Malformed("XML with a document type")
    try:
        root = _node(etree.fromstring(text.encode(), _PARSER), 1)
    except etree.XMLSyntaxError as error:
        raise Malformed(f"bad XML: {error}") from None
    return {} if isinstance(root, Leaf) else root


def _node(element: etree._Element, depth: int) -> Leaf | Tree:
    if depth > MAX_XML_DEPTH:
        raise Malformed(f"XML nested more than {MAX_XML_DEPTH} deep")
    if len(element):
        return {str(child.tag).rpartition("}")[2]: _node(child, depth + 1) for child in element}
    kind = element.get("dt", "")
    return Leaf((element.text or "").strip(), int(kind) if re.fullmatch(r"\d{1,5}", kind) else None)
