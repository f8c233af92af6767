"""Plain text as LaTeX, and about how wide LaTeX will set it. Text stays text."""

import re

_ESCAPES = str.maketrans(
    {c: "\\" + c for c in "&%$#_{}"}
    | {c: "{" + c + "}" for c in "[]*"}  # after \\ they would be read as its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {'"': r'\texttt{"}', "`": r"\textasciigrave{}"}
)
_LIGATURE = re.compile(r"(?<=([-',]))(?=\1)")  # TeX would set these pairs as one sign
_MISSING = re.compile(r"[^ -~À-ÏÑ-Ýß-ïñ-ý]")  # letters that plain pdfLaTeX may lack

# The widths of Computer Modern, in digits, rounded up. Any other character counts as the widest.
_WIDTHS = {
    character: width
    for characters, width in [
        ("iIjl.,:;!'[]|", 0.73),
        ("frst -()", 0.8),
        ("cez", 0.9),
        ("0123456789ago/*$_{}\\", 1.0),
        ("bdhknpquvxyJS", 1.12),
        ("wABCDEFGHKLNOPQRTUVXYZ+=<>&", 1.57),
        ("m%#", 1.67),
    ]
    for character in characters
}
_WIDEST = 2.06
_SCRIPT = 0.8  # a digit of an exponent, in digits


def _named(text: str) -> str:
    return _MISSING.sub(lambda letter: f"[U+{ord(letter[0]):04X}]", text)


def escaped(text: str) -> str:
    """Text that LaTeX sets as it is. A letter that it may lack is named by its code point."""
    return _LIGATURE.sub("{}", _named(text).translate(_ESCAPES))


def breakable(text: str, room: float) -> str:
    """:func:`escaped`, where a word that is wider than ``room`` may break after any letter."""
    return " ".join(
        escaped(word) if text_width(word) <= room else r"\hspace{0pt}".join(map(escaped, word))
        for word in text.split(" ")
    )


def number(text: str) -> str:
    r"""A number as mathematics, with its powers, or with a count of equal weights.

    >>> print(*map(number, ["0.25", "1.5e-05", "3*2^900", "1x8"]))
    0.25 $1.5{\times}10^{-5}$ $3{\cdot}2^{900}$ $1^{\times 8}$
    """
    if text.replace(".", "", 1).isdigit() or not text:
        return text
    if text == "...":
        return r"$\ldots$"
    text, _, count = text.partition("x")
    text = re.sub(r"\^(\d+)", r"^{\1}", text).replace("*", r"{\cdot}").replace("inf", r"\infty")
    text = re.sub(r"[eE]([-+]\d+)", lambda power: rf"{{\times}}10^{{{int(power[1])}}}", text)
    if count:
        text = (text if text.isdigit() else f"({text})") + rf"^{{\times {count}}}"
    return f"${text}$"


def mixture(text: str) -> str:
    """A mixture as a vector, which may break after each comma."""
    terms = re.findall(r"\[\d+ more\]|\S+", text)
    shown = (escaped(term) if term.startswith("[") else number(term) for term in terms)
    return f"({', '.join(shown)})" if terms else ""


def text_width(text: str) -> float:
    """The width of plain text, in digits. It errs on the wide side."""
    return sum(_WIDTHS.get(character, _WIDEST) for character in _named(text))


def latex_width(source: str) -> float:
    """The same for a header or a number in LaTeX, where a command counts as one wide letter."""
    source = re.sub(r"\\math[a-z]+|\$", "", source)
    source = re.sub(r"\\[a-zA-Z]+ ?", "+", source.replace(r"\ldots", "++"))
    scripts = re.compile(r"[_^](\{[^}]*\}|.)")
    small = "".join(scripts.findall(source)).replace("-", "+")
    large = scripts.sub("", source).replace("-", "+")
    large_width, small_width = (text_width(re.sub("[{}]", "", part)) for part in (large, small))
    return large_width + _SCRIPT * small_width
