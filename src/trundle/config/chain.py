"""`[body.chain]`: square blocks in a row, as a short way to write their links, joints and wheels."""

from dataclasses import replace
from math import pi
from typing import Annotated, Any, Literal

import msgspec

from trundle.config.document import Document
from trundle.config.schema import RADIANS, Positive, SchemaError, Table, convert

MOST_HINGES = 4
"""Each block makes the search for shapes four times as wide."""
WHEEL_CIRCLE = 0.4
"""How far a block's wheels stand from its centre, as a share of its side."""


class ChainPlan(Table, frozen=True):
    """Each of `hinges` is the side of a block's rear corner on which the next block hangs."""

    size: Annotated[float, msgspec.Meta(ge=0.1, le=1.0)]
    hinges: Annotated[list[Literal["left", "right"]], msgspec.Meta(min_length=1, max_length=MOST_HINGES)]
    hinge_rate: Positive
    wheel_radius: Positive
    wheel_speed: Positive
    hinge_range: Annotated[float, msgspec.Meta(gt=0, le=3.1416), RADIANS] = pi


def unfold_chain(document: Document) -> Document:
    """A robot file with its chain, if it has one, written out. The file's own `[body]` values are laid on top."""
    body = document.values.get("body")
    if not isinstance(body, dict) or "chain" not in body:
        return document
    try:
        unfolded = _parts(convert(body["chain"], ChainPlan))
    except SchemaError as error:
        raise document.error(("body", "chain", *error.keys), error.cause, error.cure) from None
    own = {key: value for key, value in body.items() if key != "chain"}
    return replace(document, values=document.values | {"body": _laid_over(unfolded, own)})


def _laid_over(base: Any, top: Any) -> Any:
    if isinstance(base, dict) and isinstance(top, dict):
        return base | {key: _laid_over(base.get(key), value) for key, value in top.items()}
    return top


def _parts(chain: ChainPlan) -> dict[str, Any]:
    half, out = chain.size / 2, chain.size * WHEEL_CIRCLE

    def square(x: float, y: float) -> list[list[float]]:
        return [[x + half, y + half], [x - half, y + half], [x - half, y - half], [x + half, y - half]]

    def wheels(link: str, x: float, y: float) -> list[dict[str, Any]]:
        omni = {"link": link, "radius": chain.wheel_radius, "max_speed": chain.wheel_speed, "roller": 0.0}
        mounts = ((0, out, 0.0), (0, -out, 0.0), (out, 0, pi / 2), (-out, 0, pi / 2))
        return [omni | {"position": [x + dx, y + dy], "heading": heading} for dx, dy, heading in mounts]

    body: dict[str, Any] = {"outline": square(0, 0), "wheels": wheels("base", 0, 0), "links": {}, "joints": {}}
    parent, x, y = "base", 0.0, 0.0
    for number, name in enumerate(chain.hinges, 1):
        side, link, joint = 1.0 if name == "left" else -1.0, f"block{number + 1}", f"hinge{number}"
        hung = {"parent": parent, "origin": [x - half, y + side * half, 0.0], "joint": joint, "turn": -side}
        parent, x, y = link, -half, -side * half
        body["links"][link] = hung | {"outline": square(x, y)}
        body["joints"][joint] = {"range": [0.0, chain.hinge_range], "max_rate": chain.hinge_rate, "motor": False}
        body["wheels"] += wheels(link, x, y)
    return body
