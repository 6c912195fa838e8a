"""Every key that a pydantic schema accepts, so that a guard can demand a case for each."""

from typing import Annotated, Literal, TypeAliasType, get_args, get_origin

from pydantic import BaseModel


def keys(section, leaves=()):
    """The dotted patterns of a section's keys, such as ``landings.*.fill.years``.

    A star stands for a name of the user's choice. Lists and tables by year or age add no part.
    The classes in ``leaves`` count as values, and their own keys are left out.
    """
    return {pattern for pattern, _ in _walk(section, (), tuple(leaves))}


def choices(section, leaves=()):
    """The values of each key that takes one of a few words, or true and false."""
    found = {}
    for pattern, kind in _walk(section, (), tuple(leaves)):
        if kind is bool or get_origin(kind) is Literal:
            found.setdefault(pattern, set()).update(get_args(kind) or (True, False))
    return found


def _walk(kind, path, leaves, inside=()):
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, TypeAliasType):
        yield from _walk(kind.__value__, path, leaves, inside)
    elif origin is Annotated or isinstance(origin, TypeAliasType) or origin is list:
        yield from _walk(arguments[0], path, leaves, inside)
    elif origin is dict:
        below = path if arguments[0] is int else (*path, "*")
        yield from _walk(arguments[1], below, leaves, inside)
    elif origin not in (None, Literal, tuple):
        for member in arguments:
            if member is not type(None):
                yield from _walk(member, path, leaves, inside)
    elif _is_table(kind) and kind not in inside and not (path and issubclass(kind, leaves)):
        for name, field in kind.model_fields.items():
            below = (*path, field.alias or name)
            yield from _walk(field.annotation, below, leaves, (*inside, kind))
    else:
        yield ".".join(path), kind


def _is_table(kind):
    return isinstance(kind, type) and issubclass(kind, BaseModel)
