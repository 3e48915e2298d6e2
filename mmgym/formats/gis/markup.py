"""XML without entities, and with its namespaces left off."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mmgym.errors import ScenarioError
from mmgym.text import read_xml


def parse_xml(path: Path) -> Element:
    """The root element. Programs often use prefixes that they never declare, so none is checked."""
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: tree.start(_local(tag), attributes)
    parser.EndElementHandler = lambda tag: tree.end(_local(tag))
    parser.CharacterDataHandler = tree.data
    try:
        parser.Parse(read_xml(path), True)
    except expat.ExpatError as error:
        raise ScenarioError(f"{path}: not valid XML: {error}") from None
    return tree.close()


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]
