"""The few words in which a title gives a verdict. They never assert a rejected claim."""

from typing import NamedTuple


class Headlines(NamedTuple):
    """The words for each verdict, in lower case."""

    rejected: str
    not_rejected: str

    def of_verdict(self, is_rejected: bool) -> str:
        return self.rejected if is_rejected else self.not_rejected

    @classmethod
    def of_family(cls, name: str, n_columns: int) -> "Headlines":
        """Make them for a name that is an adjective, such as "normal" or "t"."""
        if n_columns > 1:
            name = f"multivariate {name}"
        return cls(f"not {name}", f"consistent with {_article(name)} {name} distribution")

    @classmethod
    def of_noun(cls, noun: str) -> "Headlines":
        """Make them for a phrase such as "a normal copula"."""
        return cls(f"not consistent with {noun}", f"consistent with {noun}")


def _article(name: str) -> str:
    return "an" if name.lower().startswith(("a", "e", "i", "o")) else "a"


UNNAMED = Headlines("the hypothesis is rejected", "the hypothesis is not rejected")
"""For a hypothesis with no short name, and for results that an earlier release stored."""
