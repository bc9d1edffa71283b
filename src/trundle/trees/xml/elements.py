"""XML text as elements that know their file and line. It is as forgiving as BehaviorTree.CPP's reader."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from trundle.errors import InputError, Problem

MAX_ELEMENTS = 50_000
MAX_NESTING = 110

# Each branch always matches to its end or the file's, so that no text makes the search quadratic.
_MARKUP = re.compile(
    r"""(?P<ignored><!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<!DOCTYPE[^\[<>]*+>)
      | (?P<definitions><!DOCTYPE|<!ENTITY)
      | <(?:[^<>"']++|"[^"]*+"?|'[^']*+'?)*+""",
    re.VERBOSE | re.DOTALL,
)
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]{1,7}|#x[0-9a-fA-F]{1,6});)")


@dataclass(eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str = ""
    line: int = 0
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def problem(self, cause: str, cure: str) -> Problem:
        return Problem(cause, cure, self.file, self.line)


def parse(text: str, file: str) -> Element:
    """The outermost element."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements, count = [Element("", {})], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        element = Element(tag, attributes, file, parser.CurrentLineNumber)
        if (count := count + 1) > MAX_ELEMENTS:
            raise InputError([element.problem(f"the file has over {MAX_ELEMENTS:,} elements", "Loop, or split it.")])
        if len(open_elements) > MAX_NESTING:
            raise InputError([element.problem(f"the file nests over {MAX_NESTING} deep", "Flatten it.")])
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def characters(data: str) -> None:
        open_elements[-1].text += data

    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(_well_formed(text, file), True)
    except expat.ExpatError as error:
        cause, inner = expat.ErrorString(error.code), open_elements[-1]
        if cause in (expat.errors.XML_ERROR_TAG_MISMATCH, expat.errors.XML_ERROR_NO_ELEMENTS) and inner.tag:
            cause, cure = f"<{inner.tag}> on line {inner.line} is not closed", f"End it with /> or </{inner.tag}>."
        elif not count:
            cure = 'A mission starts with <root BTCPP_format="4">.'
        else:
            cure = 'Check this line and the one before. Each value stands in straight quotes, as in name="x".'
        raise InputError(f"not valid XML: {cause}", cure, file, error.lineno) from None
    return open_elements[0].children[0]


def _well_formed(text: str, file: str) -> str:
    """The same lines, with a bare `&` or `<` in a value escaped, and with no comment or declaration left."""

    def mend(match: re.Match[str]) -> str:
        closing = {"<!--": "-->", "<![C": "]]>", "<!DO": ">"}.get(match[0][:4], "?>")
        if match["definitions"] or (match["ignored"] and not match[0].endswith(closing)):
            line = text.count("\n", 0, match.start()) + 1
            if match["definitions"]:
                raise InputError("entity definitions are refused", "Remove the DOCTYPE; use <include>.", file, line)
            raise InputError(f"not valid XML: {match[0][:4]} is not closed", f"End it with {closing}.", file, line)
        if match["ignored"]:
            return "\n" * match[0].count("\n")
        return _QUOTED.sub(lambda value: value[0].replace("<", "&lt;") + " ", match[0])

    return _BARE_AMPERSAND.sub("&amp;", _MARKUP.sub(mend, text.removeprefix("\ufeff")))
