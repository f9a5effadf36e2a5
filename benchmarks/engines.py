"""The fused engine against PyTensor's scan, JAX's scan and scalar C, on the same equations and from empty caches."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from benchmarks.contenders import density, on_c, on_fused, on_jax
from benchmarks.models import STUDIES
from benchmarks.rig import Contender, Jobs, command, milliseconds

MODELS = ("npzd", "wap")
FIELDS = {
    "rivals": {"fused": on_fused, "c": on_c, "jax": on_jax, "jax_recomputing": partial(on_jax, recompute=True)},
    "scan": {"fused": density, "scan": partial(density, engine="scan")},
}
TOLERANCE = 1e-9


def _difference(found: Any, ours: Any) -> float:
    """Relative to the largest value of each record, or of a vector. A density and its gradient each count alone."""
    if isinstance(ours, tuple):
        return float(np.max([_difference(*pair) for pair in zip(found, ours, strict=True)]))
    largest = np.max(np.abs(ours), axis=(0, 2) if np.ndim(ours) == 3 else None, keepdims=True)
    return float(np.max(np.abs(found - ours) / largest))


def measure(study: str, builders: Mapping[str, Callable[[str], Jobs]]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as caches:
        contenders = {name: Contender(build, study, cache=f"{caches}/{name}") for name, build in builders.items()}
        times = milliseconds(contenders)
    result: dict[str, Any] = {"study": study}
    for name, own in contenders.items():
        result[name] = {"cold_seconds": own.start_seconds}
        for job, found in own.first.items():
            if not (difference := _difference(found, contenders["fused"].first[job])) < TOLERANCE:
                raise SystemExit(f"The {job} of {name} differs from the fused engine's by {difference:.1e}.")
            ratio = times[name][job]["median"] / times["fused"][job]["median"]
            result[name][job] = {"milliseconds": times[name][job], "ratio": ratio, "difference": difference}
    return result


if __name__ == "__main__":
    cases = {
        f"{model}_{field}": partial(measure, STUDIES[model], builders)
        for field, builders in FIELDS.items()
        for model in MODELS
    }
    command(__doc__, cases)
