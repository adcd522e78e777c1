"""MkDocs hooks: the README becomes the home page, and the Python reference lists exactly the public surface."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "mortality_engine"


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown, page, **_):
    return markdown + python_reference() if page.file.src_uri == "python.md" else markdown


def python_reference():
    """A mkdocstrings entry for each public name: the functions, and then the classes."""
    surface = (ROOT / "tests" / "public_surface.txt").read_text("utf-8")
    stub = (ROOT / PACKAGE / "__init__.pyi").read_text("utf-8")
    modules = {name: module for module, name in re.findall(r"^from (\S+) import ([A-Za-z]\w*)", stub, re.MULTILINE)}
    entries = []
    for name in sorted(modules, key=lambda name: (name[0].isupper(), name)):
        members = re.findall(rf"^me\.{name}\.(\w+)", surface, re.MULTILINE)
        is_built_by_users = f"\nme.{name}(" in surface
        options = f"{{members: {members}, merge_init_into_class: {is_built_by_users}}}"
        entries.append(f"\n\n::: {PACKAGE}{modules[name]}.{name}\n    options: {options}")
    return "".join(entries)
