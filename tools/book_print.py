"""Sphinx extension: fit the book to paper, where nothing folds or scrolls."""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_LONG_TABLE = 30  # rows; Sphinx then uses a LaTeX table whose cells wrap only if given widths


class Print(SphinxPostTransform):
    """Drops the plotting code that the web page folds, and lets long tables wrap."""

    default_priority = 5
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        for node in list(self.document.findall(nodes.container)):
            if "cell_input" in node["classes"] and "tag_hide-input" in node.parent["classes"]:
                node.parent.remove(node)
        for table in self.document.findall(nodes.table):
            if len(list(table.findall(nodes.row))) > _LONG_TABLE:
                table["classes"].append("colwidths-given")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_post_transform(Print)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
