"""Write or update i18n/waytrace_<language>.ts with the interface's texts, for Qt Linguist.

pylupdate files a text under its class, and so cannot follow a plain `tr` function.
"""

from __future__ import annotations

import argparse
import ast
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]


def source_texts() -> Iterator[tuple[str, str]]:
    """The context and the text of each `tr("...")` and `self.tr("...")`."""
    for path in [ROOT / "plugin.py", *sorted((ROOT / "ui").rglob("*.py"))]:
        for top in ast.parse(path.read_text(encoding="utf-8")).body:
            for node in ast.walk(top):
                if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
                    context = {"tr": "Waytrace", "self.tr": getattr(top, "name", "")}.get(ast.unparse(node.func))
                    if context:
                        yield context, str(node.args[0].value)


def write_catalogue(path: Path, language: str) -> None:
    """Translations that the file holds already are kept."""
    done = {
        (context.findtext("name"), message.findtext("source")): message.findtext("translation")
        for context in (ElementTree.parse(path).iter("context") if path.exists() else ())
        for message in context.iter("message")
    }
    root, contexts = ElementTree.Element("TS", version="2.1", language=language), {}
    for name, text in dict.fromkeys(source_texts()):
        if name not in contexts:
            contexts[name] = ElementTree.SubElement(root, "context")
            ElementTree.SubElement(contexts[name], "name").text = name
        message, translated = ElementTree.SubElement(contexts[name], "message"), done.get((name, text))
        ElementTree.SubElement(message, "source").text = text
        ElementTree.SubElement(message, "translation", {} if translated else {"type": "unfinished"}).text = translated
    ElementTree.indent(root)
    path.parent.mkdir(exist_ok=True)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("language", help="such as de or pt_BR")
    code = parser.parse_args().language
    write_catalogue(ROOT / "i18n" / f"waytrace_{code}.ts", code)
