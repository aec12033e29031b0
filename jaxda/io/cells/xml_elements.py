"""An XML file as elements with line numbers."""

from dataclasses import dataclass, field
from xml.parsers import expat

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import column_name
from jaxda.io.cells.limits import MAX_LINES
from jaxda.io.cells.text import Text


@dataclass(eq=False)
class Element:
    """An element whose `name` has no namespace, capitals or underscores."""

    name: str
    line: int
    parts: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The element's own text, trimmed."""
        return "".join(self.parts).strip()


def parse_elements(text: Text) -> list[Element]:
    """Every element in file order. The shared decoding overrides a declared encoding."""
    whole = "\n".join(line.text for line in text.lines)
    content = whole.lstrip()  # expat refuses blank lines above the declaration
    skipped = whole.count("\n", 0, len(whole) - len(content))
    parser = expat.ParserCreate()
    elements: list[Element] = []
    stack = [Element("", 0)]

    def start(tag: str, _: object) -> None:
        element = Element(column_name(tag.rpartition(":")[2]), parser.CurrentLineNumber + skipped)
        if len(elements) >= MAX_LINES:
            cause = f"the file has more than {MAX_LINES:,} elements. Keep one stock a file."
            raise InputError.at(text.path, element.line, cause)
        stack[-1].children.append(element)
        stack.append(element)
        elements.append(element)

    def refuse(*_: object) -> None:
        # Entities can only be declared here, and could fill the memory or name other files.
        cause = "a DOCTYPE and its entities are not accepted. Delete the declaration."
        raise InputError.at(text.path, parser.CurrentLineNumber + skipped, cause)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda part: stack[-1].parts.append(part)
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged ({expat.ErrorString(error.code)}). Download it again."
        raise InputError.at(text.path, error.lineno + skipped, cause) from None
    return elements
