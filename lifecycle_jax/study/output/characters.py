"""Characters in a user's text that a terminal or a file cannot show as they are."""

import re

# C0 and C1 controls but the tab and the line feed; changes of direction; what XML forbids.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    r"""`text` with each such character spelled out, as `\x1b`."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


class OutputWarning(UserWarning):
    """A figure or a LaTeX table cannot show some of a user's text."""
