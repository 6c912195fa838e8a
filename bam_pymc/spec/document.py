"""TOML documents: reading them, changing keys, and turning validation faults into messages."""

import copy
import re
import reprlib
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from bam_pymc.errors import InputError, suggest
from bam_pymc.families.pymc_objects import as_table, is_pymc
from bam_pymc.spec.sections.base import Section

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
Document = dict[str, Any]


def read_text(path: Path) -> str:
    """The text of a TOML file, whichever way an editor saved it."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                path, "", f"the file is over {MAX_BYTES:,} bytes; is it the right one?"
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(path, "", f"cannot be read: {error.strerror}") from None
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(path, f"line {line}", "this is not UTF-8; save it as UTF-8") from None


def parse(text: str, source: object) -> Document:
    """Parse TOML, refusing absurd nesting."""
    too_deep = InputError(source, "", f"tables or lists are nested more than {MAX_DEPTH} deep")
    if re.search(rf"(\.[\w\"' -]+){{{10 * MAX_DEPTH}}}", text):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        _check_backslashes(text, source, place)
        cause = f"not valid TOML: {cause}{_hint(text, place)}"
        raise InputError(source, place.rstrip(")"), cause) from None
    if isinstance(data := document.get("data"), str) and re.search(r"[\x00-\x1f]", data):
        _check_backslashes(text, source, locate(text, "data"))
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise too_deep
    return document


def _check_backslashes(text: str, source: object, place: str) -> None:
    """Refuse a faulty line if it has a Windows path in double quotes, or in none."""
    match = re.match(r"line (\d+)", place)  # no match if the fault is at the end of the text
    number = int(match[1]) if match else text.rstrip().count("\n") + 1
    line = text.split("\n")[number - 1]
    path = re.match(r"""\s*([\w."-]+)\s*=\s*(?:"([^"]*\\[^"]*)"|([^"'\[{#]*\\[^#]*))""", line)
    if path:
        written = (path[2] or path[3]).strip()
        plain = re.sub(r"(?<=[^\\])\\+", "/", written).replace("\\", "/")
        cause = (
            "TOML reads a backslash as an escape, except in single quotes. For a path, write "
            f"{path[1]} = \"{plain}\" or {path[1]} = '{written}'"
        )
        raise InputError(source, f"line {number}", cause) from None


def _hint(text: str, place: str) -> str:
    """A hint if the faulty line has a common slip, such as a word processor's quotation mark."""
    if match := re.match(r"line (\d+)", place):
        line = text.split("\n")[int(match[1]) - 1]
        if odd := re.search(r"[\u00a0\u2013\u2018\u2019\u201c\u201d\u2212]", line):
            return f". The line holds a {unicodedata.name(odd[0]).lower()}; retype it as plain text"
        if re.fullmatch(r"[^=#]+=\s*(?!true\b|false\b|inf\b|nan\b)[A-Za-z][^\"'=]*", line):
            return '. Put text in quotes, as in selectivity = "trawl"'
        if line.lstrip().startswith("[") and text.count(line.split("#")[0].strip()) > 1:
            return ". A section may appear only once; move these keys into the first"
    return ""


def dumps(document: Document) -> str:
    """TOML that keeps the order of every table's keys.

    The order has meaning, as in a discard stream's ``sources``. ``tomli_w`` alone would move plain
    values ahead of tables, so all that lies below a section is written inline.
    """
    plain = {key: value for key, value in document.items() if not isinstance(value, dict)}
    blocks = [_pairs(plain)]
    for name, table in document.items():
        if name in plain:
            continue
        if table and all(isinstance(child, dict) for child in table.values()):
            blocks += [[f"[{_key(name)}.{_key(k)}]", *_pairs(v)] for k, v in table.items()]
        else:
            blocks.append([f"[{_key(name)}]", *_pairs(table)])
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _pairs(table: Document) -> list[str]:
    return [f"{_key(key)} = {_inline(value)}" for key, value in table.items()]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def parse_change(text: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``. The value is TOML, or else plain text; ``none`` removes the key."""
    match = re.fullmatch(r'((?:"[^"]*"|[^="])+)=(.*)', text, flags=re.DOTALL)
    if not match:
        raise InputError("--set", text, "write it as KEY=VALUE, such as recruitment.steepness=0.7")
    key, value = match[1].strip(), match[2].strip()
    name = "data" if key == "data" else "value"
    try:
        return key, None if value == "none" else parse(f"{name} = {value}", "--set")[name]
    except InputError as error:
        if value.startswith(("{", "[", '"')):
            raise InputError("--set", text, error.cause) from None
        return key, value


def changed(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy of a document with dotted keys replaced. The value None removes a key."""
    document = copy.deepcopy(document)
    for key, value in changes.items():
        parts = [part.strip('"') for part in re.findall(r'"[^"]*"|[^."]+', key)]
        if not 0 < len(parts) <= MAX_DEPTH:
            raise InputError("--set", key, "this is not a key of the model file")
        node = document
        while (taken := _next_key(node, parts)) < len(parts):
            name, parts = ".".join(parts[:taken]), parts[taken:]
            child = node.setdefault(name, {})
            if isinstance(child, int | float) and parts[0] in ("start", "bounds", "prior", "fixed"):
                child = node[name] = {"start": child, "fixed": True}
            if not isinstance(child, dict):
                raise InputError("--set", key, f"'{name}' is not a table; set it as a whole")
            node = child
        name = ".".join(parts)
        if value is not None:
            try:
                node[name] = _plain(value)
            except ValueError as error:
                raise InputError("Model.set", key, str(error)) from None
        elif name in node:
            del node[name]
        else:
            raise InputError("--set", key, f"there is no such key to remove. {suggest(name, node)}")
    return document


def _next_key(node: Document, parts: list[str]) -> int:
    """How many dotted parts make up the next key, since names may themselves hold dots."""
    return next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in node), 1)


def _plain(value: Any) -> Any:
    if is_pymc(value):
        return as_table(value)
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): _plain(child) for key, child in value.items() if child is not None}
    if isinstance(value, list | tuple):
        return [_plain(child) for child in value]
    return value.tolist() if hasattr(value, "tolist") else value


def locate(text: str, key: str) -> str:
    """A key, with the line of the text that sets it or the nearest table that holds it."""
    best, found, table = "", 0, ""
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+([^\]]+)\]", line):
            path = table = header[1].replace('"', "").strip()
        elif setting := re.match(r'\s*((?:"[^"]*"|[\w.-])+)\s*=', line):
            path = f"{table}.{setting[1]}".replace('"', "").lstrip(".")
        else:
            continue
        if f"{key}.".startswith(f"{path}.") and len(path) > len(best):
            best, found = path, number
    return f"line {found}, {key}" if found else key


def validate[M: BaseModel](schema: type[M], document: Document, source: object, text: str) -> M:
    """Validate a document, or raise an InputError that names its first fault."""
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key also shows up as a missing one; the misspelling is the one to report.
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    keys = _keys_to(document, fault["loc"])
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        cause = f"unknown key. {suggest(keys[-1], _keys_beside(schema, fault['loc']))}"
    elif fault["type"] == "missing":
        last = fault["loc"][-1]
        cause = "a value is missing" if isinstance(last, int) else f"the key '{last}' is missing"
    elif fault["type"] == "union_tag_not_found":
        cause = "the key 'form' is missing"
    elif fault["type"] == "union_tag_invalid":
        tag, forms = fault["ctx"]["tag"], re.findall(r"\w+", fault["ctx"]["expected_tags"])
        keys, cause = [*keys, "form"], f"there is no form '{tag}'. {suggest(tag, forms)}"
    elif fault["type"] != "value_error":
        # A key that takes several kinds of value has a fault for each kind.
        wanted = [
            _EXPECTED.get(f["type"], f["msg"].removeprefix("Input should be "))
            for f in faults
            if f["input"] is fault["input"] and _keys_to(document, f["loc"]) == keys
        ]
        if fault["type"] in _EXPECTED or cause.startswith("Input should be "):
            given = reprlib.repr(fault["input"])
            cause = f"it should be {' or '.join(dict.fromkeys(wanted))}, not {given}"
            cause = re.sub(r"\b(True|False)\b", lambda word: word[0].lower(), cause)
        else:
            cause = cause.replace("Tuple", "List").replace(" after validation", "")
    raise InputError(source, locate(text, ".".join(keys)), cause[0].lower() + cause[1:])


_EXPECTED = {
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), "a table"),
    **dict.fromkeys(("float_type", "float_parsing"), "a number"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "tuple_type": "a pair such as [first, last]",
}


def _keys_to(node: Any, location: tuple[int | str, ...]) -> list[str]:
    """The document's own keys in the location of a fault, which also holds pydantic's labels."""
    keys = []
    for part in location:
        if isinstance(node, dict) and str(part) in node:
            keys.append(str(part))
            node = node[str(part)]
        elif isinstance(node, list) and isinstance(part, int) and part < len(node):
            node = node[part]
    return keys


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _keys_beside(schema: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys that the section holding an unknown key does accept."""
    candidates: list[type[BaseModel]] = [schema]
    for part in location[:-1]:
        fields = [c.model_fields[str(part)] for c in candidates if part in c.model_fields]
        tagged = [
            c
            for c in candidates
            if "form" in c.model_fields and part in get_args(c.model_fields["form"].annotation)
        ]
        inner: list[type[BaseModel]] = [s for f in fields for s in _sections(f.annotation)]
        candidates = inner or tagged or candidates
    return list(dict.fromkeys(key for c in candidates for key in c.model_fields))
