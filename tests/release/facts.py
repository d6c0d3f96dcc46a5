"""Turn schemas and JSON values into flat facts, so that two versions compare as sets.

A subject's facts are `{path: {fact, ...}}`. A fact is a type, `=VALUE` for an allowed value, or
REQUIRED for an input that cannot be left out.
"""

import json
from collections import defaultdict

REQUIRED = "required"
_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    int: "number",
    float: "number",
    type(None): "null",
}


def new_facts():
    return defaultdict(set)


def add_value(facts, path, value):
    """Add the keys and types of a JSON value. The items of a list share one path."""
    facts[path].add(_TYPES[type(value)])
    if isinstance(value, dict):
        for key, item in value.items():
            add_value(facts, f"{path} > {key}", item)
    elif isinstance(value, list):
        for item in value:
            add_value(facts, f"{path}[]", item)


def add_schema(facts, path, schema, document, *, is_input, inside=()):
    """Add what a JSON schema allows. The names of its definitions play no part."""

    def add(path, inner):
        add_schema(facts, path, inner, document, is_input=is_input, inside=inside)

    if not isinstance(schema, dict):
        return
    if reference := schema.get("$ref"):
        if reference not in inside:
            inside = (*inside, reference)
            add(path, _resolved(schema, document))
        return
    facts[path].update(f"={json.dumps(each)}" for each in _values(schema))
    if kind := schema.get("type"):
        facts[path].add("number" if kind == "integer" else str(kind))
    for key, inner in schema.get("properties", {}).items():
        add(f"{path} > {key}", inner)
        if is_input and key in schema.get("required", ()):
            facts[f"{path} > {key}"].add(REQUIRED)
    add(f"{path} > *", schema.get("additionalProperties"))
    for inner in (schema.get("items"), *schema.get("prefixItems", ())):
        add(f"{path}[]", inner)
    for keyword in ("anyOf", "oneOf", "allOf"):
        for branch in schema.get(keyword, ()):
            for tag in _tags(_resolved(branch, document)):
                add(path + tag, branch)


def broken(released, today):
    """What a user of the released version would miss, or would now have to give."""
    problems = []
    for path, facts in released.items():
        if path not in today:
            problems.append(f"{path}: gone")
        elif today[path] == {"null"}:
            continue  # the key is there, with no value in this run
        elif lost := set(facts) - set(today[path]) - {REQUIRED}:
            problems.append(f"{path}: no longer {', '.join(sorted(lost))}")
    for path, facts in today.items():
        parent = path.rpartition(" > ")[0]
        if REQUIRED in facts and REQUIRED not in released.get(path, ()) and parent in released:
            problems.append(f"{path}: now required")
    return problems


def _resolved(schema, document):
    if "$ref" not in schema:
        return schema
    for step in schema["$ref"].split("/")[1:]:
        document = document[step]
    return document


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


def _tags(branch):
    """Keep a union's kinds apart, so that a new kind may require keys of its own."""
    for key in ("type", "family", "rule"):
        if values := _values(branch.get("properties", {}).get(key, {})):
            return [f"({value})" for value in values]
    return [""]
