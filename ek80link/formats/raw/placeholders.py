"""Values that other readers cannot do without, and the record of them that lets us read past them.

A sounder states every attribute, so its readers expect every one. Where we know none, or ours would stop
a reader, a placeholder is written. Our own element then says what stood there:

    <Ek80link><Placeholder Path="Transceivers/Transceiver" Added="Impedance" SerialNumber="00907205"/>
"""

from ek80link.formats.raw.documents import Element, Value, attributes, element, spell

#: Our own child of a document, which other readers pass over.
STATEMENT = "Ek80link"
_TAG, _PATH, _ADDED = "Placeholder", "Path", "Added"
_HOLDERS = ("Environment", "Header", "Transceiver", "Channel", "Transducer")


class Placeholders:
    """Puts them into one document."""

    def __init__(self, root: Element) -> None:
        self._root = root
        self._entries: dict[str, Element] = {}

    def add(self, node: Element, /, **values: Value) -> None:
        """Those that the element lacks."""
        self.replace(node, **{name: value for name, value in values.items() if name not in node.attrib})

    def replace(self, node: Element, /, **values: Value) -> None:
        for name, value in values.items():
            was = node.get(name)
            if value is None or was == spell(value):
                continue
            entry = self._entry(node)
            if was is None:
                entry.set(_ADDED, f"{entry.get(_ADDED, '')} {name}".strip())
            elif name not in entry.attrib and name not in entry.get(_ADDED, "").split():
                entry.set(name, was)
            node.set(name, spell(value))

    def _entry(self, node: Element) -> Element:
        path = _path(node)
        if path not in self._entries:
            statement = self._root.find(STATEMENT)
            if statement is None:
                statement = element(self._root, STATEMENT)
            self._entries[path] = element(statement, _TAG, **{_PATH: path})
        return self._entries[path]


def remove(root: Element) -> None:
    """Give a document back what it held before its placeholders."""
    statement = root.find(STATEMENT)
    if statement is None:
        return
    nodes = {_path(node): node for node in root.iter(*_HOLDERS)}
    for entry in statement.findall(_TAG):
        was = attributes(entry)
        node, added = nodes.get(was.pop(_PATH, "")), was.pop(_ADDED, "").split()
        if node is not None:
            for name, value in was.items():
                node.set(name, value)
            for name in set(added) & set(attributes(node)):
                del node.attrib[name]
        statement.remove(entry)
    if not len(statement) and not statement.attrib:
        root.remove(statement)


def _path(node: Element) -> str:
    return node.getroottree().getelementpath(node)
