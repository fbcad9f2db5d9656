"""Published analyses, as model text. Their data are read from LIESYM_REFERENCE_DATA."""

import numpy as np
import pandas as pd

import liesym as ls

DEMEREC = """
-> M; m*exp(t - 40)
M -> 2 M; M
mutants := M
"""

CAV = """
Well -> Mild; onset*Well
Well -> Dead; well_death*Well
Mild -> Well; recovery*Mild
Mild -> Severe; progression*Mild
Mild -> Dead; mild_death*Mild
Severe -> Mild; remission*Severe
Severe -> Dead; severe_death*Severe
"""
CAV_VALUES = {
    "onset": 0.12787,
    "well_death": 0.04250,
    "recovery": 0.22512,
    "progression": 0.34261,
    "mild_death": 0.04021,
    "remission": 0.13062,
    "severe_death": 0.30648,
}

NPAS4 = """
Off -> On; piecewise(resting, t < 0, induced)*Off
On -> Off; off*On
Off -> Off + M; leak*Off
On -> On + M; transcription*On
M -> ; decay*M
Off = 2
decay = 0.0462
"""
NPAS4_VALUES = {
    "resting": 0.0051,
    "induced": 0.1373,
    "off": 0.0616,
    "leak": 0.0266,
    "transcription": 5.0851,
}

WOODPECKER = """
w := 1/(1 + exp(-survival))
mu := -log(w)
-> N; exp(gain)*mu/(1 - w)
N -> ; mu*N
N ~ poisson(exp(a0 + a1*elev + a2*elev^2 + a3*forest + a4/length))
p := 1/(1 + exp(-(b0 + b1*date + b2*date^2 + b3*effort + b4*effort^2)))
observe count ~ binomial(N, p)
"""
WOODPECKER_VALUES = {
    "survival": 1.57,
    "gain": -0.978,
    **{"a0": 0.894, "a1": -0.413, "a2": -0.375, "a3": 0.183, "a4": -5.012},
    **{"b0": -0.9814, "b1": -0.2274, "b2": 0.0367, "b3": 0.2430, "b4": -0.0879},
}

SURVEY = """
w = 0.2636
arrivals := scale*piecewise(232.6, t < 1, 420.8, t < 2, 300.8, t < 3, 85.6)
-> N; -arrivals*log(w)/(1 - w)
N -> ; -log(w)*N
N ~ poisson(scale*51.4)
observe seen ~ binomial(N, p)
p = 0.2; scale = 1
"""
SURVEY_COUNTS = np.array([45, 98, 73, 38])


def demerec(folder):
    return ls.likelihood(ls.reactions(DEMEREC), folder / "demerec.csv", time=40, snapshots=True)


def cav(folder, text=CAV, copies=1):
    data = _copied(folder / "cav.csv", "patient", copies)
    roles = {"time": "years", "by": "patient", "state": "state"}
    return ls.likelihood(ls.reactions(text), data, t0="first", exact=["Dead"], **roles)


def npas4(folder):
    model = ls.reactions(NPAS4)
    return ls.likelihood(model, folder / "npas4.csv", time="minutes", snapshots=True, t0=-np.inf)


def woodpecker(folder, copies=1):
    data = _copied(folder / "woodpecker.csv", "site", copies)
    return ls.likelihood(ls.reactions(WOODPECKER), data, time="year", by="site", t0=2004)


def _copied(path, subject, copies):
    if copies == 1:
        return path
    frame = pd.read_csv(path)
    frames = (frame.assign(**{subject: frame[subject] * copies + k}) for k in range(copies))
    return pd.concat(frames, ignore_index=True)
