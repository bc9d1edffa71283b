"""The rule base of Sang et al., Table 3. The paper draws its sets on a normalised scale; the corners are ours."""

from trundle.control.fuzzy import Rule, Variable

_LEVELS = ["NL", "N", "Z", "P", "PL"]


def _triangles(peaks: dict[str, float], half_width: float) -> dict[str, tuple[float, float, float]]:
    return {name: (peak - half_width, peak, peak + half_width) for name, peak in peaks.items()}


_SIGNED = _triangles(dict(zip(_LEVELS, (-1.0, -0.5, 0.0, 0.5, 1.0), strict=True)), 0.5)

INPUTS = {
    "error": Variable(-1.0, 1.0, _SIGNED),
    "error_rate": Variable(-1.0, 1.0, _SIGNED),
    "front": Variable(0.0, 1.0, _triangles({"C": 0.0, "M": 0.5, "F": 1.0}, 0.5)),
}

# The outer triangles overhang, or the centroid could never reach ±1.
OUTPUTS = {
    "v": Variable(-0.2, 1.4, _triangles({"L": 0.2, "M": 0.6, "H": 1.0}, 0.4)),
    "omega": Variable(-1.5, 1.5, _SIGNED),
}

# With the front far: a row for each error rate, a column for each error, both from NL to PL.
_TURNS = [
    ["PL", "PL", "PL", "P", "Z"],
    ["PL", "PL", "P", "Z", "N"],
    ["PL", "P", "Z", "N", "NL"],
    ["P", "Z", "N", "NL", "NL"],
    ["Z", "N", "NL", "NL", "NL"],
]

RULES: list[Rule] = [
    *(
        ({"front": "F", "error": error, "error_rate": rate}, {"v": "H", "omega": turn})
        for rate, row in zip(_LEVELS, _TURNS, strict=True)
        for error, turn in zip(_LEVELS, row, strict=True)
    ),
    ({"front": "M"}, {"v": "M", "omega": "N"}),
    ({"front": "C"}, {"v": "L", "omega": "NL"}),
]
