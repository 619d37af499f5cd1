"""What every table of a scenario has in common."""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import ClassVar, NamedTuple

from pydantic import BaseModel, ConfigDict

from owcsim.notes import warn
from owcsim.scenario.parsing.kinds import Kind


class Fault(NamedTuple):
    """A `problem` that reads on from `key = value`, or from `key` where that is absent."""

    key: str
    problem: str


class Idle(Fault):
    """A key that nothing uses. It is warned of, unless a part brought it."""


Faults = Iterator[Fault]


@cache
def _docstrings(owner: type) -> dict[str, str]:
    """Return those of a class's attributes. Pydantic would read them at every command's start."""
    try:
        definition = ast.parse(inspect.getsource(owner)).body[0]
    except OSError:  # it was installed without its source
        return {}
    return {
        ast.unparse(statement.target): " ".join(ast.literal_eval(following.value).split())
        for statement, following in pairwise(ast.iter_child_nodes(definition))
        if isinstance(statement, ast.AnnAssign) and isinstance(following, ast.Expr)
    }


class Table(BaseModel):
    """Keys, and checks across them.

    Every method named `check_…` yields faults. Its parameters name the other top-level tables that
    it needs, as in ``check_predistortion(self, link: LinkKeys)``. With a parameter
    ``each: ReceiverKeys`` it runs once for each table of that class, and its faults are that
    table's: so a medium says what it needs of the devices, which know nothing of it.

    Checks run even when some keys are at fault, so that the user hears of everything at once: a
    check stops where it reads such a key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    ALTERNATIVES: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of keys that say the same thing. One written beside a part displaces the part's."""
    HINTS: ClassVar[dict[str, str]] = {}
    """What people write, and the key that they mean."""

    @classmethod
    def kind_of(cls, key: str) -> Kind | None:
        """Return the kind of value that `key` takes, or None where it holds a table."""
        return next((m for m in cls.model_fields[key].metadata if isinstance(m, Kind)), None)

    @classmethod
    def owner_of(cls, key: str) -> type:
        """Return the class that declares `key`: this one, or a base."""
        return next(each for each in cls.__mro__ if key in inspect.get_annotations(each))

    @classmethod
    def meaning_of(cls, key: str) -> str:
        """Return the docstring of `key` on one line, or nothing if it has none."""
        return _docstrings(cls.owner_of(key)).get(key, "")

    def given(self, *keys: str) -> str | None:
        """Return the first of `keys` that has a value, if any has."""
        return next((key for key in keys if getattr(self, key) is not None), None)

    def need(self, *keys: str, reason: str = "") -> Faults:
        """Yield a fault unless one of `keys` is given."""
        if not self.given(*keys):
            kind = self.kind_of(keys[0])
            others = f", or give {' or '.join(keys[1:])}" if keys[1:] else ""
            remedy = f"Write {kind.describe() if kind else 'that table'}{others}"
            yield Fault(keys[0], f"is missing{reason and ', and ' + reason}. {remedy}")

    def forbid(self, *keys: str, reason: str) -> Faults:
        """Yield a fault for each of `keys` that is given."""
        for key in keys:
            if self.given(key):
                yield Fault(key, f"{reason}. Remove it")

    def idle(self, *keys: str, reason: str) -> Faults:
        """Yield a warning for each of `keys` that is given, and has no effect for that `reason`."""
        for key in keys:
            if key in self.model_fields_set:
                yield Idle(key, f"has no effect, as {reason}")

    def warn_of_idle(self, table: str, *keys: str, reason: str) -> None:
        """Warn of those of `keys` that are given in this `table`, but that a study does not use."""
        for key, problem in self.idle(*keys, reason=reason):
            warn(f"{table}: {key} {problem}.")
