"""Claiming a run's outputs: apart from its inputs, from each other, and from other runs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from potgrid.errors import PotgridError

_claims: ContextVar[tuple[ExitStack, set[Path]]] = ContextVar("claims")


@contextmanager
def holding_claims() -> Iterator[None]:
    """Whatever is claimed inside stays so to the end."""
    with ExitStack() as locks:
        locks.callback(_claims.reset, _claims.set((locks, set())))
        yield


def claim_output(output: Path, inputs: Sequence[Path] = ()) -> None:
    """Refuse an output that would destroy an input or another output, and keep other runs off."""
    # `--help` holds claims too, and must not wait for these.
    from potgrid.core.places import as_place
    from potgrid.core.protected_inputs import check_spares, is_within
    from potgrid.execution.locks import locked
    from potgrid.io.paths import UNFINISHED

    output = as_place(output)
    target = output.resolve()
    for source in inputs:
        check_spares(output, source)
        check_spares(target.with_name(output.name + UNFINISHED), source)
    locks, claimed = _claims.get()
    if any(is_within(target, other) or is_within(other, target) for other in claimed):
        raise PotgridError(
            f"{output} is already an input or output, or holds or lies in one; the outputs must "
            "be different files."
        )
    claimed.add(target)
    locks.enter_context(locked(target))
