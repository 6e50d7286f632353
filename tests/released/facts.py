"""A release's face is a set of facts, one a line. A later release may add facts, and must keep these."""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/face"))
#: The one kind of fact that may only shrink: to ask for more would break a caller.
REQUIRES = " requires: "


def pinned(release, topic):
    return set((release / "face" / f"{topic}.txt").read_text(encoding="utf-8").splitlines())


def write(path, found):
    path.write_text("".join(f"{fact}\n" for fact in sorted(found)), encoding="utf-8", newline="")


def broken(old, new):
    """The old facts that no longer hold."""
    required = dict(fact.split(REQUIRES) for fact in new if REQUIRES in fact)

    def relaxed(fact):
        subject, _, names = fact.partition(REQUIRES)
        return subject in required and set(json.loads(required[subject])) <= set(json.loads(names))

    return sorted(fact for fact in set(old) - set(new) if not relaxed(fact))


def requires(subject, names):
    return f"{subject}{REQUIRES}{json.dumps(sorted(names))}"


def leaves(value, path=""):
    """Every value in some JSON, as `path = value`."""
    if isinstance(value, dict) and value:
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, item in enumerate(value):
            yield from leaves(item, f"{path}[{index}]")
    else:
        yield f"{path} = {json.dumps(value)}"


def shape(value, path, opaque=()):
    """The keys and types in some JSON. Under a path that ends in one of `opaque`, the keys are data."""
    yield path
    if value is not None:
        kinds = {bool: "boolean", str: "string", list: "array", dict: "object"}
        yield f"{path} is {kinds.get(type(value), 'number')}"
    if isinstance(value, dict) and not path.endswith(opaque):
        for key, item in value.items():
            yield from shape(item, f"{path}.{key}", opaque)
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, dict):
                yield from shape(item, f"{path}[]", opaque)


def schema(node, path, root, *, given):
    """What a JSON Schema says, without its classes' names. `given` is for what the user writes."""

    def inner(child, suffix=""):
        return schema(child, path + suffix, root, given=given)

    yield path
    if "$ref" in node:
        target = root
        for key in node["$ref"].split("/")[1:]:
            target = target[key]
        yield from inner(target)
    for each in (*node.get("anyOf", ()), *node.get("allOf", ())):
        yield from inner(each)
    if "type" in node:
        yield f"{path} may be {node['type']}"
    for choice in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path} may be {json.dumps(choice)}"
    if given and "default" in node and not isinstance(node["default"], dict):
        yield from (fact.replace(" = ", " defaults to ", 1) for fact in leaves(node["default"], path))
    if given and "properties" in node:
        yield requires(path, node.get("required", ()))
    for key, each in node.get("properties", {}).items():
        yield from inner(each, f".{key}")
    for key, suffix in ("items", "[]"), ("additionalProperties", ".*"):
        if isinstance(node.get(key), dict):
            yield from inner(node[key], suffix)
