"""A tree's outline as text."""

from trundle.messages.running import Place


def one_line(text: str) -> str:
    """Users' text with no control character left to move a terminal's cursor."""
    return "".join(character if character.isprintable() else " " for character in text)


def title(place: Place) -> str:
    return one_line(place.name if place.name == place.kind else f"{place.name} ({place.kind})")


def ports(place: Place) -> list[str]:
    return [one_line(f"{name}={value}") for name, value in place.ports.items()]


def branches(outline: list[Place]) -> list[str]:
    """For each behaviour, the lines that join it to its parent."""
    last_child = {place.parent: number for number, place in enumerate(outline)}
    stems: list[str] = []
    drawn = []
    for number, place in enumerate(outline):
        stem, last = "" if place.parent is None else stems[place.parent], last_child[place.parent] == number
        drawn.append("" if place.parent is None else stem + ("└─ " if last else "├─ "))
        stems.append("" if place.parent is None else stem + ("   " if last else "│  "))
    return drawn


def as_text(outline: list[Place]) -> str:
    rows = zip(branches(outline), outline, strict=True)
    return "".join(f"{branch}{title(place)}  {' '.join(ports(place))}".rstrip() + "\n" for branch, place in rows)
