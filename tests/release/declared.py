"""What this version declares: its Python interface, its command line and its schemas."""

import inspect
import json
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import click

import forespare
from tests.release.facts import REQUIRED, add_schema, new_facts
from tests.release.released import unpack_inputs
from tests.support.files import ROOT

_INTERNAL_METHODS = ("of", "after")
"""They take the core's own objects, which a caller cannot have."""


def python():
    facts = new_facts()
    for name in forespare.__all__:
        offered = getattr(forespare, name)
        if inspect.isclass(offered):
            facts[name].update(base.__name__ for base in offered.__mro__)
        else:
            _add_signature(facts, name, offered)
    with tempfile.TemporaryDirectory() as folder:
        cases = unpack_inputs(Path(folder)) / "cases"
        plant = forespare.load_plant(cases / "press-shop.toml")
        result = forespare.replay(plant, [*(cases / "press-shop.jsonl").open(), "not JSON"])
    returned = {
        "plant": plant,
        "plant.site": plant.site,
        "plant.parts[]": plant.parts["DIE"],
        "result": result,
        "result.parts[]": result.parts["DIE"],
        "result.decisions[]": result.decisions[0],
        "result.rejected[]": result.rejected[0],
    }
    for path, value in returned.items():
        _add_attributes(facts, path, value)
    return facts


def _add_signature(facts, path, function):
    facts[path].add("callable")
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        known = facts[f"{path} > {each.name}"]
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            known.add(f"place {place}")
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            known.add(REQUIRED)


def _add_attributes(facts, path, value):
    for name in dir(value):
        if name.startswith(("_", "model_")) or name in _INTERNAL_METHODS:
            continue
        member = getattr(type(value), name, None)
        if not inspect.isroutine(member):
            facts[f"{path}.{name}"].add("attribute")
        elif member.__module__.startswith("forespare"):
            _add_signature(facts, f"{path}.{name}", getattr(value, name))


def commands():
    facts = new_facts()
    [script] = entry_points(group="console_scripts", name="forespare")
    _add_command(facts, "forespare", script.load())
    return facts


def _add_command(facts, path, command):
    facts[path].add("command")
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}"]
        else:
            names = [*each.opts, *each.secondary_opts]
        for name in names:
            facts[f"{path} > {name}"].update(_parameter_facts(each))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            _add_command(facts, f"{path} {name}", command.get_command(context, name))


def _parameter_facts(parameter):
    yield "flag" if getattr(parameter, "is_flag", False) else "value"
    yield from (f"={choice}" for choice in getattr(parameter.type, "choices", ()))
    if parameter.multiple or parameter.nargs == -1:
        yield "many"
    if parameter.envvar:
        yield f"${parameter.envvar}"
    if parameter.required:
        yield REQUIRED


def routes():
    facts, document = new_facts(), _schema("openapi.json")
    for route, methods in document["paths"].items():
        for method, operation in methods.items():
            path = f"{method.upper()} {route}"
            facts[path].add(operation["operationId"])
            for each in operation.get("parameters", ()):
                place = f"{path} > {each['name']}"
                add_schema(facts, place, each["schema"], document, is_input=True)
                if each.get("required"):
                    facts[place].add(REQUIRED)
            if body := operation.get("requestBody"):
                facts[f"{path} > body"].update([REQUIRED] if body.get("required") else [])
                _add_content(facts, f"{path} > body", body, document, is_input=True)
            for status, response in operation["responses"].items():
                if status.startswith("2"):
                    _add_content(facts, f"{path} {status}", response, document, is_input=False)
    return facts


def _add_content(facts, path, message, document, *, is_input):
    facts[path].update(message.get("content", ()))
    for content in message.get("content", {}).values():
        add_schema(facts, path, content.get("schema"), document, is_input=is_input)


def topics():
    facts, document = new_facts(), _schema("asyncapi.json")
    for channel in document["channels"].values():
        for name in channel["messages"]:
            if name == "BinaryEvent":  # its data is that of the events, which `files` has
                part, is_input = "headers", True
            else:
                part, is_input = "payload", name.startswith("Event")
            schema = document["components"]["messages"][name][part]
            add_schema(facts, f"{channel['address']} {name}", schema, document, is_input=is_input)
    return facts


def files():
    facts = new_facts()
    for name in ("plant", "event", "decision", "rejection"):
        schema = _schema(f"{name}.schema.json")
        add_schema(facts, name, schema, schema, is_input=name in ("plant", "event"))
    return facts


def _schema(name):
    """Read a published schema. tests/docs checks that it matches the code."""
    return json.loads((ROOT / "schemas" / name).read_text(encoding="utf-8"))


SUBJECTS = {each.__name__: each for each in (python, commands, routes, topics, files)}
