"""A Griffe extension that shows `peak, average` in a docstring as the one entry that it is.

Griffe would repeat the description, and give every name the type and the default of the first.
It also keeps a dataclass's private fields out of its signature.
"""

from itertools import groupby

import griffe


class GroupedParameters(griffe.Extension):
    def on_object(self, *, obj, **_):
        if obj.is_class and (init := obj.members.get("__init__")) and not init.is_alias:
            public = (each for each in init.parameters if not each.name.startswith("_"))
            init.parameters = griffe.Parameters(*public)
        for section in obj.docstring.parsed if obj.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                groups = groupby(section.value, lambda entry: entry.description)
                section.value = [_joined(list(entries)) for _, entries in groups]


def _joined(entries):
    if len(entries) == 1:
        return entries[0]
    names = ", ".join(entry.name for entry in entries)
    return griffe.DocstringParameter(names, description=entries[0].description)
