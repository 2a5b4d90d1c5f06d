"""What keeps the site true: the reference has every public name, and the pages' Python runs."""

from docutils import nodes
from sphinx.util.logging import getLogger

import erratic


def require_public_names(app, env):
    modules = (erratic, erratic.plot, erratic.report, erratic.simulate)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    for name in sorted(public - env.domains["py"].objects.keys()):
        getLogger(__name__).warning(f"{name} is public, and is missing from api.md.")


def mark_for_doctest(app, doctree):
    """A page's `python` blocks run in order. Mark one as `py` if it needs what a build lacks."""
    for block in doctree.findall(nodes.literal_block):
        if block.get("language") == "python":
            block["testnodetype"], block["groups"] = "testcode", ["default"]


def setup(app):
    app.connect("env-check-consistency", require_public_names)
    app.connect("doctree-read", mark_for_doctest)
