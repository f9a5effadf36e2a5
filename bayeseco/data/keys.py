"""What every table of keys in a study file is made of."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, FiniteFloat, model_validator

from bayeseco.errors import InputError, require_known


class Keys(BaseModel):
    """A table of the study file. A misspelt key is refused with the nearest valid one."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            require_known("key", map(str, given), cls.model_fields)
        return given


class Shortened(BeforeValidator):
    """Lets what is not a table of keys stand for one, in the JSON Schema too."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"not": {"type": "object"}}]}


def shorthand(key: str) -> Shortened:
    """Let a bare value stand for `{key = value}`."""
    return Shortened(lambda given: given if given is None or isinstance(given, dict | Keys) else {key: given})


def _number_or_text(given: Any) -> Any:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"{given!r} is neither a number nor text such as '250 m'.")
    return given


Quantity = Annotated[FiniteFloat | str, BeforeValidator(_number_or_text)]
Names = Annotated[
    list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given, list[str] | str)
]
Path = Annotated[str, BeforeValidator(lambda given: str(given) if hasattr(given, "__fspath__") else given)]
Listed = Annotated[list[Quantity], Shortened(lambda given: given if isinstance(given, list | tuple) else [given])]
