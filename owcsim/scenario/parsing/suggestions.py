"""What was probably meant by a key that is not known."""

import difflib

from owcsim.scenario.parsing.table import Table


def likely_keys(table: type[Table], key: str) -> list[str]:
    """Return the keys of `table` that `key` is a usual name for, a slip for, or a part of.

    A slip must be close: a wrong guess, once followed, gives a wrong link and no error.
    """
    key, known = key.lower()[:100], list(table.model_fields)
    if key in table.HINTS:
        return [table.HINTS[key]]
    words = set(key.replace("-", "_").split("_"))
    return (
        difflib.get_close_matches(key, known, n=1, cutoff=0.8)
        or [name for name in known if sorted(name) == sorted(key)]
        or [name for name in known if words <= set(name.split("_"))]
        or [name for name in known if set(name.split("_")) <= words]
        or [name for name in known if len(key) > 3 and key in name]
    )


def suggestion(table: type[Table], keys: list[str]) -> str:
    """Offer `keys`. A single one comes with its meaning, which may not be the user's."""
    offer = f"Write {' or '.join(keys)} if you meant that"
    meaning = table.meaning_of(keys[0])
    if keys[1:] or not meaning:
        return offer
    return f"{offer} ({meaning.removesuffix('.')})"
