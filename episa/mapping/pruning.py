"""Which branches of a rule stand when some of its values are missing."""

from collections.abc import Sequence

from episa.mapping.model import Kind, Node, Reference, Rule, Variable

# A property class says nothing without both of its ends.
_ENDS = {"P01", "P02", "P03"}


def standing_nodes(rule: Rule, missing: Sequence[bool]) -> frozenset[Node]:
    """The nodes that are left, given which of the rule's inputs are missing."""

    def carries_data(node: Node) -> bool:
        """Whether the node says something of this record, as against being part of the frame."""
        if node.input is None:
            return node.kind is Kind.FOUND
        source = rule.inputs[node.input]
        if isinstance(source, Reference):
            return not source.always_there
        if source.or_unnamed:
            # Where the rule would give the person's name, the person stands in for it.
            inputs = (rule.inputs[below.input] for below in node.walk() if below.input is not None)
            return Variable(source.position) in inputs
        return node.kind is not Kind.KEYED

    def branch(node: Node, fallen: set[Node]) -> list[Node]:
        if (node.input is not None and missing[node.input]) or node.same_as in fallen:
            return []
        kept = [node]
        for step in node.steps:
            below = branch(step.target, fallen)
            # Without one of its conditions, a query would match too much.
            if not below and (step.form == "query" or step.property.code in _ENDS):
                return []
            kept += below
        is_frame = node.kind is Kind.KEYED or (node.kind is Kind.NEW and not carries_data(node))
        if is_frame and any(map(carries_data, node.walk())) and not any(map(carries_data, kept)):
            return []
        return kept

    fallen: set[Node] = set()
    # A node that falls takes with it any `$name` for it, which can fell others in turn.
    while True:
        standing = frozenset(branch(rule.root, fallen))
        if len(standing) + len(fallen) == sum(1 for _ in rule.root.walk()):
            return standing
        fallen = set(rule.root.walk()) - standing


def has_effect(rule: Rule, standing: frozenset[Node]) -> bool:
    """Whether what stands of a rule asserts or names anything."""
    asserts = any(step.form != "query" and step.target in standing for _, step in rule.root.edges())
    return asserts or any(
        node.name or node.narrower or node.kind not in (Kind.FOUND, Kind.NAMED, Kind.LITERAL)
        for node in standing
    )
