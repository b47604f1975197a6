"""A kind of contract for `lint-imports`, which `pyproject.toml` names."""

import grimp
from importlinter.contracts.forbidden import ForbiddenContract


class ForbiddenEvenForTypes(ForbiddenContract):
    """Counts imports under `TYPE_CHECKING` too, which the other contracts leave out."""

    def check(self, graph, verbose):
        with_types = grimp.build_graph("mgsim", cache_dir=None)
        return super().check(with_types, verbose)
