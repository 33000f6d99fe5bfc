"""Writes the reference with pdoc. Use scripts/reference.

The Python pages come from the docstrings. Two more are made here: one from each command's --help,
and one from the descriptions of the GRC blocks.
"""

import argparse
import contextlib
import html
import importlib
import io
import re
from importlib import metadata
from pathlib import Path
from types import ModuleType

import pdoc.doc
import pdoc.render
import yaml
from numpy.typing import ArrayLike

MODULES = ["mlcm", "mlcm.analysis", "mlcm.blocks", "mlcm.drm"]
GRC = Path(__file__).parents[1] / "grc"

# These members serve the package's own parts. They may change, so the reference leaves them out.
INTERNAL = {
    "core_decoder", "fills_pauses", "first_analog_frame", "for_frames", "for_grc", "from_products",
    "has_frame", "has_news", "has_room", "info_bits_for", "is_busy", "last_frames", "level",
    "lingers", "most_text_bytes", "mother", "next_frames", "phy", "receive", "reset", "sent",
    "side_by_side", "sized", "structure", "wake",
}  # fmt: skip


def python_page(name: str) -> pdoc.doc.Module:
    page = pdoc.doc.Module(importlib.import_module(name))
    for each in page.members.values():
        if isinstance(each, pdoc.doc.Class):
            # pdoc would leave out what a class inherits from a base that is not public.
            each.own_members = [member for member in each.members.values() if is_shown(member)]
            each.inherited_members = {}
        for member in each.own_members if isinstance(each, pdoc.doc.Class) else [each]:
            if isinstance(member, pdoc.doc.Function):
                tidy(member)
    return page


def tidy(function: pdoc.doc.Function) -> None:
    """Takes out what a reader cannot use: the C++ base's signature, and ArrayLike spelt out."""
    if function.docstring.startswith("__init__("):
        function.docstring = ""
    aliases = {repr(ArrayLike): "ArrayLike", repr(ArrayLike | None): "ArrayLike | None"}
    parameters = [
        each.replace(annotation=aliases.get(repr(each.annotation), each.annotation))
        for each in function.signature.parameters.values()
    ]
    function.signature = function.signature.replace(parameters=parameters)


def is_shown(member: pdoc.doc.Doc) -> bool:
    is_ours = member.taken_from[0].partition(".")[0] == "mlcm"
    return member.name == "__init__" or (is_ours and member.name not in INTERNAL)


def text_page(name: str, markdown: str) -> pdoc.doc.Module:
    return pdoc.doc.Module(ModuleType(name, markdown))


def help_of(program: metadata.EntryPoint, *words: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        program.load()([*words, "--help"])
    return printed.getvalue()


def commands() -> str:
    texts = {}
    for program in metadata.distribution("gr-mlcm").entry_points:
        texts[program.name] = help_of(program)
        # argparse lists the subcommands, and nothing else, four spaces in.
        for command in re.findall(r"^    (\w+)", texts[program.name], re.M):
            texts[f"{program.name} {command}"] = help_of(program, command)
    sections = (f"## `{name}`\n\n```text\n{text}```" for name, text in sorted(texts.items()))
    return "\n\n".join(["Defaults are in brackets.", *sections])


def grc_blocks() -> str:
    blocks = [yaml.safe_load(path.read_text()) for path in GRC.glob("*.block.yml")]
    sections = []
    for block in sorted(blocks, key=lambda block: block["label"]):
        place = re.sub(r"[][]", "", block["category"])
        text = html.escape(block["documentation"]).replace("\n", "<br>")
        sections.append(f"## {block['label']}\n\n`{block['id']}`, in *{place}*\n\n<p>{text}</p>")
    return "\n\n".join(sections)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder

    pages = {name: python_page(name) for name in MODULES}
    pages["commands"] = text_page("commands", commands())
    pages["grc"] = text_page("grc", grc_blocks())
    pdoc.render.configure(docformat="markdown", show_source=False)
    files = {
        f"{name.replace('.', '/')}.html": pdoc.render.html_module(page, pages)
        for name, page in pages.items()
    }
    files["index.html"] = pdoc.render.html_index(pages)
    files["search.js"] = pdoc.render.search_index(pages)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")


if __name__ == "__main__":
    main()
