"""The report as an editable Word file, and each of its figures and tables as a file of its own."""

import csv
import io
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor

from bam_pymc.reporting.blocks import CONTROLS, Block, Plot, Section, Table, Text
from bam_pymc.results.inventory import AUTHOR
from bam_pymc.tables import as_text

_WIDTH, _HEIGHT = 6.9, 7.8
"""The most that a figure may take, in inches."""
_LETTER = 95
"""The width of a letter in a table, in twentieths of a point."""
_W = nsdecls("w")
_CELL, _CODE, _ALERT = "Table Text", "Model File", "Alert"


def _clean(text: str) -> str:
    return text.translate(CONTROLS)


def _field(code: str, shown: object) -> Any:
    run = f"<w:r><w:t>{shown}</w:t></w:r>"
    return parse_xml(f'<w:fldSimple {_W} w:instr=" {code} ">{run}</w:fldSimple>')


class _Document:
    def __init__(self, title: str) -> None:
        self.file = file = docx.Document()
        about, page, styles = file.core_properties, file.sections[0], file.styles
        about.title, about.author, about.comments = _clean(title)[:255], "", AUTHOR
        about.language = "en-US"
        page.left_margin = page.right_margin = Inches((8.5 - _WIDTH) / 2)
        page.footer.paragraphs[0].alignment = 2
        page.footer.paragraphs[0]._p.append(_field("PAGE", 1))  # noqa: SLF001
        for name, size in ((_CELL, 8), (_CODE, 7), (_ALERT, 10)):
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
            styles[name].font.size = Pt(size)
            styles[name].paragraph_format.space_after = Pt(6 * (name == _ALERT))
            styles[name].paragraph_format.line_spacing = 1
        styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(10.5)
        styles["Normal"].paragraph_format.space_after = Pt(6)
        styles[_CODE].font.name, styles[_ALERT].font.italic = "Consolas", True
        styles["Caption"].font.bold, styles["Caption"].paragraph_format.space_before = False, Pt(8)
        styles["Caption"].paragraph_format.space_after = Pt(4)
        for name in ("Caption", "Heading 1", "Heading 2"):
            styles[name].font.color.rgb = RGBColor(0x16, 0x45, 0x5F)
        file.add_heading(_clean(title), 0)

    def caption(self, block: Plot | Table) -> Any:
        """With a field for its number, which Word renumbers and can refer to."""
        paragraph = self.file.add_paragraph(style="Caption")
        paragraph.add_run(f"{block.kind} ")
        paragraph._p.append(_field(f"SEQ {block.kind} \\* ARABIC", block.number))  # noqa: SLF001
        paragraph.add_run(_clean(f". {block.title}. ")).bold = True
        paragraph.add_run(_clean(block.caption))
        return paragraph

    def add(self, block: Block) -> None:
        if isinstance(block, Text):
            style = _CODE if block.tone == "code" else _ALERT if block.tone else None
            for line in _clean(block.text).split("\n"):
                self.file.add_paragraph(line, style)
        elif isinstance(block, Table):
            caption = self.caption(block)
            caption.paragraph_format.keep_with_next = True
            caption._p.addnext(parse_xml(_table_xml(block)))  # noqa: SLF001
            self.file.add_paragraph(style=_CELL)
        elif block.png:
            paragraph, (wide, high) = self.file.add_paragraph(), block.inches
            paragraph.paragraph_format.keep_with_next = True
            width = Inches(min(wide, _WIDTH, _HEIGHT * wide / high))
            picture = paragraph.add_run().add_picture(io.BytesIO(block.png), width=width)
            picture._inline.docPr.set("descr", _clean(block.alt))  # noqa: SLF001
            self.caption(block)
        elif block.failure:
            self.add(Text(block.failure, "caution"))


def _widths(table: Table) -> tuple[list[int], int]:
    """In twentieths of a point, so that no word or number breaks; and the font size, doubled."""
    columns = [*zip(table.columns, *table.rows, strict=True)]
    least = np.array([max(map(len, " ".join([*texts, "_"]).split())) + 1.5 for texts in columns])
    wanted = np.maximum(least, [max(map(len, [*texts[1:], ""])) + 1.5 for texts in columns])
    room = 1440 * _WIDTH / _LETTER
    share = np.clip((room - least.sum()) / max((wanted - least).sum(), 1), 0, 1)
    sizes = least + share * (wanted - least)
    scale = min(room / sizes.sum(), 1.3)
    return [round(_LETTER * scale * size) for size in sizes], int(np.clip(16 * scale + 0.5, 11, 16))


def _table_xml(table: Table) -> str:
    """Written as text, since python-docx takes minutes over thousands of cells."""
    widths, half_points = _widths(table)

    def row(texts: list[str], spans: list[int], heading: bool, keep: bool) -> str:
        cells, first = [], 0
        for text, span in zip(texts, spans, strict=True):
            side = "center" if span > 1 else "right" if table.numeric[first] else "left"
            cells.append(
                f'<w:tc><w:tcPr><w:tcW w:w="{sum(widths[first : first + span])}" w:type="dxa"/>'
                f'<w:gridSpan w:val="{span}"/></w:tcPr><w:p><w:pPr><w:pStyle w:val="TableText"/>'
                f'{"<w:keepNext/>" * keep}<w:jc w:val="{side}"/></w:pPr><w:r>'
                f'<w:rPr>{"<w:b/>" * heading}<w:sz w:val="{half_points}"/></w:rPr>'
                f"<w:t>{escape(_clean(text))}</w:t></w:r></w:p></w:tc>"
            )
            first += span
        about = f"<w:trPr><w:cantSplit/>{'<w:tblHeader/>' * heading}</w:trPr>"
        return f"<w:tr>{about}{''.join(cells)}</w:tr>"

    single, short = [1] * len(widths), len(table.rows) < 30
    rows = [row([g[0] for g in table.groups], [g[1] for g in table.groups], True, True)] * bool(
        table.groups
    )
    rows.append(row(table.columns, single, True, True))
    rows += [
        row(texts, single, False, short and texts is not table.rows[-1]) for texts in table.rows
    ]
    margins = "".join(f'<w:{side} w:w="45" w:type="dxa"/>' for side in ("left", "right"))
    title = escape(_clean(table.title), {'"': "&quot;"})
    return (
        f'<w:tbl {_W}><w:tblPr><w:tblStyle w:val="TableGrid"/><w:tblW w:w="{sum(widths)}" '
        f'w:type="dxa"/><w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar>'
        f'<w:tblLook w:firstRow="1" w:firstColumn="1"/><w:tblCaption w:val="{title}"/></w:tblPr>'
        f"<w:tblGrid>{''.join(f'<w:gridCol w:w="{width}"/>' for width in widths)}</w:tblGrid>"
        f"{''.join(rows)}</w:tbl>"
    )


def document_bytes(title: str, opening: list[Block], sections: list[Section]) -> bytes:
    """The Word file, once the figures are drawn."""
    document, content = _Document(title), io.BytesIO()
    for block in opening:
        document.add(block)
    for number, section in enumerate(sections, 1):
        document.file.add_heading(f"{number}  {section.title}", 1)
        for topic in section.topics:
            if topic.title:
                document.file.add_heading(_clean(topic.title), 2)
            for block in topic.blocks:
                document.add(block)
    document.file.save(content)
    return content.getvalue()


def _csv(rows: list[list[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode("utf-8-sig")


def parts(blocks: list[Plot | Table]) -> Iterator[tuple[str, bytes]]:
    """A file for each figure and table, named for its number, and one that lists their captions."""
    index = [["file", "title", "caption", "alt_text"]]
    for block in blocks:
        name = (
            f"{block.kind.lower()}_{block.number:03}.{'csv' if isinstance(block, Table) else 'png'}"
        )
        if isinstance(block, Table):
            groups = [label for label, span, _ in block.groups for _ in range(span)]
            names = [
                f"{group} {name}".strip()
                for group, name in zip(groups, block.columns, strict=False)
            ]
            rows = [
                [
                    text if number else as_text(text)
                    for text, number in zip(row, block.numeric, strict=True)
                ]
                for row in block.rows
            ]
            yield name, _csv([[*map(as_text, names or block.columns)], *rows])
        elif block.png:
            yield name, block.png
        texts = block.title, block.caption, getattr(block, "alt", "")
        index.append([name, *map(as_text, texts)])
    yield "captions.csv", _csv(index)
