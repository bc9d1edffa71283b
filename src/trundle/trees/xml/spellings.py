"""An element in whatever spelling, version 3's included, as one name and its attributes."""

from difflib import get_close_matches
from typing import NamedTuple

from trundle.trees.conditions import CONDITIONS
from trundle.trees.xml.elements import Element
from trundle.trees.xml.models import ROLES

_OLD_TAGS = {
    "SequenceStar": "SequenceWithMemory",
    "FallbackStar": "Fallback",
    "RetryUntilSuccesful": "RetryUntilSuccessful",
    **{f"BlackboardCheck{kind}": "BlackboardCheck" for kind in ("Int", "Double", "String", "Bool")},
}
OTHER_PORT_NAMES = {
    "Parallel": {
        "success_threshold": "success_count",
        "failure_threshold": "failure_count",
        "threshold": "success_count",
    },
    "Precondition": {"if": "test", "else": "otherwise"},
    "SubTree": {"__autoremap": "_autoremap", "__shared_blackboard": "_autoremap"},
}
_MEANINGFUL = [name.lower() for name in (*CONDITIONS, "_autoremap")]


class Spelled(NamedTuple):
    """`category` is the tag of the explicit form, <Action ID="...">, or `SubTree`, or else empty."""

    kind: str
    category: str
    name: str
    given: dict[str, str]


def spelled(element: Element, version_3: bool, is_tree: bool) -> Spelled:
    """`is_tree` says that the tag is a tree's ID, which version 3 allows in place of <SubTree>."""
    given = {
        name: value.removeprefix("$") if value[:2] == "${" else value for name, value in element.attributes.items()
    }
    kind, category, name = element.tag, "", given.pop("name", "")
    if kind in ("SubTree", "SubTreePlus"):
        kind, category = given.pop("ID", ""), "SubTree"
    elif is_tree:
        category = "SubTree"
    elif kind in ROLES:
        kind, category = given.pop("ID", ""), kind
    renamed = OTHER_PORT_NAMES.get("SubTree" if category == "SubTree" else kind, {})
    given = {renamed.get(port, port): value for port, value in given.items()}
    given = {port: value for port, value in given.items() if not _is_for_an_editor(port, value)}
    if category != "SubTree":
        return Spelled(_OLD_TAGS.get(kind, kind), category, name, given)
    if version_3 and element.tag != "SubTreePlus":  # there, a bare word is the parent's key
        given |= {port: f"{{{value}}}" for port, value in given.items() if port[0] != "_" and _is_word(value)}
    return Spelled(kind, category, name, given)


def _is_word(value: str) -> bool:
    return value.isidentifier() and value not in ("true", "false")


def _is_for_an_editor(name: str, value: str) -> bool:
    """Editors keep their own attributes, such as `_collapsed`. A near miss of `_skipIf` is a mistake."""
    if name in CONDITIONS:
        return not value.strip()
    if name.startswith("_"):
        return not (value.startswith("{") or get_close_matches(name.lower(), _MEANINGFUL, cutoff=0.8))
    return name.startswith("xml") and ":" in name
