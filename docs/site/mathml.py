"""Typeset formulas as MathML while the site is built. A browser needs no script or font for it."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def _typeset(translator, node):
    block = isinstance(node, nodes.math_block)
    # The converter knows the rows of `aligned` under another name.
    latex = node.astext().replace("{aligned}", "{align*}")
    markup = convert(latex, display="block" if block else "inline")
    if "\\" in markup:  # it passes on what it does not know
        logging.getLogger(__name__).warning("cannot typeset %s", node.astext(), location=node)
    translator.body.append(f'<div class="formula">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
