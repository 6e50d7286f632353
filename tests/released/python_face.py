"""Facts about the Python names. A class that is not exported goes by the way in which a user reaches it."""

import dataclasses
import enum
import inspect
import typing
from importlib import import_module

from pydantic import BaseModel

import ek80link
import ek80sim
from tests.released.facts import requires

#: The manual shows these too.
DOCUMENTED = {"ek80link.formats.sensors": ("decode", "describe")}
#: Users are handed these, and never make them.
HANDED_OUT = ("Sounder", "Subscription", "Watch")
PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__await__", "__aiter__", "__anext__"}
PROTOCOLS |= {"__iter__", "__len__", "__getitem__", "__call__"}


def exported():
    homes = {"ek80link": ek80link.__all__, "ek80sim": ek80sim.__all__, **DOCUMENTED}
    return {
        f"{home}.{name}": getattr(import_module(home), name)
        for home, names in homes.items()
        for name in names
    }


def _ours(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] in ("ek80link", "ek80sim")


def _shown(value):
    """A default. An object stands for whatever it holds, which is pinned with its own class."""
    if isinstance(value, enum.Enum):
        return repr(value.value)
    return "an object" if _ours(type(value)) else repr(value)


class Survey:
    def __init__(self):
        self._exported = exported()
        self._classes = {each: name for name, each in self._exported.items() if inspect.isclass(each)}

    def facts(self):
        for name, each in self._exported.items():
            yield name
            yield from self._class(each, name, ()) if inspect.isclass(each) else self._call(each, name, ())

    def _class(self, kind, path, trail):
        for base in kind.__mro__[1:-1]:
            if base in self._classes or base.__module__ == "builtins":
                yield f"{path} is a {self._classes.get(base, base.__name__)}"
        if issubclass(kind, enum.Enum):
            yield from (f"{path}.{name} = {each.value!r}" for name, each in kind.__members__.items())
            return
        fields = self._fields(kind)
        for index, (name, hint) in enumerate(fields.items()):
            yield f"{path}.{name}"
            if not issubclass(kind, BaseModel):
                yield f"{path}.{name} is field {index}"
            yield from self._reached(hint, f"{path}.{name}", trail)
        if not trail and (fields or inspect.isfunction(kind.__init__)) and not path.endswith(HANDED_OUT):
            yield from self._arguments(self._constructor(kind), path)
        names = {name for base in kind.__mro__ if _ours(base) for name in vars(base)} - fields.keys()
        for name in names:
            if name in PROTOCOLS:
                yield f"{path}.{name}"
            elif not name.startswith(("_", "model_")):
                yield from self._member(inspect.getattr_static(kind, name), f"{path}.{name}", trail)

    @staticmethod
    def _fields(kind):
        if issubclass(kind, BaseModel):
            return {name: field.annotation for name, field in kind.model_fields.items()}
        if dataclasses.is_dataclass(kind):
            names = [field.name for field in dataclasses.fields(kind)]
        else:
            names = getattr(kind, "_fields", ())
        hints = typing.get_type_hints(kind) if names else {}
        return {name: hints[name] for name in names if not name.startswith("_")}

    @staticmethod
    def _constructor(kind):
        if not issubclass(kind, BaseModel):
            return inspect.signature(kind).parameters.values()
        made = inspect.Parameter
        return [
            made(name, made.KEYWORD_ONLY, default=made.empty if field.is_required() else field.default)
            for name, field in kind.model_fields.items()
        ]

    def _member(self, member, path, trail):
        yield path
        if getter := getattr(member, "fget", None) or getattr(member, "func", None):
            yield f"{path} is read"
            yield from self._reached(typing.get_type_hints(getter).get("return"), path, trail)
        elif inspect.isfunction(function := getattr(member, "__func__", member)):
            yield from self._call(function, path, trail, skip=not isinstance(member, staticmethod))

    def _call(self, function, path, trail, skip=False):
        yield f"{path} is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"
        yield from self._arguments(list(inspect.signature(function).parameters.values())[skip:], path)
        for name, hint in typing.get_type_hints(function).items():
            yield from self._reached(hint, f"{path}({'' if name == 'return' else name})", trail)

    @staticmethod
    def _arguments(parameters, path):
        required = []
        for index, each in enumerate(parameters):
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                yield f"{path} takes any {'keywords' if each.kind == each.VAR_KEYWORD else 'positionals'}"
                continue
            if each.kind != each.KEYWORD_ONLY:
                yield f"{path}({each.name}) is argument {index}"
            if each.kind != each.POSITIONAL_ONLY:
                yield f"{path}({each.name}) is a keyword"
            if each.default is each.empty:
                required.append(each.name)
            else:
                yield f"{path}({each.name}) defaults to {_shown(each.default)}"
        yield requires(path, required)

    def _reached(self, hint, path, trail):
        """The choices and classes in a type."""
        if typing.get_origin(hint) is typing.Literal:
            yield from (f"{path} may be {choice!r}" for choice in typing.get_args(hint))
        elif parts := hint if isinstance(hint, list) else typing.get_args(hint):
            for part in parts:
                yield from self._reached(part, path, trail)
        elif _ours(hint) and hint in self._classes:
            yield f"{path} may hold {self._classes[hint]}"
        elif _ours(hint) and hint not in trail:
            yield from self._class(hint, path, (*trail, hint))


async def attributes():
    """Those that only an instance has."""
    with ek80sim.Simulator(stopped=True) as simulator:
        async with ek80link.connect(simulator.address) as sounder:
            objects = {
                "ek80link": ek80link,
                "ek80sim.Simulator": simulator,
                "ek80link.Sounder": sounder,
                "ek80link.Subscription": sounder.subscribe("BottomDetection,ChannelID=38kHz"),
                "ek80link.Watch": sounder.watch("OperationControl/PlayState"),
            }
            facts = {f"{path}.{name}" for path, each in objects.items() for name in dir(each)}
            facts = {fact for fact in facts if "._" not in fact or fact == "ek80link.__version__"}
            facts.update(Survey()._reached(type(sounder.server), "ek80link.Sounder.server", ()))
            return facts | {f"ek80sim.Simulator.sent[{key!r}]" for key in simulator.sent}
