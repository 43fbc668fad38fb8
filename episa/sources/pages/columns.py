"""A record's fields in a table, with labels in one row and their values in the next."""

from episa.sources.pages.addresses import record_id
from episa.sources.pages.nodes import CELLS, Layout, Node
from episa.sources.pages.words import says

_OVER_OTHERS = ("children", "elsewhere", "parent", "tree", "results")
_MOST_TABLES = 50

Column = tuple[Node, list[Node]]


def find_columns(layout: Layout, known: dict[Node, str]) -> list[Column]:
    """Each label with the pieces of its value."""
    tables: dict[Node, list[list[Node]]] = {}
    for row in layout.tagged("tr"):
        if row.end > row.start and (table := row.nearest("table")):
            tables.setdefault(table, []).append([cell for cell in row.children if cell.tag in CELLS])
    found: list[Column] = []
    for table, rows in list(tables.items())[:_MOST_TABLES]:
        columns = _columns(rows, layout, known)
        if columns and not _is_of_another(table, columns, layout, known) and not _is_a_value(table, known):
            found += columns
    return found


def _columns(rows: list[list[Node]], layout: Layout, known: dict[Node, str]) -> list[Column]:
    if len(rows) % 2 or len(rows[0]) < 2:
        return []
    columns: list[Column] = []
    for heads, cells in zip(rows[::2], rows[1::2], strict=True):
        if len(heads) != len(cells) or any(head.end - head.start != 1 for head in heads):
            return []
        labels = [layout.pieces[head.start] for head in heads]
        values = [layout.within(cell) for cell in cells]
        named = sum(label in known for label in labels)
        is_header = all(head.tag == "th" for head in heads)
        if not (
            named if is_header else 2 * named > len(labels) and not (values[0] and values[0][0] in known)
        ):
            return []
        columns += zip(labels, values, strict=True)
    return columns


def _is_of_another(table: Node, columns: list[Column], layout: Layout, known: dict[Node, str]) -> bool:
    """A list of one child has the same shape."""
    if any(map(_leads_away, layout.within(table))):
        return True
    if table.start and says(layout.pieces[table.start - 1].text, *_OVER_OTHERS):
        return True
    names = {known.get(label) for label, _ in columns}
    if any(name in names for label, name in known.items() if label.start < table.start):
        return True
    if "Reference code" not in names:
        return False
    for piece in layout.pieces[table.end :]:
        if _leads_away(piece) or says(piece.text, *_OVER_OTHERS):
            break
        if known.get(piece) == "Reference code":
            return True
    return False


def _is_a_value(table: Node, known: dict[Node, str]) -> bool:
    """A scope note may hold a table of its own."""
    for label in known:
        after = next((node for node in label.holder.following() if node.end > node.start), None)
        if after and after.holds(table):
            return True
    return False


def _leads_away(piece: Node) -> bool:
    return bool(piece.link and record_id(piece.link.attributes["href"]))
