"""A document as HTML with MathML, which needs no script, font or network."""

from html import escape
from importlib.resources import files

from flavorsum.formats.document import (
    Arrow,
    Bar,
    Block,
    Document,
    Drawing,
    Equation,
    Fence,
    Gallery,
    Heading,
    Inline,
    Listed,
    Marked,
    Math,
    Name,
    Number,
    Operator,
    Paragraph,
    Ratio,
    Root,
    Row,
    Script,
    Table,
    Text,
    Variable,
    with_marks_defined,
)
from flavorsum.formats.formulas import separated, typeset_name
from flavorsum.formats.text import TextWriter
from flavorsum.version import MADE_WITH

_PAGE_STYLE = "body { font-family: system-ui, sans-serif; margin: 2em auto; padding: 0 min(3em, 3vw); }"


def _operator(text: str, tight: bool = True) -> str:
    if text == ",":
        return "<mo>,</mo>"
    space = "0" if tight else "0.25em"
    return f'<mo stretchy="false" lspace="{space}" rspace="{space}">{escape(text)}</mo>'


def mathml(node: Math) -> str:
    match node:
        case Name(text):
            return mathml(typeset_name(text))
        case Text(text):
            return f"<mtext>{escape(text)}</mtext>"
        case Variable(text):
            upright = ' mathvariant="normal"' if "Α" <= text <= "Ω" else ""
            return f"<mi{upright}>{escape(text)}</mi>"
        case Number(text):
            return f"<mn>{escape(text)}</mn>"
        case Operator(text, tight):
            return _operator(text, tight)
        case Row(items, spaced):
            return (
                "<mrow>"
                + ('<mspace width="0.15em"></mspace>' if spaced else "").join(map(mathml, items))
                + "</mrow>"
            )
        case Listed(items):
            return mathml(separated(items))
        case Ratio(top, bottom):
            style = "false" if isinstance(top, Number) and isinstance(bottom, Number) else "true"
            return f'<mfrac displaystyle="{style}">{mathml(top)}{mathml(bottom)}</mfrac>'
        case Root(body):
            return f"<msqrt>{mathml(body)}</msqrt>"
        case Script(base, below, above):
            tag = "m" + ("sub" if below else "") + ("sup" if above else "")
            inside = "".join(mathml(part) for part in (base, below, above) if part)
            return f"<{tag}>{inside}</{tag}>" if below or above else inside
        case Bar(body):  # a border is as wide as its letter in every browser, which an accent is not
            return f'<mrow style="border-top:0.06em solid;padding-top:0.1em">{mathml(body)}</mrow>'
        case Marked(body):
            return f'<mover accent="true">{mathml(body)}<mo stretchy="false">ˆ</mo></mover>'
        case Fence(body, left, right):
            return f"<mrow>{_operator(left)}{mathml(body)}{_operator(right)}</mrow>"
        case Arrow(above):
            return (
                f"<mover>{_operator('→', False)}{mathml(above)}</mover>" if above else _operator("→", False)
            )


def _inline(*parts: Inline) -> str:
    return "".join(
        escape(part) if isinstance(part, str) else f"<math>{mathml(part)}</math>" for part in parts
    )


def _drawing(drawing: Drawing) -> str:
    """Return the drawing as SVG, with its labels over it as MathML, so that they look like all formulas."""
    width = drawing.size.real
    height = drawing.size.imag
    shapes = []
    for stroke in drawing.strokes:
        points = " ".join(f"{z.real:.1f},{height - z.imag:.1f}" for z in stroke.points)
        paint = (
            'fill="currentColor"'
            if stroke.is_filled
            else f'fill="none" stroke="currentColor" stroke-width="{stroke.width}"'
        )
        shapes.append(f'<polyline points="{points}" {paint} opacity="{stroke.opacity}"/>')
    labels = (
        f'<span style="left:{x.place.real:.0f}pt;top:{height - x.place.imag:.0f}pt;'
        f'transform:translate({-x.anchor:.0%},-50%)">{_inline(x.text)}</span>'
        for x in drawing.labels
    )
    svg = f'<svg viewBox="0 0 {width:g} {height:g}">{"".join(shapes)}</svg>'
    return f'<figure style="width:{width:g}pt;height:{height:g}pt">{svg}{"".join(labels)}</figure>'


def block(content: Block) -> str:
    match content:
        case Heading(level, parts):
            return f"<h{level}>{_inline(*parts)}</h{level}>"
        case Paragraph(parts, aside):
            return ('<p class="aside">' if aside else "<p>") + _inline(*parts) + "</p>"
        case Equation():  # one formula for each term, so that the browser wraps between them
            return '<p class="rule">' + "<wbr>".join(map(_inline, content.pieces())) + "</p>"
        case Gallery(draw):
            drawings, caption = draw()
            figures = "".join(map(_drawing, drawings))
            return f'<div class="gallery">{figures}</div>\n<p class="aside">{escape(caption)}</p>'
        case Table(header, rows, breaks, matrix):
            head = "".join(f"<th>{_inline(cell)}</th>" for cell in header)
            body = "\n".join(
                ('<tr class="group">' if i in breaks else "<tr>")
                + "".join(f"<td>{_inline(c)}</td>" for c in row)
                + "</tr>"
                for i, row in enumerate(rows)
            )
            kind = "table matrix" if matrix else "table"
            table = f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
            return f'<div class="{kind}">{table}</div>'


def asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _styled(body: str) -> str:
    """Return the body with its style, marked so that a notebook's MathJax leaves dollar signs alone."""
    style = f"<style>\n{asset('style.css')}</style>"
    return f'<div class="flavorsum tex2jax_ignore mathjax_ignore">\n{style}\n{body}\n</div>'


def _body(document: Document) -> str:
    return "\n".join(map(block, with_marks_defined(document)))


def write_fragment(document: Document) -> str:
    return _styled(_body(document))


def page(titled: Document, body: str, script: str = "") -> str:
    """Return a whole page, whose title is the first heading of the document."""
    title = next((TextWriter().inline(*b.parts) for b in titled if isinstance(b, Heading)), "Sum rules")
    body += f'\n<p class="aside">{MADE_WITH}</p>'
    whole = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta name="color-scheme" content="light dark">\n<title>{escape(title)}</title>\n'
        f"<style>{_PAGE_STYLE}</style>\n</head>\n<body>\n{_styled(body)}\n"
        f"{script and f'<script>{script}</script>'}</body>\n</html>\n"
    )
    return whole.encode("ascii", "xmlcharrefreplace").decode()


def write_page(document: Document) -> str:
    return page(document, _body(document))
