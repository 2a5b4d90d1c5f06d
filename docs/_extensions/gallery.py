"""The `gallery` directive: a card for each listed notebook, with its title and its first picture."""

from docutils import nodes
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode


class Cards(nodes.Element):
    """Stands in until the notebooks have run."""


class Gallery(SphinxDirective):
    has_content = True

    def run(self):
        return [Cards(pages=[*self.content])]


def fill_in(app, doctree, docname):
    for cards in [*doctree.findall(Cards)]:
        grid = nodes.container(classes=["gallery"])
        for page in cards["pages"]:
            picture = next(app.env.get_doctree(page).findall(nodes.image)).deepcopy()
            picture["alt"] = ""
            title = nodes.inline(text=app.env.titles[page].astext())
            grid += nodes.paragraph("", "", make_refnode(app.builder, docname, page, "", [picture, title]))
        cards.replace_self(grid)


def setup(app):
    app.add_directive("gallery", Gallery)
    app.connect("doctree-resolved", fill_in)
