"""MkDocs hooks that add the pages which lie outside `docs/` or are made from the code."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import geos3proc

ROOT = Path(__file__).resolve().parents[1]
_FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def _reference():
    """A page of the public names, each taken from where it is defined."""
    public = [getattr(geos3proc, name) for name in geos3proc.__all__ if name != "__version__"]
    defined = map(inspect.unwrap, sorted(public, key=inspect.isclass))
    entries = (f"::: {one.__module__}.{one.__name__}\n" for one in defined)
    return "\n".join(["# Python reference\n\nEach is imported from `geos3proc`.\n", *entries])


def _configs():
    """A page for each file of `configs/` and for each folder, which the manual links to."""
    for path in sorted((ROOT / "configs").rglob("*")):
        name = path.relative_to(ROOT).as_posix()
        if path.is_dir():
            body = "".join(
                f"- [{f.name}]({path.name}/{f.name}.md)\n" for f in sorted(path.iterdir())
            )
        else:
            body = f"```toml\n{path.read_text('utf-8')}```\n"
        yield f"{name}.md", f"# {name}\n\n{body}"


def on_files(files, config):
    pages = {page: (ROOT / name).read_text("utf-8") for name, page in _FROM_ROOT.items()}
    for page, text in (pages | dict(_configs()) | {"reference.md": _reference()}).items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown, page, **_):
    """Turn links between the repository's files into links between the site's pages."""
    source = page.file.src_uri
    if source.startswith("configs/"):
        return markdown

    def moved(link):
        path = link[0] if source in _FROM_ROOT.values() else f"docs/{link[0]}"
        path = path.removeprefix("docs/../")
        if path.startswith("configs/"):
            return f"{path}.md"
        return _FROM_ROOT.get(path, path.removeprefix("docs/"))

    return _LINK.sub(moved, markdown)
