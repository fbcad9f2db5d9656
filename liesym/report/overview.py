"""The short report that an object shows of itself."""

from dataclasses import replace

from liesym.algebra.lie_algebra import LieAlgebra
from liesym.algebra.tables import Table
from liesym.derivation.stages import Derivation
from liesym.models.model import Model
from liesym.operators.atoms import survey
from liesym.operators.named import Burst, Jump, NamedOperator
from liesym.report import sections
from liesym.report.definitions import Definitions
from liesym.report.derivation import derivation_report
from liesym.report.detail import OVERVIEW
from liesym.report.notebook import as_mathematics
from liesym.report.record import Report
from liesym.report.rewriting import with_time_first
from liesym.report.tables import table_report

# Whoever asks for a table wants its entries, so only a very long one is cut.
_TABLE = replace(OVERVIEW, items=90)


def overview(subject: object) -> Report:
    if isinstance(subject, Derivation):
        return derivation_report(subject, OVERVIEW)
    if isinstance(subject, Table):
        return table_report(subject, _TABLE, "table.to_latex()")
    if isinstance(subject, LieAlgebra):
        definitions = sections.definitions_for(None, subject)
        basis = sections.basis_section(subject, definitions, OVERVIEW)
        return basis + sections.brackets_section(subject, OVERVIEW)
    if isinstance(subject, Model):
        definitions = sections.definitions_for(subject, None)
        generator = sections.generator_section(subject, definitions, OVERVIEW)
        statements = sections.statements_section(subject, OVERVIEW)
        defaults = sections.defaults_section(subject, OVERVIEW)
        return with_time_first(generator, subject.time) + statements + defaults
    raise TypeError(f"There is no report on a {type(subject).__name__}.")


def operator_mathematics(operator: NamedOperator) -> str:
    """An operator by itself, acting on the counts that it mentions."""
    jumps = [atom for atom in survey([operator]).atoms if isinstance(atom, Jump | Burst)]
    species = sorted({count.name for jump in jumps for count in jump.counts}) or ["n"]
    formulas = Definitions(species, []).within([operator])
    return as_mathematics(OVERVIEW.formulas(formulas, "operator.definition"))
