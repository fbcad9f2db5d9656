"""``direct``: the way out for a model with no finite algebra."""

from collections.abc import Mapping

from liesym.errors import ModelError
from liesym.models.model import Model
from liesym.protocol import SolverType


def direct(model: Model, max_count: int | Mapping[str, int]) -> SolverType:
    """Make a solver that integrates the master equation on a box of counts.

    It takes any rates, linear or not. Its ``lost_mass`` is the chance of leaving the box, which
    bounds the error of every probability.

    Parameters
    ----------
    model : Model
        A model of counts. For boson modes with ``schrodinger=True``, the generator is truncated.
    max_count : int or mapping of str to int
        The largest count that is kept, for all species or for each by name.

    Returns
    -------
    type
        A ``Solver`` class. Call it with the values of the parameters.

    Raises
    ------
    ModelError
        If ``max_count`` does not fit the model, or gives more than 5,000,000 states.

    Examples
    --------
    >>> import liesym as ls
    >>> solver = ls.direct(ls.reactions("S + I -> 2 I; S*I"), max_count=3)()
    >>> solver.pmf(0.5, {"S": 2, "I": 1})[2, 1].round(6)
    np.float64(0.367879)
    """
    from liesym.codegen.emitting.module import direct_text
    from liesym.codegen.loading import load_solver

    if not isinstance(model, Model):
        raise ModelError(
            f"direct takes a Model, not a {type(model).__name__}. Write ls.Model(H, t)."
        )
    return load_solver(direct_text(model, max_count))
