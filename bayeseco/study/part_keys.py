"""The keys of the parts that a study can add to any model."""

from pydantic import Field

from bayeseco.data.keys import Keys, Names, Quantity, Shortened

SWITCHED = Shortened(lambda given: {} if given is True else None if given is False else given)
"""`true` stands for an empty table, and `false` for none."""


class OxygenKeys(Keys):
    nitrate: Names | None = None
    """The model's tracers that are nitrate, if their names or descriptions do not say so. `[]` is none."""
    ammonium: Names | None = None
    """Those that are ammonium. `[]` says that there is none."""
    inorganic: Names = Field(default_factory=list)
    """Those that are phosphate or inorganic carbon."""


class BedKeys(Keys):
    rate: Quantity = "0.02 d-1"
    """At which the bed returns what it holds. It is the parameter `bed_return_rate`, which can be free."""
    returns_to: Names = Field(default_factory=list)
    """The tracers that get it back, one for each element. The default for nitrogen is ammonium, or else nitrate."""
