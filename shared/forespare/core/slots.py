"""The name of a place where a part runs: a machine, or one of several positions in it."""


def slot(machine: str, position: str | None) -> str:
    return machine if position is None else f"{machine}\x1f{position}"


def split(name: str) -> tuple[str, str | None]:
    machine, _, position = name.partition("\x1f")
    return machine, position or None


def label(name: str) -> str:
    """Write it as it reads in a sentence."""
    machine, position = split(name)
    return machine if position is None else f"{machine} ({position})"
