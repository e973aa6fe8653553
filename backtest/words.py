"""Counts, names and dates inside a sentence."""

from collections.abc import Sequence

_LONGEST_QUOTE = 50


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """
    >>> counted(1, "model"), counted(1200, "day"), counted(2, "series", "series")
    ('1 model', '1,200 days', '2 series')
    """
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def joined(words: Sequence[str], last: str = "and", most: int = 12) -> str:
    """
    >>> joined("a"), joined("abc", "or"), joined("abcde", most=2)
    ('a', 'a, b or c', 'a, b and 3 more')
    """
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return f" {last} ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listed(names: Sequence[str], most: int = 12) -> str:
    """
    >>> print(listed(["Open", "High", "Low"], most=2))
    'Open', 'High' and 1 more
    """
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def moment(when: object) -> str:
    """A date, with its time only if that is not midnight."""
    return str(when).removesuffix(" 00:00:00")
