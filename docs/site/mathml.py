"""Typeset equations as MathML when the site is built, so that it needs no script and no network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def visit(translator, node):
    block = isinstance(node, nodes.math_block)
    equation = tex2mathml(node.astext(), as_block=block)
    # Browsers put no space between a function and its argument, so that ln m would read as one word.
    equation = equation.replace("<mo>&ApplyFunction;</mo>", '<mo rspace="0.17em">&ApplyFunction;</mo>')
    translator.body.append(f'<div class="math">{equation}</div>' if block else equation)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True}
