"""Do a cell's saved outputs say what its fresh ones do?

Words must be the same, and so must figures, but for what another processor's rounding can change.
A picture's pixels depend on the fonts, so only its presence is compared.
"""

import re
from decimal import Decimal
from itertools import zip_longest

NOISE = Decimal("1e-9")  # a figure under this is a rounding error, and as good as zero
ROUNDING = Decimal("1e-6")  # how far up a figure a solve can carry rounding, with room to spare
FITTED = Decimal("1e-2")  # and a fit by likelihood, which stops somewhere on a flat top
FEW_DIGITS = 3  # a figure so short is most unlikely to lie on the edge of a rounding

NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
# Temporary folders and addresses in memory. A match starts a word, or a long one takes minutes.
ACCIDENTS = r"(?<!\S)\S*\btmp\w{8}\b|\b0x[0-9a-f]{6,}"


def own_warnings(stderr: str) -> str:
    """What the package said on standard error. What libraries say depends on their versions."""
    return "".join(re.findall(r"(?m)(?:MeanCVaRWarning|^meancvar): .*\n?", stderr))


def text_of(output: dict) -> str:
    if output["output_type"] == "stream":
        text = "".join(output["text"])
        return own_warnings(text) if output["name"] == "stderr" else text
    data = output["data"]
    if "image/png" in data:
        return "[a picture]"
    if "application/vnd.jupyter.widget-view+json" in data and "text/html" in data:
        return re.sub(r"(?s)<(style|svg)\b.*?</\1>|<[^>]*>", " ", "".join(data["text/html"]))
    return "".join(data.get("text/markdown") or data["text/plain"])


def same_figure(saved: str, fresh: str, fitted: bool) -> bool:
    """Whether two printed numbers are equal, to within rounding."""
    a, b = (Decimal(figure.replace(",", "")) for figure in (saved, fresh))
    _, digits, place = a.as_tuple()
    if max(abs(a), abs(b)) < NOISE:
        return True
    if len(digits) <= FEW_DIGITS and not fitted:
        return a == b
    return abs(a - b) <= max(Decimal(10) ** place, abs(a) * (FITTED if fitted else ROUNDING))


def tokens(text: str) -> list[tuple[str, str]]:
    """Each word and figure of `text`, with what stands around it on its line."""
    return [
        (found[0], line[max(found.start() - 60, 0) : found.end() + 60].strip())
        for line in re.sub(ACCIDENTS, "", text).splitlines()
        for found in re.finditer(rf"{NUMBER}|[^\W\d]+", line)
    ]


def difference(saved: str, fresh: str, fitted: bool = False) -> str:
    """The first lines in which two texts differ, or "" if they agree."""
    pairs = zip_longest(tokens(saved), tokens(fresh), fillvalue=("", "(nothing)"))
    for (old, old_line), (new, new_line) in pairs:
        figures = re.fullmatch(NUMBER, old) and re.fullmatch(NUMBER, new)
        if not (same_figure(old, new, fitted) if figures else old == new):
            return f"  saved: {old_line}\n  fresh: {new_line}"
    return ""
