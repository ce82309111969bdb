"""Typeset equations as MathML when the site is built, so that it needs no script and no network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def visit(translator, node):
    block = isinstance(node, nodes.math_block)
    equation = tex2mathml(node.astext(), as_block=block)
    translator.body.append(f'<div class="math">{equation}</div>' if block else equation)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
