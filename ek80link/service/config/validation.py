"""Fits what a person typed to a settings model, and says plainly where it does not fit."""

import difflib
import types
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ek80link.errors import UsageError

MAX_COMPLAINTS = 8
_PLAIN = {bool: "true or false", int: "a number", float: "a number", str: "text in quotes"}

_Model = TypeVar("_Model", bound=BaseModel)
_Path = tuple[str | int, ...]


def validate(model: type[_Model], data: dict[str, Any], file: Path) -> _Model:
    """Letter case in keys and choices does not matter. Raises UsageError with one line for each fault."""
    fitter = _Fitter(model)
    fitted = fitter.fit(data, model, ())
    try:
        result = model.model_validate(fitted, context={"folder": file.absolute().parent, "file": file})
    except ValidationError as error:
        for each in error.errors(include_input=False):
            # Where several types are allowed, the model adds each one's name to the place.
            if fitter.explained.isdisjoint({each["loc"], each["loc"][:-1]}):
                fitter.complain(each["loc"], _wording(each["type"], each["msg"]))
    else:
        if not fitter.complaints:
            return result
    raise UsageError("\n".join(f"{file}: {each}" for each in fitter.complaints[:MAX_COMPLAINTS]))


def _wording(kind: str, message: str) -> str:
    if kind == "missing":
        return "is required"
    if kind in ("model_type", "dict_type"):
        return "should be a table, written [name]"
    if kind == "string_type":
        return "should be text in quotes"
    return message.removeprefix("Value error, ").replace("Input should", "should")


def _members(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without None and metadata."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return _members(get_args(annotation)[0])
    if origin in (Union, types.UnionType):
        return [member for each in get_args(annotation) for member in _members(each)]
    return [] if annotation is type(None) else [annotation]


def _is_model(annotation: Any) -> bool:
    return (
        get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel)
    )


def _dotted(path: _Path) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def _nearest(word: str, known: Iterable[str]) -> str | None:
    by_fold = {each.casefold(): each for each in known}
    word = word.casefold()
    close = difflib.get_close_matches(word, by_fold, 1) or [each for each in by_fold if each.startswith(word)]
    return by_fold[close[0]] if close else None


def _all_keys(model: type[BaseModel], path: _Path = ()) -> dict[str, str]:
    keys: dict[str, str] = {}
    for name, field in model.model_fields.items():
        keys.setdefault(name, _dotted((*path, name)))
        for member in filter(_is_model, _members(field.annotation)):
            keys = _all_keys(member, (*path, name)) | keys
    return keys


class _Fitter:
    def __init__(self, root: type[BaseModel]) -> None:
        self._root = root
        self.complaints: list[str] = []
        #: Places where the model's own complaint would only repeat one of these.
        self.explained: set[_Path] = set()

    def complain(self, path: _Path, text: str) -> None:
        self.complaints.append(f"{_dotted(path)}: {text}" if path else text)
        self.explained.add(path)

    def fit(self, value: Any, annotation: Any, path: _Path) -> Any:
        members = _members(annotation)
        for member in members:
            origin, arguments = get_origin(member), get_args(member)
            if _is_model(member) and isinstance(value, dict):
                return self._table(value, member, path)
            if origin in (dict, Mapping) and isinstance(value, dict):
                return {key: self.fit(item, arguments[1], (*path, key)) for key, item in value.items()}
            if origin in (list, Sequence) or (origin is tuple and arguments[-1] is ...):
                # One value stands for a list of one, and [sensors] for [[sensors]].
                items = value if isinstance(value, list) else [value]
                return [self.fit(item, arguments[0], (*path, index)) for index, item in enumerate(items)]
        if isinstance(value, bool) and members and set(members) <= {int, float}:
            self.complain(path, "should be a number")
        elif len(members) > 1 and set(members) <= _PLAIN.keys() and type(value) not in members:
            self.complain(path, f"should be {', or '.join(dict.fromkeys(_PLAIN[each] for each in members))}")
        choices = [
            choice for member in members if get_origin(member) is Literal for choice in get_args(member)
        ]
        if choices:
            return self._choice(value, choices, path, closed=all(get_origin(m) is Literal for m in members))
        return value

    def _table(self, table: dict[str, Any], model: type[BaseModel], path: _Path) -> dict[str, Any]:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        fitted: dict[str, Any] = {}
        for key, value in table.items():
            name = key.strip().casefold().replace("-", "_")
            if name in fitted:
                self.complain((*path, key), "is given twice")
            elif name in fields:
                fitted[name] = self.fit(value, fields[name].annotation, (*path, name))
            else:
                self._unknown(key, fields, path)
        return fitted

    def _unknown(self, key: str, known: Iterable[str], path: _Path) -> None:
        elsewhere = _all_keys(self._root).get(key.casefold())
        near = _nearest(key, known)
        if elsewhere and not near:
            self.complain((*path, key), f"is not a setting here; did you mean {elsewhere}?")
        elif near:
            self.complain((*path, key), f"is not a setting; did you mean {near}?")
            self.explained.add((*path, near))
        else:
            self.complain((*path, key), f"is not a setting; there are {', '.join(known)}")

    def _choice(self, value: Any, choices: list[Any], path: _Path, *, closed: bool) -> Any:
        by_text = {str(choice).casefold(): choice for choice in choices}
        text = str(value).strip().lstrip(".").casefold()
        if text in by_text:
            return by_text[text]
        if closed and len(choices) == 1:
            self.complain(path, f'can only be "{choices[0]}"; otherwise leave it out')
        elif closed:
            near = _nearest(text, map(str, choices))
            hint = f"; did you mean {near}?" if near else ""
            self.complain(path, f"{value!r} is not one of {', '.join(map(str, choices))}{hint}")
        return value
