"""Keeping counts up to a limit, where that leaves their probabilities exact."""

from collections.abc import Iterable, Mapping
from numbers import Integral

from liesym.errors import ModelError
from liesym.operators.family import Family, Monomial
from liesym.operators.weyl import Weyl

Truncate = int | Mapping[str, int] | None


def truncation_limits(
    truncate: Truncate, family: Family, monomials: Iterable[Monomial]
) -> dict[int, int]:
    """The largest count kept, by the position of the species.

    If no monomial lowers a count, probability never returns from above the limit, and the
    monomials with a higher power of z form an ideal.
    """
    if truncate is None:
        return {}
    if not isinstance(family, Weyl):
        raise ModelError("truncate= is for models of counts or boson modes only. Leave it out.")
    by_name = truncate if isinstance(truncate, Mapping) else dict.fromkeys(family.species, truncate)
    limits: dict[int, int] = {}
    for name, limit in by_name.items():
        if str(name) not in family.species:
            raise ModelError(
                f"truncate= names {name!r}, but the species are {', '.join(family.species)}."
            )
        if not isinstance(limit, Integral) or isinstance(limit, bool) or int(limit) < 0:
            raise ModelError(f"truncate= needs a whole number of at least 0, not {limit!r}.")
        limits[family.species.index(str(name))] = int(limit)
    check_never_lowered(limits, family, monomials)
    return dict(sorted(limits.items()))


def check_never_lowered(
    limits: Mapping[int, int], family: Weyl, monomials: Iterable[Monomial]
) -> None:
    for raised, lowered in monomials:
        for index in limits:
            if raised[index] < lowered[index]:
                name = family.species[index]
                raise ModelError(
                    f"Truncating {name} would not be exact: {family.write((raised, lowered))} "
                    f"lowers it, so probability returns from above the limit. Leave {name} out "
                    "of truncate=, or use ls.direct(model, max_count)."
                )
