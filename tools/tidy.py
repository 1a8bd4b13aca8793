"""Put the chapters' markup into the form that JupyterLab needs: python tools/tidy.py

JupyterLab sees one notebook at a time and no bibliography. So this script

- opens each chapter with front matter that turns off JupyterLab's equation numbers;
- rewrites [text](#label) as [text](10-claims.ipynb#cell-id=label), and gives that cell that id;
- writes each citation out, as in [Price (1958)](references.bib#price1958);
- folds each code cell that is tagged ``solution`` or ``more-checks``.

Running it again changes nothing. `book_markup` undoes the first three for the book's build.
"""

import json
import re
from pathlib import Path
from typing import Any

from book_markup import FRONT_MATTER, with_roles
from pybtex.database import Entry, parse_file

Cell = dict[str, Any]

BOOK = Path(__file__).parents[1] / "book"
_LABEL = re.compile(r"(?m)^\(([\w-]+)\)=$")
_LABELS = re.compile(r"(?m)^\([\w-]+\)=$(?:\s*^\([\w-]+\)=$)*")  # several may mark one place
_SHORT_LINK = re.compile(r"\]\(#([\w-]+)\)")
_CITATION = re.compile(r"\{cite(?::(t|p|alp))?\}`([^`]+)`")
_PROMPTS = {  # for each tag that folds a cell: the words that open it, and that close it
    "solution": ("Show the check", "Hide the check"),
    "more-checks": ("More checks", "Hide these checks"),
}


def _folding(tag: str) -> dict[str, Any]:
    """Return the metadata that folds a cell, in JupyterLab and on the website."""
    show, hide = _PROMPTS[tag]
    return {
        "jupyter": {"source_hidden": True},
        "mystnb": {"code_prompt_hide": hide, "code_prompt_show": show},
        "tags": [tag, "hide-cell"],
    }


def _authors(entry: Entry) -> str:
    names = [" ".join(p.prelast_names + p.last_names) for p in entry.persons["author"]]
    written = " and ".join(names) if len(names) <= 2 else f"{names[0]} et al."
    return re.sub("[{}]", "", written)


def _citation(kind: str | None, keys: str, entries: dict[str, Entry]) -> str:
    """Write one citation role as links that can be read without the bibliography."""
    links = []
    for key in map(str.strip, keys.split(",")):
        if key not in entries:
            raise ValueError(f"{key!r} is cited but is not in references.bib; add it there")
        authors, year = _authors(entries[key]), entries[key].fields["year"]
        words = f"{authors} ({year})" if kind == "t" else f"{authors}, {year}"
        links.append(f"[{words}](references.bib#{key})")
    if kind in ("t", "alp"):
        return ", ".join(links)
    return f"({'; '.join(links)})"


def _one_place_each(cell: Cell, linked: set[str]) -> list[Cell]:
    """Name a text cell after the linked place in it. Split it if it holds several."""
    text = cell["source"]
    places = [m for m in _LABELS.finditer(text) if linked & set(_LABEL.findall(m[0]))]
    if cell["cell_type"] != "markdown" or not places:
        return [cell]
    starts = [0] + [place.start() for place in places[1:]]
    ends = [*starts[1:], len(text)]
    return [
        cell | {"id": _LABEL.findall(place[0])[0], "source": text[start:end].rstrip("\n")}
        for place, start, end in zip(places, starts, ends, strict=True)
    ]


def _addresses(name: str, cells: list[Cell]) -> dict[str, str]:
    """Map each label that marks the place a cell is named after to that cell's address."""
    found = {}
    for cell in cells:
        for place in _LABELS.findall(cell["source"]):
            if cell["id"] in (labels := _LABEL.findall(place)):
                found |= dict.fromkeys(labels, f"{name}#cell-id={cell['id']}")
    return found


def tidied(folder: Path) -> dict[Path, str]:
    """Return the text that each chapter in `folder` should have."""
    entries = parse_file(folder / "references.bib", encoding="utf-8").entries
    paths = sorted(folder.glob("*.ipynb"))
    notebooks = {path: json.loads(path.read_text(encoding="utf-8")) for path in paths}

    linked = set()
    for notebook in notebooks.values():
        for cell in notebook["cells"]:
            cell["source"] = with_roles("".join(cell["source"]))
            linked |= set(_SHORT_LINK.findall(cell["source"]))

    addresses = {}
    for page in folder.glob("*.md"):
        labels = _LABEL.findall(page.read_text(encoding="utf-8"))
        addresses |= {label: f"{page.name}#cell-id={label}" for label in labels}
    for path, notebook in notebooks.items():
        cells = [part for cell in notebook["cells"] for part in _one_place_each(cell, linked)]
        notebook["cells"] = cells
        addresses |= _addresses(path.name, cells)

    def link(match: re.Match[str]) -> str:
        return f"]({addresses[match[1]]})" if match[1] in addresses else match[0]

    for notebook in notebooks.values():
        first = notebook["cells"][0]
        first["source"] = FRONT_MATTER + first["source"].removeprefix(FRONT_MATTER)
        for cell in notebook["cells"]:
            text = _SHORT_LINK.sub(link, cell["source"])
            text = _CITATION.sub(lambda m: _citation(m[1], m[2], entries), text)
            cell["source"] = text.splitlines(keepends=True)
            for tag in _PROMPTS.keys() & cell["metadata"].get("tags", []):
                cell["metadata"] |= _folding(tag)
    return {
        path: json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n"
        for path, notebook in notebooks.items()
    }


def untidy(folder: Path) -> dict[Path, str]:
    """Return those of `tidied` that differ from their files."""
    return {
        path: text
        for path, text in tidied(folder).items()
        if json.loads(text) != json.loads(path.read_text(encoding="utf-8"))
    }


if __name__ == "__main__":
    for path, text in untidy(BOOK).items():
        path.write_text(text, encoding="utf-8")
        print(f"tidied {path.name}")
