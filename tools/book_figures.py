"""Sphinx extension: turn what `onebit.display` outputs into real figures.

A chapter displays an image and then its caption, so that both follow the parameters in
any notebook front end. Here the image gains its alt text and, on the web, the pair becomes
a figure that takes over the cell's label.
"""

from itertools import count
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform


def _forms(node: nodes.Node | None) -> dict[str, nodes.Element]:
    """Return the alternatives in a cell's output, by MIME type."""
    if not isinstance(node, nodes.container) or node.get("nb_element") != "mime_bundle":
        return {}
    return {child["mime_type"]: child for child in node.children}


class Figures(SphinxPostTransform):
    """Runs before MyST-NB chooses one form of each output."""

    default_priority = 3

    def run(self, **kwargs: Any) -> None:
        numbers = count(1)
        for bundle in list(self.document.findall(nodes.container)):
            forms = _forms(bundle)
            if "image/png" not in forms or "text/plain" not in forms:
                continue
            image = forms["image/png"].next_node(nodes.image)
            image["alt"] = forms["text/plain"].astext()
            del image["width"]  # the page decides
            following = bundle.next_node(descend=False, siblings=True)
            words = _forms(following).get("text/markdown")
            if words is None or self.app.builder.format != "html":
                continue
            cell = bundle.parent.parent
            ids = cell["ids"] or [f"figure-{next(numbers)}"]
            figure = nodes.figure(ids=ids, classes=["onebit-figure"])
            cell["ids"] = []
            bundle.parent.insert(bundle.parent.index(bundle), figure)
            bundle.parent.remove(bundle)
            following.parent.remove(following)
            figure += [bundle, nodes.caption("", "", *words.next_node(nodes.paragraph).children)]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_post_transform(Figures)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
