"""Write pickles.xz. Run it in this folder, and only with liesym 0.1.0 installed."""

import lzma
import pickle
from pathlib import Path

import libsbml
import sympy as sp
from sympy.physics.quantum.pauli import SigmaX, SigmaZ

import liesym as ls


def decay_as_sbml():
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    model.createCompartment().setId("cell")
    species = model.createSpecies()
    species.setId("X")
    species.setCompartment("cell")
    species.setInitialAmount(10)
    species.setHasOnlySubstanceUnits(True)
    reaction = model.createReaction()
    reaction.setId("decay")
    reaction.setReversible(False)
    reaction.createReactant().setSpecies("X")
    reaction.createKineticLaw().setFormula("0.5*X")
    return libsbml.writeSBMLToString(document)


def main():
    t, n, mu = sp.symbols("t n mu")
    death = ls.Model(mu * (ls.jump("L", n, {n: -1}) - ls.jump("M", n)), t)
    death.parameters["mu"], death.initial["n"] = 0.5, 10
    text = ls.reactions("decay: X -> ; mu*X\nmu = 0.5\nX = 10")
    (source := Path("decay.xml")).write_text(decay_as_sbml())
    models = {"text": text, "operators": death, "sbml": ls.load(source)}
    source.unlink()
    Solver = ls.solve(text).compile()
    objects = {
        **{f"model from {kind}": model for kind, model in models.items()},
        **{f"solution from {kind}": ls.solve(model) for kind, model in models.items()},
        "bursts": ls.solve(ls.example("gene-bursts")),
        "truncated": ls.solve(ls.example("pure-birth"), truncate=3),
        "qubit": ls.solve(SigmaZ() + t * SigmaX(), t, basis=[SigmaZ()], schrodinger=True),
        "algebra": ls.close([SigmaX(), SigmaZ()]),
        "solver class": Solver,
        "solver": Solver(mu=0.25),
        "direct solver": ls.direct(text, 10)(),
    }
    pickles = {name: pickle.dumps(value) for name, value in objects.items()}
    Path("pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles)))


if __name__ == "__main__":
    main()
