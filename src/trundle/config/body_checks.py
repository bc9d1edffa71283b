"""What a `[body]` table must get right, beyond the types of its values."""

from trundle.config.body import BodyPlan, Joint
from trundle.config.document import Document
from trundle.errors import suggest


def check_body(body: BodyPlan, document: Document) -> None:
    def require(name: str, known: list[str], what: str, *keys: str | int) -> None:
        if name not in known:
            raise document.error(("body", *keys), f"there is no {what} named '{name}'", suggest(name, known))

    links = ["base"]
    for name, link in body.links.items():
        if name == "base":
            raise document.error(("body", "links", name), "the link name 'base' is taken", "Rename it.")
        require(link.parent, links, "earlier link", "links", name, "parent")
        if link.joint is not None:
            require(link.joint, list(body.joints), "joint", "links", name, "joint")
        elif link.held_from is not None or link.turn or any(link.slide):
            cause = f"link '{name}' moves or is held, but by no joint"
            raise document.error(("body", "links", name), cause, "Name its `joint`.")
        links.append(name)
    for index, wheel in enumerate(body.wheels):
        require(wheel.link, links, "link", "wheels", index, "link")
    for name, joint in body.joints.items():
        if flaw := _joint_flaw(name, joint, body):
            key, cause, cure = flaw
            raise document.error(("body", "joints", name, key), f"joint '{name}' {cause}", cure)


def _joint_flaw(name: str, joint: Joint, body: BodyPlan) -> tuple[str, str, str] | None:
    """The key at fault, the cause and the cure."""
    low, high = joint.range
    if low >= high:
        return "range", "has no room to move", "Write `range` as [least, most]."
    if not low <= joint.start <= high:
        return "start", f"starts at {joint.start:g}, outside its range", f"Set `start` from {low:g} to {high:g}."
    if joint.screw and not joint.screw.reach[0] < joint.screw.reach[1] < joint.screw.arm:
        return "screw", "has a screw that cannot work", "Let `reach` rise, and stay under `arm`."
    if joint.steering:
        units = [(key, link) for key, link in body.links.items() if link.joint == name]
        if len(units) != 1 or units[0][1].turn != 1 or any(units[0][1].slide):
            return "steering", "does not steer one unit", "Give it one link, with `turn = 1` and no `slide`."
        wheels = [wheel for wheel in body.wheels if wheel.link == units[0][0]]
        if len({wheel.position[1] for wheel in wheels}) < 2 or any(wheel.heading for wheel in wheels):
            return "steering", "has no wheels to turn it", "Put two on its link, side by side, with `heading = 0`."
        if high - low < 3.14:
            return "range", "cannot steer in every direction", "Give it a range of half a turn or more."
    return None
