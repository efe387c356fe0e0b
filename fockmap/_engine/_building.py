"""Turn an expression into the nodes that evaluate it in one ordering."""

import itertools

from ._action import Action
from ._algebra import staying
from ._conditions import Condition
from ._expanding import FEW_SUBSYSTEMS, may_cancel, simplified
from ._expression import Chain, Expression
from ._irreps import PatternAction, Stack, lowered, one_mover
from ._nesting import Task, finish
from ._nodes import Diagonal, Embedding, Leaf, Node, Sum, Widened
from ._ordering import Ordering
from ._polynomial import Polynomial
from ._widening import Charges, segments

_KEPT_BYTES = 1 << 27  # of diagonals, beyond the first two
_SHORT = 1 << 21  # states


def build(expression: Expression, ordering: Ordering, *, signless: bool = False) -> Node:
    """The root. Each distinct link has one node for each ordering in which it acts.

    If `signless`, positive terms have positive elements in irreps too.
    """
    if isinstance(ordering, Stack):
        expression = simplified(expression, ordering, lambda terms: one_mover(terms, ordering))
        expression = lowered(expression, ordering)
    else:
        expression = simplified(expression, ordering)
    builder = _Builder(ordering, signless)
    if expression.is_polynomial and not _from_counts(expression.terms, ordering):
        return Leaf(builder.action(expression, ordering))
    return finish(builder.node(expression, ordering))


def loses_digits(terms: Polynomial, ordering: Ordering) -> bool:
    """Whether it has terms that grow with the number of subsystems, and may cancel."""
    many = any(ordering.factors[i][0] > FEW_SUBSYSTEMS for i in terms.factors(ordering))
    return many and may_cancel(terms, ordering)


def _from_counts(terms: Polynomial, ordering: Ordering) -> bool:
    """Whether these terms are diagonal, and worth a vector that holds their exact values."""
    diagonal = bool((terms.to == terms.source).all())
    return diagonal and ordering.dim <= _SHORT and loses_digits(terms, ordering)


class _Builder:
    def __init__(self, ordering: Ordering, signless: bool) -> None:
        self._signless = signless
        self._orderings = {ordering: ordering}  # equal ones must share their tables
        self._nodes: dict[tuple[Expression, int], Node] = {}
        self._actions: dict[tuple[Expression, int], Action] = {}
        self._embeddings: dict[tuple[int, int], Embedding] = {}
        self._charges: dict[tuple[tuple[int, ...], int], Charges] = {}
        self._runs: dict[tuple[Expression, ...], Expression] = {}
        self._diagonals: list[int] = []  # the bytes of those that are kept

    def action(self, expression: Expression, ordering: Ordering) -> Action:
        key = expression, id(ordering)
        if key not in self._actions:
            terms = staying(expression.terms, ordering)
            if isinstance(ordering, Stack):
                self._actions[key] = PatternAction(terms, ordering, self._signless)
            else:
                self._actions[key] = Action(terms, ordering)
        return self._actions[key]

    def node(self, expression: Expression, ordering: Ordering) -> Task[Node]:
        key = expression, id(ordering)
        if key not in self._nodes:
            if expression.is_diagonal:
                self._nodes[key] = self._diagonal(expression, ordering)
            elif expression.chains:
                self._nodes[key] = yield self._sum(expression, ordering)
            else:
                self._nodes[key] = Leaf(self.action(expression, ordering))
        return self._nodes[key]

    def _diagonal(self, expression: Expression, ordering: Ordering) -> Node:
        node = Diagonal(expression, ordering, lambda part: self.action(part, ordering))
        size = ordering.dim * expression.dtype.itemsize
        if len(self._diagonals) < 2 or sum(self._diagonals) + size <= _KEPT_BYTES:
            self._diagonals.append(size)
            node.kept = True
        return node

    def _sum(self, expression: Expression, ordering: Ordering) -> Task[Node]:
        diagonal: list[Chain] = []
        chains: list[tuple[complex, list[Node]]] = []
        for number, links in expression.chains:
            if all(link.is_diagonal for link in links):
                diagonal.append((number, links))
            else:
                chains.append((number, (yield self._chain(links, ordering))))
        terms, exact = expression.terms, _from_counts(expression.terms, ordering)
        if diagonal or exact:
            together = Expression(terms if exact else Polynomial.constant(0.0), tuple(diagonal))
            chains.append((1.0, [self._diagonal(together, ordering)]))
        return Sum(Leaf(self.action(expression, ordering)) if terms and not exact else None, chains)

    def _chain(self, links: tuple[Expression, ...], ordering: Ordering) -> Task[list[Node]]:
        if not ordering.conditions:
            return (yield from self._links(links, ordering))
        nodes: list[Node] = []
        charges = [self._charges_of(condition) for condition in ordering.conditions]
        pieces = [
            (piece, where if where is ordering else self._shared(where, ordering))
            for piece, where in segments(links, ordering, charges)
        ]
        for inside, group in itertools.groupby(pieces, lambda pair: pair[1] is ordering):
            if inside:
                nodes += yield self._links(tuple(x for piece, _ in group for x in piece), ordering)
                continue
            for piece, wide in group:
                inner = Sum(None, [(1.0, (yield self._links(piece, wide)))])
                key = id(ordering), id(wide)
                embedding = self._embeddings.setdefault(key, Embedding(ordering, wide))
                nodes.append(Widened(inner, embedding))
        return nodes

    def _links(self, links: tuple[Expression, ...], ordering: Ordering) -> Task[list[Node]]:
        """A node for each link, but one for each run of diagonal ones."""
        nodes = []
        for diagonal, group in itertools.groupby(links, lambda link: link.is_diagonal):
            run = tuple(group)
            if diagonal and len(run) > 1:
                if run not in self._runs:
                    self._runs[run] = Expression.product(1.0, run)
                run = (self._runs[run],)
            for link in run:
                known = self._nodes.get((link, id(ordering)))
                nodes.append(known or (yield self.node(link, ordering)))
        return nodes

    def _shared(self, wide: Ordering, narrow: Ordering) -> Ordering:
        wide = self._orderings.setdefault(wide, wide)
        try:
            return narrow if wide.layout.dim == narrow.dim else wide
        except OverflowError as error:
            raise OverflowError(
                "between the factors of a product, the state passes through a wider sector that is "
                "too large; restrict the factors to a sector of your choice, and multiply there"
            ) from error

    def _charges_of(self, condition: Condition) -> Charges:
        return self._charges.setdefault((condition.charges, condition.modulus), Charges(condition))
