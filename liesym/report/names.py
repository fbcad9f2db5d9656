"""Users' names as LaTeX mathematics that both pdflatex and MathJax accept.

A name is text, never LaTeX: every character that is not a letter or digit is escaped.
"""

import re
import unicodedata

_ALPHABET = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_GREEK_NAMES = _ALPHABET.split()
# TeX has no commands for the capitals that look like Latin ones.
_CAPITALS = dict(zip(_GREEK_NAMES, "AB..EZH.IK.MN.O.P..T..X..", strict=True))
_GREEK = {
    **{name: rf"\{name}" for name in [*_GREEK_NAMES, "varphi", "varepsilon", "vartheta", "hbar"]},
    **{
        name.title(): rf"\{name.title()}" if latin == "." else rf"\mathrm{{{latin}}}"
        for name, latin in _CAPITALS.items()
        if name != "varsigma"
    },
    "omicron": "o",
    "lamda": r"\lambda",
}
_GREEK_LETTERS = {
    **{chr(0x3B1 + i): _GREEK[name] for i, name in enumerate(_GREEK_NAMES)},
    **{chr(0x391 + i): _GREEK[name.title()] for i, name in enumerate(_GREEK_NAMES) if i != 17},
}
_SIGNS = {
    **{sign: "\\" + sign for sign in "_%&#${} "},
    **{sign: f"{{{sign}}}" for sign in "+-*/=<>()[],.:;!?@|"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "'": r"{}^{\prime}{}",
    '"': r"{}^{\prime\prime}{}",
    "`": r"\grave{\ }",
    "→": r"{\to}",
    "∅": r"{\emptyset}",
    "†": r"{\dagger}",
    "ħ": r"{\hbar}",
    "−": "{-}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030c",
        ["grave", "acute", "hat", "tilde", "bar", "breve", "dot", "ddot", "check"],
        strict=True,
    )
)
_READ_AS_UTF8 = "–—‘’“”ßæøåçñáàâäéèêëíìîïóòôöúùûüÆØÅÇÉÄÖÜ"
_NAME = re.compile(
    r"\\?(?P<stem>[^\W\d_]+)(?:(?P<digits>\d+)|_\{(?P<braced>[^{}]+)\}|_(?P<sub>[^\^{}']+))?"
    r"(?:\^\{?(?P<sup>[^{}^']+)\}?|(?P<primes>'+))?"
)
#: In death_Off the tail is a subscript; a longer one, as in mrna_decay, is a second word.
_SUBSCRIPT = 3
_MARKED = re.compile("(?P<letter>.+)(?P<mark>bar|tilde)")
_FEEDING = re.compile("(.+)_feeds_(.+)")
_TRANSITION = re.compile(r"H\[(?P<left>[^>]*)->(?P<right>[^,]*)(?:,(?P<copy>\d+))?\]")


def symbol_latex(name: str) -> str:
    r"""A parameter, count or function.

    >>> print(symbol_latex("lambda0"), symbol_latex("k_on"), symbol_latex("half_life"))
    \lambda_{0} k_{\mathrm{on}} \mathit{half\_life}
    >>> print(symbol_latex("nbar_1"), symbol_latex("hbar"), symbol_latex("lumbar"))
    \bar{n}_{1} \hbar \mathit{lumbar}
    """
    match = _NAME.fullmatch(name)
    # As in SymPy, nbar is an n with a bar. The letter must be whole, so that lumbar stays a word.
    marked = _MARKED.fullmatch(match["stem"]) if match and match["stem"] not in _GREEK else None
    if match and marked and _is_letter(marked["letter"]):
        return _with_scripts(rf"\{marked['mark']}{{{_word(marked['letter'])}}}", match)
    if not match or (match["sub"] and len(match["sub"]) > 1 and not _is_letter(match["stem"])):
        return _word(name, "mathit")
    return _with_scripts(_word(match["stem"], "mathit"), match)


def operator_latex(name: str) -> str:
    r"""An operator: a letter wears a hat, and a word is upright.

    >>> print(operator_latex("rho"), operator_latex("P_1"), operator_latex("H[S->I]"))
    \hat{\rho} \hat{P}_{1} \hat{H}_{S\to I}
    """
    if transition := _TRANSITION.fullmatch(name):
        copy = f",{transition['copy']}" if transition["copy"] else ""
        return rf"\hat{{H}}_{{{_side(transition['left'])}\to {_side(transition['right'])}{copy}}}"
    match = _NAME.fullmatch(name.removesuffix("_hat"))
    if name.count("_to_") == 1 and not name.startswith("jump_"):
        return rf"\hat{{H}}_{{{_script(name)}}}"
    if feeding := _FEEDING.fullmatch(name):
        return rf"\mathrm{{feed}}_{{{_script('_to_'.join(feeding.groups()))}}}"
    if match and _is_letter(match["stem"]):
        return _with_scripts(rf"\hat{{{_word(match['stem'])}}}", match)
    if not match or (match["sub"] or "").isalpha() and len(match["sub"]) > _SUBSCRIPT:
        return _word(name)
    return _with_scripts(_word(match["stem"]), match)


def text_latex(text: str, mathematics: bool = False) -> str:
    r"""Running text. With ``mathematics``, what stands between two $ signs is left as it is.

    >>> print(text_latex(r"50% of $\hat{X}_1$", mathematics=True))
    50\% of $\hat{X}_1$
    """
    parts = re.split(r"(\$[^$]+\$)", text) if mathematics else [text]
    parts[::2] = ["".join(map(_text_character, part)) for part in parts[::2]]
    return "".join(parts)


def code_latex(text: str) -> str:
    """A call or a line of model text, within mathematics."""
    return rf"\mathtt{{{''.join(x if x in '.()' else _character(x) for x in text)}}}"


def with_superscript(stem: str, above: str) -> str:
    """A group that a power may follow. TeX drops braces round a lone accent, hence the {}."""
    return f"{{{stem}^{{{above}}}{{}}}}"


def _text_character(char: str) -> str:
    if char.isspace():
        return " "
    if char in "_%&#${}":
        return "\\" + char
    is_plain = char.isascii() and char.isprintable() and char not in "\\^~<>|"
    return char if is_plain or char in _READ_AS_UTF8 else f"${_character(char)}$"


def _is_letter(word: str) -> bool:
    return len(word) == 1 or word in _GREEK


def _with_scripts(stem: str, match: re.Match[str]) -> str:
    if below := match["digits"] or match["braced"] or match["sub"]:
        stem += f"_{{{_script(below)}}}"
    above = _script(match["sup"]) if match["sup"] else r"\prime" * len(match["primes"] or "")
    return with_superscript(stem, above) if above else stem


def _script(text: str) -> str:
    sides = [side.split("_") for side in text.split("_to_")]
    if not all(map(all, sides)):
        return _word(text)
    return r"{\to}".join(",".join(map(_word, words)) for words in sides)


def _side(text: str) -> str:
    if text == "0":
        return r"\emptyset"
    terms = (re.split(r"\A(\d+|n(?=\*))\*?", term)[-2:] for term in text.split("+"))
    return "+".join("".join([*term[:-1], symbol_latex(term[-1])]) for term in terms)


def _word(word: str, font: str = "mathrm") -> str:
    if greek := _GREEK.get(word.removeprefix("\\")) or _GREEK_LETTERS.get(word):
        return greek
    escaped = "".join(map(_character, unicodedata.normalize("NFKC", word)))
    return escaped if len(word) == 1 or word.isdecimal() else rf"\{font}{{{escaped}}}"


def _character(char: str) -> str:
    if char.isascii() and char.isalnum():
        return char
    if char in _SIGNS:
        return _SIGNS[char]
    if char in _GREEK_LETTERS:
        return f"{{{_GREEK_LETTERS[char]}}}"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{_character(base)}}}"
    return rf"\langle\mathrm{{{ord(char):04X}}}\rangle{{}}"
