"""A table that pdflatex compiles with booktabs alone, and that fits the page of an article."""

from __future__ import annotations

import re
import textwrap
import unicodedata

SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    '"': "''",
}
# By the names that Unicode gives them.
SIGNS = {
    "GREATER-THAN OR EQUAL TO": r"$\geq$",
    "GREATER-THAN OR SLANTED EQUAL TO": r"$\geq$",
    "LESS-THAN OR EQUAL TO": r"$\leq$",
    "LESS-THAN OR SLANTED EQUAL TO": r"$\leq$",
    "NOT EQUAL TO": r"$\neq$",
    "ALMOST EQUAL TO": r"$\approx$",
    "PLUS-MINUS SIGN": r"$\pm$",
    "MINUS SIGN": "$-$",
    "MULTIPLICATION SIGN": r"$\times$",
    "DIVISION SIGN": r"$\div$",
    "FRACTION SLASH": "/",
    "MIDDLE DOT": r"$\cdot$",
    "DEGREE SIGN": r"$^\circ$",
    "PRIME": "$'$",
    "INFINITY": r"$\infty$",
    "SQUARE ROOT": r"$\surd$",
    "INCREMENT": r"$\Delta$",
    "ELEMENT OF": r"$\in$",
    "RIGHTWARDS ARROW": r"$\rightarrow$",
    "LEFTWARDS ARROW": r"$\leftarrow$",
    "UPWARDS ARROW": r"$\uparrow$",
    "DOWNWARDS ARROW": r"$\downarrow$",
    "EN DASH": "--",
    "EM DASH": "---",
    "HYPHEN": "-",
    "LEFT SINGLE QUOTATION MARK": "`",
    "RIGHT SINGLE QUOTATION MARK": "'",
    "LEFT DOUBLE QUOTATION MARK": "``",
    "RIGHT DOUBLE QUOTATION MARK": "''",
    "POUND SIGN": r"\pounds{}",
    "EURO SIGN": r"\texteuro{}",
    "PER MILLE SIGN": r"\textperthousand{}",
    "GREEK SMALL LETTER LAMDA": r"$\lambda$",
    "GREEK CAPITAL LETTER LAMDA": r"$\Lambda$",
    "GREEK SMALL LETTER FINAL SIGMA": r"$\varsigma$",
    "GREEK SMALL LETTER OMICRON": "$o$",
}
LETTERS = dict(zip("ßæÆøØœŒłŁ", ["ss", "ae", "AE", "o", "O", "oe", "OE", "l", "L"], strict=True))
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# The Greek capitals that differ from Latin ones. The others are those, mostly by their initial.
CAPITALS = {"Gamma", "Delta", "Theta", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}
LATIN_TWINS = {"Eta": "H", "Rho": "P", "Chi": "X"}

# In points: an article's line, the room beside a column, and the least for wrapped names.
LINE, PADDING, NARROWEST = 345, 3, 70
# The width of a character in each font size. A name's letters are larger by that factor.
SIZES, LETTER = (
    {"normalsize": 5.2, "small": 4.8, "footnotesize": 4.4, "scriptsize": 4.1, "tiny": 3.5},
    1.3,
)
# A tabular cannot break across pages, so a new one begins after so many lines.
MOST_LINES = 36
# A name may break after punctuation, and every few letters within an overlong word.
BREAKS, LONG_WORD, PIECE = re.compile(r"\0|(?<=[:,_/(])|(?=\[)"), re.compile(r"[^\W_]{13,}"), 3


def escaped(text: str) -> str:
    """Any text in ASCII. What LaTeX has no sign for appears as its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character.isascii():
        return SPECIAL.get(character, character if character.isprintable() else " ")
    name, parts = unicodedata.name(character, ""), unicodedata.normalize("NFKD", character)
    if name in SIGNS or character in LETTERS:
        return SIGNS.get(name) or rf"\{LETTERS[character]}{{}}"
    if parts != character:
        if parts[0].isascii() and all(mark in ACCENTS for mark in parts[1:]) and parts[1:]:
            return rf"\{ACCENTS[parts[1]]}{{{escaped(parts[0])}}}"
        plain = "".join(_character(part) for part in parts if not unicodedata.combining(part))
        place = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(character).split()[0])
        return rf"${place}{{\mbox{{\tiny {plain}}}}}$" if place else plain
    if "\u03b1" <= character <= "\u03c9":
        return rf"$\{name.split()[-1].lower()}$"
    if "\u0391" <= character <= "\u03a9" and name:
        letter = name.split()[-1].title()
        return rf"$\{letter}$" if letter in CAPITALS else LATIN_TWINS.get(letter, letter[0])
    return "" if unicodedata.combining(character) else f"{{[}}U+{ord(character):04X}{{]}}"


def _number(cell: str) -> str:
    if not cell:
        return cell
    text = (
        cell.replace(" ", r"\ ")
        .replace(r",\ ", ", ")
        .replace("inf", r"\infty")
        .replace("<", "{<}")
        .replace("nan", r"\mbox{nan}")
    )
    return "$" + re.sub(r"e([+-])", r"\\mathrm{e}{\1}", text) + "$"


def as_latex(title: str, header: list[str], rows: list[list[str]], notes: list[str]) -> str:
    """The table, in the largest font that fits."""
    names, *numbers = (max(map(len, column)) for column in zip(header, *rows, strict=True))
    for size, unit in SIZES.items():  # noqa: B007 (the size that it stops at is used)
        taken = round(unit * sum(numbers) + 2 * PADDING * len(header))
        if LINE - taken >= min(LETTER * unit * names, NARROWEST):
            break
    room = max((LINE - taken) / (LETTER * unit), 1)
    first = (
        "l" if names <= room else rf"p{{\dimexpr\linewidth-{min(taken, LINE - NARROWEST // 2)}pt}}"
    )
    parts: list[list[str]] = [[]]
    lines = 0.0
    for name, *cells in rows:
        if (lines := lines + 1 + len(name) // room) > MOST_LINES and parts[-1]:
            parts, lines = [*parts, []], 1 + len(name) // room
        stub = escaped(name) if first == "l" else rf"\raggedright {_breakable(name)}"
        parts[-1].append(" & ".join([stub, *map(_number, cells)]) + r" \\")
    tabulars = [
        line
        for part in parts
        for line in (
            rf"\begin{{tabular}}{{{first}{'r' * len(numbers)}}}",
            r"\toprule",
            " & ".join(map(escaped, header)) + r" \\",
            r"\midrule",
            *part,
            r"\bottomrule",
            r"\end{tabular}\par\medskip",
        )
    ]
    return "\n".join(
        [
            r"\begin{center}",
            rf"{escaped(title)}\par\smallskip",
            rf"\{size}\setlength{{\tabcolsep}}{{{PADDING}pt}}",
            *tabulars,
            r"\raggedright\footnotesize Notes:\par",
            *(rf"{_wrapped(note)}\par" for note in notes),
            r"\end{center}",
        ]
    )


def _breakable(name: str) -> str:
    """A name with the places marked at which a line may break."""
    pieces = BREAKS.split(
        LONG_WORD.sub(lambda word: "\0".join(textwrap.wrap(word[0], PIECE)), name)
    )
    return r"\allowbreak{}".join(map(escaped, pieces))


def _wrapped(note: str) -> str:
    """A note, in which a name may be longer than a line."""
    words = note.split()
    return " ".join(_breakable(w) if len(w) > NARROWEST // 2 else escaped(w) for w in words)
