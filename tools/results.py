"""Keep results/ current: python -m tools.results [export FIT NAME | compare NAME FIT FIT... | stale]"""

import json
import math
import shutil
from pathlib import Path

import pandas as pd
import typer

import bayeseco as be
from bayeseco.analysis.draws import Draw, spaced
from bayeseco.analysis.likelihood import log_likelihoods
from bayeseco.canvas import Figure
from bayeseco.files import shipped_studies
from bayeseco.report.style import saved, styled
from tools.pictures import with_palette

RESULTS = Path(__file__).parents[1] / "results"
DRAWS, TOLERANCE = 4, 1e-3  # the latter in log density

app = typer.Typer(help=__doc__, add_completion=False)


def _save(figure: Figure, path: Path) -> None:
    with styled():
        path.write_bytes(with_palette(saved(figure, "png")))


def _write(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, float_format="%.5g")


def _informed(parameters: pd.DataFrame, subset: pd.DataFrame) -> pd.DataFrame:
    """What the data teach about each parameter, by the posterior and by the subset method, the best informed first."""
    posterior = parameters[["parameter", "q05", "q50", "q95", "contraction", "prior_sds_out", "informed"]]
    cycle = subset.set_index(["parameter", "unit"])[["state", "value", "q05", "q95", "reason"]].add_prefix("subset_")
    both = cycle.reset_index().merge(posterior, how="left")
    return both[["parameter", "unit", *posterior.columns[1:], *cycle]].sort_values("contraction", ascending=False)


def _density(name: str, draws: list[dict[str, float]]) -> dict:
    """All that the posterior's density at the draws is made of, as the shipped study now stands."""
    study = be.load_study(name)
    return {
        "priors": {key: str(study.priors.get(key, own.prior)) for key, own in study.sampled.items()},
        "draws": draws,
        "log_likelihoods": list(log_likelihoods(study)([Draw(study.values | draw) for draw in draws])),
    }


@app.command()
def export(fit: Path, name: str) -> None:
    """Copy a fit's summary, main figures and a few draws."""
    (target := RESULTS / name).mkdir(exist_ok=True)
    shutil.copy(fit / "summary.json", target)
    tables, figures = be.tables(fit), be.figures(fit)
    fitted = tables["observations"].query("fitted")["data"]
    for key in ["parameters", "information", *("data_" + fitted[:4]), *["side_by_side"] * ("optimum" in tables)]:
        _save(figures[key], target / f"{key}.png")
    for key in ["side_by_side"] * ("optimum" in tables) + ["held_out"] * ("held_out" in tables):
        _write(tables[key], target / f"{key}.csv")
    if "subset" in tables:
        _write(_informed(tables["parameters"], tables["subset"]), target / "informed.csv")
    if name in shipped_studies():
        draws = tables["draws"][tables["parameters"]["parameter"]].iloc[spaced(len(tables["draws"]), DRAWS)]
        text = json.dumps(_density(name, draws.to_dict("records")), indent=1, ensure_ascii=False)
        (target / "draws.json").write_text(text + "\n", encoding="utf-8")


@app.command()
def compare(name: str, fits: list[Path], by: str = "cast") -> None:
    """Rank fits, under the names of their folders."""
    (target := RESULTS / name).mkdir(exist_ok=True)
    table = be.compare(fits, by=by)
    _write(table.reset_index(), target / f"by_{by}.csv")
    _save(be.figures(table)["comparison"], target / f"by_{by}.png")
    print(table.to_string(), table.attrs["verdict"], sep="\n")


def is_current(name: str) -> bool:
    if not (path := RESULTS / name / "draws.json").exists():
        return False
    then = json.loads(path.read_text(encoding="utf-8"))
    now = _density(name, then["draws"])
    pairs = zip(then["log_likelihoods"], now["log_likelihoods"], strict=True)
    return then["priors"] == now["priors"] and all(math.isclose(*pair, abs_tol=TOLERANCE) for pair in pairs)


@app.command()
def stale() -> None:
    """Name the studies to refit: those whose density at the kept draws has changed, or which have none."""
    for name in shipped_studies():
        if not is_current(name):
            print(name)


if __name__ == "__main__":
    app()
