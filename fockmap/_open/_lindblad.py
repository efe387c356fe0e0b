"""The public description of a master equation, and the methods of its vector form."""

from collections.abc import Iterable
from typing import Any

from .._solvers import Meter, Solvable, System
from .._spaces import Operator
from .._support._inputs import Array
from .._support._lazy import lazy
from .._support._names import public
from .._support._pickling import Rebuilt
from ._blocks import BlockForm
from ._density import DensityMatrix
from ._equation import Equation
from ._vector import VectorForm, charges_of, within_reach


@public()
class Lindblad(Rebuilt, Solvable):
    r"""A master equation that treats all subsystems of an ensemble alike.

    $$
    \frac{d\rho}{dt} = -i [H, \rho]
    + \sum_C \left( C \rho C^\dagger - \frac{1}{2} \{ C^\dagger C, \rho \} \right)
    $$

    The sum runs over the collective jumps, and over each local jump on each subsystem. Multiply a
    jump by the square root of its rate, as in QuTiP. Making the equation is cheap at any n.

    To solve it, give it to `fockmap.evolve` in place of H, with a `DensityMatrix` as the state, or
    to `fockmap.steady_state`, `correlation`, `emission_spectrum` or `liouvillian_eigenvalues`. They
    work on the state's blocks, and find conserved charges by themselves.
    Where the blocks are too large, use `fockmap.trajectories`.

    The methods below are the *vector form*, in which a density matrix is one long vector. It loses
    its digits near 150 two-level systems. Its methods raise `ValueError` if H acts in a sector or
    an irrep, and `OverflowError` if the sum of n ln(d) over the factors is above 600.

    Args:
        H: The Hamiltonian, an `Operator` or a list `[H0, (H1, f), ...]` for `H0 + f(t) H1 + ...`.
            The solvers check that it is Hermitian. It may be None if there is a collective jump.
            It may act in a sector that caps a charge, such as the number of excitations. Each
            jump is then projected on that sector, so the trace is kept.
        jumps: The collective jumps, which are `Operator`s of H's space or of its parent. A pair
            `(operator, f)` is the jump `f(t) * operator`, where f is as for a term of H.
        local_jumps: d x d matrices, each of which acts on every subsystem by itself. In a product
            of spaces, give pairs `(matrix, on)`, where `on` is the index of the factor. An
            amplitude f comes last: `(matrix, f)` or `(matrix, on, f)`. The rate follows |f|^2.
        charges: For the vector form alone: an integer for each level, as for a sector. It keeps
            only the entries whose bra and ket have the same total charge.
        modulus: If given, charges are compared modulo this number.

    Raises:
        TypeError: A jump has the wrong type, or the jumps are not in a list.
        ValueError: A jump does not fit H's space, or the equation does not conserve the charges.
    """

    def __init__(
        self,
        H: Any,
        jumps: Iterable[Any] = (),
        local_jumps: Iterable[Any] = (),
        *,
        charges: Any = None,
        modulus: int | None = None,
    ) -> None:
        self._equation = equation = Equation(H, jumps, local_jumps, charges, modulus)
        if charges is not None and within_reach(equation.space):
            vars(self)["_vector_form"] = VectorForm(equation)  # it checks that they are conserved

    @lazy
    def _vector_form(self) -> VectorForm:
        return VectorForm(self._equation)

    def _for(self, state: Any) -> System:
        return BlockForm(self._equation) if isinstance(state, DensityMatrix) else self._vector_form

    def _arguments(self) -> dict[str, Any]:
        return self._equation.stored()

    def _rebuild(self, **given: Any) -> None:
        self._equation = Equation.from_stored(given)

    def _from_version_1(self, state: dict[str, Any]) -> None:
        H = state["_H"]
        terms = [H.operators[0], *zip(H.operators[1:], H.functions, strict=True)]
        self._equation = Equation(terms, (), (), *charges_of(state["_doubled"].space, H.space))
        self._equation.made = {x: state[f"_{x}"] for x in ("loss", "commutators", "generators")}

    def _meter(self, name: str, observable: Operator) -> Meter:
        """Pickles of version 1 name this method."""
        return self._vector_form._meter(name, observable)

    def __repr__(self) -> str:
        return f"<Lindblad equation on {self._equation.space!r}>"

    @property
    def liouvillian(self) -> Any:
        r"""The `Operator` $L$ of $d\rho/dt = L \rho$, which acts on density matrices as vectors.

        If the equation depends on time, this is a list `[L0, (L1, f), ...]` for
        `L0 + f(t) L1 + ...`. For a jump, f is the squared modulus of its amplitude.
        """
        return self._vector_form.liouvillian()

    def product_state(self, *single: Any) -> Array:
        r"""The state $\rho = r \otimes \dots \otimes r$, with every subsystem in the state $r$.

        Args:
            *single: The state $r$, one for each factor of the space. It is a d x d density matrix,
                or a vector of d amplitudes, which need not be normalised.

        Returns:
            The density matrix as a complex vector, with trace 1.

        Raises:
            ValueError: A state has the wrong shape, is zero, is not a density matrix, or has
                coherence between levels of different charge.
            MemoryError: The vector would not fit in memory.
        """
        return self._vector_form.product_state(*single)

    def pure_state(self, psi: Any) -> Array:
        r"""The state $\rho = |\psi\rangle \langle\psi| / \langle\psi|\psi\rangle$.

        Args:
            psi: Any vector of the space in which H acts, such as a Dicke or cat state.

        Returns:
            The density matrix as a complex vector, with trace 1.

        Raises:
            ValueError: `psi` has the wrong length, is zero, or is a superposition of different
                charges.
            MemoryError: The vector would not fit in memory.
        """
        return self._vector_form.pure_state(psi)

    def expect(self, op: Operator, rho: Any) -> complex:
        r"""The expectation value $\mathrm{Tr}(A \rho)$.

        Args:
            op: The `Operator` $A$, of the space in which H acts.
            rho: A density matrix of this system, as a vector. Any other matrix in that form will
                do, such as a density matrix times an operator. It is not normalised here.

        Returns:
            A complex number, or a float if `op` and `rho` are both Hermitian. The rounding errors
            that solvers leave in a state do not count against that.

        Raises:
            ValueError: `op` acts in another space, or `rho` has the wrong length.
            ConvergenceError: The estimated rounding error is above 1e-9 of the largest value that
                `op` can have or, in the result of `steady_state`, 1e-7 of the value's own terms.
        """
        return self._vector_form.expect(op, rho)

    def reduced_density_matrix(self, rho: Any, *, on: int | None = None) -> Array:
        r"""The state of one subsystem, $\mathrm{Tr}_{\mathrm{others}}\, \rho$.

        Args:
            rho: A density matrix of this system as a vector, or any other matrix in that form.
            on: In a product of spaces, the index of the factor that holds the subsystem.

        Returns:
            A complex d x d array. For a cavity, this is its whole density matrix.

        Raises:
            ValueError: `rho` has the wrong length, or `on` names no factor with subsystems.
            ConvergenceError: The estimated rounding error is above 1e-9.
        """
        return self._vector_form.reduced_density_matrix(rho, on=on)

    def steady_state(self, *, max_products: int = 1_000_000, progress: bool = False) -> Array:
        r"""The density matrix that does not change: $L \rho = 0$ with $\mathrm{Tr}\, \rho = 1$.

        A tiny value in it, such as a photon correlation under a weak drive, has correct digits, or
        else `expect` refuses it.

        Args:
            max_products: The most products of $L$ with a vector that the solver may use.
            progress: Whether to show a count of those products.

        Returns:
            The density matrix as a complex vector, for `expect` and `reduced_density_matrix`.

        Raises:
            ValueError: There are several steady states, the equation depends on time, or H is not
                Hermitian.
            ConvergenceError: Rounding has cost too many digits, or `max_products` was reached.
            MemoryError: The solver would not fit in memory.

        Warns:
            CutoffWarning: The state reaches the top level of a model's truncated mode.
        """
        return self._vector_form.steady_state(max_products=max_products, progress=progress)
